"""The BVP cell as a PySpice netlist of ideal parts."""

from typing import Any

from circuits.bvp.cell import TAPS, BvpCell
from circuits.bvp.unforced import stable_cycle
from circuits.spice import decks

_DECK_PERIODS = 8


def build(cell: BvpCell, level: str) -> Any:
    p = cell.parts
    netlist = decks.ideal_netlist(cell, level, "a BVP cell")
    cubic = f"(v(v1)*v(v1)*v(v1)/{3 * p['V0'] ** 2!r}-v(v1))/{p['R0']!r}"
    netlist.C("m", "v1", 0, p["C"])
    netlist.B("cubic", "v1", 0, current_expression=cubic)
    netlist.I("bias", 0, "v1", p["Ib"])
    netlist.VCCS("drive", 0, "v1", "in", 0, 1 / p["Rin"])
    netlist.VCVS("monitor", "v3", 0, "in", 0, 1)
    netlist.L("w", "v1", "w", p["L"])
    netlist.R("w", "v2", 0, p["R"])
    preset = p["R"] * p["Istart"] - p["Vstart"]
    netlist.raw_spice = (
        "* The battery E. Its value at time zero only sets the first current in Lw.\n"
        f"Ve v2 w PWL(0 {preset!r} {cell.spice_step / 100:.6g} {p['E']!r})\n"
        f".ic v(v1)={p['Vstart']!r}\n"
    )
    return netlist


def standalone_deck(cell: BvpCell, level: str) -> str:
    """A free run; if the cell fires, ngspice prints its period."""
    cycle = stable_cycle(cell.equations) if cell.equations.b < 1 else None
    cards, stop = ["Vin in 0 0"], 30 * max(cell.equations.c, 1.0)
    if cycle:
        stop = _DECK_PERIODS * cycle.period
        crossing = f"v(v1) val={-cell.parts['V0'] * cycle.path[:, 0].mean():.6g}"
        cards.append(f".meas tran period trig {crossing} rise=6 targ {crossing} rise=7")
    nodes = [f"v{tap}" for tap in TAPS]
    return decks.render(build(cell, level), cards, stop * cell.unit_time, cell.spice_step, nodes)
