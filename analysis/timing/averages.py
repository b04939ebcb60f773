"""Means of a waveform over time, and of a correlated sequence with their uncertainty."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from analysis.core.records import Floats, Waveform

BATCHES = 8


def means_between(wave: Waveform, edges: Floats) -> Floats:
    """The waveform's mean between each time and the next."""
    times, values = wave.time_at(), wave.values()
    area = np.append(0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(times)))
    before = np.clip(np.searchsorted(times, edges, side="right") - 1, 0, len(times) - 1)
    rest = (values[before] + np.interp(edges, times, values)) / 2 * (edges - times[before])
    return np.diff(area[before] + rest) / np.diff(edges)


def mean_or_nan(values: ArrayLike) -> float:
    return float(np.asarray(values).mean()) if np.size(values) else math.nan


def error_of_mean(values: Floats) -> float:
    """The 95 % uncertainty, from batches, as successive values are not independent."""
    if len(values) < 2:
        return math.nan
    means = [batch.mean() for batch in np.array_split(values, min(BATCHES, len(values)))]
    return float(stdtrit(len(means) - 1, 0.975) * np.std(means, ddof=1) / math.sqrt(len(means)))
