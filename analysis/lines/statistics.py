"""Statistics of a pulse train: of its sequence of intervals, and of its pulses as points."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import welch

from analysis.core.errors import InputError, check_count
from analysis.core.records import Floats, Tap, as_times

MIN_INTERVALS = 8
_HARMONICS = 3
_SEGMENT = 32
_BINS = 40


@dataclass(frozen=True, eq=False)
class TrainStatistics:
    """One value, or one row, for each tap; but `omega`, `edges` and `frequency` serve them all."""

    trains: dict[Tap, Floats]
    pulses: np.ndarray
    mean: Floats
    sd: Floats
    correlation: Floats
    omega: Floats
    spectrum: Floats
    edges: Floats
    histogram: np.ndarray
    frequency: Floats
    count_spectrum: Floats

    @property
    def taps(self) -> list[Tap]:
        return list(self.trains)


def describe(trains: Mapping[Tap, ArrayLike]) -> TrainStatistics:
    """All the statistics of the pulse times at each tap."""
    times = {tap: as_times(each, "Pulse times") for tap, each in trains.items()}
    intervals = [np.diff(each) for each in times.values()]
    correlation = np.array([serial_correlation(each) for each in intervals])
    segment = min(_SEGMENT, *map(len, intervals))
    omegas, spectra = zip(*(interval_spectrum(each, segment) for each in intervals), strict=True)
    mean = intervals[0].mean()
    counted = [count_spectrum(each, mean, segment) for each in times.values()]
    low, high = min(map(np.min, intervals)), max(map(np.max, intervals))
    edges = np.linspace(low - 1e-6 * high, high + 1e-6 * high, _BINS + 1)
    return TrainStatistics(
        trains=times,
        pulses=np.array([len(each) for each in times.values()]),
        mean=np.array([each.mean() for each in intervals]),
        sd=np.array([each.std(ddof=1) for each in intervals]),
        correlation=correlation,
        omega=omegas[0],
        spectrum=np.array(spectra),
        edges=edges,
        histogram=np.array([np.histogram(each, edges)[0] for each in intervals]),
        frequency=counted[0][0],
        count_spectrum=np.array([power for _, power in counted]),
    )


def interval_spectrum(intervals: ArrayLike, segment: int = _SEGMENT) -> tuple[Floats, Floats]:
    """ω, in radians per pulse, and Welch's spectrum, scaled so that white gives the variance."""
    centred = _centred(intervals)
    length = min(check_count("The segment", segment, 4, 2**20), len(centred)) // 2 * 2
    _, power = welch(centred, nperseg=length, detrend=False, return_onesided=False)
    return np.linspace(0, np.pi, length // 2 + 1), power[: length // 2 + 1]


def serial_correlation(intervals: ArrayLike, lags: int = 5) -> Floats:
    """The correlation of intervals 1, 2, … `lags` apart; NaN where they do not vary."""
    centred = _centred(intervals)
    if centred.std() <= 1e-9 * np.abs(np.asarray(intervals)).mean():
        return np.full(lags, np.nan)
    products = [centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)]
    return np.array(products) / (centred @ centred)


def count_spectrum(
    times: ArrayLike, mean: float | None = None, segment: int = _SEGMENT
) -> tuple[Floats, Floats]:
    """Frequency, and the two-sided spectrum of the pulses as points, which tends to their rate.

    It averages Hann windows `segment` times `mean` long; `mean` is by default the mean interval.
    """
    pulses = as_times(times, "Pulse times")
    _centred(np.diff(pulses))
    width = segment * (mean or np.diff(pulses).mean())
    # From the second harmonic of the window on, the mean rate leaks nothing into the estimate.
    harmonics = np.arange(2, _HARMONICS * segment + 1)
    starts = np.arange(pulses[0], max(pulses[-1] - width, pulses[0]) + width / 4, width / 2)
    power = np.zeros(len(harmonics))
    for start in starts:
        first, last = np.searchsorted(pulses, [start, start + width])
        phase = np.pi * (pulses[first:last] - start) / width
        power += np.abs(np.exp(-2j * np.outer(harmonics, phase)) @ np.sin(phase) ** 2) ** 2
    return harmonics / width, power / (len(starts) * width * 3 / 8)


def information_rate(omega: Floats, coherence: Floats) -> float:
    """Nats per interval, -(1/2π) ∫ log(1 - coherence) dω, from an estimate over 0 to π.

    It is exact for Gaussian intervals and noise. Distortion counts as noise, so it is a lower
    bound on a nonlinear line.
    """
    # A line keeps its mean interval, so the coherence is 1 at ω = 0. Dividing by 2 (1 - cos ω),
    # whose logarithm averages zero, takes that pole out.
    unexplained = np.maximum(1 - coherence[1:], 1e-16) / (2 - 2 * np.cos(omega[1:]))
    logs = -np.log(np.concatenate([unexplained[:1], unexplained]))
    return max(float((logs[1:] + logs[:-1]) @ np.diff(omega) / (4 * np.pi)), 0.0)


def _centred(intervals: ArrayLike) -> Floats:
    values = np.asarray(intervals, dtype=np.float64)
    if values.ndim != 1 or len(values) < MIN_INTERVALS or not np.isfinite(values).all():
        raise InputError(f"Statistics take a list of {MIN_INTERVALS} or more finite intervals.")
    return values - values.mean()
