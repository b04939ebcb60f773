"""One look at a line: a periodic train, its traces, and the three figures read from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from analysis.core.errors import InputError
from analysis.core.records import Floats, Recording, Tap, Waveform
from analysis.lines.dispersion import estimate_dispersion
from analysis.timing.trains import periodic
from hwloop.lines.dispersion import pulses_to_settle
from hwloop.lines.line_run import chosen_taps, taps_along
from hwloop.rigs.rig import Rig

FIGURES = ("delay", "height", "rest")
MOST_TIMED_TAPS = 4
_POINTS = 720
# In rise times. A bench puts the first edge as far into its record.
_LEAD = 4


@dataclass(frozen=True)
class Watch:
    """What is watched, and for how long.

    `taps` are all that are seen. The delay is from the first of `timed` to the last. Traces run
    from `before` the first pulse at the first timed tap to `after` it, like a scope's.
    """

    taps: tuple[Tap, ...]
    timed: tuple[Tap, ...]
    before: float
    after: float
    # What the design's pulse takes to pass all the taps.
    travel: float

    @classmethod
    def of(cls, rig: Rig, reference: Rig, asked: Sequence[Tap] | None) -> "Watch":
        """As many taps as `rig` sees in one playing, for as long as `reference` takes."""
        timed = chosen_taps(rig, asked)
        taps = tuple(sorted({*rig.picture_taps, *timed}))
        if len(timed) > MOST_TIMED_TAPS or len(rig.tap_groups(timed)) > 1:
            raise InputError(f"{len(timed)} taps are too many to watch at once. Name fewer.")
        if not (rig.holds_build or set(timed) <= set(rig.picture_taps)) and rig.switches_output:
            raise InputError(
                f"The bench file has probes on stages {list(rig.picture_taps)}, not {list(timed)}. "
                "Move the probes and change the file, or drop --taps."
            )
        if len(groups := rig.tap_groups(taps)) > 1:
            taps = tuple(taps_along(rig, asked, len(groups[0])))
        plan = rig.medium.plan
        arrivals = reference.play([0.0], taps).pulses
        if not all(len(times) for times in arrivals.values()):
            return cls(taps, timed, plan.transit / 4, plan.transit + plan.mean, plan.transit)
        first, times = arrivals[timed[0]][0], [each[0] for each in arrivals.values()]
        before, after = first - min(times), max(times) - first
        span = 1.5 * before + _LEAD * plan.rise, 1.5 * after + 1.3 * plan.mean
        return cls(taps, timed, *span, before + after)

    @cached_property
    def times(self) -> Floats:
        return np.linspace(-self.before, self.after, _POINTS)


@dataclass(frozen=True, eq=False)
class Reading:
    """`figures` has each of `FIGURES`, in seconds or volts; NaN where it cannot be read.

    The delay is the steady one. Height and rest are the last timed tap's, at the first pulse.
    `traces` and `edges` are on the time axis of the watch.
    """

    period: float
    figures: dict[str, float]
    delay_error: float
    lost: int
    extra: int
    traces: dict[Tap, Floats]
    edges: dict[Tap, Floats]
    recording: Recording
    # Of the first pulse, from the first timed tap to the last. NaN if none got there.
    first_passage: float

    @property
    def arrives(self) -> bool:
        return math.isfinite(self.first_passage)

    @property
    def fires_by_itself(self) -> bool:
        return self.extra > self.lost and math.isnan(self.figures["delay"])


def take_reading(rig: Rig, watch: Watch, period: float) -> Reading:
    line = rig.medium
    plan, first, last = line.plan, watch.timed[0], watch.timed[-1]
    train = _LEAD * plan.rise + periodic(period, pulses_to_settle(plan, period))
    keep = train[0] + 2 * watch.before + 1.2 * watch.after + plan.width
    seen = rig.play(train, sorted(watch.taps, key=line.depth), keep=keep)
    steady = estimate_dispersion([period], [seen], first, last, line.distance(first, last))
    zero = seen.pulses[first][0] if len(seen.pulses[first]) else watch.before
    edges = {tap: times - zero for tap, times in seen.pulses.items()}
    rest = height = math.nan
    # A line that fires by itself has no rest.
    if last in seen.waveforms and (steady.carried[0] or steady.extra[0] <= steady.lost[0]):
        rest, height = read_levels(seen.waveforms[last], seen.pulses[last], plan.rise)
    return Reading(
        period,
        {"delay": float(steady.delay[0]), "height": height, "rest": rest},
        float(steady.delay_error[0]),
        int(steady.lost[0]),
        int(steady.extra[0]),
        {
            tap: np.interp(watch.times + zero, wave.time_at(), wave.values(), math.nan, math.nan)
            for tap, wave in seen.waveforms.items()
        },
        {tap: times[times <= watch.after] for tap, times in edges.items()},
        seen,
        first_passage=edges[last][0] if len(edges[last]) else math.nan,
    )


def timings_only(recording: Recording, taps: Sequence[Tap]) -> Recording:
    return replace(recording, pulses={tap: recording.pulses[tap] for tap in taps}, waveforms={})


def read_levels(wave: Waveform, pulses: Floats, rise: float) -> tuple[float, float]:
    """The level before the first pulse, and that pulse's height above it."""
    first, second = [*pulses[:2], wave.end, wave.end][:2]
    quiet = wave.window(wave.t0, wave.t0 + (min(first, wave.end) - wave.t0) / 4)
    if len(quiet) == 0:
        return math.nan, math.nan
    rest, volts = float(quiet.values().mean()), wave.values()
    # A probe may be inverted.
    sign = math.copysign(1, np.interp(first, wave.time_at(), volts) - rest)
    # The highest sample of a noisy record lies above the true top.
    times = np.arange(first, min(second, wave.end), rise / 20)
    top = uniform_filter1d(sign * np.interp(times, wave.time_at(), volts), 5)
    # A record that ends on the way up does not show the top.
    if len(top) == 0 or top.argmax() == len(top) - 1:
        return rest, math.nan
    return rest, sign * float(top.max()) - rest
