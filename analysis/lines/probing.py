"""The train that measures a transfer function best."""

import numpy as np
from scipy.special import ndtri

from analysis.core.errors import InputError, check_count
from analysis.core.records import Floats
from analysis.lines.transfer import BLOCKS, MIN_PULSES
from analysis.timing.trains import CLIP_SDS, MAX_PULSES, from_intervals, seeded


def probing_train(mean: float, sd: float, pulses: int, seed: int) -> Floats:
    """Normal intervals clipped at 3 s.d., stratified within each of the estimator's blocks.

    A line is not quite linear, so an estimate depends on how many very short intervals chance
    supplied. Giving each block one interval from each quantile halves that scatter, and the
    blocks stay independent, so the jackknife still measures it.
    """
    check_count("The number of pulses", pulses, MIN_PULSES, MAX_PULSES)
    if not 0 < CLIP_SDS * sd < mean:
        raise InputError(
            f"A spread of {sd:g} about a mean of {mean:g} gives intervals below zero. "
            f"Keep the spread under {mean / CLIP_SDS:.3g}, and check its unit."
        )
    rng = seeded(seed)
    sizes = map(len, np.array_split(np.arange(pulses - 1), BLOCKS))
    quantiles = np.concatenate([(rng.permutation(n) + rng.random(n)) / n for n in sizes])
    return from_intervals(mean + sd * np.clip(ndtri(quantiles), -CLIP_SDS, CLIP_SDS))
