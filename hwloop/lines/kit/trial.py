"""A trial of the op-amp circuit in ngspice, watching every node that a builder can probe."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from analysis.core.records import Floats, Tap, Waveform
from analysis.timing.edges import find_edges
from analysis.timing.trains import periodic
from circuits.lines.line import Line
from circuits.spice import decks, ngspice
from circuits.spice.opamps import PINS, Macromodel

PULSES = 4


class Excess(NamedTuple):
    """The stages in which something goes too far, in words, and by how much at worst."""

    stages: str
    volts: float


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

    def mean(self, values: Floats) -> float:
        return float(np.average(values[1:], weights=np.diff(self.times)))

    def clipped(self, limit: float) -> Excess | None:
        """Amplifiers whose inputs part by more than `limit`. Converters are meant to saturate."""
        gaps = {
            name: np.abs(self.volts[nodes["in+"]] - self.volts[nodes["in-"]]).max()
            for name, nodes in self.opamps.items()
            if not name.startswith("Xg_")
        }
        return _excess(gaps, limit)

    def outside_input_range(self) -> Excess | None:
        """A vendor's model states no common-mode range, so its rails are taken for that."""
        opamp, beyond = self.line.opamp, {}
        low, high = opamp.input_margins if isinstance(opamp, Macromodel) else (0.0, 0.0)
        for name, nodes in self.opamps.items():
            v = {pin: self.volts[node] for pin, node in nodes.items()}
            inputs = np.array([v["in+"], v["in-"]])
            beyond[name] = max((inputs - v["v+"] + high).max(), (v["v-"] + low - inputs).max())
        return _excess(beyond, 0.0)


def run_trial(line: Line, netlist: Any) -> Trial:
    plan = line.plan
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


def _excess(volts: dict[str, float], limit: float) -> Excess | None:
    stages = sorted({int(name.rpartition("_")[2]) for name in volts if volts[name] > limit})
    if not stages:
        return None
    in_a_row = len(stages) > 2 and stages[-1] - stages[0] == len(stages) - 1
    words = f"{stages[0]} to {stages[-1]}" if in_a_row else ", ".join(map(str, stages))
    return Excess(words, float(max(volts.values())))
