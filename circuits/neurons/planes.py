"""Two-parameter diagrams: how bifurcations and firing patterns move with a second parameter."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq

from analysis.core.errors import InputError, check_count
from analysis.core.records import Floats
from analysis.timing.spikes import least_period
from circuits.neurons import equilibria
from circuits.neurons.equilibria import Bifurcation, Branch
from circuits.neurons.model import Model
from circuits.neurons.neuron import Neuron
from circuits.numerics.threads import map_on_cores

MAX_VALUES = 200
# In a map, in place of a count of spikes.
SILENT, IRREGULAR = 0, -1
LONGEST_PATTERN = 8
_JITTER, _LAST_JITTER, _FADING = 0.01, 0.03, 0.99
# A map's run goes on in pieces, of this share of the usual duration, until it repeats.
_PIECE, _MOST_PIECES, _PIECES_OF_SILENCE = 0.1, 25, 3
_MAP_ACCURACY_MV = 1e-3
_LOOP_TRIES, _LOOP_RESOLUTION_MV = 16, 0.01


@dataclass(frozen=True)
class Curves:
    """The bifurcations `found` at each of the `values` of a parameter.

    Each of `meetings` is a Takens-Bogdanov point, where a Hopf curve ends on a fold: the
    parameter's value, and the fold.
    """

    values: Sequence[float]
    found: Sequence[Sequence[Bifurcation]]
    meetings: Sequence[tuple[float, Bifurcation]]


@dataclass(frozen=True, eq=False)
class FiringMap:
    """Spikes per period, by value and current, as the current steps `up` and as it steps `down`."""

    values: Sequence[float]
    currents: Sequence[float]
    up: Any
    down: Any

    @property
    def coexisting(self) -> Any:
        """Where the two ways end in different regular patterns.

        One that is the other doubled may only be slow to settle, and is left out.
        """
        fewer, more = np.minimum(self.up, self.down), np.maximum(self.up, self.down)
        return (fewer != IRREGULAR) & (more != fewer) & (more != 2 * fewer)


def trace_curves(
    neuron: Neuron,
    parameter: str,
    values: Sequence[float],
    slow: str | None = None,
    current: float = 0.0,
) -> Curves:
    """Folds and Hopf points over the current or, with saddle-loops, over a held `slow` variable."""
    values = _checked(parameter, values)

    def at(value: float) -> tuple[Model, equilibria.Sweep]:
        model = Model(neuron.changed({parameter: value}), held=slow)
        sweep = equilibria.held_sweep(model, current) if slow else equilibria.current_sweep(model)
        return model, sweep

    def one(value: float) -> list[Bifurcation]:
        model, sweep = at(value)
        branch = equilibria.branch(model, sweep)
        return [*branch.bifurcations, *(_saddle_loops(model, branch, current) if slow else [])]

    def second_zero(value: float, fold: Bifurcation) -> float:
        """Changes sign where a second eigenvalue at the fold passes zero."""
        return float(np.poly(equilibria.eigenvalues(*at(value), np.array(fold.potential)))[-2].real)

    def fold_near(value: float, other: Bifurcation) -> Bifurcation:
        folds = equilibria.branch(*at(value)).points("fold")
        return min(folds, key=lambda fold: abs(fold.potential - other.potential), default=other)

    def meeting(low: float, high: float, fold: Bifurcation) -> tuple[float, Bifurcation]:
        value = brentq(lambda v: second_zero(v, fold_near(v, fold)), low, high, xtol=1e-3)
        return value, fold_near(value, fold)

    found = map_on_cores(one, values, parameter)
    meetings = [
        meeting(low, high, a)
        for (low, before), (high, after) in pairwise(zip(values, found, strict=True))
        for a, b in successors(before, after)
        if a.kind == "fold" and second_zero(low, a) * second_zero(high, b) < 0
    ]
    return Curves(values, found, meetings)


def successors(
    before: Sequence[Bifurcation], after: Sequence[Bifurcation]
) -> list[tuple[Bifurcation, Bifurcation]]:
    """The pairs, of one kind, that are nearest to each other in potential."""

    def nearest(point: Bifurcation, others: Sequence[Bifurcation]) -> Bifurcation | None:
        alike = [each for each in others if each.kind == point.kind]
        return min(alike, key=lambda each: abs(each.potential - point.potential), default=None)

    return [(a, b) for a in before if (b := nearest(a, after)) and nearest(b, before) is a]


def map_firing(
    neuron: Neuron, parameter: str, values: Sequence[float], currents: Sequence[float]
) -> FiringMap:
    """Each run begins where the last ended, so a pattern is kept for as long as it is stable."""
    values, currents = _checked(parameter, values), _checked("the current", currents)

    def there_and_back(value: float) -> list[int]:
        model = Model(neuron.changed({parameter: value}), accuracy=_MAP_ACCURACY_MV)
        state, counts = neuron.clamped(neuron.start), []
        for current in [*currents, *currents[::-1]]:
            state, count = _settle(model, state, current)
            counts.append(count)
        return counts

    up, down = np.hsplit(np.array(map_on_cores(there_and_back, values, parameter)), 2)
    return FiringMap(values, currents, up, down[:, ::-1])


def _checked(name: str, values: Sequence[float]) -> list[float]:
    if name == "I":
        raise InputError("The current is the diagram's other axis. Vary another parameter.")
    distinct = sorted(set(map(float, values)))
    check_count(f"The number of values of {name}", len(distinct), 2, MAX_VALUES)
    return distinct


def _settle(model: Model, state: Floats, current: float) -> tuple[Floats, int]:
    """Run until the later half of the intervals repeat."""
    neuron = model.neuron
    piece, times = 1e3 * _PIECE * neuron.default_duration, np.empty(0)
    dt, level, last_spike = 2 * neuron.sample_step, neuron.spike_threshold, -1
    count, late = None, times
    for k in range(_MOST_PIECES):
        states = model.play(state, np.array([piece]), np.array([current]), dt)
        state, v = states[-1], states[:, 0]
        below = np.flatnonzero((v[:-1] < level) & (v[1:] >= level))
        places = k * (len(v) - 1) + below + (level - v[below]) / (v[below + 1] - v[below])
        times, last_spike = np.append(times, places), k if len(below) else last_spike
        if k - last_spike >= _PIECES_OF_SILENCE:
            return state, SILENT
        late = np.log(np.diff(times[len(times) // 2 :]))
        # Within one long burst, the intervals may repeat for a while.
        count = least_period(late, _JITTER, LONGEST_PATTERN) if k and len(late) > 3 else None
        if count and not _halving(late, count):
            break
    # Beside a period doubling, the intervals drift for very long.
    count = count or least_period(late[len(late) // 2 :], _LAST_JITTER, 2)
    return state, count or IRREGULAR


def _halving(intervals: Floats, count: int) -> bool:
    """Near a period doubling, a transient passes for a pattern of twice the length as it fades."""
    if count % 2:
        return False
    gaps = np.abs(intervals[count // 2 :] - intervals[: -count // 2])
    return bool(gaps[-count:].max() < _FADING * gaps[:count].max())


def _saddle_loops(model: Model, branch: Branch, current: float) -> list[Bifurcation]:
    """Where the cycle from a Hopf point meets the saddle: beyond it, orbits fall to the node."""
    folds, neuron = branch.points("fold"), model.neuron
    hopfs = [point for point in branch.points("Hopf") if point.supercritical]
    if not hopfs or len(folds) < 2 or (hopf := hopfs[-1]).potential < folds[-1].potential:
        return []

    def falls(held: float) -> bool:
        found = branch.at(held)
        # The node itself may lie below the potentials that were swept.
        if len(found) < 2:
            return False
        (saddle, _), (top, _) = found[-2:]
        start = neuron.clamped(top + min(1.0, (top - saddle) / 4))
        state = model.advance(model.holding(start, held), current, 10 * (hopf.period or 0))
        late = model.trace(state, current, 1e3 * _PIECE * neuron.default_duration)[:, 0]
        return bool(late[-len(late) // 4 :].max() < saddle)

    def edge(near: float, far: float, falls_far: bool) -> Bifurcation:
        while abs(far - near) > _LOOP_RESOLUTION_MV:
            middle = (near + far) / 2
            near, far = (near, middle) if falls(middle) == falls_far else (middle, far)
        saddle = branch.at(far if falls_far else near)[-2][0]
        return Bifurcation("saddle-loop", saddle, (near + far) / 2)

    tried = np.linspace(hopf.parameter, folds[-1].parameter, _LOOP_TRIES, endpoint=False)
    fates = [(held, falls(held)) for held in sorted({*tried, *(p.parameter for p in hopfs)})]
    edges = [edge(a, b, after) for (a, before), (b, after) in pairwise(fates) if before != after]
    # A cycle may also end on the fold at which the node appears.
    return [
        each
        for each in edges
        if all(abs(each.parameter - f.parameter) > 2 * _LOOP_RESOLUTION_MV for f in folds)
    ]
