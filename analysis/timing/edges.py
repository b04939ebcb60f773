"""Edge timing: from a sampled waveform to the times of its pulses."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from analysis.core.errors import InputError, check_choice
from analysis.core.records import Floats, Waveform
from analysis.timing.crossings import CHUNK, Crossings, is_held

Polarity: TypeAlias = Literal["auto", "positive", "negative"]

_SURVEY_POINTS = 200_000
_HYSTERESIS_SHARE = 0.15
# Pure noise spans about 10 standard deviations in a deep record.
_MIN_SWING_IN_NOISE = 14.0
_MIN_SWING_IN_CODES = 6
_MOST_FLICKER_LEVELS = 8
# Up to this share of the time above the middle, pulses are taken to point up without more ado.
_LOW_DUTY = 0.35


@dataclass(frozen=True)
class Levels:
    """Where a channel rests, how far its pulses reach and which way, and its noise (one s.d.).

    `low` and `high` include the noise; `middle` lies halfway between the levels under it.
    """

    low: float
    high: float
    middle: float
    rest: float
    noise: float
    flat: bool
    polarity: Polarity = "positive"


def survey(waveform: Waveform) -> Levels:
    """Measure a channel's levels, in bounded memory."""
    if len(waveform) < 2:
        raise InputError(f"Channel {waveform.name!r} has fewer than two samples.")
    # Random places cannot fall into step with a periodic train, as a fixed stride can.
    if len(waveform) > _SURVEY_POINTS:
        places = np.sort(np.random.default_rng(0).integers(len(waveform) - 1, size=_SURVEY_POINTS))
    else:
        places = np.arange(len(waveform) - 1)
    reaches = _reaches(waveform)
    values = waveform.values(places)
    lasting = waveform.time_at(places + 1) - waveform.time_at(places)
    rest = _median(values, lasting)
    low, high = (_past_spikes(side, rest) for side in reaches)
    noise = _noise(waveform, places, values, lasting)
    coded = waveform.samples.dtype.kind in "iu" and waveform.dt is not None
    smallest = _MIN_SWING_IN_CODES * abs(waveform.gain) if coded and waveform.gain != 1 else 0.0
    floor = max(_MIN_SWING_IN_NOISE * noise, smallest, 1e-4 * max(abs(low), abs(high)))
    middle = (low + high) / 2
    if high - low <= floor or _flickers(waveform, values, middle):
        return Levels(low, high, middle, rest, noise, flat=True)
    middle = (_under_noise(values, low, noise) + _under_noise(values, high, noise)) / 2
    above = values > middle
    duty = float(lasting[above].sum() / (lasting.sum() or 1.0))
    if duty <= _LOW_DUTY:
        return Levels(low, high, middle, rest, noise, flat=False)
    crossings = Crossings.find(waveform, middle, _HYSTERESIS_SHARE * (high - low))
    rests_high = _rests_high(crossings.without_glitches(), duty)
    if (side := above == rests_high).any():
        rest = _median(values[side], lasting[side])
    return Levels(low, high, middle, rest, noise, False, "negative" if rests_high else "positive")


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
    swing, and pulses point away from the resting level. A flat channel has no pulses. Glitches
    far shorter than the pulses are passed over. Boolean samples at uneven times are logic levels,
    each held until the next.
    """
    check_choice("polarity", polarity, ("auto", "positive", "negative"))
    if threshold is None or hysteresis is None or polarity == "auto":
        levels = survey(waveform)
        if levels.flat:
            return np.empty(0)
        polarity = levels.polarity if polarity == "auto" else polarity
        low, high = levels.low, levels.high
        # A deep undershoot would put the middle close to the resting level.
        if threshold is None and abs(levels.rest - levels.middle) < 0.2 * (high - low):
            low, high = _without_undershoot(waveform, levels, polarity)
            threshold = (low + high) / 2
        threshold = levels.middle if threshold is None else threshold
        if hysteresis is None:
            hysteresis = max(2 * _HYSTERESIS_SHARE * min(high - threshold, threshold - low), 0.0)
    crossings = Crossings.find(waveform, threshold, hysteresis).without_glitches()
    return crossings.times(rising=polarity == "positive")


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


def _noise(waveform: Waveform, places: np.ndarray, values: Floats, lasting: Floats) -> float:
    # Unevenly spaced samples crowd onto the edges, where steps are signal and not noise.
    if is_held(waveform) or np.ptp(np.quantile(lasting, [0.02, 0.98])) > 0.1 * lasting.mean():
        return 0.0
    next_one = waveform.values(places + 1)
    next_two = waveform.values(np.minimum(places + 2, len(waveform) - 1))
    # Three estimates from the lower quartile of differences. A steep signal inflates the first,
    # and the minima and maxima that peak detection interleaves inflate all but the second.
    steps = next_one - values, next_two - values, (next_two - 2 * next_one + values) / np.sqrt(3)
    white = min(float(np.quantile(np.abs(each), 0.25)) for each in steps) / 0.45
    # Filtered noise has small steps, but unlike pulses it is rough and spread like a normal curve.
    spread = float(values.std())
    if len(values) < 200 or not 0 < 0.06 * spread < np.abs(steps[2]).mean():
        return white
    scores = (values - values.mean()) / spread
    shoulders = np.mean(np.abs(np.abs(scores) - 1) < 0.55)
    normal = abs(np.mean(scores**3)) < 0.35 and 2.4 < np.mean(scores**4) < 3.8 and shoulders > 0.3
    return spread if normal else white


def _flickers(waveform: Waveform, values: Floats, middle: float) -> bool:
    """Whether an idle input merely wanders among a few of a converter's codes."""
    if waveform.dt is None or len(np.unique(values[:2000])) > _MOST_FLICKER_LEVELS:
        return False
    counts = np.unique(values, return_counts=True)[1]
    peak, slopes = int(np.argmax(counts)), np.diff(counts)
    if len(counts) > _MOST_FLICKER_LEVELS or (slopes[:peak] < 0).any() or (slopes[peak:] > 0).any():
        return False
    head = waveform.window(waveform.t0, waveform.t0 + CHUNK * waveform.dt)
    crossings = Crossings.find(head, middle, 0.0)
    periods = np.diff(crossings.after[crossings.rising])
    if len(periods) < 8:
        return False
    short, usual = np.quantile(periods, [0.1, 0.5])
    brief = len(counts) > 2 or (
        np.quantile(np.diff(crossings.after), 0.2) < 2
        and crossings.typical_stay() < 16 * waveform.dt
    )
    return bool(brief and (short <= 0.4 * usual or (usual <= 6 and short < usual)))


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
