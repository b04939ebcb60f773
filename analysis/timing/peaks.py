"""The upward peaks of a smoothed signal: how prominent, how wide and how steep each one is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analysis.core.records import Floats
from analysis.timing.crossings import Crossings
from analysis.timing.outline import Places, Smoothed

# Prominence is sought among this many turns, which keeps the time linear on a drifting record.
_TURNS_SEARCHED = 2001
_BASELINE_POINTS = 12


class Peaks:
    """The peaks of `signal`, whose turns are at `places`, that are more prominent than `floor`.

    A peak that an end of the record cuts is taken to fall all the way there.
    """

    def __init__(self, signal: Smoothed, places: Places, values: Floats, floor: float) -> None:
        # This takes most of a second to import, and timing at a known level does not need it.
        from scipy.signal import find_peaks

        self.signal, self.floor = signal, floor
        self._places = np.concatenate([places[:1], places, places[-1:]])
        # Of two equal tops, only one may count as the higher.
        dither = 1e-6 * floor * np.random.default_rng(0).random(len(values))
        self._values = np.pad(values + dither, 1, constant_values=values.min() - 1e-5 * floor)
        self._turn, found = find_peaks(self._values, prominence=floor, wlen=_TURNS_SEARCHED)
        self._bases = found["left_bases"], found["right_bases"]
        self.prominences: Floats = found["prominences"]
        self.places: Places = self._places[self._turn]
        self.times: Floats = self._time(self.places)
        self.tops: Floats = self._values[self._turn]

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def widths(self) -> Floats:
        """The time that each spends above half of its prominence."""
        start, stop = (self._time(self._passing(self.prominences / 2, side)) for side in (0, 1))
        return np.asarray(stop - start - (self.signal.waveform.dt or 0.0) / 2)

    @cached_property
    def rises(self) -> Floats:
        """The time that each takes from a quarter to three quarters of its prominence."""
        low, high = (self._passing(share * self.prominences, 0) for share in (0.75, 0.25))
        return np.asarray(self._time(high + 1) - self._time(low))

    @cached_property
    def slopes(self) -> Floats:
        """As `rises`, on the slower side."""
        low, high = (self._passing(share * self.prominences, 1) for share in (0.75, 0.25))
        return np.maximum(self.rises, self._time(low) - self._time(high - 1))

    @cached_property
    def whole(self) -> NDArray[np.bool_]:
        """Which come halfway down on both sides within the record."""
        return self.is_seen(self.prominences / 2, 0) & self.is_seen(self.prominences / 2, 1)

    @cached_property
    def needles(self) -> NDArray[np.bool_]:
        """Which are a single sample wide."""
        return np.asarray(self.widths < 2 * (self.signal.waveform.dt or 0.0))

    @cached_property
    def run_ups(self) -> Floats:
        """The time since the trough before each, in units of its width."""
        troughs = self._places[self._troughs]
        return np.asarray((self.times - self._time(troughs)) / self.widths)

    @cached_property
    def falls_before(self) -> Floats:
        """How far the signal fell into the trough before each, within two of its widths."""
        troughs = self._time(self._places[self._troughs])
        before = [self._at(troughs - share * self.widths) for share in (0.5, 1, 1.5, 2)]
        return np.asarray(np.max(before, axis=0) - self._values[self._troughs])

    def edges(self, depth: float, reach: float) -> Floats:
        """How far the signal moves within the time `reach` of passing `depth` below each top.

        This is the less of the two sides, or the only one that the record holds.
        """
        depths, moves = np.minimum(depth, self.prominences), []
        for side in (0, 1):
            times = self._time(self._passing(depths, side))
            move = np.abs(self._at(times + reach) - self._at(times - reach))
            moves.append(np.where(self.is_seen(depths, side), move, np.nan))
        return np.nan_to_num(np.fmin(*moves))

    def is_seen(self, depths: Floats, side: int) -> NDArray[np.bool_]:
        """Whether the record goes `depths` below each top, on the left (0) or the right (1)."""
        turns = self._turn_before(depths, side)
        return (turns > 0) & (turns < len(self._values) - 1)

    def above_baseline(self, reach: float) -> "Standing":
        """How far each stands above the lowest level within the time `reach` on either side."""
        wave, times = self.signal.waveform, self.times
        left, right = np.zeros(len(self)), np.zeros(len(self))
        for offset in np.linspace(0, reach, _BASELINE_POINTS + 1)[1:]:
            left = np.maximum(left, self.tops - self._at(times - offset))
            right = np.maximum(right, self.tops - self._at(times + offset))
        cut_start = (times - reach < wave.t0) & (left < 0.7 * right)
        cut_end = (times + reach > wave.end) & (right < 0.7 * left)
        heights = np.where(cut_start | cut_end, np.maximum(left, right), np.minimum(left, right))
        return Standing(np.minimum(heights, self.prominences), cut_start | cut_end)

    def crossings(self, chosen: NDArray[np.bool_], heights: Floats) -> Crossings:
        """The passages of the `chosen` peaks through half of their own `heights`."""
        top, up, down = self.tops - heights / 2, 0.35 * heights, 0.65 * heights
        before = np.column_stack([self._passing(down, 0), self._passing(up, 1) - 1])
        after = np.column_stack([self._passing(up, 0) + 1, self._passing(down, 1)])
        seen = np.column_stack([self.is_seen(down, side) for side in (0, 1)])
        kept = (chosen[:, None] & seen).ravel()
        last = len(self.signal.waveform) - 1
        before = np.clip(before.ravel()[kept], 0, last - 1)
        after = np.clip(after.ravel()[kept], before + 1, last)
        rising = np.tile([True, False], len(self))[kept]
        return Crossings(self.signal.waveform, np.repeat(top, 2)[kept], before, after, rising)

    @cached_property
    def _troughs(self) -> Places:
        """The lowest turn between each peak and the one before it."""
        turns = np.arange(1, self._turn[-1] + 1)
        owners = np.searchsorted(self._turn, turns)
        order = np.lexsort((self._values[turns], owners))
        return np.asarray(turns[order][np.searchsorted(owners, np.arange(len(self)))])

    def _turn_before(self, depths: Floats, side: int) -> Places:
        """The nearest turn on the left (0) or right (1) that lies `depths` below each top."""
        from scipy.signal import peak_widths

        found = peak_widths(self._values, self._turn, 1.0, (depths, *self._bases))[2 + side]
        return np.asarray((np.ceil if side else np.floor)(found), dtype=np.intp)

    def _passing(self, depths: Floats, side: int) -> Places:
        """The nearest sample on that side that lies `depths` below each top."""
        outer = self._turn_before(depths, side)
        inner = outer + (-1 if side else 1)
        return self.signal.passing(self.tops - depths, self._places[outer], self._places[inner])

    def _time(self, places: Places) -> Floats:
        return self.signal.waveform.time_at(places)

    def _at(self, times: Floats) -> Floats:
        wave = self.signal.waveform
        if wave.dt is None:
            return self.signal.at(np.searchsorted(np.asarray(wave.times), times))
        return self.signal.at(np.rint((times - wave.t0) / wave.dt).astype(np.intp))


@dataclass(frozen=True)
class Standing:
    """Each peak's height above its local baseline, and whether an end of the record cuts it."""

    heights: Floats
    cut: NDArray[np.bool_]
