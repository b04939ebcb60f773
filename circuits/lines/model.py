"""The compiled reference model of a line. It times the edges as it integrates."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.errors import InputError, RigError
from analysis.progress import Progress
from analysis.records import Floats, Recording, Tap, Waveform
from circuits.compiling import compiled
from circuits.lines import equations
from circuits.lines.line import Line

MAX_STAGE_STEPS = 1e12
MAX_KEPT_SAMPLES = 200_000_000
_STEP_TIMES_RATE = 0.15
_STEPS_PER_CALL = 200_000


def simulate(line: Line, stimulus: Floats, taps: Sequence[Tap], keep: float) -> Recording:
    plan = line.plan
    changes = np.column_stack([stimulus, stimulus + plan.width]).ravel()
    currents = np.tile([line.pulse_current, 0.0], len(stimulus))
    stop = stimulus[-1] + plan.transit
    return replace(_integrate(line, changes, currents, taps, stop, keep, None), stimulus=stimulus)


def respond(line: Line, drive: Waveform, taps: Sequence[Tap], dt: float | None) -> Recording:
    volts = drive.values()
    places = np.flatnonzero(np.diff(volts, prepend=np.nan))
    changes, currents = drive.time_at(places) - drive.t0, line.coupled_current(volts[places])
    stop = drive.end - drive.t0
    seen = _integrate(line, changes, currents, taps, stop, stop, dt)
    return Recording(
        {tap: times + drive.t0 for tap, times in seen.pulses.items()},
        waveforms={tap: wave.shifted(drive.t0) for tap, wave in seen.waveforms.items()},
    )


def _integrate(
    line: Line,
    changes: Floats,
    currents: Floats,
    taps: Sequence[Tap],
    stop: float,
    keep: float,
    dt: float | None,
) -> Recording:
    """Run from rest to `stop`, with the stimulus at `currents[k]` from `changes[k]` on."""
    stages = line.check_taps(taps)
    c = equations.coefficients(line)
    step = _STEP_TIMES_RATE / equations.fastest_rate(c)
    every = max(1, int((dt or line.plan.rise / 20) / step))
    steps = math.ceil(stop / step) + every
    kept = min(steps, math.ceil(keep / step) + every) // every + 1 if keep else 0
    if steps * line.stages > MAX_STAGE_STEPS or kept * len(stages) > MAX_KEPT_SAMPLES:
        raise InputError(
            f"{stop:g} s of this line needs {steps:.2g} steps of {step:.2g} s, which is past the "
            "limit. Shorten the run, and check the units of the times and part values."
        )
    # A nudge, so that an unstable rest shows itself.
    state = np.tile(equations.rest_voltages(c), (3, 1))
    state[0] += 1e-6 * equations.hysteresis(c)
    watched = np.array(stages) - 1
    rearm = (c.bias - equations.hysteresis(c))[watched]
    armed = state[0, watched] < c.bias[watched]
    samples = np.empty((len(stages), kept), np.float32)
    found: list[list[Floats]] = [[] for _ in stages]
    edges = np.empty((len(stages), _STEPS_PER_CALL // 8))
    progress = Progress("model", steps)
    for first in range(0, steps + 1, _STEPS_PER_CALL):
        last = min(first + _STEPS_PER_CALL, steps + 1)
        counts = _heun(
            c, state, step, first, last, changes, currents, watched, rearm, armed, edges,
            samples, every,
        )  # fmt: skip
        if not np.isfinite(state).all():
            raise RigError("The model diverged. Check the part values and the stimulus current.")
        for times, row, count in zip(found, edges, counts, strict=True):
            times.append(row[:count].copy())
        progress.advance(last - first)
    return Recording(
        {stage: np.concatenate(times) for stage, times in zip(stages, found, strict=True)},
        waveforms={
            stage: Waveform(f"v{stage}", row, dt=every * step)
            for stage, row in zip(stages, samples, strict=True)
            if kept
        },
    )


@compiled(fastmath=True, inline="always")
def _slopes(c: equations.Coefficients, state: Floats, current: float, out: Floats) -> None:
    n = state.shape[1]
    for i in range(n):
        v, w, z = state[0, i], state[1, i], state[2, i]
        u = v - c.bias[i]
        out[0, i] = (
            c.left[i] * (state[0, max(i - 1, 0)] - v)
            + c.right[i] * (state[0, min(i + 1, n - 1)] - v)
            + c.active[i] * (min(max(c.gain[i] * u, -c.limit[i]), c.limit[i]) - u)
            - c.cubic[i] * u * u * u
            - c.leak[i] * v
            - c.w_load[i] * w
            - c.z_load[i] * z
        )
        out[1, i] = c.w_rate[i] * (v - w)
        out[2, i] = c.z_rate[i] * (v - z)
    out[0, 0] += c.inject[0] * current


@compiled(fastmath=True)
def _heun(
    c: equations.Coefficients,
    state: Floats,
    step: float,
    first: int,
    last: int,
    changes: Floats,
    currents: Floats,
    watched: np.ndarray,
    rearm: Floats,
    armed: np.ndarray,
    edges: Floats,
    samples: np.ndarray,
    every: int,
) -> np.ndarray:
    start, trial, end = np.empty_like(state), np.empty_like(state), np.empty_like(state)
    before = np.empty(len(watched))
    counts = np.zeros(len(watched), np.int64)
    change = np.searchsorted(changes, first * step)
    for index in range(first, last):
        now = index * step
        # The mean current over the step delivers the exact charge wherever an edge falls.
        current = level = currents[change - 1] if change else 0.0
        while change < len(changes) and changes[change] < now + step:
            current += (currents[change] - level) * (now + step - changes[change]) / step
            level = currents[change]
            change += 1
        for k in range(len(watched)):
            before[k] = state[0, watched[k]]
            if index < samples.shape[1] * every and index % every == 0:
                samples[k, index // every] = before[k]
        _slopes(c, state, current, start)
        for row in range(3):
            for i in range(state.shape[1]):
                trial[row, i] = state[row, i] + step * start[row, i]
        _slopes(c, trial, current, end)
        for row in range(3):
            for i in range(state.shape[1]):
                state[row, i] += 0.5 * step * (start[row, i] + end[row, i])
        for k in range(len(watched)):
            v, threshold = state[0, watched[k]], c.bias[watched[k]]
            if armed[k] and v >= threshold and counts[k] < edges.shape[1]:
                edges[k, counts[k]] = now + step * (threshold - before[k]) / (v - before[k])
                counts[k] += 1
                armed[k] = False
            elif v < rearm[k]:
                armed[k] = True
    return counts
