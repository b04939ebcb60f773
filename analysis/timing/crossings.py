"""Where a waveform passes through a band of levels, found a block at a time."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from analysis.core.records import Floats, Waveform

CHUNK = 1 << 20
_GLITCH_SAMPLES = 2.5
_GLITCH_SHARE = 0.02


def is_held(waveform: Waveform) -> bool:
    """Whether this is a logic analyser's list of changes: each level lasts until the next row."""
    return waveform.dt is None and waveform.samples.dtype == bool


@dataclass(frozen=True, eq=False)
class Crossings:
    """Passages through the band, up and down by turns.

    `before` is the last sample on one side and `after` the first on the other. Each passage has
    its own entry in `levels`, so that the band can follow a baseline.
    """

    waveform: Waveform
    levels: Floats
    before: NDArray[np.intp]
    after: NDArray[np.intp]
    rising: NDArray[np.bool_]

    @classmethod
    def find(cls, waveform: Waveform, threshold: float, hysteresis: float) -> Self:
        befores, afters, ups = [np.empty(0, np.intp)], [np.empty(0, np.intp)], [np.empty(0, bool)]
        places, above = np.empty(0, np.intp), np.empty(0, bool)
        for start in range(0, len(waveform), CHUNK):
            height = waveform.values(slice(start, start + CHUNK)) - threshold
            outside = np.flatnonzero((height >= hysteresis) | (height < -hysteresis))
            places = np.concatenate([places[-1:], outside + start])
            above = np.concatenate([above[-1:], height[outside] >= hysteresis])
            changes = np.flatnonzero(above[1:] != above[:-1])
            befores.append(places[changes])
            afters.append(places[changes + 1])
            ups.append(above[changes + 1])
        found = np.concatenate(befores), np.concatenate(afters), np.concatenate(ups)
        return cls(waveform, np.full(len(found[0]), threshold), *found)

    def __len__(self) -> int:
        return len(self.rising)

    def __getitem__(self, part: slice | NDArray[np.intp]) -> Self:
        found = self.levels[part], self.before[part], self.after[part], self.rising[part]
        return type(self)(self.waveform, *found)

    def stays(self) -> tuple[Floats, Floats]:
        """How long each whole stay above the band lasted, and each below it."""
        lengths = self._lengths()
        return lengths[self.rising[:-1]], lengths[~self.rising[:-1]]

    def typical_stay(self) -> float:
        """The length of a stay on the side where they are shorter, however many glitches."""
        return min((_typical(side) for side in self.stays() if len(side)), default=0.0)

    def without_glitches(self) -> Self:
        """Drop spikes and dropouts far shorter than the pulses, and join chatter into one edge."""
        dt, typical = self.waveform.dt, self.typical_stay()
        if len(self) < 2 or (dt is None and not is_held(self.waveform)):
            return self
        limit = max(_GLITCH_SHARE * typical, min(_GLITCH_SAMPLES * (dt or 0), typical / 4))
        # Stay k lies between crossings k - 1 and k. Those cut by the ends count as long.
        long = np.flatnonzero(np.concatenate([[True], self._lengths() >= limit, [True]]))
        changed = np.diff(long) % 2 == 1
        first, last = long[:-1][changed], long[1:][changed] - 1
        return replace(self[first], after=self.after[last])

    def tidied(self) -> Self:
        """Without glitches, if that leaves like pulses; in a data stream, short ones are real."""
        tidy = self.without_glitches()
        stays = [side for side in tidy.stays() if len(side) > 2]
        alike = any(np.quantile(side, 0.9) < 2.5 * np.quantile(side, 0.1) for side in stays)
        return tidy if alike else self

    def times(self, rising: bool) -> Floats:
        """The start of each passage, plus the time that it spends short of its level.

        On a clean edge this is linear interpolation; on a noisy one it averages all the crossings.
        """
        wave, sign = self.waveform, 1.0 if rising else -1.0
        before, after = self.before[self.rising == rising], self.after[self.rising == rising]
        levels = self.levels[self.rising == rising]
        ends, waited = np.cumsum(after - before), np.zeros(len(before))
        total = int(ends[-1]) if len(ends) else 0
        for start in range(0, total, CHUNK):
            steps = np.arange(start, min(start + CHUNK, total))
            edge = np.searchsorted(ends, steps, side="right")
            places = steps - ends[edge] + after[edge]
            left = sign * (wave.values(places) - levels[edge])
            right = left if is_held(wave) else sign * (wave.values(places + 1) - levels[edge])
            low, rise = np.minimum(left, right), np.abs(right - left)
            short = np.divide(-low, rise, out=(low < 0).astype(np.float64), where=rise > 0)
            step = wave.dt if wave.times is None else wave.times[places + 1] - wave.times[places]
            waited += np.bincount(edge, np.clip(short, 0, 1) * step, minlength=len(before))
        return wave.time_at(before) + waited

    def _lengths(self) -> Floats:
        middles = self.after if is_held(self.waveform) else (self.before + self.after) / 2
        return np.diff(self.waveform.time_at(middles))


def _typical(lengths: Floats) -> float:
    """The median weighted by length, in which one long pause counts no more than the next."""
    ordered = np.sort(lengths)
    ordered[-1] = ordered[-2:][0]
    return float(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)])
