"""The BVP equations integrated by fourth-order Runge-Kutta."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.core.progress import Progress
from analysis.core.quantities import parse_positive
from analysis.core.records import Floats, Recording, Tap, Waveform
from analysis.timing.edges import find_edges
from analysis.timing.spikes import Spikes
from circuits.bvp.cell import DRIVE, MEMBRANE, RECOVERY, USUAL_C, BvpCell
from circuits.bvp.equations import Bvp
from circuits.numerics.compiling import compiled
from circuits.numerics.drives import held_levels
from circuits.numerics.work import check_samples, check_work

MAX_SAMPLES = 50_000_000
MAX_WORK, _WORK_PER_STEP = 5e10, 25
_SHORTEST_USUAL_STEP = 1e-4
_STEPS_BETWEEN_REPORTS = 10_000_000


class Orbit(NamedTuple):
    """(x, y) after each cycle of a sine, the spikes, and the largest Lyapunov exponent."""

    strobe: Floats
    spikes: Spikes
    lyapunov: float


def trajectory(bvp: Bvp, duration: float, dt: float, backward: bool = False) -> Floats:
    """Rows of (x, y), `dt` apart, at the constant stimulus."""
    samples = math.ceil(duration / dt) + 1
    return _follow(bvp, np.array([np.inf]), np.array([bvp.z0]), dt, samples, backward)


def respond(cell: BvpCell, drive: Waveform, taps: Sequence[int], dt: float | None) -> Recording:
    (volts, ends), unit = held_levels(drive), cell.unit_time
    dt = cell.sample_time if dt is None else parse_positive(dt, "s", name="dt")
    samples = math.ceil((drive.end - drive.t0) / dt) + 1
    until = np.append((ends[:-1] - drive.t0) / unit, np.inf)
    x, y = _follow(cell.equations, until, cell.stimulus(volts), dt / unit, samples).T
    # The mean over each sample's own span, so that the drive's steps do not alias.
    corners = np.append(drive.t0, ends)
    area = np.append(0, np.cumsum(volts * np.diff(corners)))
    edges = np.clip(drive.t0 + dt * (np.arange(samples + 1) - 0.5), drive.t0, drive.end)
    spans, played = np.diff(edges), np.diff(np.interp(edges, corners, area))
    signals = {
        MEMBRANE: -cell.parts["V0"] * x,
        RECOVERY: cell.parts["R"] * cell.unit_current * y,
        DRIVE: np.divide(played, spans, out=np.full(samples, volts[-1]), where=spans > dt / 100),
    }
    waves: dict[Tap, Waveform] = {
        tap: Waveform(f"v{tap}", signals[tap].astype(np.float32), drive.t0, dt) for tap in taps
    }
    pulses = {
        tap: find_edges(wave, threshold=cell.threshold(tap), polarity="positive")
        for tap, wave in waves.items()
    }
    return Recording(pulses, waveforms=waves)


def forced_orbit(bvp: Bvp, z1: float, f: float, settle: int, cycles: int) -> Orbit:
    """Drive with z0 + z1 cos(2π f t), and record `cycles` cycles after the first `settle`."""
    steps = max(math.ceil(1 / (f * bvp.longest_step(abs(bvp.z0) + z1))), 40)
    _check_size(bvp, steps * (settle + cycles), steps + cycles)
    z = bvp.z0 + z1 * np.cos(np.pi * np.arange(2 * steps + 1) / steps)
    state = np.array([*bvp.start, 1.0, 0.0, np.nan, 0.0])
    strobe, spikes, growth = np.empty((settle + cycles, 2)), [], np.empty(settle + cycles)
    batch = max(_STEPS_BETWEEN_REPORTS // steps, 1)
    progress = Progress("model", settle + cycles)
    for first in range(0, settle + cycles, batch):
        part = slice(first, first + batch)
        # No two spikes come within a unit of time.
        found = np.empty((math.ceil(len(growth[part]) / f) + 1, 2))
        count = _force(
            bvp.a, bvp.b, bvp.c, z, 1 / f, first, state, strobe[part], growth[part], found
        )
        spikes.append(found[:count].copy())
        progress.advance(batch)
    times, heights = np.concatenate(spikes).T
    lyapunov = float(growth[settle:].mean() * f)
    return Orbit(strobe[settle:], Spikes(times, heights).between(settle / f), lyapunov)


def _follow(
    bvp: Bvp, ends: Floats, z: Floats, dt: float, samples: int, backward: bool = False
) -> Floats:
    step = bvp.longest_step(float(np.abs(z).max()))
    per_sample = math.ceil(dt / step)
    _check_size(bvp, samples * per_sample, samples)
    path = np.empty((samples, 2))
    path[0] = bvp.start
    c = -bvp.c if backward else bvp.c
    batch, progress = max(_STEPS_BETWEEN_REPORTS // per_sample, 1), Progress("model", samples)
    for first in range(0, samples - 1, batch):
        _hold(bvp.a, bvp.b, c, ends, z, first, dt, step, path[first : first + batch + 1])
        progress.advance(batch)
    return path


def _check_size(bvp: Bvp, steps: float, samples: float) -> None:
    doubt = ""
    if not USUAL_C.low / 2 <= bvp.c <= 2 * USUAL_C.high:
        doubt = (
            f"c = √(L/C)/R0 is {bvp.c:.2g}, far from the usual 3. Check the units of C, L and R0."
        )
    elif bvp.longest_step(abs(bvp.z0)) < _SHORTEST_USUAL_STEP:
        doubt = "The equations are very stiff. Check the units of R, E, Ib, Vstart and Istart."
    check_work("This cell's run", steps, _WORK_PER_STEP, MAX_WORK, doubt)
    check_samples("This cell's run", samples, MAX_SAMPLES, doubt)


@compiled(inline="always")
def _slope(a: float, b: float, c: float, x: float, y: float, z: float) -> tuple[float, float]:
    return c * (x + y + z - x * x * x * (1 / 3)), (a - x - b * y) * (1 / c)


@compiled(inline="always")
def _step(
    a: float, b: float, c: float, x: float, y: float, z: tuple[float, float, float], h: float
) -> tuple[float, float]:
    """`z` is the stimulus at the start, middle and end of the step."""
    p1, q1 = _slope(a, b, c, x, y, z[0])
    p2, q2 = _slope(a, b, c, x + h / 2 * p1, y + h / 2 * q1, z[1])
    p3, q3 = _slope(a, b, c, x + h / 2 * p2, y + h / 2 * q2, z[1])
    p4, q4 = _slope(a, b, c, x + h * p3, y + h * q3, z[2])
    return x + h / 6 * (p1 + 2 * (p2 + p3) + p4), y + h / 6 * (q1 + 2 * (q2 + q3) + q4)


@compiled()
def _hold(
    a: float, b: float, c: float, ends: Floats, z: Floats, first: int, dt: float, step: float,
    path: Floats,
) -> None:  # fmt: skip
    """Fill `path` from its row 0, which is sample `first`. z[k] holds until ends[k]."""
    x, y, now = path[0, 0], path[0, 1], first * dt
    level = np.searchsorted(ends, now)
    for sample in range(1, len(path)):
        due = (first + sample) * dt
        while now < due:
            if ends[level] <= now:
                level += 1
                continue
            until = min(due, ends[level])
            count = math.ceil((until - now) / step)
            for _ in range(count):
                x, y = _step(a, b, c, x, y, (z[level], z[level], z[level]), (until - now) / count)
            now = until
        path[sample, 0], path[sample, 1] = x, y


@compiled()
def _force(
    a: float, b: float, c: float, z: Floats, period: float, first: int, state: Floats,
    strobe: Floats, growth: Floats, spikes: Floats,
) -> int:  # fmt: skip
    """Run a cycle for each row of `strobe`, and return the number of spikes stored.

    `z` is one cycle at half steps. `state` holds x, y, a unit vector to a neighbouring orbit, and
    the time and depth of the spike under way. `growth` gets the logarithm of each cycle's stretch.
    """
    apart, steps, count = 1e-7, len(z) // 2, 0
    h = period / steps
    x, y, when, deepest = state[0], state[1], state[4], state[5]
    u, v = x + apart * state[2], y + apart * state[3]
    before = x
    for cycle in range(len(strobe)):
        growth[cycle] = 0.0
        for k in range(steps):
            drive, last = (z[2 * k], z[2 * k + 1], z[2 * k + 2]), x
            x, y = _step(a, b, c, x, y, drive, h)
            u, v = _step(a, b, c, u, v, drive, h)
            if last < deepest and last <= x and last <= before:
                shift = (before - x) / (2 * (before - 2 * last + x) + 1e-300)
                when = (first + cycle) * period + (k + shift) * h
                deepest = last - (before - x) * shift / 4
            elif x > 0 > deepest and count < len(spikes):
                spikes[count, 0], spikes[count, 1] = when, deepest
                count, deepest = count + 1, 0.0
            before = last
            if k % 16 == 0 or k == steps - 1:
                stretch = math.sqrt((u - x) ** 2 + (v - y) ** 2) / apart
                growth[cycle] += math.log(stretch)
                u, v = x + (u - x) / stretch, y + (v - y) / stretch
        strobe[cycle, 0], strobe[cycle, 1] = x, y
    state[0], state[1], state[2], state[3] = x, y, (u - x) / apart, (v - y) / apart
    state[4], state[5] = when, deepest
    return count
