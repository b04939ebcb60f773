"""A ring as a PySpice netlist: an RC, a weighted sum and a one-shot for each cell."""

from typing import Any

import numpy as np

from analysis.core.records import Waveform
from circuits.rings.model import solve
from circuits.rings.ring import Ring
from circuits.spice import decks

_EDGE_SHARE = 0.02
_DECK_LONE_PERIODS = 50


def build(ring: Ring, level: str) -> Any:
    netlist = decks.ideal_netlist(ring, level, f"{ring.cells} mutually inhibiting cells")
    values = {name: ring.values(name).tolist() for name in ring.parts}
    # A one-shot cannot fire before time starts, so such spikes go into the preset voltages.
    first = solve(ring, Waveform("in", np.zeros(2), dt=ring.spice_step)).first
    cards = []
    for n in range(1, ring.cells + 1):
        p = {name: each[n - 1] for name, each in values.items()}
        neighbours = sorted({(n - 2) % ring.cells + 1, n % ring.cells + 1})
        inhibition = "+".join(f"v(v{other})" for other in neighbours)
        netlist.C(n, f"v{n}", 0, p["C"])
        netlist.R(n, f"v{n}", 0, p["R"])
        state = f"{p['r0']!r}+v(in)-v(v{n})-{p['g']!r}*({inhibition})"
        netlist.B(n, f"state{n}", 0, voltage_expression=state)
        netlist.VCCS(n, 0, f"v{n}", f"spike{n}", 0, p["Ip"])
        cards += [*_one_shot(n, p["Tp"]), f".ic v(v{n})={first[n - 1]:.12g}"]
    netlist.raw_spice = "\n".join(cards) + "\n"
    return netlist


def standalone_deck(ring: Ring, level: str) -> str:
    """A free run; ngspice prints the time of each cell's last spike, if it fires."""
    stop = _DECK_LONE_PERIODS * ring.theory.lone_period
    firing = [cell for cell, times in ring.spikes(stop).items() if np.any(times > 0)]
    cards = [f".meas tran last_spike_{n} when v(spike{n})=0.5 rise=last" for n in firing]
    nodes = [f"{name}{n}" for name in ("v", "spike") for n in range(1, ring.cells + 1)]
    return decks.render(build(ring, level), ["Vin in 0 0", *cards], stop, ring.spice_step, nodes)


def _one_shot(n: int, width: float) -> list[str]:
    """A 1 V pulse whose area, edges included, is `width`."""
    edge = _EDGE_SHARE * width
    flat = width - 2 * edge
    return [
        f"A{n} state{n} 0 0 spike{n} shot{n}",
        f".model shot{n} oneshot(cntl_array=[-1 1] pw_array=[{flat:.9g} {flat:.9g}] clk_trig=0",
        "+ pos_edge_trig=true retrig=false out_low=0 out_high=1",
        f"+ rise_delay={edge:.9g} rise_time={edge:.9g} fall_delay={edge:.9g} fall_time={edge:.9g})",
    ]
