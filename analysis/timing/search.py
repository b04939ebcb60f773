"""The search for pulses among the peaks of an analog channel."""

import math
from dataclasses import replace

import numpy as np

from analysis.core.records import Floats, Waveform
from analysis.timing.crossings import CHUNK, Crossings
from analysis.timing.found import Pulses
from analysis.timing.levels import Levels, Polarity, halfway
from analysis.timing.noise import is_normal, scattered_places
from analysis.timing.outline import Smoothed, noise_span
from analysis.timing.peaks import Peaks
from analysis.timing.sorting import Sorting, sort_faint_peaks, sort_peaks

# Peaks are followed down to this share of the swing, or this many times the noise.
_LEAST_SHARE, _LEAST_IN_NOISE = 0.015, 5.0
_GLITCH_SHARE = 0.12
_MOST_CHOICES = 3
# A flank that takes this share of the record to climb half its height is no pulse's.
_SLOPE_OF_DRIFT = 0.25
# In units of the noise: a cleaner sine at the mains' frequency is taken to be meant.
_MOST_HUM = 100.0


class Search:
    """One channel, whose pulses are chosen `by_kind` or, at the user's word, `by_prominence`."""

    def __init__(self, waveform: Waveform, levels: Levels, polarity: Polarity) -> None:
        self.waveform, self.levels, self.asked = waveform, levels, polarity
        self.noise = levels.noise_detail

    def by_prominence(self, prominence: float) -> Pulses:
        signal, swing = Smoothed(self.waveform).quietened(self.noise)
        peaks = self._peaks(signal, swing, min(prominence, self._floor(signal, swing)))
        chosen = peaks.prominences >= prominence
        if not chosen.any():
            return Pulses.none(self.waveform)
        return self._timed(peaks, chosen, np.minimum(peaks.prominences, _usual(peaks, chosen)))

    def by_kind(self) -> Pulses:
        wave, noise = self.waveform, self.noise
        signal, swing = Smoothed(wave, deglitched=self._glitches(1) > 0).quietened(noise)
        ceiling = noise_span(len(wave)) * noise.after_mean_of(signal.length)
        if swing <= 0.9 * ceiling + noise.white or self._is_all_noise(signal):
            return Pulses.none(wave)
        peaks = self._peaks(signal, swing, self._floor(signal, swing))
        slow = peaks.slopes / (wave.end - wave.t0) if len(peaks) else np.empty(0)
        if (slow[peaks.prominences > 1.2 * ceiling] > _SLOPE_OF_DRIFT).all():
            return Pulses.none(wave)
        sorting = self._sorted(peaks, ceiling)
        if _is_flicker(peaks, sorting):
            return Pulses.none(wave)
        found = self._at_common_level(peaks, sorting) or self._timed(
            peaks, sorting.chosen, sorting.heights, tidy=True
        )
        if sorting.sure and swing < _MOST_HUM * noise.white and _is_mains(peaks, sorting, found):
            return replace(found, choices=self._choices(), reason="this may be only mains hum")
        if sorting.chosen.sum() == 1 and slow[sorting.chosen] > _SLOPE_OF_DRIFT / 2:
            return replace(found, choices=self._choices(), reason="this may be only drift")
        doubtful = (
            not sorting.sure
            or self._may_be_glitches(peaks, sorting, ceiling)
            or (signal.deglitched and self._glitches_may_be_pulses(len(found.levels)))
        )
        return replace(found, choices=self._choices()) if doubtful else found

    def _sorted(self, peaks: Peaks, ceiling: float) -> Sorting:
        sorting = sort_peaks(peaks, ceiling)
        if sorting.sure or self.noise.core >= 2 * self.noise.after_mean_of(1):
            return sorting
        faint = sort_faint_peaks(peaks, self._sign(peaks) * self.levels.rest, self._noise_reach)
        return faint if faint.sure else sorting

    def _glitches(self, times_least: float) -> int:
        """How many glitches there are of this many times the least height, among broad pulses."""
        noise, levels = self.noise, self.levels
        if levels.flat or not levels.broad:
            return 0
        least = max(_GLITCH_SHARE * (levels.high - levels.low), 8 * noise.white, 3 * noise.code)
        return Smoothed(self.waveform).glitches(times_least * least)

    def _glitches_may_be_pulses(self, count: int) -> bool:
        """Whether they outnumber the `count` of broad pulses; small ones, only a step or two."""
        return self._glitches(1) > max(count, 2) and (count <= 2 or self._glitches(2) > 2)

    def _may_be_glitches(self, peaks: Peaks, sorting: Sorting, ceiling: float) -> bool:
        """Whether the pulses are single samples, and a broader signal lies under them."""
        if not peaks.needles[sorting.chosen].all():
            return False
        _, rest = Smoothed(self.waveform, deglitched=True).quietened(self.noise)
        return rest > max(ceiling, float(np.median(sorting.heights[sorting.chosen])) / 2)

    @property
    def _noise_reach(self) -> float:
        """How far from rest the noise may reach, whatever its bandwidth."""
        return (noise_span(len(self.waveform)) / 2 + 0.7) * self.noise.core

    def _is_all_noise(self, signal: Smoothed) -> bool:
        levels = self.levels
        farthest = max(levels.high - levels.rest, levels.rest - levels.low)
        if not self.noise.normal or farthest > self._noise_reach:
            return False
        # Broad pulses that drown in the noise show once it is smoothed.
        places = scattered_places(self.waveform)
        return signal.length == 1 or is_normal(signal.at(places[:: len(places) // 5000 + 1]))

    def _floor(self, signal: Smoothed, swing: float) -> float:
        # In a deep record, following the noise would fill the memory.
        least = _LEAST_IN_NOISE * (2 if len(self.waveform) > CHUNK else 1)
        noise = least * self.noise.after_mean_of(signal.length)
        held = self.levels.high - self.levels.low
        return min(max(noise, _LEAST_SHARE * min(swing, held or swing)), swing / 4)

    def _peaks(self, signal: Smoothed, swing: float, floor: float) -> Peaks:
        """The peaks on the side to which the pulses point, turned upwards."""
        floor = max(floor, 1e-6 * swing) or 1.0
        places, values = signal.turns(floor / 2)
        wave = signal.waveform
        turned = replace(signal, waveform=replace(wave, gain=-wave.gain, offset=-wave.offset))
        up, down = Peaks(signal, places, values, floor), Peaks(turned, places, -values, floor)
        if self.asked != "auto":
            return up if self.asked == "positive" else down
        rise, fall = _sharpness(up), _sharpness(down)
        if max(rise, fall) > 2 * min(rise, fall):
            return up if rise > fall else down
        if self.levels.flat:
            return up if values.max() + values.min() > 2 * self.levels.rest else down
        return down if self.levels.polarity == "negative" and fall > 1.3 * rise else up

    def _sign(self, peaks: Peaks) -> float:
        return peaks.signal.waveform.gain / self.waveform.gain

    def _at_common_level(self, peaks: Peaks, sorting: Sorting) -> Pulses | None:
        """The same pulses timed at one level, as a comparator would, if one level serves all."""
        if self.levels.flat or not sorting.chosen.any():
            return None
        polarity = self.levels.polarity if self.asked == "auto" else self.asked
        threshold, hysteresis = halfway(self.waveform, self.levels, polarity)
        every = Crossings.find(self.waveform, threshold, hysteresis)
        crossings = every.without_glitches() if peaks.signal.deglitched else every
        if not len(crossings):
            return None
        # Stay k lies between crossings k - 1 and k.
        leading = crossings.rising == (self._sign(peaks) > 0)
        entered = set((np.flatnonzero(leading) + 1).tolist())
        stays = np.searchsorted(crossings.before, peaks.places)
        whole = sorting.chosen & ~sorting.cut & peaks.is_seen(0.75 * sorting.heights, 0)
        needed, allowed = set(stays[whole].tolist()), set(stays[sorting.chosen].tolist())
        if len(needed) < whole.sum() or not needed <= entered <= allowed:
            return None
        return Pulses(crossings.tidied(), polarity)

    def _timed(
        self, peaks: Peaks, chosen: np.ndarray, heights: Floats, tidy: bool = False
    ) -> Pulses:
        """Each pulse timed halfway up its own height."""
        found, sign = peaks.crossings(chosen, heights), self._sign(peaks)
        found = replace(
            found,
            waveform=self.waveform,
            levels=sign * found.levels,
            rising=found.rising == (sign > 0),
        )
        return Pulses(found.tidied() if tidy else found, "positive" if sign > 0 else "negative")

    def _choices(self) -> dict[float, int]:
        """The prominences about which the count is steadiest, and the count at each."""
        signal, swing = Smoothed(self.waveform).quietened(self.noise)
        peaks = self._peaks(signal, swing, self._floor(signal, swing))
        sizes = np.append(np.sort(peaks.prominences)[::-1], peaks.floor)
        gaps = sizes[:-1] / sizes[1:]
        choices: dict[int, float] = {}
        for _ in range(_MOST_CHOICES):
            if not gaps.any():
                break
            at = int(gaps.argmax())
            gaps[np.abs(np.log(sizes[:-1] / sizes[at])) < 0.3] = 0
            prominence = float(f"{math.sqrt(sizes[at] * sizes[at + 1]):.2g}")
            chosen = peaks.prominences >= prominence
            if chosen.any():
                heights = np.minimum(peaks.prominences, _usual(peaks, chosen))
                choices.setdefault(len(self._timed(peaks, chosen, heights).levels), prominence)
        return {choices[count]: count for count in sorted(choices)}


def _usual(peaks: Peaks, chosen: np.ndarray) -> float:
    return float(np.median(peaks.prominences[chosen]))


def _sharpness(peaks: Peaks) -> float:
    """Pulses are narrower than the gaps between them."""
    if not len(peaks) or not peaks.whole.any():
        return 0.0
    sizes, widths = peaks.prominences[peaks.whole], peaks.widths[peaks.whole]
    # A few glitches must not outweigh many pulses.
    usual = np.median(widths[sizes > sizes.max() / 8])
    return float(
        np.sum(sizes**2 / np.where(peaks.needles[peaks.whole], np.maximum(usual, widths), widths))
    )


def _is_flicker(peaks: Peaks, sorting: Sorting) -> bool:
    """Whether the peaks are a sample or two wide, and come at random every few samples."""
    periods, dt = np.diff(peaks.places[sorting.chosen]), peaks.signal.waveform.dt
    if dt is None or len(periods) < 16 or np.median(peaks.widths[sorting.chosen]) > 3 * dt:
        return False
    return bool(periods.mean() < 12 and periods.std() > 0.18 * periods.mean())


def _is_mains(peaks: Peaks, sorting: Sorting, found: Pulses) -> bool:
    """Whether the pulses are the crests of something like a sine, at 50 or 60 Hz."""
    if len(found.times) < 3:
        return False
    period = float(np.diff(found.times).mean())
    width, rise = (np.median(each[sorting.chosen]) / period for each in (peaks.widths, peaks.rises))
    return bool(
        min(abs(50 * period - 1), abs(60 * period - 1)) < 0.015 and width > 0.35 and rise > 0.1
    )
