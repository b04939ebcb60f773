"""What one stage did after a shot: whether it fired, its pulse's shape, and its steady rate.

Every waveform here has time zero at the start of the stimulus, and some rest before that.
"""

from typing import NamedTuple

import numpy as np

from analysis.core.records import Floats, Waveform
from analysis.timing.crossings import Crossings

# Shares of the way from the rest to the level.
_HYSTERESIS, _CLIMB = 0.08, 0.08
# The stimulus is surely over this many widths after it began, though a scope has to guess when.
_OVER = 1.25
# A pulse that the stimulus drove all the way up has these shares of a lone one's height and width,
# or outlasts the stimulus by the third.
_TALL, _LONG, _OUTLASTS = 0.75, 0.5, 0.2
# Of a lone pulse's height: the least swing that is steady firing.
_LEAST_SWING = 0.3


class Shot(NamedTuple):
    """A rectangular current; with an `interval`, from onset to onset, two like ones."""

    amperes: float
    width: float
    interval: float = 0.0

    @property
    def onsets(self) -> Floats:
        return np.array([0.0, self.interval] if self.interval else [0.0])


class Shape(NamedTuple):
    """Of one pulse. The `width` is at half height, and the `rise` is from 40 to 80 % of it.

    It then dips `undershoot` below the rest, and is within 3 % of its height at `settled`.
    """

    height: float
    width: float
    rise: float
    undershoot: float
    settled: float


def baseline(wave: Waveform) -> float:
    return float(wave.window(wave.t0, wave.t0 / 4).values().mean())


def peak(wave: Waveform) -> float:
    """Over the baseline."""
    return float(wave.values().max()) - baseline(wave)


def area(wave: Waveform) -> float:
    """Of the part of the response that is over half its peak."""
    lifted = wave.values() - baseline(wave)
    return float(lifted[lifted > lifted.max() / 2].sum()) * (wave.dt or 0.0)


def excursions(wave: Waveform, level: float, margin: float) -> list[tuple[float, float]]:
    """When the voltage rises through `level`, and when it falls back or the record ends."""
    crossings = Crossings.find(wave, level, margin)
    rises, falls = crossings.times(rising=True), np.append(crossings.times(rising=False), wave.end)
    return [(float(rise), float(falls[np.searchsorted(falls, rise)])) for rise in rises]


def climbs_by_itself(wave: Waveform, shot: Shot, start: float, stop: float, size: float) -> bool:
    """Whether, between two times, the voltage rises after the last stimulus is over."""
    volts = wave.window(_over(shot, start), stop).values()
    return bool(len(volts) and volts.max() - volts[0] > _CLIMB * size)


def pulses_in(wave: Waveform, shot: Shot, level: float, lone: Shape | None) -> Floats:
    """The rises through `level` that are the stage's own doing; with no `lone` pulse, all."""
    rest, times = baseline(wave), []
    for start, stop in excursions(wave, level, _HYSTERESIS * abs(level - rest)):
        top = wave.window(start, stop).values().max(initial=level)
        if lone is None or climbs_by_itself(wave, shot, start, stop, level - rest):
            times.append(start)
        elif top - rest > _TALL * lone.height:
            halves = excursions(wave, rest + lone.height / 2, _HYSTERESIS * lone.height / 2)
            a, b = next(((a, b) for a, b in halves if b > start), (start, start))
            if b - a > _LONG * lone.width or b - _over(shot, start) > _OUTLASTS * lone.width:
                times.append(start)
    return np.array(times)


def shape_of(wave: Waveform) -> Shape | None:
    """Of the first pulse, or None if it has not ended."""
    rest, height, times = baseline(wave), peak(wave), wave.time_at()
    lifted = (wave.values() - rest) / height

    def first(share: float) -> tuple[float, float]:
        return excursions(wave, rest + share * height, 0.04 * height)[0]

    start, stop = first(0.5)
    if stop >= wave.end:
        return None
    # A trough is broad, so it can be averaged, which keeps noise out of it.
    span = max(round((stop - start) / 10 / (wave.dt or 1.0)), 1)
    after = np.convolve(lifted[times >= stop], np.full(span, 1 / span), "valid")
    away = np.flatnonzero(np.abs(after) > 0.03)
    settled = stop + (away.max(initial=0) + span) * (wave.dt or 0.0)
    undershoot = max(-float(after.min()), 0.0) * height
    return Shape(height, stop - start, first(0.8)[0] - first(0.4)[0], undershoot, float(settled))


def steady_pulses(wave: Waveform, width: float, lone: Shape) -> Floats:
    """Those in the last two thirds of a steady current, which may have lifted the whole swing."""
    late = wave.window(width / 3, 0.97 * width)
    low, high = late.values().min(), late.values().max()
    if high - low < _LEAST_SWING * lone.height:
        return np.empty(0)
    return Crossings.find(late, (low + high) / 2, (high - low) / 5).times(rising=True)


def steady_rate(times: Floats, width: float) -> float:
    """Zero unless the firing lasts as long as the current."""
    if len(times) < 2 or width - times[-1] > 2.5 * np.diff(times).max() + 0.03 * width:
        return 0.0
    return float((len(times) - 1) / np.ptp(times))


def _over(shot: Shot, time: float) -> float:
    """When the stimulus that began last before `time` is surely over."""
    second = shot.interval and time > shot.interval - shot.width / 2
    return (shot.interval if second else 0.0) + _OVER * shot.width
