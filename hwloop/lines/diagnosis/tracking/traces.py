"""Waveforms put on the model's time grid, each with the size of its own errors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from analysis.core.errors import InputError
from analysis.core.quantities import format_quantity
from analysis.core.records import Floats, Recording, Waveform
from analysis.timing.edges import find_edges
from circuits.lines import equations
from circuits.lines.line import Line
from hwloop.lines.diagnosis.waveforms import samples_of

# Misfits are judged on means over this many steps, about half a rising edge.
WINDOW = 10
_STEP_TIMES_RATE, _LEAST_STEP_IN_RISES = 0.18, 0.025
_FEWEST_STEPS, _MOST_STEPS, _MOST_STEPS_WITH_GAPS = 200, 8000, 4500
_STEPS_BEFORE_FIRST_PULSE = 400
_COARSEST_STEPS = 10
_LONGEST_LEAD_IN = 3500
# What the model is not expected to match: a share of the knee, and a share of a sample in time.
_MODEL_ERROR, _TIMING_ERROR = 0.004, 0.1


@dataclass(frozen=True, eq=False)
class Traces:
    """Stages that were recorded together. `volts` has its noise taken out, and drives the model.

    `means` is what each window's mean really was, and `errors` is one s.d. of that.
    `edges` are the steps at which pulses begin. The first `lead_in` steps were not measured.
    """

    start: float
    step: float
    volts: dict[int, Floats]
    means: dict[int, Floats]
    errors: dict[int, Floats]
    edges: dict[int, Floats]
    lead_in: int = 0

    def with_lead_in(self, memory: float) -> "Traces | None":
        """The first period repeated before the start, for a record that may begin mid-train."""
        edges = next((each for each in self.edges.values() if len(each) > 1), None)
        if edges is None:
            return None
        period = float(edges[1] - edges[0])
        steps = min(max(memory / self.step, 2 * period), max(_LONGEST_LEAD_IN, period))
        count = int(steps) // WINDOW * WINDOW
        places, unseen = np.arange(-count, 0) % period, np.full(count // WINDOW, np.inf)
        return replace(
            self,
            start=self.start - count * self.step,
            volts={
                stage: np.concatenate([np.interp(places, np.arange(len(v)), v), v])
                for stage, v in self.volts.items()
            },
            means={
                n: np.concatenate([np.full(len(unseen), m[0]), m]) for n, m in self.means.items()
            },
            errors={stage: np.concatenate([unseen, e]) for stage, e in self.errors.items()},
            edges={stage: each + count for stage, each in self.edges.items()},
            lead_in=count,
        )


def window_means(signal: Floats) -> Floats:
    return signal.reshape(-1, WINDOW).mean(axis=1)


def prepare(line: Line, recording: Recording) -> Traces:
    """The first few pulses of a recording, or all of it if it is short."""
    stages = line.check_taps(sorted(recording.waveforms))
    waves = {stage: recording.waveforms[stage] for stage in stages}
    common = replace(line, overrides={})
    rate = equations.fastest_rate(equations.coefficients(common))
    step = max(_STEP_TIMES_RATE / rate, _LEAST_STEP_IN_RISES * line.plan.rise)
    # Stages between the probes must be simulated too, which takes longer.
    most = _MOST_STEPS if len(stages) == line.stages else _MOST_STEPS_WITH_GAPS
    start, end = max(w.t0 for w in waves.values()), min(w.end for w in waves.values())
    if firsts := [times[0] for times in recording.pulses.values() if len(times)]:
        latest = min(min(firsts) - _STEPS_BEFORE_FIRST_PULSE * step, end - most * step)
        start = max(start, latest)
    steps = min(int((end - start) / step), most) // WINDOW * WINDOW
    if steps < _FEWEST_STEPS:
        raise InputError(
            f"The channels share {format_quantity(max(end - start, 0), 's')} of time, and this "
            f"line needs at least {format_quantity(_FEWEST_STEPS * step, 's', 2)}. Capture a few "
            "whole pulses, and check the unit of time."
        )
    times, knee = start + step * np.arange(steps, dtype=np.float64), equations.knee_volts(line)
    volts, means, errors, edges = {}, {}, {}, {}
    for stage, wave in waves.items():
        volts[stage], means[stage], errors[stage] = _resampled(wave, times, knee)
        # Timing from rest makes no assumption about what the probe was referred to.
        level = float(np.median(volts[stage])) + 1.2 * knee
        edges[stage] = find_edges(
            Waveform(wave.name, volts[stage], dt=1.0),
            threshold=level,
            hysteresis=0.3 * knee,
            polarity="positive",
        )
    return Traces(start, step, volts, means, errors, edges)


def _resampled(wave: Waveform, times: Floats, knee: float) -> tuple[Floats, Floats, Floats]:
    step = times[1] - times[0]
    at, values, spacing, noise = samples_of(wave, times[0], times[-1], _COARSEST_STEPS * step)
    interval = (at[-1] - at[0]) / (len(at) - 1)
    if interval < step / 2:
        area = cumulative_trapezoid(values, at, initial=0)
        ends = np.clip([times - step / 2, times + step / 2], at[0], at[-1])
        volts = np.diff(np.interp(ends, at, area), axis=0)[0] / (ends[1] - ends[0])
    else:
        volts = PchipInterpolator(at, values)(np.clip(times, at[0], at[-1]))
    levels = np.diff(np.unique(values))
    code = min(float(np.median(levels)), 0.1 * knee) if len(levels) else 0.0
    # Without noise to dither them, a converter's steps do not average away.
    stairs = code**2 / 12 if noise < code / 3 else 0.0
    clean = _denoised(volts, max(noise, code / 12**0.5), interval / step)
    slope = window_means(np.abs(np.gradient(clean))) / step
    variance = (
        noise**2 * min(interval / (WINDOW * step), 1)
        + stairs
        + (_MODEL_ERROR * knee) ** 2
        + (_TIMING_ERROR * max(spacing, step) * slope) ** 2
    )
    return clean, window_means(volts), np.sqrt(variance)


def _denoised(volts: Floats, noise: float, interval: float) -> Floats:
    """Detail is kept, scale by scale, only where it stands out from the `noise` of each sample.

    A stage rests just below its knee, where a converter would rectify the noise.
    """
    kept, finer = np.zeros_like(volts), volts
    for width in (1, 2, 4, 8, 16):
        coarser = gaussian_filter1d(volts, width)
        expected = noise * min((0.7 if width == 1 else 0.36) * (interval / width) ** 0.5, 0.7)
        detail, finer = finer - coarser, coarser
        kept += detail * maximum_filter1d(np.abs(detail) > 4 * expected, 2 * width + 1)
    return kept + finer
