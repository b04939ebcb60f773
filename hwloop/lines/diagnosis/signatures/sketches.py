"""A stage's waveform, boiled down to a fixed list of numbers: its sketch.

A sketch has a slot for each pulse of a short train, and one more for a cycle of a line that fires
by itself. A slot holds the time of the pulse's leading edge, or NaN if there is none, and then the
mean voltage in windows around that edge. Shape and timing are thus apart, and each changes smoothly
with a part's value.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.core.records import Floats

PULSES, FREE = 3, 3
_EDGE_BOUNDS = np.array([-8, -4, -2.4, -1.4, -0.7, 0, 0.6, 1.3])
WINDOWS = 24
# The columns of a sketch. A time is measured against another, and all else against ZERO.
TIMES = np.arange(PULSES + 1)
PERIOD, ZERO = PULSES + 1, PULSES + 2
SHAPES = ZERO + 1 + np.arange((PULSES + 1) * WINDOWS).reshape(-1, WINDOWS)
COLUMNS = SHAPES.max() + 1
FREE_TIMES = [TIMES[FREE], PERIOD]
FREE_COLUMNS = [*FREE_TIMES, *SHAPES[FREE]]

_SAMPLES_PER_RISE, _MOST_SAMPLES_PER_PERIOD = 5, 800
# A pulse is timed this far from the lowest voltage to the highest, once it has been below _REARM.
_LEVEL, _REARM = 0.6, 0.42
# A share of the usual height, below which nothing is a pulse. A neighbour alone gives up to 0.35.
LEAST_SWING = 0.45
# Likewise for a stage that oscillates with no stimulus, which it may do far below threshold.
RIPPLE = 0.12
_PERIODS_HEARD = 6


@dataclass(frozen=True)
class Train:
    """What is played, and the scales by which the answer is sketched.

    Of the pulses at `times`, the first `skipped` only bring the line into its stride. `height` is
    a usual pulse's, and `period` a usual interval.
    """

    times: tuple[float, ...]
    rise: float
    period: float
    transit: float
    height: float
    skipped: int = 0
    timing_only: bool = False

    @cached_property
    def dt(self) -> float:
        return max(self.rise / _SAMPLES_PER_RISE, self.period / _MOST_SAMPLES_PER_PERIOD)

    @cached_property
    def bounds(self) -> Floats:
        """Of the windows, from a leading edge. They widen, and end before the next pulse."""
        rise = min(_SAMPLES_PER_RISE * self.dt, self.period / 30)
        last = max(0.8 * np.diff(self.times).min(initial=self.period), 8 * rise)
        late = np.geomspace(2.1 * rise, last, WINDOWS + 1 - len(_EDGE_BOUNDS))
        return np.concatenate([rise * _EDGE_BOUNDS, late])

    @property
    def over(self) -> float:
        """When the last pulse has left the line."""
        return self.times[-1] + max(self.transit, self.period)

    @property
    def end(self) -> float:
        """From `over` until then, any pulse is one that the line fires by itself."""
        return self.over + _PERIODS_HEARD * self.period

    def answers(self, edges: Floats) -> Floats:
        """Those `edges` that can be pulses of this train, and are not the ringing after one."""
        if self.timing_only or len(edges) < 2:
            return edges
        soonest, kept = 0.75 * np.diff(self.times).min(initial=self.period), [edges[0]]
        for edge in edges[1:].tolist():
            if edge - kept[-1] > soonest:
                kept.append(edge)
        return np.array(kept)

    def cycle_bounds(self, period: float) -> Floats:
        return np.asarray(self.bounds * period / (self.bounds[-1] - self.bounds[0]))


class Trace:
    """Even samples from time zero, with the `edges` of their pulses. It may have only those."""

    def __init__(
        self,
        train: Train,
        volts: Floats | None,
        edges: Floats | None = None,
        noise: float = 0.0,
        least: float = LEAST_SWING,
    ) -> None:
        self.train, self.volts = train, volts
        floor = least * abs(train.height) + 4 * noise
        self.edges = _edges(train, volts, floor) if volts is not None else np.asarray(edges)

    def driven(self, sketch: Floats, edges: Floats, before: Floats) -> None:
        """Fill the slots of the train's pulses, which are at `edges`.

        A stage that never fires is sketched around the pulses `before` it, which still stir it.
        """
        sketch[:PULSES], edges = np.nan, edges[:PULSES]
        sketch[: len(edges)] = edges
        if self.volts is not None:
            sketch[SHAPES[:PULSES]] = self.volts.mean()
            if len(around := edges if len(edges) else before[:PULSES]):
                sketch[SHAPES[: len(around)]] = self.means(around[:, None] + self.train.bounds)

    def free(self, sketch: Floats) -> None:
        """Fill the last slot. Where intervals alternate, it takes the cycle after the longest."""
        sketch[FREE_TIMES] = np.nan
        if self.volts is not None:
            sketch[SHAPES[FREE]] = self.volts.mean()
        if len(edges := self.edges[-6:]) < 2:
            return
        intervals = np.diff(edges)
        whole = intervals[:-1][-2:]
        uneven = len(whole) == 2 and whole[0] > 1.1 * whole[1]
        sketch[FREE] = edges[-3 if uneven else -2]
        sketch[PERIOD] = intervals[-4:].mean() if len(intervals) > 3 else intervals[-2:].mean()
        if self.volts is not None:
            sketch[SHAPES[FREE]] = self.means(
                sketch[FREE] + self.train.cycle_bounds(sketch[PERIOD])
            )

    def means(self, bounds: Floats) -> Floats:
        """Between each bound and the next. Past an end of the samples, the last one holds."""
        assert self.volts is not None
        places = bounds / self.train.dt
        inside = places.clip(0, len(self.volts) - 1)
        index = np.minimum(inside.astype(int), len(self.volts) - 2)
        share, first, second = inside - index, self.volts[index], self.volts[index + 1]
        level = first + share * (second - first)
        area = self._areas[index] + share * (first + level) / 2 + (places - inside) * level
        return np.asarray(np.diff(area) / np.diff(places))

    @cached_property
    def _areas(self) -> Floats:
        assert self.volts is not None
        return np.asarray(np.cumsum(self.volts) - (self.volts + self.volts[0]) / 2)


def at_rest(sketches: Floats) -> Floats:
    """With the level from before the first pulse in place of every pulse's shape."""
    flat = sketches.copy()
    flat[..., SHAPES[:PULSES].ravel()] = sketches[..., SHAPES[0, :1]]
    return flat


def _edges(train: Train, volts: Floats, least_swing: float) -> Floats:
    """By the waveform's own swing, so that a probe's gain and offset play no part."""
    low, high = volts.min(), volts.max()
    if high - low < least_swing:
        return np.empty(0)
    share = (volts - low if train.height > 0 else high - volts) / (high - low)
    above = share >= _LEVEL
    outside = np.flatnonzero(above | (share < _REARM))
    after = outside[1:][above[outside[1:]] > above[outside[:-1]]]
    return np.asarray(
        train.dt * (after - (share[after] - _LEVEL) / (share[after] - share[after - 1]))
    )
