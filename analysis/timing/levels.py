"""A channel's levels: where it rests, how far it swings and which way, and its noise."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from analysis.core.errors import InputError
from analysis.core.records import Floats, Waveform
from analysis.timing.crossings import CHUNK, Crossings
from analysis.timing.noise import Noise, measure_noise, scattered_places

Polarity: TypeAlias = Literal["auto", "positive", "negative"]

_HYSTERESIS_SHARE = 0.15
# Pure noise spans about 10 standard deviations in a deep record.
_MIN_SWING_IN_NOISE = 14.0
_MIN_SWING_IN_CODES = 6
# Up to this share of the time above the middle, pulses are taken to point up without more ado.
_LOW_DUTY = 0.35


@dataclass(frozen=True)
class Levels:
    """Where a channel rests, how far its pulses reach and which way, and its noise (one s.d.).

    `low` and `high` include the noise; `middle` lies halfway between the levels under it. `broad`
    says that the swing is held for many samples, so that one or two alone cannot be a pulse.
    """

    low: float
    high: float
    middle: float
    rest: float
    noise: float
    noise_detail: Noise
    flat: bool
    broad: bool
    polarity: Polarity = "positive"


def survey(waveform: Waveform) -> Levels:
    """Measure a channel's levels, in bounded memory."""
    if len(waveform) < 2:
        raise InputError(f"Channel {waveform.name!r} has fewer than two samples.")
    places = scattered_places(waveform)
    reaches = _reaches(waveform)
    values = waveform.values(places)
    lasting = waveform.time_at(places + 1) - waveform.time_at(places)
    rest = _median(values, lasting)
    low, high = (_past_spikes(side, rest) for side in reaches)
    spans = reaches[1] - reaches[0]
    broad = len(spans) > 3 and bool(spans[3] > 0.9 * spans[2] > 0)
    measured = measure_noise(waveform)
    noise = measured.normal or measured.white
    middle = (low + high) / 2
    if (
        high - low <= max(_MIN_SWING_IN_NOISE * noise, least_swing(waveform, low, high))
        or measured.flickers
    ):
        return Levels(low, high, middle, rest, noise, measured, flat=True, broad=broad)
    middle = (_under_noise(values, low, noise) + _under_noise(values, high, noise)) / 2
    above = values > middle
    duty = float(lasting[above].sum() / (lasting.sum() or 1.0))
    if duty <= _LOW_DUTY:
        return Levels(low, high, middle, rest, noise, measured, flat=False, broad=broad)
    crossings = Crossings.find(waveform, middle, _HYSTERESIS_SHARE * (high - low))
    rests_high = _rests_high(crossings.without_glitches(), duty)
    if (side := above == rests_high).any():
        rest = _median(values[side], lasting[side])
    polarity: Polarity = "negative" if rests_high else "positive"
    return Levels(
        low, high, middle, rest, noise, measured, flat=False, broad=broad, polarity=polarity
    )


def least_swing(waveform: Waveform, low: float, high: float) -> float:
    """Below this, a swing is a few of the converter's codes, or a simulator's rounding."""
    coded = waveform.samples.dtype.kind in "iu" and waveform.dt is not None
    codes = _MIN_SWING_IN_CODES * abs(waveform.gain) if coded and waveform.gain != 1 else 0.0
    return max(codes, 1e-4 * max(abs(low), abs(high)))


def halfway(waveform: Waveform, levels: Levels, polarity: Polarity) -> tuple[float, float]:
    """The level halfway up a channel, and the hysteresis that suits it."""
    low, high, threshold = levels.low, levels.high, levels.middle
    # A deep undershoot would put the middle close to the resting level.
    if abs(levels.rest - levels.middle) < 0.2 * (high - low):
        low, high = _without_undershoot(waveform, levels, polarity)
        threshold = (low + high) / 2
    return threshold, band_about(threshold, low, high)


def band_about(threshold: float, low: float, high: float) -> float:
    """The hysteresis for a signal that swings from `low` to `high`."""
    return max(2 * _HYSTERESIS_SHARE * min(high - threshold, threshold - low), 0.0)


def _without_undershoot(wave: Waveform, levels: Levels, polarity: Polarity) -> tuple[float, float]:
    """The span from rest to the peak, if the signal does rest; that of a sine stays whole."""
    places = np.random.default_rng(0).integers(len(wave) - 1, size=2000)
    lasting = wave.time_at(places + 1) - wave.time_at(places)
    near = np.abs(wave.values(places) - levels.rest) < 0.1 * (levels.high - levels.low)
    if lasting[near].sum() < 0.4 * lasting.sum():
        return levels.low, levels.high
    return (levels.rest, levels.high) if polarity == "positive" else (levels.low, levels.rest)


def _under_noise(values: Floats, extreme: float, noise: float) -> float:
    """The level about which the samples near an extreme scatter."""
    near = values[np.abs(values - extreme) <= 5 * noise]
    return float(np.median(near)) if len(near) else extreme


def _median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


def _reaches(waveform: Waveform) -> Floats:
    """The lowest levels, and the highest, that are held for 1, 2, 4, 8 and 16 samples."""
    lows, highs = np.full(5, np.inf), np.full(5, -np.inf)
    # Between uneven samples a single one may be a whole pulse.
    widths = 1 if waveform.dt is None or len(waveform) < 3 else 5
    for start in range(0, len(waveform), CHUNK):
        floor = ceiling = np.ascontiguousarray(waveform.samples[start : start + CHUNK + 15])
        if not np.isfinite(floor).all():
            raise InputError(f"Channel {waveform.name!r} holds values that are not finite numbers.")
        for order in range(widths):
            lows[order] = min(lows[order], float(ceiling.min()))
            highs[order] = max(highs[order], float(floor.max()))
            if len(floor) <= (shift := 1 << order) or order == widths - 1:
                break
            floor = np.minimum(floor[shift:], floor[:-shift])
            ceiling = np.maximum(ceiling[shift:], ceiling[:-shift])
    found = np.array([lows, highs])[:, np.isfinite(lows)] * waveform.gain + waveform.offset
    return found if waveform.gain > 0 else found[::-1]


def _past_spikes(reaches: Floats, rest: float) -> float:
    """How far pulses reach: past spikes of one sample, or of three where the pulses are broad."""
    if len(reaches) < 5:
        return float(reaches[:2][-1])
    _, two, four, _, sixteen = np.abs(reaches - rest)
    spiked = 0.2 * two < four < 0.92 * two and sixteen > 0.9 * four
    return float(reaches[2 if spiked else 1])


def _rests_high(crossings: Crossings, duty: float) -> bool:
    """Pulses are alike, while the gaps vary and a record may begin or end with a long one."""
    wave, (highs, lows) = crossings.waveform, crossings.stays()
    if len(crossings) == 2:
        return not crossings.rising[0]
    if min(len(highs), len(lows)) >= 4:
        high_varies, low_varies = (np.abs(np.diff(side)).mean() for side in (highs, lows))
        blur = max(wave.dt or 0.0, 0.004 * (highs.mean() + lows.mean()))
        if max(high_varies, low_varies) > 2 * min(high_varies, low_varies) + blur:
            return bool(high_varies > low_varies)
    if len(crossings) > 2:
        first, last = wave.time_at([crossings.before[0], crossings.after[-1]])
        ends = (first - wave.t0, not crossings.rising[0]), (wave.end - last, crossings.rising[-1])
        for length, high in sorted(ends, reverse=True):
            if length > 1.5 * (highs if high else lows).max():
                return bool(high)
    return duty > 1 - _LOW_DUTY
