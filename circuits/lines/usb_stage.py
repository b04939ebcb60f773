"""The line for one 5 V supply as it is simulated: on steady rails, or behind its supply filter."""

from typing import Any

import numpy as np

from circuits.lines import equations, usb
from circuits.lines.line import Line
from circuits.lines.opamp_line import OpampLine, opamp_card
from circuits.lines.staged import Injection
from circuits.spice.opamps import BUILT_IN, Macromodel

# Of an ordinary electrolytic capacitor of Cdd's size.
CDD_SERIES_OHMS = 0.5


def usb_line(line: Line) -> OpampLine:
    design, p = line.design, {part: line.values(part) for part in line.parts}
    cards = [
        opamp_card(f"X{name}", line.opamp, plus, minus, "vdd", "0", output)
        for name, plus, minus, output in usb.working_amplifiers(design)
    ]
    for part, value in usb.fitted(usb.working_components(design), line.parts).items():
        cards.append(" ".join([part.name, *map(node, part.nets), repr(value)]))
    rest, ref = equations.rest_voltages(equations.coefficients(line)), design.reference(p)
    gain, limit, bias, centre = design.converter(p)
    guesses = {"v": rest, "out": centre + np.clip(gain * (rest - bias), -limit, limit)}
    for name, each in design.integrators.items():
        output = ref - (rest - ref) * p[each.feedback] / p[each.input]
        guesses[f"{name}o"] = np.clip(output, 0, p["Vdd"])
    return OpampLine.of(
        line,
        ("v", "vdd", "ref"),
        cards,
        supplies={"vdd": p["Vdd"], "ref": ref},
        drive=Injection(line.parts["Vdd"], usb.stimulus_ohms(line.pulse_current), usb.DIODE),
        guesses=guesses,
    )


def add_supply(netlist: Any, line: Line) -> None:
    """Replace the steady rails with each board's filter and divider, fed by the source Vusb."""
    netlist["Vvdd"].detach()
    netlist["Vref"].detach()
    netlist.V("usb", "usb", 0, line.parts["Vdd"])
    for board in range(1, usb.boards(line.stages) + 1):
        for (name, (a, b), _), value in usb.fitted(usb.SUPPLY, line.parts).items():
            if name == "Cdd":
                netlist.R(f"esr_{board}", a, f"esr{board}", CDD_SERIES_OHMS)
                a = f"esr{board}"
            getattr(netlist, name[0])(f"{name[1:]}_{board}", a, node(b), value)
    working = usb.working_amplifiers(line.design)
    typical = line.opamp if isinstance(line.opamp, Macromodel) else BUILT_IN["MCP6004"]
    idle = (len(usb.AMPLIFIERS) - len(working)) * typical.supply_current
    netlist.I("idle", "vdd", 0, line.stages * idle)
    if isinstance(line.opamp, Macromodel):
        for n in range(1, line.stages + 1):
            loads = (_sourced_current(line, n, each.output) for each in working)
            netlist.B(f"load_{n}", "vdd", 0, current_expression="+".join(loads))


def node(net: str) -> str:
    return "0" if net == "gnd" else net


def _sourced_current(line: Line, n: int, output: str) -> str:
    """What an op-amp takes from vdd for its load. Our macromodel takes it from nowhere."""
    terms = [
        f"v({output}{n},{other}{n})/{line.values(part.name)[n - 1]:.6g}"
        for part in usb.working_components(line.design)
        if part.name.startswith("R") and output in part.nets
        for other in set(part.nets) - {output}
    ]
    return f"uramp({'+'.join(terms)})"
