"""How large a channel's noise is, and whether it is all that the channel holds."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.core.records import Floats, Waveform
from analysis.timing.crossings import CHUNK, Crossings, is_held

_POINTS = 200_000
_MOST_FLICKER_LEVELS = 8


@dataclass(frozen=True)
class Noise:
    """Four estimates of one standard deviation, and the step between a converter's codes, or 0.

    `flickers` says that the record only wanders among a few such codes.
    """

    # From one sample to the next.
    white: float
    # Over a few samples, which is more where the noise has been filtered.
    filtered: float
    # From the middle half of all samples, which rare pulses leave alone.
    core: float
    # Of the whole record, if that is rough and spread like a normal curve.
    normal: float | None
    code: float
    flickers: bool

    def after_mean_of(self, samples: int) -> float:
        """What a running mean leaves of the noise and the rounding."""
        white = max(self.white, self.code / math.sqrt(12))
        return max(white, self.filtered * min(math.sqrt(samples), 1.5)) / math.sqrt(samples)


def scattered_places(waveform: Waveform) -> NDArray[np.intp]:
    """A bounded number of samples, each with one after it."""
    if len(waveform) <= _POINTS:
        return np.arange(len(waveform) - 1)
    # Random places cannot fall into step with a periodic train, as a fixed stride can.
    return np.sort(np.random.default_rng(0).integers(len(waveform) - 1, size=_POINTS))


def measure_noise(waveform: Waveform) -> Noise:
    places = scattered_places(waveform)
    values = waveform.values(places)
    spread, core = float(values.std()), float(np.ptp(np.quantile(values, [0.25, 0.75]))) / 1.349
    if is_held(waveform) or not _evenly_sampled(waveform, places):
        return Noise(0.0, 0.0, core, normal=None, code=0.0, flickers=False)
    levels = np.unique(values)
    code = float(np.diff(levels).min()) if len(levels) > 3 else 0.0
    one, two, three, four = (
        waveform.values(np.minimum(places + lag, len(waveform) - 1)) for lag in range(1, 5)
    )
    bends = (two - 2 * one + values) / np.sqrt(3)
    # Estimates from the lower quartile of differences. A fast signal inflates the lower orders,
    # and the minima and maxima that peak detection interleaves inflate all but the second.
    steps = one - values, two - values, bends, (four - 4 * (three + one) + 6 * two + values) / 5.92
    white = min(float(np.quantile(np.abs(each), 0.25)) for each in steps) / 0.45
    rough = len(values) >= 200 and 0 < 0.06 * spread < np.abs(bends).mean()
    normal = bool(rough and is_normal(values) and _has_no_jumps(four - values, levels))
    # Quartiles of coarse codes are coarse too.
    core = max(core, spread * (normal and len(levels) < 30))
    filtered, flickers = _filtered(waveform, places), _flickers(waveform, values, levels)
    return Noise(white, filtered, core, spread if normal else None, code, flickers)


def _filtered(waveform: Waveform, places: NDArray[np.intp]) -> float:
    """Second differences of noise stop growing with their span, and are spread normally."""
    places = places[places < len(waveform) - 16]
    if len(places) < 200:
        return 0.0

    def quartiles(span: int) -> Floats:
        first, middle, last = (waveform.values(places + k * span) for k in range(3))
        return np.quantile(np.abs(first - 2 * middle + last), [0.25, 0.75]) / math.sqrt(6)

    (near, _), (low, high) = quartiles(4), quartiles(8)
    is_noise = 0.7 * near < low < 1.3 * near and 3 * low < high < 4.6 * low
    return float(low / 0.319) if is_noise else 0.0


def _has_no_jumps(steps: Floats, levels: Floats) -> bool:
    """Pulses on a drift may be spread like a normal curve, but their edges stand out."""
    squares = steps * steps
    one_code = np.abs(steps).max() < 2.5 * np.diff(levels).min()
    return bool(one_code or np.mean(squares * squares) < 4.5 * squares.mean() ** 2)


def _is_regular(periods: NDArray[np.intp]) -> bool:
    """Whether these numbers of samples are as alike as those of a clock."""
    usual = np.median(periods)
    return bool(usual >= 4 and np.mean(np.abs(periods - usual) <= max(1, usual / 10)) > 0.85)


def _evenly_sampled(waveform: Waveform, places: NDArray[np.intp]) -> bool:
    """A simulator's samples crowd onto the edges, where steps are signal and not noise."""
    lasting = waveform.time_at(places + 1) - waveform.time_at(places)
    return bool(np.ptp(np.quantile(lasting, [0.02, 0.98])) <= 0.1 * lasting.mean())


def is_normal(values: Floats) -> bool:
    """Whether these values are spread like a normal curve."""
    scores = (values - values.mean()) / (values.std() or 1.0)
    squares = scores * scores
    shoulders = np.mean(np.abs(np.abs(scores) - 1) < 0.55)
    skew, kurtosis = np.mean(squares * scores), np.mean(squares * squares)
    return bool(abs(skew) < 0.35 and 2.4 < kurtosis < 3.8 and shoulders > 0.3)


def _flickers(waveform: Waveform, values: Floats, levels: Floats) -> bool:
    """An idle input crosses between its few codes briefly, and at no steady rate."""
    if waveform.dt is None or not 1 < len(levels) <= _MOST_FLICKER_LEVELS:
        return False
    gaps = np.diff(levels)
    if waveform.samples.dtype == bool or gaps.max() > 3.5 * gaps.min():
        return False
    head = waveform.window(waveform.t0, waveform.t0 + CHUNK * waveform.dt)
    counts = np.unique(values, return_counts=True)[1]
    # The busiest boundary is the one that divides the samples most evenly.
    split = int(np.abs(np.cumsum(counts)[:-1] - len(values) / 2).argmin())
    busiest = float(levels[split : split + 2].mean())
    if _comes_back_at_once(Crossings.find(head, busiest, 0.0)):
        return not _is_clock(Crossings.find(head, (levels[0] + levels[-1]) / 2, np.ptp(levels) / 5))
    peak, slopes = int(np.argmax(counts)), np.diff(counts)
    if (slopes[:peak] < 0).any() or (slopes[peak:] > 0).any():
        return False
    # The middle of an odd number of codes is a code itself, so lean towards the busy side.
    middle = (levels[0] + levels[-1]) / 2
    crossings = Crossings.find(head, middle + 0.01 * (busiest - middle), 0.0)
    periods = np.diff(crossings.after[crossings.rising])
    if len(periods) < 8:
        return False
    short, usual = np.quantile(periods, [0.1, 0.5])
    brief = len(counts) > 2 or (
        np.quantile(np.diff(crossings.after), 0.2) < 2
        and crossings.typical_stay() < 16 * waveform.dt
    )
    return bool(brief and (short <= 0.4 * usual or (usual <= 6 and short < usual)))


def _comes_back_at_once(crossings: Crossings) -> bool:
    """Whether the signal crosses all the time, and never stays away for long."""
    stays = np.diff(crossings.after, prepend=0, append=len(crossings.waveform))
    return len(stays) > 16 and bool(np.mean(stays == 1) > 0.3 and stays.mean() < 4)


def _is_clock(crossings: Crossings) -> bool:
    periods = np.diff(crossings.after[crossings.rising])
    return len(periods) > 2 and _is_regular(periods)
