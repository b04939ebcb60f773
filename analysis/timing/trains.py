"""Stimulus trains: the times at which pulses are played, the first at zero."""

import math

import numpy as np

from analysis.core.errors import InputError, check_count
from analysis.core.records import Floats

MAX_PULSES = 1_000_000
MAX_SEED = 2**63 - 1
# An unclipped Gaussian now and then asks for an interval that no line can carry.
CLIP_SDS = 3.0


def from_intervals(intervals: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(intervals)])


def periodic(period: float, pulses: int) -> Floats:
    count = check_count("The number of pulses", pulses, 1, MAX_PULSES)
    return period * np.arange(count, dtype=np.float64)


def gaussian(mean: float, sd: float, pulses: int, seed: int, clip: float = CLIP_SDS) -> Floats:
    """Independent normal intervals, clipped at `clip` standard deviations."""
    check_count("The number of pulses", pulses, 2, MAX_PULSES)
    draws = seeded(seed).standard_normal(pulses - 1)
    intervals = mean + sd * np.clip(draws, -clip, clip)
    if intervals.min() <= 0:
        raise InputError(
            f"A spread of {sd:g} about a mean of {mean:g} gives intervals below zero. "
            f"Keep the spread under {mean / CLIP_SDS:.3g}."
        )
    return from_intervals(intervals)


def uniform(mean: float, sd: float, pulses: int, seed: int) -> Floats:
    """Independent intervals, spread evenly over `mean` ± √3 `sd`."""
    return _about(mean, sd, math.sqrt(3) * seeded(seed).uniform(-1, 1, _intervals_in(pulses)))


def shifted_exponential(mean: float, sd: float, pulses: int, seed: int) -> Floats:
    """A Poisson train with a dead time of `mean` - `sd`."""
    return _about(mean, sd, seeded(seed).standard_exponential(_intervals_in(pulses)) - 1)


def sinusoidal(mean: float, amplitude: float, pulses: int, cycle: float = 20) -> Floats:
    """Interval j is `mean` + `amplitude` sin(2π j / `cycle`)."""
    if not 2 < cycle < math.inf:
        raise InputError(f"A cycle must be longer than 2 pulses, not {cycle:g}.")
    return _about(mean, amplitude, np.sin(2 * np.pi * np.arange(_intervals_in(pulses)) / cycle))


def step(period: float, height: float, pulses: int) -> Floats:
    """A periodic train whose intervals change by `height`, halfway through."""
    count = _intervals_in(pulses)
    return _about(period, height, np.where(np.arange(count) >= count // 2, 1.0, 0.0))


def impulse(period: float, height: float, pulses: int) -> Floats:
    """A periodic train whose middle interval is longer by `height`."""
    count = _intervals_in(pulses)
    return _about(period, height, 1.0 * (np.arange(count) == count // 2))


def _intervals_in(pulses: int) -> int:
    return check_count("The number of pulses", pulses, 2, MAX_PULSES) - 1


def _about(mean: float, size: float, shape: Floats) -> Floats:
    intervals = mean + size * shape
    if not intervals.min() > 0:
        raise InputError(
            f"A change of {size:g} about {mean:g} gives intervals below zero. "
            "Make it smaller, and check its unit."
        )
    return from_intervals(intervals)


def seeded(seed: int) -> np.random.Generator:
    return np.random.default_rng(check_count("The seed", seed, 0, MAX_SEED))
