"""Edge timing: from a sampled waveform to the times of its pulses."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from analysis.errors import InputError, check_choice
from analysis.records import Floats, Waveform

Polarity: TypeAlias = Literal["auto", "positive", "negative"]

_CHUNK = 1 << 20
_SURVEY_POINTS = 200_000
_HYSTERESIS_SHARE = 0.15
# Pure noise spans about 10 standard deviations in a deep record.
_MIN_SWING_IN_NOISE = 14.0
_MIN_SWING_IN_CODES = 6


@dataclass(frozen=True)
class Levels:
    """Where a channel rests, how far its pulses reach, and its noise (one s.d.)."""

    low: float
    high: float
    rest: float
    noise: float
    flat: bool

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def polarity(self) -> Polarity:
        """Pulses point to the side that is further from rest."""
        return "positive" if self.rest <= self.middle else "negative"


def survey(waveform: Waveform) -> Levels:
    """Measure a channel's levels, in bounded memory."""
    if len(waveform) < 2:
        raise InputError(f"Channel {waveform.name!r} has fewer than two samples.")
    # Random places cannot fall into step with a periodic train, as a fixed stride can.
    if len(waveform) > _SURVEY_POINTS:
        places = np.sort(np.random.default_rng(0).integers(len(waveform) - 1, size=_SURVEY_POINTS))
    else:
        places = np.arange(len(waveform) - 1)
    values = waveform.values(places)
    steps = np.abs(waveform.values(places + 1) - values)
    if not np.isfinite(steps).all():
        raise InputError(f"Channel {waveform.name!r} holds values that are not finite numbers.")
    held = waveform.time_at(places + 1) - waveform.time_at(places)
    order = np.argsort(values)
    rest = float(values[order][np.searchsorted(np.cumsum(held[order]), held.sum() / 2)])
    low, high = _extremes(waveform, rest)
    # Unevenly spaced samples crowd onto the edges, where steps are signal and not noise.
    noise = 0.0 if waveform.dt is None else float(np.quantile(steps, 0.25)) / 0.45
    coded = waveform.samples.dtype.kind in "iu" and waveform.dt is not None
    smallest = _MIN_SWING_IN_CODES * abs(waveform.gain) if coded and waveform.gain != 1 else 0.0
    floor = max(_MIN_SWING_IN_NOISE * noise, smallest, 1e-4 * max(abs(low), abs(high)))
    return Levels(low, high, rest, noise, flat=high - low <= floor)


def find_edges(
    waveform: Waveform,
    *,
    threshold: float | None = None,
    hysteresis: float | None = None,
    polarity: Polarity = "auto",
) -> Floats:
    """Return the times at which pulses begin, interpolated between samples.

    A pulse counts once it has gone from `hysteresis` short of `threshold` to `hysteresis` past
    it. By default the threshold is halfway between the extremes, the hysteresis is 15 % of the
    swing, and pulses point away from the resting level. A flat channel has no pulses.
    """
    check_choice("polarity", polarity, ("auto", "positive", "negative"))
    if threshold is None or hysteresis is None or polarity == "auto":
        levels = survey(waveform)
        if levels.flat:
            return np.empty(0)
        threshold = levels.middle if threshold is None else threshold
        if hysteresis is None:
            room = min(levels.high - threshold, threshold - levels.low)
            hysteresis = max(2 * _HYSTERESIS_SHARE * room, 0.0)
        polarity = levels.polarity if polarity == "auto" else polarity
    sign = 1.0 if polarity == "positive" else -1.0
    before, after = _transitions(waveform, sign, threshold, hysteresis)
    return waveform.time_at(_crossings(waveform, before, after, sign, threshold))


def _extremes(waveform: Waveform, rest: float) -> tuple[float, float]:
    """The lowest and highest levels, passing over spikes one sample wide."""
    if waveform.dt is None or len(waveform) < 3:
        ends = np.array([waveform.samples.min(), waveform.samples.max()], dtype=np.float64)
        low, high = sorted(ends * waveform.gain + waveform.offset)
        return float(low), float(high)
    low = high = rest
    for start in range(0, len(waveform) - 1, _CHUNK):
        values = waveform.values(slice(start, start + _CHUNK + 1))
        low = min(low, float(np.maximum(values[1:], values[:-1]).min()))
        high = max(high, float(np.minimum(values[1:], values[:-1]).max()))
    return low, high


def _transitions(
    waveform: Waveform, sign: float, threshold: float, hysteresis: float
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each pulse, its last sample short of the hysteresis band and its first one past it."""
    befores, afters = [np.empty(0, np.intp)], [np.empty(0, np.intp)]
    last_place, last_past = 0, True
    for start in range(0, len(waveform), _CHUNK):
        height = sign * (waveform.values(slice(start, start + _CHUNK)) - threshold)
        outside = np.flatnonzero((height >= hysteresis) | (height < -hysteresis))
        places = np.concatenate([[last_place], outside + start])
        past = np.concatenate([[last_past], height[outside] >= hysteresis])
        rising = np.flatnonzero(past[1:] & ~past[:-1])
        befores.append(places[rising])
        afters.append(places[rising + 1])
        last_place, last_past = places[-1], past[-1]
    return np.concatenate(befores), np.concatenate(afters)


def _crossings(
    waveform: Waveform,
    before: NDArray[np.intp],
    after: NDArray[np.intp],
    sign: float,
    threshold: float,
) -> Floats:
    """Fractional indices of the crossings: the time spent short of the threshold in the band.

    On a clean edge this is linear interpolation; on a noisy one it averages all the crossings.
    """
    spans = after - before
    pulse = np.repeat(np.arange(len(before)), spans)
    places = np.arange(spans.sum()) + np.repeat(before - (np.cumsum(spans) - spans), spans)
    left = sign * (waveform.values(places) - threshold)
    right = sign * (waveform.values(places + 1) - threshold)
    low, rise = np.minimum(left, right), np.abs(right - left)
    short = np.divide(-low, rise, out=(low < 0).astype(np.float64), where=rise > 0)
    return before + np.bincount(pulse, np.clip(short, 0, 1), minlength=len(before))
