"""Firing patterns: silence, beating, bursts and irregular firing, with their statistics."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.core.errors import InputError
from analysis.core.records import Floats, Waveform
from analysis.timing.averages import mean_or_nan, means_between
from analysis.timing.levels import survey
from analysis.timing.pulses import Pulses, find_pulses
from analysis.timing.spikes import (
    Spikes,
    find_spikes,
    group_bursts,
    least_period,
    noise_level,
    spikes_of,
)

# Intervals that differ by less than this share are taken to be the same.
JITTER = 0.02
# Shares of the record's whole swing: the band that a spike must cross, and the least oscillation.
_HYSTERESIS = 0.02
_LEAST_SWING = 0.01
_NOISE_MARGIN = 4.0
_MOST_TIME_DOWN = 0.2
# There are bursts where the longest interval is this many times the shortest.
_PAUSE_RATIO = 2.0
_FEWEST_IRREGULAR = 12


@dataclass(frozen=True, eq=False)
class Firing:
    """How a record ends up firing, in its own units. What does not apply is NaN or empty.

    `pattern` is `silent`, `oscillating` (short of spikes), `beating`, `periodic` (several spikes
    in a period), `irregular`, or `undecided` where the record is too short to tell. `spikes` holds
    them all, `steady` those after settling, and `bursts` the times in each whole burst.
    """

    pattern: str
    spikes: Spikes
    steady: Spikes
    # The settled signal's mean and range.
    level: float
    swing: float
    spikes_per_period: int | None = None
    period: float = math.nan
    bursts: tuple[Floats, ...] = ()
    # The leading edges, and why their number is uncertain, if it is.
    edges: Floats = field(default_factory=lambda: np.empty(0))
    doubt: str | None = None

    @property
    def count(self) -> int | None:
        """The number of spikes, unless it is in doubt."""
        return None if self.doubt else len(self.spikes)

    @property
    def label(self) -> str:
        """The pattern in words."""
        if self.pattern == "periodic":
            return f"{self.spikes_per_period} spikes per period"
        return "irregular bursts" if self.pattern == "irregular" and self.bursts else self.pattern

    @property
    def cycle(self) -> tuple[Floats, Floats]:
        """One period's peak heights and the intervals after them, the longest interval last."""
        if not (n := self.spikes_per_period):
            return np.empty(0), np.empty(0)
        intervals = self.steady.intervals
        heights, gaps = (
            np.array([values[k::n].mean() for k in range(n)])
            for values in (self.steady.heights, intervals)
        )
        return np.roll(heights, -1 - gaps.argmax()), np.roll(gaps, -1 - gaps.argmax())

    @property
    def top(self) -> float:
        """The highest settled peak."""
        heights = self.cycle[0] if self.spikes_per_period else self.steady.heights
        return float(heights.max()) if len(heights) else math.nan

    @property
    def rate(self) -> float:
        """Spikes per unit of time."""
        if self.spikes_per_period:
            return self.spikes_per_period / self.period
        if self.pattern in ("silent", "oscillating"):
            return 0.0
        return 1 / mean_or_nan(self.steady.intervals)

    @property
    def variation(self) -> float:
        """The intervals' standard deviation over their mean."""
        intervals = self.cycle[1] if self.spikes_per_period else self.steady.intervals
        enough = self.spikes_per_period or len(intervals) > 1
        return float(intervals.std() / intervals.mean()) if enough else math.nan

    @property
    def spikes_per_burst(self) -> float:
        return mean_or_nan([len(burst) for burst in self.bursts])

    @property
    def burst_duration(self) -> float:
        """From a burst's first peak to its last, on average."""
        return mean_or_nan([np.ptp(burst) for burst in self.bursts])

    @property
    def burst_interval(self) -> float:
        """From one burst's first peak to the next's, on average."""
        return mean_or_nan(np.diff([burst[0] for burst in self.bursts]))


def describe_firing(
    waveform: Waveform,
    *,
    threshold: float | None = None,
    prominence: float | None = None,
    settle: float = 0.0,
    jitter: float = JITTER,
) -> Firing:
    """Classify the spikes of `waveform`, once `settle` has passed since it began.

    A spike crosses `threshold` upwards and comes back. With no threshold, the spikes are those of
    `find_pulses`; if their count is in doubt, the pattern is undecided.
    """
    start = waveform.t0 + settle
    late = waveform.window(start, math.inf)
    if len(late) < 16:
        raise InputError(
            f"Channel {waveform.name!r} has too few samples after settling. "
            "Settle for less, or record for longer."
        )
    if threshold is None:
        pulses = _spikes_either_way(waveform, prominence)
    else:
        whole = survey(waveform)
        band = max(_HYSTERESIS * (whole.high - whole.low), _NOISE_MARGIN * noise_level(waveform))
        pulses = find_pulses(
            waveform,
            threshold=threshold,
            hysteresis=band,
            prominence=prominence,
            polarity="positive",
        )
    firing = replace(_pattern(pulses, late, start, threshold, jitter), edges=pulses.times)
    if pulses.doubt:
        known = firing.spikes, firing.steady, firing.level, firing.swing
        return Firing("undecided", *known, edges=firing.edges, doubt=pulses.doubt)
    return firing


def _spikes_either_way(waveform: Waveform, prominence: float | None) -> Pulses:
    """Spikes point up, unless the downward ones are as brief as those seen outside a cell."""
    pulses = find_pulses(waveform, prominence=prominence)
    if pulses.polarity == "negative":
        ends = np.append(pulses.ends, waveform.end)
        down = np.sum(ends[np.searchsorted(ends, pulses.times)] - pulses.times)
        if down > _MOST_TIME_DOWN * (waveform.end - waveform.t0):
            return find_pulses(waveform, prominence=prominence, polarity="positive")
    return pulses


def _pattern(
    pulses: Pulses, late: Waveform, start: float, threshold: float | None, jitter: float
) -> Firing:
    spikes, whole, levels = spikes_of(pulses), survey(pulses.waveform), survey(late)
    steady = spikes.between(start)
    quarters = np.linspace(start, late.end, 5)
    before, last = (late.window(*quarters[k : k + 2]).values() for k in (2, 3))
    n = least_period(np.log(steady.intervals), jitter)
    # The mean is taken over whole periods, or else as late as it can be.
    ends = steady.times[:: n or 1][[0, -1]] if len(steady) > 1 else quarters[3:]
    known = (spikes, steady, float(means_between(late, ends)[0]), levels.high - levels.low)
    if not len(steady):
        if min(len(before), len(last)) < 2:
            return Firing("undecided", *known)
        scale = max(whole.high - whole.low, 0 if threshold is None else threshold - levels.rest)
        least = max(_LEAST_SWING * scale, 0.8 * np.ptp(before))
        if levels.flat or np.ptp(last) < least:
            return Firing("silent", *known)
        ripples = find_spikes(late, polarity="positive").intervals
        if len(ripples) < 2:
            return Firing("undecided", *known)
        return Firing("oscillating", *known, period=float(ripples.mean()))
    intervals = steady.intervals
    silences = steady.times[0] - start, late.end - steady.times[-1]
    if not len(intervals) or max(silences) > 1.5 * intervals.max():
        return Firing("undecided", *known)
    bursts: tuple[Floats, ...] = ()
    if intervals.max() > _PAUSE_RATIO * intervals.min():
        pause = math.sqrt(intervals.max() * intervals.min())
        groups = group_bursts(steady.times, pause)
        # A burst at either end is whole only if a pause was seen beside it.
        bursts = tuple(groups[int(silences[0] < pause) : len(groups) - int(silences[1] < pause)])
    if n:
        period = float(np.mean(steady.times[n:] - steady.times[:-n]))
        return Firing("beating" if n == 1 else "periodic", *known, n, period, bursts)
    # A period must be seen three times, so a few long bursts prove nothing.
    told = len(intervals) >= _FEWEST_IRREGULAR and not 0 < len(bursts) < 5
    return Firing("irregular" if told else "undecided", *known, bursts=bursts)
