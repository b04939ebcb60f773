"""The compiled reference model of a line. It times the edges as it integrates."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.errors import InputError
from analysis.records import Floats, Recording, Tap, Waveform
from circuits.compiling import compiled
from circuits.lines import equations
from circuits.lines.integrator import Integrator
from circuits.lines.line import Line

MAX_KEPT_SAMPLES = 200_000_000


def simulate(
    line: Line, stimulus: Floats, taps: Sequence[Tap], keep: float, *, step: float | None = None
) -> Recording:
    """As `Line.simulate`. A `step`, in seconds, integrates with it in double precision."""
    stop = stimulus[-1] + line.plan.transit
    seen = _integrate(line, *pulse_currents(line, stimulus), taps, stop, keep, None, step)
    return replace(seen, stimulus=stimulus)


def respond(
    line: Line, drive: Waveform, taps: Sequence[Tap], dt: float | None, *, step: float | None = None
) -> Recording:
    volts = drive.values()
    places = np.flatnonzero(np.diff(volts, prepend=np.nan))
    changes, currents = drive.time_at(places) - drive.t0, line.coupled_current(volts[places])
    stop = drive.end - drive.t0
    seen = _integrate(line, changes, currents, taps, stop, stop, dt, step)
    return Recording(
        {tap: times + drive.t0 for tap, times in seen.pulses.items()},
        waveforms={tap: wave.shifted(drive.t0) for tap, wave in seen.waveforms.items()},
    )


def pulse_currents(line: Line, stimulus: Floats) -> tuple[Floats, Floats]:
    """When the stimulus current changes, and to what, for a pulse at each time."""
    changes = np.column_stack([stimulus, stimulus + line.plan.width]).ravel()
    return changes, np.tile([line.pulse_current, 0.0], len(stimulus))


def _integrate(
    line: Line,
    changes: Floats,
    currents: Floats,
    taps: Sequence[Tap],
    stop: float,
    keep: float,
    dt: float | None,
    step: float | None,
) -> Recording:
    """Run from rest to `stop`, with the stimulus at `currents[k]` from `changes[k]` on."""
    stages = line.check_taps(taps)
    integrator = Integrator(line, stages, current=float(currents.max(initial=0)), step=step)
    integrator.check_length(stop)
    # Samples much closer than the steps would add nothing.
    dt = max(dt or line.plan.rise / 20, integrator.method.step / 4)
    kept = math.ceil(min(keep, stop) / dt) + 1 if keep > 0 else 0
    if kept * len(stages) > MAX_KEPT_SAMPLES:
        raise InputError(
            f"{kept:.2g} samples at each of {len(stages)} taps are past the limit of "
            f"{MAX_KEPT_SAMPLES:.0g} in all. Keep less of the waveforms, or watch fewer taps."
        )
    samples = np.empty((len(stages), kept), np.float64 if step else np.float32)
    until = max(stop, (kept - 1) * dt) + 2 * integrator.method.step
    edges = integrator.advance(until, changes, currents, samples, dt)
    return Recording(
        dict(zip(stages, edges, strict=True)),
        waveforms={
            stage: Waveform(f"v{stage}", row, dt=dt)
            for stage, row in zip(stages, samples, strict=True)
            if kept
        },
    )


# Superseded by `Integrator`, whose `advance` and `copy` also run a line piece by piece.
_STEP_TIMES_RATE = 0.15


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
