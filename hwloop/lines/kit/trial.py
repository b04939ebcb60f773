"""A trial of the op-amp circuit in ngspice, watching every node that a builder can probe."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.core.records import Floats, Tap, Waveform
from analysis.timing.edges import find_edges
from analysis.timing.trains import periodic
from circuits.lines.line import Line
from circuits.spice import decks, ngspice
from circuits.spice.opamps import PINS, Macromodel

PULSES = 4
# A follower that is in its linear range tracks its input far more closely than this.
_CLIPPING_VOLTS = 0.1


@dataclass(frozen=True)
class Trial:
    """`volts` holds each node's waveform; `opamps` each amplifier's nodes, by pin."""

    line: Line
    netlist: Any
    times: Floats
    volts: dict[str, Floats]
    opamps: dict[str, dict[str, str]]

    def arrivals(self, stage: Tap) -> Floats:
        wave = Waveform("v", self.volts[f"v{stage}"], times=self.times)
        return find_edges(wave, threshold=self.line.threshold(stage), polarity="positive")

    @property
    def delay(self) -> float | None:
        """The last pulse's delay per stage, or None if the line does not work."""
        first, last = self.line.plan.taps
        if self.failure or first == last:
            return None
        return float(self.arrivals(last)[-1] - self.arrivals(first)[-1]) / (last - first)

    @property
    def failure(self) -> str | None:
        """What goes wrong, unless every stage fires once for each stimulus."""
        for stage in range(1, self.line.stages + 1):
            if (count := len(self.arrivals(stage))) != PULSES:
                cause = "fires by itself" if count > PULSES else "loses pulses"
                return f"it {cause}: stage {stage} fired {count} times for {PULSES} stimuli"
        return None

    def clipping(self) -> Iterator[str]:
        """Followers that leave their linear range, and inputs that pass a rail.

        The converters' outputs are meant to saturate.
        """
        clipped, overdriven = {}, {}
        for name, nodes in self.opamps.items():
            v = {pin: self.volts[node] for pin, node in nodes.items()}
            if nodes["in-"] == nodes["out"]:
                clipped[name] = np.abs(v["in+"] - v["out"]).max()
            overdriven[name] = max((v["in+"] - v["v+"]).max(), (v["v-"] - v["in+"]).max())
        if stages := _stages_over(clipped, _CLIPPING_VOLTS):
            yield (
                f"A gyrator's op-amp clips in stage {stages}, by up to "
                f"{max(clipped.values()):.2g} V. Raise its supply (--set Vf=...) or lower Vc."
            )
        if stages := _stages_over(overdriven, 0.0):
            yield (
                f"An op-amp's input goes up to {max(overdriven.values()):.2g} V past its rail in "
                f"stage {stages}, which can reverse its output or damage it. Feed that "
                "input through 10 kΩ, with a Schottky diode to the rail."
            )

    def supply_currents(self) -> dict[str, Floats]:
        """The size of the current through each rail and bias node, over time."""
        opamp = self.line.opamp
        idle = opamp.supply_current if isinstance(opamp, Macromodel) else 0.0
        leaving = {node: np.zeros_like(self.times) for node in self.volts}
        for part in self.netlist.elements:
            if part.PREFIX == "R":
                a, b = part.node_names
                current = (self.volts[a] - self.volts[b]) / part.resistance
                leaving[a] += current
                leaving[b] -= current
        sources = [part.node_names[0] for part in self.netlist.elements if part.PREFIX == "V"]
        drawn = {node: leaving[node].copy() for node in sources}
        for nodes in self.opamps.values():
            drawn[nodes["v+"]] += idle + np.maximum(leaving[nodes["out"]], 0)
            drawn[nodes["v-"]] -= idle + np.maximum(-leaving[nodes["out"]], 0)
        return {node: np.abs(current) for node, current in drawn.items()}


def run_trial(line: Line) -> Trial:
    netlist, plan = line.netlist("opamp"), line.plan
    nodes = [node for node in netlist.node_names if node != "0"]
    stimulus = periodic(plan.mean, PULSES) + plan.width
    cards, files = decks.train_source(stimulus, plan.width)
    stop = stimulus[-1] + plan.transit
    deck = decks.render(netlist, cards, stop, line.spice_step, nodes)
    with ngspice.transient(deck, stop, files=files) as saved:
        times = np.array(saved["in"].time_at())
        volts = {node: saved[node].values() for node in nodes} | {"0": np.zeros_like(times)}
    opamps = {
        part.name: dict(zip(line.opamp.pins, part.node_names, strict=True))
        for part in netlist.elements
        if part.PREFIX == "X" and len(part.node_names) == len(PINS)
    }
    return Trial(line, netlist, times, volts, opamps)


def _stages_over(excess: dict[str, float], limit: float) -> str:
    stages = sorted({int(name.rpartition("_")[2]) for name in excess if excess[name] > limit})
    if len(stages) > 2 and stages[-1] - stages[0] == len(stages) - 1:
        return f"{stages[0]} to {stages[-1]}"
    return ", ".join(map(str, stages))
