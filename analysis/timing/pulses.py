"""The pulse detector: when a channel's pulses came, and whether their count is sure."""

import math
from dataclasses import replace

import numpy as np

from analysis.core.errors import InputError, check_choice
from analysis.core.records import Waveform
from analysis.timing.crossings import Crossings
from analysis.timing.found import Pulses
from analysis.timing.levels import Levels, Polarity, band_about, halfway, least_swing, survey
from analysis.timing.search import Search

__all__ = ["Pulses", "find_pulses"]

_MOST_WILD_SAMPLES = 16
# From the last wild sample to the first that is trusted.
_SETTLING_SAMPLES = 4


def find_pulses(
    waveform: Waveform,
    *,
    threshold: float | None = None,
    hysteresis: float | None = None,
    prominence: float | None = None,
    polarity: Polarity = "auto",
) -> Pulses:
    """Find the pulses of a channel, and say whether their count is sure.

    By default, pulses are the peaks that stand clear of the noise and of their local baseline,
    timed halfway up. With `prominence`, they are all peaks that rise and fall by that much. With
    `threshold`, a pulse counts once it has gone from `hysteresis` short of it to `hysteresis` past
    it; by default that is 30 % of the way to the nearer extreme. Noise alone has no pulses, and
    glitches far shorter than the pulses are passed over. Boolean samples are logic levels.
    """
    check_choice("polarity", polarity, ("auto", "positive", "negative"))
    if prominence is not None and (threshold is not None or hysteresis is not None):
        raise InputError("Give a threshold or a prominence, not both.")
    if prominence is not None and not 0 < prominence < math.inf:
        raise InputError(f"The prominence must be above zero, not {prominence:g}.")
    if threshold is not None or hysteresis is not None:
        return _at_level(waveform, threshold, hysteresis, polarity)
    waveform = _without_wild_ends(waveform)
    levels = survey(waveform)
    if waveform.samples.dtype == bool:
        return _logic(waveform, levels, polarity, every_edge=prominence is not None)
    if prominence is not None:
        return Search(waveform, levels, polarity).by_prominence(prominence)
    swing = levels.high - levels.low
    if levels.noise_detail.flickers or 0 < swing <= least_swing(waveform, levels.low, levels.high):
        return Pulses.none(waveform)
    return Search(waveform, levels, polarity).by_kind()


def _at_level(
    waveform: Waveform, threshold: float | None, hysteresis: float | None, polarity: Polarity
) -> Pulses:
    if threshold is None or hysteresis is None or polarity == "auto":
        levels = survey(waveform)
        # Faint spikes leave a channel looking flat, but they cross a level clear of its noise.
        clear = 0.0 if threshold is None else threshold - levels.rest
        if levels.flat and (levels.noise_detail.flickers or abs(clear) <= 3 * levels.noise):
            return Pulses.none(waveform)
        if polarity == "auto":
            polarity = "negative" if levels.flat and clear < 0 else levels.polarity
        if threshold is None:
            threshold = halfway(waveform, levels, polarity)[0]
        if hysteresis is None:
            hysteresis = band_about(threshold, levels.low, levels.high)
    return Pulses(Crossings.find(waveform, threshold, hysteresis).without_glitches(), polarity)


def _logic(waveform: Waveform, levels: Levels, polarity: Polarity, every_edge: bool) -> Pulses:
    """Every edge counts, unless glitches spoil what is plainly a train of like pulses."""
    polarity = levels.polarity if polarity == "auto" else polarity
    middle = waveform.offset + waveform.gain / 2
    every = Crossings.find(waveform, middle, 0.0)
    exact, tidy = Pulses(every, polarity), every.tidied()
    if every_edge or len(tidy) == len(every):
        return exact
    reason = f"there are {len(Pulses(tidy, polarity).levels):,} pulses if the briefest are glitches"
    return Pulses(tidy, polarity, {abs(waveform.gain) / 2: len(exact.levels)}, reason)


def _without_wild_ends(waveform: Waveform) -> Waveform:
    """Some scopes save a few stray samples first or last, far outside the range of the rest."""
    edge, count = min(_MOST_WILD_SAMPLES, len(waveform) // 50), len(waveform)
    if waveform.dt is None or not edge or waveform.samples.dtype == bool:
        return waveform
    inner = waveform.samples[edge:-edge]
    low, high = float(inner.min()), float(inner.max())

    def stray(samples: np.ndarray) -> int:
        wild = np.flatnonzero(np.abs(samples - (low + high) / 2) > 0.75 * (high - low))
        return int(wild[-1]) + _SETTLING_SAMPLES if len(wild) and wild[0] == 0 else 0

    first, last = stray(waveform.samples[:edge]), count - stray(waveform.samples[: -edge - 1 : -1])
    if (first, last) == (0, count) or not np.isfinite(waveform.samples[[0, -1]]).all():
        return waveform
    return replace(
        waveform, samples=waveform.samples[first:last], t0=float(waveform.time_at(first))
    )
