"""The shape of the pulses in a run's snapshot, each timed from its own leading edge."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from analysis.core.records import Floats, Recording, Tap, Waveform
from analysis.timing.edges import find_edges, survey
from circuits.lines.staged import StagedLine
from hwloop.lines.fitting.timing import guessed_stimulus

_MOST_TAPS, _MOST_PULSES = 3, 3
# Bounds of the spans that are averaged, in rise times from the edge: short ones over the pulse.
_BOUNDS = np.concatenate([np.arange(-3, 12, 0.5), np.geomspace(12, 100, 16)])
_FEWEST_SPANS = 30
# Of a long record, this many times the line's memory are looked at.
_LONGEST = 5
# One s.d. of what a twin is not expected to match: of the swing, and of the time since the edge.
_VOLTS_ERROR, _TIME_ERROR = 0.002, 0.005
_PROBE_GAIN_SD = 0.02
# These errors repeat from pulse to pulse and tap to tap, so a snapshot counts as so many points.
INDEPENDENT_POINTS = 40


class Pulse(NamedTuple):
    """The mean voltage between each two `bounds`, in seconds from the edge of pulse `number`."""

    number: int
    bounds: Floats
    volts: Floats
    errors: Floats


@dataclass(frozen=True, eq=False)
class Shapes:
    stimulus: Floats
    pulses: dict[Tap, list[Pulse]]

    def predict(self, line: StagedLine) -> dict[Tap, tuple[list[Floats], float]]:
        """Each tap's pulses as its probe would show them, and that probe's gain."""
        rest = _BOUNDS[-1] * line.plan.rise
        # The simulation ends soon after its last pulse, so one more follows, out of sight.
        stimulus = np.append(self.stimulus, self.stimulus[-1] + 2 * rest + line.plan.transit)
        waves = line.simulate(
            stimulus, list(self.pulses), keep=stimulus[-2] + rest + line.plan.transit
        ).waveforms
        return {tap: _through_probe(waves[tap], pulses) for tap, pulses in self.pulses.items()}

    def misfits(self, line: StagedLine) -> Floats:
        """In s.d.: the voltage in each span, and each probe's gain."""
        spans, gains = [], []
        for tap, (shapes, gain) in self.predict(line).items():
            pairs = zip(shapes, self.pulses[tap], strict=True)
            spans += [(shape - pulse.volts) / pulse.errors for shape, pulse in pairs]
            gains.append((gain - 1) / _PROBE_GAIN_SD)
        joined = np.concatenate(spans)
        return np.append(joined * min(INDEPENDENT_POINTS / len(joined), 1) ** 0.5, gains)


def shapes_of(snapshot: Recording | None, taps: list[Tap], line: StagedLine) -> Shapes | None:
    """The whole pulses at a few stages from the first of `taps` to the last."""
    if snapshot is None:
        return None
    waves = {
        tap: wave.window(wave.t0, wave.t0 + _LONGEST * line.plan.memory)
        for tap, wave in sorted(snapshot.waveforms.items())
        # Stage 1 shows the stimulus coupling, and a logic channel shows no shape.
        if max(taps[0], 2) <= tap <= taps[-1] and len(wave) > 1 and wave.samples.dtype != bool
    }
    chosen = np.unique(np.linspace(0, len(waves) - 1, min(len(waves), _MOST_TAPS)).round())
    stimulus, pulses = snapshot.stimulus, {}
    for tap in (list(waves)[int(place)] for place in chosen):
        edges = _edges(waves[tap])[: _MOST_PULSES + 1]
        first = 0
        if not len(snapshot.stimulus) and len(edges):
            # With no stimulus, the pulses at two taps cannot be told apart. One tap will do.
            stimulus = guessed_stimulus(line, edges)
            first = len(stimulus) - len(edges)
        elif (np.abs(np.diff(edges)[:, None] / np.diff(stimulus)[:1] - 1) > 0.5).any():
            continue
        found = [_pulse(waves[tap], edges, k, first, line) for k in range(len(edges))]
        whole = [pulse for pulse in found[: len(stimulus)] if len(pulse.volts) >= _FEWEST_SPANS]
        if whole and not len(snapshot.stimulus):
            return Shapes(stimulus, {tap: whole[-1:]})
        if whole:
            pulses[tap] = whole[:_MOST_PULSES]
    return Shapes(stimulus[: _MOST_PULSES + 1] - stimulus[0], pulses) if pulses else None


def _pulse(wave: Waveform, edges: Floats, index: int, first: int, line: StagedLine) -> Pulse:
    rise, edge = line.plan.rise, edges[index]
    end = min(wave.end, edge + 0.8 * np.diff(edges).min(initial=np.inf))
    bounds = rise * _BOUNDS
    bounds = bounds[(edge + bounds >= wave.t0) & (edge + bounds <= end)]
    if len(bounds) <= _FEWEST_SPANS:
        return Pulse(index, bounds, np.empty(0), np.empty(0))
    volts, levels = _averager(wave)(edge + bounds), survey(wave)
    middles, interval = (bounds[1:] + bounds[:-1]) / 2, (wave.end - wave.t0) / len(wave)
    variance = (
        levels.noise**2 * np.minimum(interval / np.diff(bounds), 1)
        + (_VOLTS_ERROR * (levels.high - levels.low)) ** 2
        + (_TIME_ERROR * (np.abs(middles) + rise) * np.gradient(volts, middles)) ** 2
    )
    return Pulse(first + index, bounds, volts, np.sqrt(variance))


def _through_probe(wave: Waveform, pulses: list[Pulse]) -> tuple[list[Floats], float]:
    """Any offset is allowed, since a probe may be referred to the bias or to the return."""
    edges, means = _edges(wave), _averager(wave)
    shapes = [
        means(edges[pulse.number] + pulse.bounds)
        if pulse.number < len(edges)
        else np.full(len(pulse.volts), wave.samples[0], float)
        for pulse in pulses
    ]
    volts = np.concatenate([pulse.volts for pulse in pulses])
    weights = np.concatenate([pulse.errors for pulse in pulses]) ** -2
    model = np.concatenate(shapes)
    centres = np.average(model, weights=weights), np.average(volts, weights=weights)
    model, volts = model - centres[0], volts - centres[1]
    trust = len(volts) / INDEPENDENT_POINTS / _PROBE_GAIN_SD**2
    gain = float((weights @ (model * volts) + trust) / (weights @ model**2 + trust))
    return [gain * (shape - centres[0]) + centres[1] for shape in shapes], gain


def _edges(wave: Waveform) -> Floats:
    """At a share of the swing, which needs no knowledge of the bias or the probe."""
    values = wave.values()
    low, high = values.min(), values.max()
    level, margin = low + 0.6 * (high - low), 0.15 * (high - low)
    return find_edges(wave, threshold=level, hysteresis=margin, polarity="positive")


def _averager(wave: Waveform) -> Callable[[Floats], Floats]:
    """A function that gives the mean voltage between each two times.

    Before the record, the voltage was as at its start: a first pulse may come sooner than a span.
    """
    times = np.append(2 * wave.t0 - wave.end, wave.time_at())
    values = wave.values()
    area = cumulative_trapezoid(np.append(values[0], values), times, initial=0)
    return lambda bounds: np.diff(np.interp(bounds, times, area)) / np.diff(bounds)
