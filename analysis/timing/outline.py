"""A waveform with its noise and glitches smoothed away, and reduced to its turning points."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from analysis.core.records import Floats, Waveform
from analysis.timing.noise import Noise

Places: TypeAlias = NDArray[np.intp]

_BLOCK = 1 << 18
_MEDIAN_OF = 5
_MEANS_OF = (3, 5, 9, 17, 33, 65)
# Smoothing stops once the swing is this many times the noise.
_AMPLE_SWING = 40.0


@dataclass(frozen=True)
class Smoothed:
    """`waveform` through a running median, if `deglitched`, and then a mean of `length` samples.

    It is worked out a block at a time, so a deep record is never held whole.
    """

    waveform: Waveform
    deglitched: bool = False
    length: int = 1

    def quietened(self, noise: Noise) -> tuple[Self, float]:
        """Smoothed as far as the `noise` calls for and the pulses bear; and its own swing."""

        span, best, swing = noise_span(len(self.waveform)), self, self._swing()
        for length in _MEANS_OF:
            ample = swing > _AMPLE_SWING * noise.after_mean_of(best.length)
            if ample or 20 * length > len(self.waveform):
                break
            trial = replace(self, length=length)
            pairs = zip(self._blocks(), trial._blocks(), strict=True)
            removed = max(np.abs(rough - smooth).max() for (_, rough), (_, smooth) in pairs)
            # Whatever is removed beyond the reach of noise is part of a pulse.
            if removed > (span / 2 + 0.5) * noise.after_mean_of(1):
                break
            found = trial._swing()
            if found < 0.7 * swing and found > 1.3 * span * noise.after_mean_of(length):
                break
            best, swing = trial, found
        return best, swing

    def at(self, places: Places) -> Floats:
        """The signal at these samples; beyond either end, as at that end."""
        last, reach = len(self.waveform) - 1, max(self.length, _MEDIAN_OF * self.deglitched) // 2
        around = np.arange(-reach, reach + 1)
        average = np.median if self.deglitched else np.mean
        parts = np.array_split(np.clip(places, 0, last), len(places) * len(around) // _BLOCK + 1)
        rows = (self.waveform.values(np.clip(part[:, None] + around, 0, last)) for part in parts)
        return np.concatenate([average(row, axis=1) for row in rows])

    def passing(self, levels: Floats, low: Places, high: Places) -> Places:
        """The last sample short of each level on the way from `low` to `high`, by bisection."""
        while (np.abs(high - low) > 1).any():
            middle = np.where(np.abs(high - low) > 1, (low + high) // 2, low)
            short = (self.at(middle) < levels) | (middle == low)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return low

    def turns(self, step: float) -> tuple[Places, Floats]:
        """The places and values of both ends, and of every turn by over twice `step`."""
        found = []
        for start, values in self._blocks():
            places = _turns(values, step)
            # Noise that happens to straddle two lines does not straddle those in between.
            for shift in (step / 3, 2 * step / 3):
                places = places[_turns(values[places] + shift, step)]
            found.append((start + places, values[places]))
        return np.concatenate([p for p, _ in found]), np.concatenate([v for _, v in found])

    def glitches(self, height: float) -> int:
        """How many excursions of a sample or two are over `height`, away from any edge."""
        count = 0
        for _, values in self._blocks():
            jumps = np.flatnonzero(np.abs(np.diff(values)) > height)
            near = values[np.clip(jumps[:, None] + np.array([-2, 0, 1, 3, 5]), 0, len(values) - 1)]
            calm = np.ptp(near[:, [0, 1, 3, 4]], axis=1) < np.abs(near[:, 2] - near[:, 1]) / 2
            count += int(calm.sum())
        return count

    def _swing(self) -> float:
        return float(np.ptp([(values.min(), values.max()) for _, values in self._blocks()]))

    def _blocks(self) -> Iterator[tuple[int, Floats]]:
        margin = self.length + _MEDIAN_OF
        for start in range(0, len(self.waveform), _BLOCK):
            first = max(start - margin, 0)
            values = self.waveform.values(slice(first, start + _BLOCK + margin))
            if self.deglitched:
                values = median_filter(values, _MEDIAN_OF, mode="mirror")
            if self.length > 1:
                values = uniform_filter1d(values, self.length)
            yield start, values[start - first :][:_BLOCK]


def noise_span(samples: int) -> float:
    """From the lowest to the highest of so many normal samples, in standard deviations."""
    return 2 * math.sqrt(2 * math.log(samples))


def _turns(values: Floats, step: float) -> Places:
    # Rule the block with lines `step` apart. It has turned once it crosses a second line backwards.
    bands = np.floor(values / step)
    changes = np.flatnonzero(bands[1:] != bands[:-1]) + 1
    lines = bands[changes] + (bands[changes] < bands[changes - 1])
    ways = np.sign(np.diff(lines, prepend=bands[0] + 0.5))
    changes, ways = changes[ways != 0], ways[ways != 0]
    starts = np.append(0, changes[np.diff(ways, prepend=0) != 0])
    lengths = np.diff(starts, append=len(values))
    found = [np.array([0, len(values) - 1])]
    for extreme in (np.minimum, np.maximum):
        reached = np.flatnonzero(values == np.repeat(extreme.reduceat(values, starts), lengths))
        found.append(reached[np.searchsorted(reached, starts)])
    return np.unique(np.concatenate(found))
