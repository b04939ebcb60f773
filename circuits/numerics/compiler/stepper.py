"""Stepping through time: the length of each step, the stimulus, and what the probes see."""

import math
from typing import Any, NamedTuple

import numpy as np

from analysis.core.records import Floats
from circuits.numerics.compiler.newton import Network, Stages, inlined, run_all, solve_step
from circuits.numerics.compiler.shared import Kernel, Shared
from circuits.numerics.compiling import compiled

CLOCK = np.dtype(
    [
        ("time", float),
        ("step", float),  # to try next
        ("last_step", float),  # zero where the past is no guide, as after a change of stimulus
        ("first_step", float),  # the one that worked after the last change
        ("longest_step", float),
        ("varying", bool),  # whether the supplies or the equations change with time
        ("steps", int),
        ("rejected", int),
        ("iterations", int),
    ],
    align=True,
)
PROBE = np.dtype(
    [
        ("cell", np.uint32),
        ("level", float),
        ("rearm", float),
        ("armed", bool),
        ("last", float),
        ("older", float),
        ("count", int),
    ],
    align=True,
)
# The trapezoidal rule is accurate but rings. The rest is BDF2, which damps.
_TRAPEZOID = 0.7
_ITERATIONS, _ITERATIONS_WHEN_STUCK = 10, 60
_MOST_FAILURES = 40
# The step aims at an error of 1, and is taken again if it has more than this.
_WORST_ERROR = 2.5
_MOST_GROWTH = 2.5
# Longer than any time constant that matters, and shorter than any.
_AGES, _INSTANT = 1e3, 1e-15


class Drive(NamedTuple):
    """From `changes[k]` on, the sources are at `levels[k]`.

    The ripple of supply k runs through the points from `knots[k]` to `knots[k + 1]`.
    """

    changes: Floats
    levels: Floats
    knots: np.ndarray
    ripple_times: Floats
    ripple_volts: Floats


class Watch(NamedTuple):
    """`samples` has room for the probes' voltages at `start + (first + j) dt`."""

    probes: np.ndarray
    edges: Floats
    samples: np.ndarray
    start: float
    dt: float
    first: int


@compiled(_nrt=False)
def run_kernel(stages: Stages, kernel: Kernel) -> None:
    run_all(stages, kernel)


@compiled(_nrt=False)
def _attempt(stages: Stages, network: Network, step: float, last_step: float, most: int) -> int:
    """Solve for the end of a step; the result is `solve_step`'s."""
    _set_weights(stages.shared, step, last_step)
    return solve_step(stages, network, most)


@compiled(_nrt=False)
def settle(stages: Stages, network: Network, powers: Floats) -> bool:
    """Let all come to a halt at each of `powers` in turn, and say whether it did at the last.

    The steps are as long as Newton allows, with no regard to accuracy on the way.
    """
    step = _AGES
    for power in powers:
        stages.shared[Shared.POWER.value] = power
        run_all(stages, Kernel.SUPPLY)
        step = _AGES
        for _ in range(400):
            if _attempt(stages, network, step, 0.0, 30) and run_all(stages, Kernel.JUDGE) < 1e300:
                run_all(stages, Kernel.ACCEPT)
                if step == _AGES:
                    break
                step = min(3 * step, _AGES)
            elif step > _INSTANT:
                step /= 10
            else:
                break
    return step == _AGES


@compiled(_nrt=False, fastmath={"contract"})
def advance(
    stages: Stages,
    network: Network,
    clocks: np.ndarray,
    drive: Drive,
    watch: Watch,
    until: float,
    most_steps: int,
) -> int:
    """Go towards `until`, and return how many samples were taken, or -1 if no step converges.

    It stops early after `most_steps`, or when `watch` has no more room for edges.
    """
    clock, tolerance = clocks[0], stages.shared[Shared.TOLERANCE.value]
    change, taken, failures = 0, 0, 0
    while clock.time < until and (most_steps > 0 or failures):
        most_steps -= 1
        while change < len(drive.changes) and drive.changes[change] <= clock.time:
            change += 1
        if _set_levels(network.sources, drive.levels, change):
            clock.last_step, clock.step = 0.0, min(clock.step, 2 * clock.first_step)
        stop = min(until, drive.changes[change]) if change < len(drive.changes) else until
        step, left = min(clock.step, clock.longest_step), stop - clock.time
        if step >= 0.999 * left:
            step = left
        elif 2 * step > left:
            step = left / 2
        end = stop if step == left else clock.time + step
        if clock.varying:
            _set_time(stages, drive, end)
        most = _ITERATIONS if failures < 3 else _ITERATIONS_WHEN_STUCK
        iterations = _attempt(stages, network, step, clock.last_step, most)
        clock.iterations += iterations if iterations else most
        error = math.sqrt(run_all(stages, Kernel.JUDGE)) / tolerance if iterations else math.inf
        # What does not shrink with the step is a jump, which the circuit really makes.
        if error > _WORST_ERROR and (failures < _MOST_FAILURES // 4 or error > 1e100):
            clock.step = step * (0.25 if error > 1e100 else max(0.1, 1 / math.sqrt(error)))
            clock.rejected += 1
            failures += 1
            if failures > _MOST_FAILURES:
                return -1
            continue
        run_all(stages, Kernel.ACCEPT)
        taken, full = _look(stages.cells, watch, clock, step, end, taken)
        if not clock.last_step and step < left:
            clock.first_step = step
        growth = min(1.0 if failures else _MOST_GROWTH, (error + 1e-9) ** (-1 / 3))
        # A sliver of a step before a stop says nothing of the next, and is no guide to the past.
        sliver = step < 0.01 * min(clock.step, clock.longest_step) and step < 0.01 * clock.last_step
        clock.last_step = 0.0 if sliver else step
        clock.step = clock.step if sliver else step * max(growth, 0.5)
        clock.time, failures = end, 0
        clock.steps += 1
        if full:
            break
    return taken


@inlined
def _set_weights(shared: Floats, step: float, last_step: float) -> None:
    """With no `last_step`, this is a backward Euler step."""
    ratio = step / last_step if last_step else 0.0
    trapezoid = _TRAPEZOID if last_step else 0.0
    older = (1 - trapezoid) * ratio * ratio / (1 + ratio) / step
    new = (2 * trapezoid + (1 - trapezoid) * (1 + 2 * ratio) / (1 + ratio)) / step
    shared[Shared.EXTRAPOLATION.value] = ratio
    shared[Shared.RATE_NEW.value] = new
    shared[Shared.RATE_LAST.value] = -new - older
    shared[Shared.RATE_OLDER.value] = older
    shared[Shared.RATE_RATE.value] = -trapezoid
    shared[Shared.EXPECT_LAST.value] = 1 - ratio * ratio
    shared[Shared.EXPECT_OLDER.value] = ratio * ratio
    shared[Shared.EXPECT_RATE.value] = step * (1 + ratio)


@inlined
def _set_levels(sources: np.ndarray, levels: Floats, change: int) -> bool:
    changed = False
    for k in range(len(sources)):
        level = levels[change - 1, k] if change else 0.0
        changed |= level != sources[k].level
        sources[k].level = level
    return changed


@inlined
def _set_time(stages: Stages, drive: Drive, time: float) -> None:
    stages.shared[Shared.TIME.value] = time
    times, volts = drive.ripple_times, drive.ripple_volts
    for supply in range(len(drive.knots) - 1):
        low, high = drive.knots[supply], drive.knots[supply + 1] - 1
        if high < low:
            continue
        phase = time % times[high]
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if times[middle] <= phase else (low, middle)
        share = max(0.0, (phase - times[low]) / (times[high] - times[low]))
        ripple = volts[low] + share * (volts[high] - volts[low])
        stages.shared[Shared.RIPPLE.value + supply] = ripple
    run_all(stages, Kernel.SUPPLY)


@inlined
def _look(
    cells: Floats, watch: Watch, clock: Any, step: float, end: float, taken: int
) -> tuple[int, bool]:
    """Note the edges and samples within a step. Returns the samples so far, and whether to stop."""
    due, full = taken, False
    while due < watch.samples.shape[1] and watch.start + (watch.first + due) * watch.dt <= end:
        due += 1
    for k in range(len(watch.probes)):
        probe = watch.probes[k]
        last, new = probe.last, cells[probe.cell]
        crossed = probe.armed and last < probe.level <= new
        if crossed or due > taken:
            # The parabola through three points, but never past the two that end this step.
            rise, bow = new - last, 0.0
            if clock.last_step:
                surplus = rise - (last - probe.older) * step / clock.last_step
                bow = min(max(surplus * step / (step + clock.last_step), -abs(rise)), abs(rise))
            for j in range(taken, due):
                share = (watch.start + (watch.first + j) * watch.dt - clock.time) / step
                watch.samples[k, j] = last + share * (rise - bow + share * bow)
            if crossed:
                gap, slope = probe.level - last, rise - bow
                share = 2 * gap / (slope + math.sqrt(max(slope * slope + 4 * bow * gap, 0.0)))
                watch.edges[k, probe.count] = clock.time + share * step
                probe.count += 1
                full |= probe.count == watch.edges.shape[1]
        probe.armed = new < min(probe.rearm, probe.level) or (probe.armed and not crossed)
        probe.last, probe.older = new, last
    return due, full
