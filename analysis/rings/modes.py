"""Naming the firing mode of an inhibiting ring from the spike times of its cells."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analysis.core.errors import InputError, check_count
from analysis.core.records import Floats, as_times
from analysis.timing.spikes import group_bursts, least_period

MAX_CELLS = 1000
# Lets the lone periods of cells built from 1 % parts pass as equal.
SLACK = 0.05
_LONE_PERIOD_RANGE = 1.2
_FEWEST_PERIODS = 8
_ONE_WAY_SHARE = 0.9


@dataclass(frozen=True)
class RingMode:
    """What a ring does in `window`.

    `mode` is synchronous, alternating, bistable, multi-stable, mixed, long-period, super-long,
    silent or undecided. `labels` has a letter for each cell: S silent, T tonic (at the lone
    period), R regular but slower, B bursting, and - not recorded. `periods` has each cell's
    period, NaN if it has none, and `period` is the ring's longest. In a travelling mode `bursts`
    holds the burst sizes that follow each other in every cell (none if the cells differ, as where
    waves reflect), `direction` is +1 if cell i + 2 follows cell i, -1 if it leads and 0 if both
    happen, and `waves` counts the waves.
    """

    mode: str
    labels: str
    lone_period: float
    window: tuple[float, float]
    periods: tuple[float, ...]
    period: float = math.nan
    bursts: tuple[int, ...] = ()
    direction: int = 0
    waves: int = 0

    @property
    def name(self) -> str:
        """Such as 'long-period +2', 'long-period -{6,2}' or 'bistable'."""
        if self.mode != "long-period":
            return self.mode
        sizes = self.bursts * self.waves if len(self.bursts) == 1 else self.bursts
        listed = ",".join(map(str, sizes))
        if not sizes:
            return "long-period, uneven"
        sign = {1: "+", -1: "-", 0: "±"}[self.direction]
        return f"long-period {sign}" + (listed if len(sizes) == 1 else f"{{{listed}}}")


class Basin(NamedTuple):
    """The starts from `low` to `high` end in the mode of this `name`."""

    name: str
    low: float
    high: float


def classify_ring(
    spikes: Mapping[int, ArrayLike] | Sequence[ArrayLike],
    *,
    cells: int | None = None,
    lone_period: float | None = None,
    window: tuple[float, float] | None = None,
    slack: float = SLACK,
) -> RingMode:
    """Classify spike times, given as a list for each cell in turn, or by cell number from 1.

    `window` is the settled part of the record: by default, the second half of the spikes' span.
    The period of a lone cell is measured from the shortest intervals; `lone_period`, the expected
    one, stands in if they are over 20 % longer. Intervals within `slack` of it belong to a burst.
    """
    given = dict(spikes) if isinstance(spikes, Mapping) else dict(enumerate(spikes, start=1))
    cells = check_count("The number of cells", cells or max(given, default=0), 2, MAX_CELLS)
    if not 0 < slack < 0.5:
        raise InputError(f"The slack must be a share between 0 and 50 %, not {slack:g}.")
    whole = {
        check_count("A cell's number", cell, 1, cells): as_times(times, f"Cell {cell}'s spikes")
        for cell, times in given.items()
    }
    start, stop = window or _second_half(whole)
    trains = {cell: times[(times >= start) & (times <= stop)] for cell, times in whole.items()}
    lone = _lone_period(trains, lone_period)
    longest = (1 + slack) * lone
    letters = {cell: _label(times, start, stop, longest, slack) for cell, times in trains.items()}
    numbers = range(1, cells + 1)
    steady = {cell: trains[cell] for cell in trains if letters[cell] in "TR"}
    periods = tuple(_spacing(steady.get(cell, np.empty(0))) for cell in numbers)
    labels = "".join(letters.get(cell, "-") for cell in numbers)
    found = RingMode("undecided", labels, lone, (start, stop), periods)
    if set(letters.values()) == {"S"}:
        return replace(found, mode="silent")
    if not stop - start >= _FEWEST_PERIODS * lone:
        return found
    if "B" in labels:
        return _travelling(found, trains, longest)
    if "S" not in labels:
        mode = _in_turn_or_together(trains, cells, slack * lone)
    elif "R" in labels:
        mode = "mixed"
    else:
        mode = "multi-stable" if "SS" in labels + labels[0] else "bistable"
    slowest = "R" if "R" in labels else "T"
    period = np.mean([each for each, its in zip(periods, labels, strict=True) if its == slowest])
    return replace(found, mode=mode, period=float(period))


def _second_half(trains: Mapping[int, Floats]) -> tuple[float, float]:
    times = np.concatenate([np.empty(0), *trains.values()])
    if not len(times):
        raise InputError("There are no spikes to classify. Check the channels and the threshold.")
    return float(times.min() + times.max()) / 2, float(times.max())


def _lone_period(trains: Mapping[int, Floats], expected: float | None) -> float:
    intervals = np.concatenate([np.diff(times) for times in trains.values()])
    if not len(intervals):
        return expected or math.nan
    shortest = float(np.quantile(intervals, 0.02))
    if expected and shortest > _LONE_PERIOD_RANGE * expected:
        return expected
    return float(np.median(intervals[intervals <= _LONE_PERIOD_RANGE * shortest]))


def _label(times: Floats, start: float, stop: float, longest: float, slack: float) -> str:
    if not len(times):
        return "S"
    widest = np.diff(times, prepend=start, append=stop).max()
    if widest <= longest:
        return "T"
    return "R" if len(times) > 2 and widest < (1 + 2.5 * slack) * np.diff(times).min() else "B"


def _spacing(times: Floats) -> float:
    """The mean interval, as the slope of a line through all the times."""
    return float(np.polyfit(np.arange(len(times)), times, 1)[0]) if len(times) > 1 else math.nan


def _lags(times: Floats, others: Floats) -> Floats:
    """From each time that has `others` on both sides, the signed distance to the nearest."""
    after = np.searchsorted(others, times)
    inside = (after > 0) & (after < len(others))
    ahead, behind = (others[after[inside] - back] - times[inside] for back in (0, 1))
    return np.where(ahead < -behind, ahead, behind)


def _ring_lags(trains: Mapping[int, Floats], cells: int, apart: int) -> Floats:
    pairs = [(cell, (cell + apart - 1) % cells + 1) for cell in trains]
    lags = [_lags(trains[cell], trains[other]) for cell, other in pairs if other in trains]
    return np.concatenate([np.empty(0), *lags])


def _in_turn_or_together(trains: Mapping[int, Floats], cells: int, coincidence: float) -> str:
    lags = _ring_lags(trains, cells, 1)
    if not len(lags):
        return "undecided"
    return "synchronous" if np.abs(lags).max() < coincidence else "alternating"


def _travelling(found: RingMode, trains: Mapping[int, Floats], longest: float) -> RingMode:
    (start, stop), cells = found.window, len(found.labels)
    bursts = {
        cell: [each for each in group_bursts(times, longest) if each[0] > start + longest]
        for cell, times in trains.items()
    }
    onsets = {cell: np.array([b[0] for b in each if len(b) > 1]) for cell, each in bursts.items()}
    lags = _ring_lags(onsets, cells, 2)
    if len(lags) > 1:
        forward = float(np.mean(lags > 0))
        direction = (forward >= _ONE_WAY_SHARE) - (forward <= 1 - _ONE_WAY_SHARE)
        # The steps of one wave may be very unequal; where waves meet, a lag need not be a step.
        step = float(np.mean(np.abs(lags)) if direction else np.median(np.abs(lags)))
    elif set(found.labels) == {"B", "R"} and max(map(len, onsets.values())) >= _FEWEST_PERIODS:
        # In a small ring, waves that reflect leave no two bursting cells two apart.
        direction, step = 0, 0.0
    else:
        return found
    sizes = [[len(b) for b in each if b[-1] < stop - longest] for each in bursts.values()]
    pattern: tuple[int, ...] = ()
    if step >= found.lone_period:
        mode = "super-long"
        if multiple := [size for each in sizes for size in each if size > 1]:
            pattern = (round(float(np.median(multiple))),)
    else:
        mode = "long-period"
        if len(patterns := set(map(_cycle, sizes))) == 1 and (pattern := patterns.pop()):
            onsets = {cell: np.array([b[0] for b in each]) for cell, each in bursts.items()}
    periods = tuple(
        _spacing(onsets[cell][:: len(pattern) or 1]) if label == "B" else steady
        for cell, (label, steady) in enumerate(zip(found.labels, found.periods, strict=True), 1)
    )
    known = [
        period
        for period, label in zip(periods, found.labels, strict=True)
        if label == "B" and math.isfinite(period)
    ]
    if not known:
        return found
    period = float(np.median(known))
    waves = max(round(cells * step / period), 1) if len(pattern) == 1 else len(pattern)
    return replace(
        found,
        mode=mode,
        periods=periods,
        period=period,
        bursts=pattern,
        direction=direction,
        waves=waves,
    )


def _cycle(sizes: list[int]) -> tuple[int, ...]:
    """The burst sizes that repeat, largest first; none if they do not."""
    cycle = sizes[: least_period(sizes, 0) or 0]
    return tuple(max((cycle[k:] + cycle[:k] for k in range(len(cycle))), default=[]))
