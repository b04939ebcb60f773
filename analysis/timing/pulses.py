"""The pulse detector: when a channel's pulses came, and whether their count is sure."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.core.errors import InputError, check_choice
from analysis.core.records import Floats, Waveform
from analysis.timing.crossings import Crossings
from analysis.timing.levels import Levels, Polarity, band_about, halfway, least_swing, survey
from analysis.timing.noise import is_normal, scattered_places
from analysis.timing.outline import Smoothed, noise_span
from analysis.timing.peaks import Peaks
from analysis.timing.sorting import Sorting, sort_faint_peaks, sort_peaks

_MOST_WILD_SAMPLES = 16
# From the last wild sample to the first that is trusted.
_SETTLING_SAMPLES = 4
# Peaks are followed down to this share of the swing, or this many times the noise.
_LEAST_SHARE, _LEAST_IN_NOISE = 0.015, 5.0
_GLITCH_SHARE = 0.12
_MOST_CHOICES = 3
# In units of the noise: a cleaner sine at the mains' frequency is taken to be meant.
_MOST_HUM = 100.0


@dataclass(frozen=True, eq=False, repr=False)
class Pulses:
    """The pulses of one channel.

    If the count is in doubt, `count` is None, `times` is a best guess, and `choices` gives the
    count that each of a few values of `prominence` would lead to.
    """

    _crossings: Crossings
    polarity: Polarity
    choices: dict[float, int] | None = None
    reason: str = "the count depends on the threshold"

    @property
    def waveform(self) -> Waveform:
        return self._crossings.waveform

    @cached_property
    def times(self) -> Floats:
        """The leading edges, interpolated between samples."""
        return self._crossings.times(rising=self.polarity == "positive")

    @cached_property
    def ends(self) -> Floats:
        """The trailing edges, which include that of a pulse that began before the record."""
        return self._crossings.times(rising=self.polarity != "positive")

    @property
    def levels(self) -> Floats:
        """The threshold at which each leading edge was timed."""
        return self._crossings.levels[self._crossings.rising == (self.polarity == "positive")]

    @property
    def count(self) -> int | None:
        return len(self.levels) if self.choices is None else None

    @property
    def doubt(self) -> str | None:
        """Why there is no count, and how to get one."""
        if self.choices is None:
            return None
        choices = ", ".join(f"--prominence {p:g} gives {n:,}" for p, n in self.choices.items())
        return (
            f"{self.reason} ({choices}). Look with nagumo inspect --plot; "
            "then give --prominence, or a fixed level with --threshold."
        )

    def __repr__(self) -> str:
        return f"{len(self.levels)} {self.polarity} pulses{', in doubt' * (self.count is None)}"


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
        return _Search(waveform, levels, polarity).by_prominence(prominence)
    swing = levels.high - levels.low
    if levels.noise_detail.flickers or 0 < swing <= least_swing(waveform, levels.low, levels.high):
        return _no_pulses(waveform)
    return _Search(waveform, levels, polarity).by_kind()


def _no_pulses(waveform: Waveform) -> Pulses:
    none = np.empty(0, np.intp)
    return Pulses(Crossings(waveform, np.empty(0), none, none, np.empty(0, bool)), "positive")


def _at_level(
    waveform: Waveform, threshold: float | None, hysteresis: float | None, polarity: Polarity
) -> Pulses:
    if threshold is None or hysteresis is None or polarity == "auto":
        levels = survey(waveform)
        # Faint spikes leave a channel looking flat, but they cross a level clear of its noise.
        clear = 0.0 if threshold is None else threshold - levels.rest
        if levels.flat and (levels.noise_detail.flickers or abs(clear) <= 3 * levels.noise):
            return _no_pulses(waveform)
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
    exact = Pulses(Crossings.find(waveform, middle, 0.0), polarity)
    tidy = _tidied(exact._crossings)
    if every_edge or len(tidy) == len(exact._crossings):
        return exact
    reason = f"there are {len(Pulses(tidy, polarity).levels):,} pulses if the briefest are glitches"
    return Pulses(tidy, polarity, {abs(waveform.gain) / 2: len(exact.levels)}, reason)


def _tidied(crossings: Crossings) -> Crossings:
    """Without glitches, if that leaves like pulses; in a data stream, short ones are real."""
    tidy = crossings.without_glitches()
    stays = [side for side in tidy.stays() if len(side) > 2]
    alike = any(np.quantile(side, 0.9) < 2.5 * np.quantile(side, 0.1) for side in stays)
    return tidy if alike else crossings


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


class _Search:
    """The search for pulses among the peaks of one analog channel."""

    def __init__(self, waveform: Waveform, levels: Levels, polarity: Polarity) -> None:
        self.waveform, self.levels, self.asked = waveform, levels, polarity
        self.noise = levels.noise_detail

    def by_prominence(self, prominence: float) -> Pulses:
        signal, swing = Smoothed(self.waveform).quietened(self.noise)
        peaks = self._peaks(signal, swing, min(prominence, self._floor(signal, swing)))
        chosen = peaks.prominences >= prominence
        if not chosen.any():
            return _no_pulses(self.waveform)
        return self._timed(peaks, chosen, np.minimum(peaks.prominences, _usual(peaks, chosen)))

    def by_kind(self) -> Pulses:
        wave, noise, levels = self.waveform, self.noise, self.levels
        glitches = 0
        if levels.broad and not levels.flat:
            least = max(_GLITCH_SHARE * (levels.high - levels.low), 8 * noise.white, 3 * noise.code)
            glitches = Smoothed(wave).glitches(least)
        signal, swing = Smoothed(wave, deglitched=glitches > 0).quietened(noise)
        ceiling = noise_span(len(wave)) * noise.after_mean_of(signal.length)
        if swing <= 0.9 * ceiling + noise.white or self._is_all_noise(signal):
            return _no_pulses(wave)
        peaks = self._peaks(signal, swing, self._floor(signal, swing))
        if not len(peaks):
            return _no_pulses(wave)
        sorting = sort_peaks(peaks, ceiling)
        if not sorting.sure and noise.core < 2 * noise.after_mean_of(1):
            rest = self._sign(peaks) * levels.rest
            faint = sort_faint_peaks(peaks, rest, self._noise_reach)
            sorting = faint if faint.sure else sorting
        tall = peaks.prominences > 1.2 * ceiling
        if _is_flicker(peaks, sorting) or (peaks.slopes[tall] > (wave.end - wave.t0) / 4).all():
            return _no_pulses(wave)
        found = self._at_common_level(peaks, sorting) or self._timed(
            peaks, sorting.chosen, sorting.heights, tidy=True
        )
        if sorting.sure and swing < _MOST_HUM * noise.white and _is_mains(peaks, sorting, found):
            return replace(found, choices=self._choices(), reason="this may be only mains hum")
        if not sorting.sure or self._may_be_glitches(peaks, sorting, ceiling):
            return replace(found, choices=self._choices())
        # Glitches that outnumber the pulses may be the real ones, if they are tall enough.
        if glitches > max(len(found.levels), 2) and (
            Smoothed(wave).glitches(2 * least) > 2 or len(found.levels) <= 2
        ):
            return replace(found, choices=self._choices())
        return found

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
        noise = _LEAST_IN_NOISE * self.noise.after_mean_of(signal.length)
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
        return Pulses(_tidied(crossings), polarity)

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
        return Pulses(_tidied(found) if tidy else found, "positive" if sign > 0 else "negative")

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
    if not len(peaks):
        return 0.0
    whole = peaks.is_seen(peaks.prominences / 2, 0) & peaks.is_seen(peaks.prominences / 2, 1)
    return float(np.sum((peaks.prominences**2 / peaks.widths)[whole]))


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
