"""How a cell answers a sine: locking, quasi-periodicity or chaos, and the statistics of each."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree

from analysis.core.errors import InputError
from analysis.core.records import Floats, Waveform
from analysis.timing.averages import BATCHES, error_of_mean, means_between
from analysis.timing.spikes import Spikes, least_period, noise_level

LONGEST_REPEAT = 32
FEWEST_CYCLES = 12
# Telling chaos from quasi-periodicity needs orbits that pass close to each other.
FEWEST_CYCLES_FOR_CHAOS = 150
_BINS_PER_CYCLE = 8
_SAME_SHARE = 0.01
_SAME_IN_NOISE = 10.0
_CYCLES_FOLLOWED, _SLOPE_CYCLES = 40, 8
# Natural logarithms of how far neighbours part while they are followed.
_CHAOTIC_GROWTH, _NEUTRAL_GROWTH = 0.6, 0.25
_FEWEST_SPIKES_FOR_SPECTRUM = 32
# Of the spikes' height. Sampling alone makes their peaks seem to beat, by less than this.
_LEAST_MODULATION = 1e-4


@dataclass(frozen=True, eq=False)
class ForcedResponse:
    """`kind` is locked, quasi-periodic, chaotic or undecided; a locked response repeats after
    `repeat` cycles.

    The cycles last `period` and begin at time `start`, when the drive excites least: phase 0.
    `strobe` has a row for each cycle, the state as it ends. `lyapunov` is the largest exponent
    per unit of time, or NaN where it is not known.
    """

    kind: str
    repeat: int | None
    period: float
    start: float
    strobe: Floats
    spikes: Spikes
    lyapunov: float

    @property
    def cycles(self) -> int:
        return len(self.strobe)

    @property
    def name(self) -> str:
        """The kind; or if locked, the ratio of spikes to cycles, such as '2:3'."""
        if self.repeat is None:
            return self.kind
        return f"{round(self.spikes_per_cycle * self.repeat)}:{self.repeat}"

    @property
    def spikes_per_cycle(self) -> float:
        mean = len(self.spikes) / self.cycles
        if self.repeat:
            return round(mean * self.repeat) / self.repeat
        return self.period * self._rate if self.kind == "quasi-periodic" else mean

    @property
    def phases(self) -> Floats:
        """Where in its cycle each spike falls, from 0 to 1."""
        return (self.spikes.times - self.start) / self.period % 1

    @property
    def vector_strength(self) -> float:
        """1 if every spike falls at one phase, and 0 if no phase is preferred."""
        return abs(self._phasor)

    @property
    def mean_phase(self) -> float:
        return float(np.angle(self._phasor)) / (2 * math.pi) % 1

    @property
    def modulation_frequency(self) -> float:
        """The spectral peak of the spikes' heights, if the response is quasi-periodic."""
        heights = self.spikes.heights
        if self.kind != "quasi-periodic" or len(heights) < _FEWEST_SPIKES_FOR_SPECTRUM:
            return math.nan
        if heights.std() < _LEAST_MODULATION * abs(heights.mean()):
            return math.nan
        size = 16 * len(heights)
        spectrum = np.abs(np.fft.rfft((heights - heights.mean()) * np.hanning(len(heights)), size))
        # A modulation that is lost in the noise has no peak of its own.
        if spectrum.max() < 4.5 * np.median(spectrum):
            return math.nan
        return float(spectrum.argmax() / size * self._rate)

    def uncertainty(self, statistic: str) -> float:
        """The 95 % half-width of a statistic, by name, from its scatter over parts of the run."""
        size = self.cycles // BATCHES
        if self.repeat or not size:
            return 0.0
        starts = self.start + self.period * size * np.arange(BATCHES)
        parts = [
            ForcedResponse(
                "undecided", None, self.period, start, self.strobe[:size],
                self.spikes.between(start, start + size * self.period), math.nan,
            )
            for start in starts
        ]  # fmt: skip
        offsets = np.array([getattr(part, statistic) for part in parts]) - getattr(self, statistic)
        offsets = offsets[np.isfinite(offsets)]
        if statistic == "mean_phase":
            offsets = (offsets + 0.5) % 1 - 0.5
        return error_of_mean(offsets) if len(offsets) > 1 else 0.0

    @property
    def _phasor(self) -> complex:
        return complex(np.exp(2j * np.pi * self.phases).mean() if len(self.spikes) else math.nan)

    @property
    def _rate(self) -> float:
        return float(1 / self.spikes.intervals.mean()) if len(self.spikes) > 1 else 0.0


class LockingMap(NamedTuple):
    """Each grid has a row for each amplitude and a column for each frequency."""

    amplitudes: Floats
    frequencies: Floats
    names: NDArray[np.str_]
    spikes_per_cycle: Floats
    lyapunov: Floats


class Sine(NamedTuple):
    """A sine that is lowest at time `trough`."""

    frequency: float
    trough: float
    amplitude: float


def fit_sine(drive: Waveform, frequency: float | None = None) -> Sine:
    """Measure a recorded drive on the recorder's own clock. `frequency` is a guess within 2 %."""
    count = min(len(drive), 1 << 21)
    times, step = np.linspace(drive.t0, drive.end, count + 1, retstep=True)
    values = means_between(drive, times)
    values -= values.mean()
    times, tapered = times[:-1] + step / 2 - drive.t0, values * np.hanning(count)
    spectrum, grid = np.abs(np.fft.rfft(tapered)), np.fft.rfftfreq(count, step)
    allowed = grid > 2 * grid[1]
    if frequency is not None:
        allowed &= np.abs(grid - frequency) < 0.02 * frequency + grid[1]
    peak = grid[np.argmax(spectrum * allowed)]

    def phasor(bins: float) -> complex:
        return complex(tapered @ np.exp(-2j * np.pi * (peak + bins * grid[1]) * times))

    best = minimize_scalar(lambda bins: -abs(phasor(bins)), bounds=(-1, 1), method="bounded").x
    found, amplitude = peak + best * grid[1], 4 * abs(phasor(best)) / count
    if not (peak and amplitude > 0.3 * values.std() > 0):
        near = "" if frequency is None else f" near {frequency:g} Hz"
        raise InputError(f"Channel {drive.name!r} holds no sine{near}. Check that it is the drive.")
    # Joining the samples by lines, and then averaging them, each cost a little amplitude.
    amplitude /= float(np.sinc(found * (drive.dt or 0)) ** 2 * np.sinc(found * step))
    trough = (0.5 - np.angle(phasor(best)) / (2 * np.pi)) % 1 / found
    return Sine(float(found), drive.t0 + float(trough), amplitude)


def measure_response(
    states: list[Waveform], spikes: Spikes, sine: Sine, settled: float
) -> ForcedResponse:
    """Classify a record from time `settled` on. `states` is the membrane, then any recovery.

    Locked means that the cycles repeat within 1 % of the swing, plus the noise. Otherwise it is
    chaotic if cycles that begin alike drift apart, and `lyapunov` is a rough rate of that drift.
    """
    membrane, period = states[0], 1 / sine.frequency
    start = sine.trough + period * math.ceil((max(settled, membrane.t0) - sine.trough) / period)
    cycles = math.floor((membrane.end - start) / period + 1e-6)
    if cycles < FEWEST_CYCLES:
        raise InputError(
            f"The record holds {max(cycles, 0)} settled cycles of the drive, and at least "
            f"{FEWEST_CYCLES} are needed. Record for longer, and check the frequency."
        )
    ends = start + period * np.arange(1, cycles + 1)
    strobe = np.column_stack([np.interp(ends, s.time_at(), s.values()) for s in states])
    bins = start + period * np.arange(cycles * _BINS_PER_CYCLE + 1) / _BINS_PER_CYCLE
    shapes = means_between(membrane, bins).reshape(cycles, _BINS_PER_CYCLE)
    averaged = period / _BINS_PER_CYCLE / (membrane.dt or period)
    noise = noise_level(membrane) / math.sqrt(max(averaged, 1))
    same = _SAME_SHARE * np.ptp(shapes) + _SAME_IN_NOISE * noise
    repeat = least_period(shapes[cycles // 3 :], same, LONGEST_REPEAT)
    kind, rate = ("locked", math.nan) if repeat else _divergence(shapes)
    spikes = spikes.between(start, ends[-1])
    return ForcedResponse(kind, repeat, period, start, strobe, spikes, rate / period)


def _divergence(shapes: Floats) -> tuple[str, float]:
    """Follow each cycle and its nearest neighbour (Rosenstein's method): the kind, and the rate."""
    if len(shapes) < FEWEST_CYCLES_FOR_CHAOS:
        return "undecided", math.nan
    starts = shapes[:-_CYCLES_FOLLOWED]
    each = np.arange(len(starts))
    nearest = KDTree(starts).query(starts, k=2)[1]
    partner = np.where(nearest[:, 0] == each, nearest[:, 1], nearest[:, 0])
    spread = np.array(
        [
            np.log(np.linalg.norm(shapes[each + k] - shapes[partner + k], axis=1) + 1e-12).mean()
            for k in range(1, _CYCLES_FOLLOWED + 1)
        ]
    )
    growth = spread[-_SLOPE_CYCLES:].mean() - spread[0]
    if growth > _CHAOTIC_GROWTH:
        steepest = np.max(spread[_SLOPE_CYCLES:] - spread[:-_SLOPE_CYCLES])
        return "chaotic", float(steepest / _SLOPE_CYCLES)
    return "quasi-periodic" if abs(growth) < _NEUTRAL_GROWTH else "undecided", math.nan
