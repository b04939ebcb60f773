"""Stimulus trains: the times at which pulses are played, the first at zero."""

import numpy as np

from analysis.errors import InputError, check_count
from analysis.records import Floats

MAX_PULSES = 1_000_000
MAX_SEED = 2**63 - 1
# An unclipped Gaussian now and then asks for an interval that no line can carry.
CLIP_SDS = 3.0


def from_intervals(intervals: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(intervals)])


def periodic(period: float, pulses: int) -> Floats:
    return period * np.arange(check_count("The number of pulses", pulses, 1, MAX_PULSES))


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


def seeded(seed: int) -> np.random.Generator:
    return np.random.default_rng(check_count("The seed", seed, 0, MAX_SEED))
