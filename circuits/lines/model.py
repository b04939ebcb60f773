"""The compiled reference model of a line. It times the edges as it integrates."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.core.records import Floats, Recording, Tap, Waveform
from circuits.lines.line import Line
from circuits.lines.network_integrator import NetworkIntegrator, integrator_for
from circuits.numerics.drives import held_levels
from circuits.numerics.work import check_samples

# In a larger line, a pulse is followed only until it has surely passed the taps.
_WHOLLY_FOLLOWED_STAGES = 2000


def simulate(
    line: Line,
    stimulus: Floats,
    taps: Sequence[Tap],
    keep: float,
    *,
    seed: int = 0,
    step: float | None = None,
) -> Recording:
    """A line has no noise to seed. A `step`, in seconds, is used in double precision."""
    stop = stimulus[-1] + min(line.plan.transit, max(_transit_to(line, taps), keep))
    seen = _integrate(line, *pulse_currents(line, stimulus), taps, stop, keep, None, step)
    return replace(seen, stimulus=stimulus)


def respond(
    line: Line, drive: Waveform, taps: Sequence[Tap], dt: float | None, *, step: float | None = None
) -> Recording:
    volts, ends = held_levels(drive)
    changes, currents = np.append(drive.t0, ends[:-1]) - drive.t0, line.coupled_current(volts)
    stop = drive.end - drive.t0
    seen = _integrate(line, changes, currents, taps, stop, stop, dt, step)
    return Recording(
        {tap: times + drive.t0 for tap, times in seen.pulses.items()},
        waveforms={tap: wave.shifted(drive.t0) for tap, wave in seen.waveforms.items()},
    )


def stepper(line: Line, taps: Sequence[Tap]) -> NetworkIntegrator:
    return NetworkIntegrator(line, taps)


def pulse_currents(line: Line, stimulus: Floats) -> tuple[Floats, Floats]:
    """When the stimulus current changes, and to what, for a pulse at each time."""
    changes = np.column_stack([stimulus, stimulus + line.plan.width]).ravel()
    return changes, np.tile([line.pulse_current, 0.0], len(stimulus))


def _transit_to(line: Line, taps: Sequence[Tap]) -> float:
    if line.stages <= _WHOLLY_FOLLOWED_STAGES:
        return math.inf
    furthest = max(map(line.depth, taps), default=1)
    return line.plan.transit * (furthest + 4) / (line.network.longest_way + 4)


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
    integrator = integrator_for(line, stages, current=float(currents.max(initial=0)), step=step)
    integrator.check_length(stop)
    # Samples much closer than the steps would add nothing.
    dt = max(dt or line.plan.rise / 20, integrator.method.step / 4)
    kept = math.ceil(min(keep, stop) / dt) + 1 if keep > 0 else 0
    check_samples(f"{keep:g} s of this line", kept * len(stages))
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
