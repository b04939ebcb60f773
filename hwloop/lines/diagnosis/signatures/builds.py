"""Builds of a line with any faults, simulated by the stage compiler and sketched."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from analysis.core.errors import InputError, RigError
from analysis.core.records import Floats
from circuits.lines import compiled_solver, solver_choice
from circuits.lines.flat_values import flat_values
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.numerics.compiler.simulation import Simulation
from circuits.numerics.compiler.wiring import Probe
from circuits.parameters.flat_stage import Element, FlatStage, Unsupported
from hwloop.lines.diagnosis.faults import Fault, leak_ohms
from hwloop.lines.diagnosis.signatures import sketches
from hwloop.lines.diagnosis.signatures.sketches import RIPPLE, Trace, Train

_STEP_TOLERANCE = 1e-3
_OPEN_OHMS = 1e15
# A build that needs more steps than this for each sample oscillates far faster than it pulses.
_MOST_STEPS_PER_SAMPLE, _PIECES = 8, 3
# The setting that scales a device's current, and one s.d. of the logarithms of its settings.
_CURRENTS = {"q": "is", "d": "is", "m": "kp", "j": "beta"}
_DEVICE_SPREADS = {"is": 0.4, "bf": 0.25, "kp": 0.15, "beta": 0.2, "vto": 0.05}
# A share of the pulse's height, by which another resting state is told from the usual one.
_OTHER_REST = 0.1
_SUPPLY_SPREAD, _STIMULUS_SPREAD = 0.01, 0.15


class Values:
    """One build's numbers, with an entry for each stage. `factors` are on the flat stage's."""

    def __init__(self, line: SubcircuitLine) -> None:
        self.parts = {part: line.values(part) for part in line.parts}
        self.factors: dict[str, Floats] = defaultdict(lambda: np.ones(line.stages))
        self.siemens: dict[tuple[str, ...], Floats] = defaultdict(lambda: np.zeros(line.stages))
        self.stimulus, self.readings = 1.0, np.ones(line.stages)
        self.latched = np.zeros(line.stages, bool)


class Builds:
    """Of a line of subcircuits. `tolerance` is one s.d. of a healthy part.

    What may differ in a sound build is stated as faults too, whose amounts are one s.d.
    """

    def __init__(self, line: SubcircuitLine, tolerance: float) -> None:
        self.line, self.tolerance = line, tolerance
        self.drawn = getattr(line, "ideal", line)
        try:
            self._flat, _ = flat_values(line.stage, Values(line).parts)
            self._steps = min(self._step_tolerance(), _STEP_TOLERANCE)
            self._at_rest = self._start(Values(line), None)
        except Unsupported as error:
            raise InputError(
                f"A diagnosis tries thousands of faults, so it needs the compiled model. {error}"
            ) from None

    def shortened(self, stages: int) -> "Builds":
        return type(self)(replace(self.line, stages=stages, overrides={}), self.tolerance)

    def candidates(self, stage: int | None) -> Iterator[Fault]:
        """The faults that `stage` may have; with None, those of the whole line."""
        line = self.line
        for part, value in line.parts.items():
            if part in line.stage.supplies:
                if stage is None and value:
                    yield Fault("supply", None, part)
            elif value and not (part == "r" and stage == line.stages):
                yield from self._wrong_values(stage, part)
        yield Fault("probe", stage, "probe")
        if stage is None:
            yield Fault("stimulus", None, "stimulus")
            return
        for element in self._flat.elements:
            if element.kind == "c" and "." not in element.name:
                yield Fault("shunt", stage, self._spelled(element.name))
            elif f"{element.name}.{_CURRENTS.get(element.kind)}" in self._devices:
                yield Fault("device", stage, element.name.upper())

    def spreads(self, stage: int | None) -> Iterator[Fault]:
        """How `stage` may differ from the others; with None, how all may from the drawing."""
        for fault in self.candidates(stage):
            if fault.kind in ("value", "supply"):
                spread = self.tolerance if fault.kind == "value" else _SUPPLY_SPREAD
                yield fault._replace(amount=spread)
        for name, spread in self._devices.items():
            yield Fault("setting", stage, name, spread if stage is None else spread / 2)
        if stage is None:
            yield Fault("stimulus", None, "stimulus", _STIMULUS_SPREAD)

    def can_have(self, fault: Fault) -> bool:
        """Few wrong values give a stage a second resting state."""
        if fault.kind != "latched":
            return True
        node, (rest, peak) = self._probes[0].node, self.line.levels
        try:
            usual, other = (
                self._start(self._values([each]), self._at_rest).voltages(node)
                for each in (fault._replace(kind="value"), fault)
            )
        except (RigError, Unsupported):
            return False
        return bool(np.abs(other - usual).max() > _OTHER_REST * abs(peak - rest))

    def sketch(self, faults: Sequence[Fault], train: Train) -> Floats | None:
        """A row for each stage; None if the build cannot be simulated."""
        values = self._values(faults)
        try:
            volts, edges = self._play(values, train)
        except (RigError, Unsupported):
            return None
        found = np.zeros((self.line.stages, sketches.COLUMNS))
        over, before = math.ceil(train.over / train.dt), np.empty(0)
        for stage, row in enumerate(found):
            if train.timing_only:
                during, after = (
                    Trace(train, None, part)
                    for part in np.split(edges[stage], [np.searchsorted(edges[stage], train.over)])
                )
            else:
                seen = volts[stage] * values.readings[stage]
                during, after = Trace(train, seen[:over]), Trace(train, seen[over:], least=RIPPLE)
            during.driven(row, pulses := train.answers(during.edges)[train.skipped :], before)
            before = pulses
            after.free(row)
        return _with_phases_followed(found)

    def _wrong_values(self, stage: int | None, part: str) -> Iterator[Fault]:
        yield Fault("value", stage, part)
        if stage and part != "r" and self.drawn.ranges[part].unit == "ohm":
            yield Fault("latched", stage, part)

    def _values(self, faults: Sequence[Fault]) -> Values:
        values = Values(self.line)
        for fault in faults:
            self._apply(fault, values, slice(None) if fault.stage is None else fault.stage - 1)
        return values

    def _apply(self, fault: Fault, values: Values, where: slice | int) -> None:
        kind, _, part, amount = fault
        if kind == "stimulus":
            values.stimulus *= math.exp(amount)
        elif kind == "probe":
            values.readings[where] *= math.exp(amount)
        elif kind == "shunt":
            nodes = self._element(part).nodes[:2]
            values.siemens[nodes][where] += math.exp(amount) / leak_ohms(self.drawn)
        elif kind == "device":
            element = self._element(part)
            values.factors[f"{element.name}.{_CURRENTS[element.kind]}"][where] *= math.exp(amount)
        elif kind == "setting":
            values.factors[part][where] *= math.exp(amount)
        else:
            values.latched[where] |= kind == "latched"
            values.parts[part][where] *= math.exp(amount)
            before = self.line.parts
            changed = {**before, part: before[part] * math.exp(amount)}
            for name, value in self.line.stage.dependents(changed, {part}).items():
                values.parts[name][where] += value - before[name]

    def _play(self, values: Values, train: Train) -> tuple[Floats, list[Floats]]:
        line, simulation = self.line, self._start(values, self._at_rest)
        simulation.watch(self._probes)
        changes, volts = line.pulses(np.array(train.times))
        levels = values.stimulus * compiled_solver.source_levels(line, volts)
        count = math.floor(train.end / train.dt)
        samples, pieces = np.empty((line.stages, 0 if train.timing_only else count)), []
        for until in np.geomspace(train.times[0] + train.rise, train.end, _PIECES):
            pieces.append(simulation.advance(until, changes, levels, samples, train.dt))
            if simulation.counts["steps"] > _MOST_STEPS_PER_SAMPLE * (until / train.dt + 500):
                raise RigError("The build oscillates.")
        return samples, [np.concatenate(each) for each in zip(*pieces, strict=True)]

    def _start(self, values: Values, near: Simulation | None) -> Simulation:
        flat, numbers = flat_values(self.line.stage, values.parts)
        for name, factor in values.factors.items():
            numbers[name] = numbers.get(name, flat.values[name]) * factor
        # Every build has all the leaks, most of them open, so that the stage is compiled once.
        leaks = {f"rleak{k}": nodes for k, nodes in enumerate(self._leaks)}
        numbers |= {name: 1 / (values.siemens[leaks[name]] + 1 / _OPEN_OHMS) for name in leaks}
        added = (Element(name, "r", nodes) for name, nodes in leaks.items())
        ohms = dict.fromkeys(leaks, _OPEN_OHMS)
        rest, peak = self.line.levels
        if near and values.latched.any():
            near = near.copy()
            near.set_state(np.where(values.latched[:, None], self._excited, near.state()))
        return Simulation(
            FlatStage(flat.pins, (*flat.elements, *added), {**flat.values, **ohms}, flat.lacks),
            compiled_solver.wiring(self.line, values.parts),
            values=numbers,
            tolerance=self._steps,
            swing=abs(peak - rest),
            near=near,
            must_rest=False,
        )

    def _step_tolerance(self) -> float:
        tolerance, reason = solver_choice.choose(self.line)
        if tolerance is None:
            raise Unsupported(reason)
        return tolerance

    @cached_property
    def _probes(self) -> list[Probe]:
        return compiled_solver.probes(self.line, range(1, self.line.stages + 1))

    @cached_property
    def _excited(self) -> Floats:
        """The state of a stage at the top of its pulse."""
        line, simulation, found = self.line, self._at_rest.copy(), []
        stage, (rest, peak) = min(line.stages, 2) - 1, line.levels
        changes, volts = line.pulses(np.zeros(1))
        levels = compiled_solver.source_levels(line, volts)
        for until in np.geomspace(line.plan.rise, line.plan.transit, 60):
            simulation.advance(until, changes, levels)
            height = simulation.voltages(self._probes[0].node)[stage] / (peak - rest)
            found.append((height, simulation.state()[stage]))
        return np.asarray(max(found, key=lambda pair: pair[0])[1])

    @cached_property
    def _leaks(self) -> list[tuple[str, ...]]:
        """The pairs of nodes that a fault may join."""
        shunts = (fault for fault in self.candidates(1) if fault.kind == "shunt")
        return list(dict.fromkeys(self._element(fault.part).nodes[:2] for fault in shunts))

    @cached_property
    def _devices(self) -> dict[str, float]:
        """The spread of each setting of the stage's own transistors and diodes."""
        return {
            name: spread
            for element in self._flat.elements
            if element.kind in _CURRENTS and "." not in element.name
            for setting, spread in _DEVICE_SPREADS.items()
            if (name := f"{element.name}.{setting}") in self._flat.values
        }

    def _element(self, part: str) -> Element:
        return next(each for each in self._flat.elements if each.name == part.lower())

    def _spelled(self, name: str) -> str:
        return next((part for part in self.line.parts if part.lower() == name), name.upper())


def _with_phases_followed(found: Floats) -> Floats:
    """Free cycles are picked stage by stage. Make them one and the same pulse along the line."""
    firing = np.flatnonzero(np.isfinite(found[:, sketches.PERIOD]))
    if len(firing):
        times, period = found[firing, sketches.FREE], found[firing, sketches.PERIOD].min()
        found[firing, sketches.FREE] = np.unwrap(times - times[0], period=period)
    return found
