"""Which peaks are the pulses, and which are noise, ringing, humps or the baseline."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from analysis.core.records import Floats
from analysis.timing.peaks import Peaks

Mask: TypeAlias = NDArray[np.bool_]

# The baseline is sought this many pulse widths to either side of a peak.
_BASELINE_REACH = 2.0
# Shares of the usual pulse's height: all above the first are pulses, and none below the second.
_SURELY_PULSE, _SURELY_NOT = 0.35, 0.2
# The least pulse must be this many times the highest peak that is left out.
_GAP = 1.7
_LEAST_RIDER = 0.08
# A swing of ringing follows its trough within this many of its widths, and is smaller.
_HURRIED, _DECAY = 1.8, 0.92
_FEW = 3


@dataclass(frozen=True)
class Sorting:
    """The peaks `chosen` as pulses, their `heights`, and those `cut` by an end of the record.

    Unless it is `sure`, another choice would be as good.
    """

    chosen: Mask
    heights: Floats
    cut: Mask
    sure: bool


def sort_peaks(peaks: Peaks, noise: float) -> Sorting:
    """Take the tallest kind of peak, or the spikes that ride on it. `noise` is noise's tallest."""
    sizes = peaks.prominences
    tall = sizes >= sizes.max() / 2
    # On a drift, the highest of many square pulses takes the whole drift for its prominence.
    square = peaks.whole & (peaks.slopes < 0.1 * peaks.widths) & (sizes > _SURELY_NOT * sizes.max())
    if (square & ~tall).sum() >= max(tall.sum(), 2) and tall.sum() < _FEW:
        tall = square
    tall &= peaks.widths < 4 * np.quantile(peaks.widths[tall], 0.5, method="lower")
    least = max(_LEAST_RIDER * np.median(sizes[tall]), 1.2 * noise)
    narrow = (peaks.widths < np.median(peaks.widths[tall]) / 4) & (sizes > least)
    narrow &= ~_rings(peaks) & ~(peaks.needles & (sizes < _SURELY_NOT * np.median(sizes[tall])))
    if narrow.any():
        narrow &= sizes >= np.quantile(sizes[narrow], 0.9) / 2
    if narrow.sum() < 2:
        return _like(peaks, tall, noise)
    riders = _are_pulses(peaks, narrow, tall)
    if riders:
        sorting = _like(peaks, narrow, noise)
        # Where that leaves a doubt, several tall ones are the better guess.
        if sorting.sure or tall.sum() < _FEW:
            return sorting
    sorting = _like(peaks, tall, noise)
    return sorting if riders is False else replace(sorting, sure=False)


def sort_faint_peaks(peaks: Peaks, rest: float, ceiling: float) -> Sorting:
    """Take the peaks that stand out of dense noise, which reaches `ceiling` above `rest`."""
    heights = np.clip(peaks.tops - rest, peaks.floor / 2, peaks.prominences)
    chosen = heights > ceiling
    least, rival = heights[chosen].min(initial=np.inf), heights[~chosen].max(initial=0.0)
    alike = heights.max() < least / _SURELY_PULSE
    sure = bool(chosen.any() and alike and least > max(1.3 * rival, 1.15 * ceiling))
    return Sorting(chosen, heights, np.zeros(len(peaks), bool), sure)


def _rings(peaks: Peaks) -> Mask:
    swings = (peaks.run_ups < _HURRIED) & (peaks.slopes > 0.1 * peaks.widths)
    wave = peaks.signal.waveform
    swings &= peaks.widths < (wave.end - wave.t0) / 16
    return swings & (peaks.prominences < _DECAY * peaks.falls_before)


def _on_top(peaks: Peaks, small: Mask, tall: Mask) -> float:
    """The share of the `small` peaks that sit on the upper half of the `tall` ones."""
    middle = np.median(peaks.tops[tall] - peaks.prominences[tall] / 2)
    return float(np.mean((peaks.tops - peaks.prominences / 2)[small] > middle))


def _are_pulses(peaks: Peaks, narrow: Mask, tall: Mask) -> bool | None:
    """Whether the `narrow` peaks are the pulses, and the `tall` their baseline; None if unclear."""
    share = np.median(peaks.prominences[narrow]) / np.median(peaks.prominences[tall])
    large, many = share > _SURELY_NOT, narrow.sum() >= 2 * tall.sum()
    spiky = np.median(np.diff(peaks.times[narrow])) > 3 * np.median(peaks.widths[narrow])
    outnumber = many and tall.sum() < _FEW
    if outnumber and share > _SURELY_PULSE:
        return True
    if np.median(peaks.slopes[tall] / peaks.widths[tall]) > 0.15:  # Drift or hum.
        if spiky and (large or many):
            return True
        return None if large or outnumber else False
    if _on_top(peaks, narrow, tall) > 0.9 and narrow.sum() >= tall.sum():  # A step or plateau.
        return True if spiky or (large and many) else None
    return None if (spiky and large) or outnumber else False


def _like(peaks: Peaks, kind: Mask, noise: float) -> Sorting:
    """Take the peaks that stand as high above their baseline as those of this `kind`, or nearly."""
    width = float(np.median(peaks.widths[kind]))
    standing = peaks.above_baseline(_BASELINE_REACH * width)
    usual = max(float(np.median(standing.heights[kind])), peaks.floor)
    # A pulse with the usual edges may last as long as it likes, as in a data stream.
    edges = peaks.edges(usual / 2, min(2 * float(np.median(peaks.slopes[kind])), width))
    long = (peaks.widths > 1.5 * width) & (np.minimum(edges, peaks.prominences) > 0.65 * usual)
    heights = np.where(long, np.minimum(edges, peaks.prominences), peaks.floor / 2)
    heights = np.maximum(heights, standing.heights)
    # What an end of the record leaves of a peak says nothing, and nor does a glitch.
    stub = standing.cut & (heights < 0.6 * usual) & ~peaks.whole
    # Nor does the return to rest from the last pulse's undershoot.
    last_top = peaks.tops[kind & peaks.whole][-1:].max(initial=-np.inf)
    stub |= ~peaks.whole & (peaks.widths > 1.5 * width) & (peaks.tops < last_top - 0.6 * usual)
    stub |= ~standing.cut & peaks.needles & (width > 2.5 * peaks.widths)
    ordered = np.append(np.sort(heights[~stub])[::-1], 0.0)
    below = np.maximum(ordered[1:], peaks.floor)
    gaps = (ordered[:-1] >= _GAP * below) & (ordered[1:] < max(_SURELY_PULSE * usual, noise))
    least = ordered[gaps.argmax()] if gaps.any() else usual / 2
    chosen = (heights >= least) & ~stub
    # Ringing goes on dying away, unlike the small second spike of a burst.
    fading = _rings(peaks) & (heights < 0.7 * np.append(0, heights[:-1]))
    echoes = chosen & fading & np.append(fading[1:], False)
    sure = (
        gaps.any()
        and least > max(_SURELY_NOT * usual, noise)
        and ordered[0] < usual / _SURELY_PULSE
        and not echoes.any()
        and _rest_is_explained(
            peaks, chosen, np.where(chosen | stub, 0, heights) / usual, noise / usual
        )
    )
    return Sorting(chosen & ~echoes, heights, standing.cut, bool(sure))


def _rest_is_explained(peaks: Peaks, chosen: Mask, shares: Floats, noise: float) -> bool:
    """Whether the peaks left out, which are these `shares` of a pulse, are surely no pulses."""
    shares = np.where(_rings(peaks) | (shares <= noise), 0, shares)
    rivals = shares > _SURELY_NOT
    if chosen.sum() <= _FEW:
        # A few artefacts must not hide many smaller pulses, nor may a wander pass for a pulse.
        ordered = np.sort(shares[shares > 0])[::-1]
        below = np.maximum(np.append(ordered[1:], 0), noise)
        return not rivals.any() and not (ordered > 2.5 * below)[3 * chosen.sum() :].any()
    # Hum and ripple are the same on top of the pulses as between them.
    ripple = rivals.sum() > chosen.sum() and np.median(peaks.run_ups[rivals]) < _HURRIED
    return not rivals.any() or bool(ripple and 0.1 < _on_top(peaks, rivals, chosen) < 0.9)
