"""What Horikawa's stage needs on a real board, beyond its published parts.

C6 keeps the converter stable against stray capacitance at its - input. After a pulse, v falls to
the converter's lower rail or past it. Then Dguard holds the + input just under the - input, which
keeps it in range and the output where it was, and Rguard limits the current.
"""

from typing import Any

from circuits.lines.line import Line
from circuits.lines.usb import DIODE
from circuits.parameters import eseries

STABILISER_FARADS = 10e-12


def guard_ohms(line: Line) -> float:
    """What the - input sees, so that the two bias currents cancel."""
    return eseries.nearest(1 / (1 / line.parts["R6a"] + 1 / line.parts["R6b"]), "E24")


def mended_netlist(line: Line) -> Any:
    netlist = line.netlist("opamp")
    netlist.model("guard", "D", IS=DIODE[0], N=DIODE[1])
    for n in range(1, line.stages + 1):
        converter = netlist[f"Xg_{n}"]
        nodes = [f"gp{n}" if node == f"v{n}" else node for node in converter.node_names]
        converter.detach()
        netlist.X(f"g_{n}", converter.subcircuit_name, *nodes)
        netlist.R(f"guard_{n}", f"v{n}", f"gp{n}", guard_ohms(line))
        netlist.D(f"guard_{n}", f"gn{n}", f"gp{n}", model="guard")
        netlist.C(f"6_{n}", f"go{n}", f"gn{n}", STABILISER_FARADS)
    return netlist
