"""Spikes: their peaks in a waveform, their bursts, and the repetition in a sequence of them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.core.records import Floats, Waveform
from analysis.timing.levels import Polarity
from analysis.timing.pulses import Pulses, find_pulses

# A peak is fitted to the samples that lie within this many noise deviations of its top.
_DEPTH_IN_NOISE = 12.0
_NOISE_SAMPLES = 200_000
_FEWEST_REPEATS = 3


@dataclass(frozen=True, eq=False)
class Spikes:
    """The time of each spike's peak, and the signal's value there."""

    times: Floats
    heights: Floats

    def __len__(self) -> int:
        return len(self.times)

    @property
    def intervals(self) -> Floats:
        return np.diff(self.times)

    def between(self, start: float, stop: float = math.inf) -> "Spikes":
        chosen = (self.times >= start) & (self.times < stop)
        return Spikes(self.times[chosen], self.heights[chosen])


def find_spikes(
    waveform: Waveform,
    *,
    threshold: float | None = None,
    hysteresis: float | None = None,
    polarity: Polarity = "auto",
) -> Spikes:
    """Return the peak of each pulse that `find_edges` finds with these arguments.

    Peaks fall between samples: a cubic is fitted to the top of each, over more samples the
    noisier or coarser the record is. A pulse that either end of the record cuts is left out.
    """
    found = find_pulses(waveform, threshold=threshold, hysteresis=hysteresis, polarity=polarity)
    return spikes_of(found)


def spikes_of(pulses: Pulses) -> Spikes:
    """The peak of each whole pulse."""
    waveform, starts, ends = pulses.waveform, pulses.times, pulses.ends
    following = np.searchsorted(ends, starts)
    whole = following < len(ends)
    spans = _indices(waveform, np.column_stack([starts[whole], ends[following[whole]]]))
    sign = 1.0 if pulses.polarity == "positive" else -1.0
    depth = _DEPTH_IN_NOISE * noise_level(waveform)
    peaks = [_peak(waveform, first, last, sign, depth) for first, last in spans]
    times, heights = np.reshape(peaks, (-1, 2)).T
    return Spikes(times, heights)


def noise_level(waveform: Waveform) -> float:
    """One standard deviation of a record's noise and rounding; near zero for a smooth signal."""
    if waveform.dt is None or len(waveform) < 8:
        return 0.0
    values = waveform.values(slice(_NOISE_SAMPLES))
    # A fourth difference cancels the signal and multiplies white noise by √70.
    white = float(np.median(np.abs(np.diff(values, 4)))) / (0.6745 * math.sqrt(70))
    levels = np.unique(values)
    step = float(np.diff(levels).min()) if len(levels) > 1 else 0.0
    return max(white, step / math.sqrt(12))


def group_bursts(times: ArrayLike, longest_interval: float) -> list[Floats]:
    """Split spike times wherever an interval is longer than `longest_interval`."""
    times = np.asarray(times, dtype=np.float64)
    if not len(times):
        return []
    return np.split(times, np.flatnonzero(np.diff(times) > longest_interval) + 1)


def least_period(sequence: ArrayLike, tolerance: float, longest: int = 64) -> int | None:
    """The least n for which entries n apart never differ by more than `tolerance`.

    Entries may be rows of several numbers. A slow drift does not count as a repeat, and a period
    must be seen three times. None means that there is none up to `longest`.
    """
    values = np.asarray(sequence, dtype=np.float64)
    for period in range(1, min(longest, len(values) // _FEWEST_REPEATS) + 1):
        if all(np.ptp(values[k::period], axis=0).max() <= tolerance for k in range(period)):
            return period
    return None


def return_map(sequence: ArrayLike, lag: int = 1) -> tuple[Floats, Floats]:
    """Each entry, and the one `lag` places after it."""
    values = np.asarray(sequence, dtype=np.float64)
    return values[: max(len(values) - lag, 0)], values[lag:]


def _indices(waveform: Waveform, times: Floats) -> list[list[int]]:
    """The first sample at or after each time."""
    if waveform.dt is None:
        places = np.searchsorted(waveform.time_at(), times)
    else:
        places = np.ceil((times - waveform.t0) / waveform.dt).astype(np.intp)
    return list(places.tolist())


def _peak(
    waveform: Waveform, first: int, last: int, sign: float, depth: float
) -> tuple[float, float]:
    pulse = sign * waveform.values(slice(first, max(last, first + 1)))
    top = first + np.flatnonzero(pulse >= pulse.max() - depth)
    margin = 2 if len(top) == 1 else 1
    places = np.arange(max(top[0] - margin, 0), min(top[-1] + margin + 1, len(waveform)))
    times, values = waveform.time_at(places), sign * waveform.values(places)
    centre, reach = (times[0] + times[-1]) / 2, (times[-1] - times[0]) / 2
    powers = np.vander((times - centre) / reach, min(4, len(places)))
    curve = np.linalg.lstsq(powers, values, rcond=None)[0]
    cubic, square, slope = np.concatenate([np.zeros(4 - len(curve)), curve])[:3]
    # The cubic's maximum, in a form that also holds as it flattens into a parabola.
    discriminant = square**2 - 3 * cubic * slope
    if discriminant > 0 and abs(slope) < (bend := math.sqrt(discriminant) - square):
        return centre + reach * slope / bend, sign * float(np.polyval(curve, slope / bend))
    return float(waveform.time_at(first + int(pulse.argmax()))), sign * float(pulse.max())
