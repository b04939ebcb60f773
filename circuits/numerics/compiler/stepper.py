"""Stepping through time: the length of each step, the stimulus, and what the probes see."""

import math
from typing import Any, NamedTuple

import numpy as np

from analysis.core.records import Floats
from circuits.numerics.compiler.newton import Network, Stages, run_all, solve_step
from circuits.numerics.compiler.shared import Kernel, Shared, called, inlined

CLOCK = np.dtype(
    [
        ("time", float),
        ("step", float),  # to try next
        ("last_step", float),  # zero where the past is no guide, as after a change of stimulus
        ("older_step", float),
        ("first_step", float),  # the longest after such a change
        ("time_scale", float),  # the least of that and of the gaps between changes
        ("longest_step", float),
        ("third_order", bool),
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
# The trapezoidal rule's share in the formula. It is accurate but rings; the rest damps.
_TRAPEZOID = 0.5
# The step aims at an error of one tolerance, and is taken again if it has more than this.
_WORST_ERROR = 4.0
_MOST_GROWTH = 1.8
# A shorter step is the quickest cure for Newton, unless the trouble is not one of time.
_ITERATIONS, _ITERATIONS_WHEN_STUCK = 6, 60
# After so many failures in a row: forget the past, and give up.
_STUCK, _HOPELESS = 3, 60
_NO_NUMBER = 1e100
# What is over in this share of the time scale is a jump. Much shorter steps are all rounding.
_JUMP = 1e-6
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


@called
def run_kernel(stages: Stages, kernel: int) -> None:
    run_all(stages, kernel)


@called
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
            _set_weights(stages.shared, step, 0.0, 0.0)
            if solve_step(stages, network, 30) and run_all(stages, Kernel.JUDGE) < _NO_NUMBER:
                run_all(stages, Kernel.ACCEPT)
                if step == _AGES:
                    break
                step = min(3 * step, _AGES)
            elif step > _INSTANT:
                step /= 10
            else:
                break
    return step == _AGES


@called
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
    change, taken, failures, wanted = 0, 0, 0, 0.0
    while clock.time < until and (most_steps > 0 or failures):
        most_steps -= 1
        while change < len(drive.changes) and drive.changes[change] <= clock.time:
            change += 1
        coming = drive.changes[change] if change < len(drive.changes) else math.inf
        if _set_levels(network.sources, drive.levels, change):
            clock.last_step = 0.0
            clock.step = min(clock.step, clock.first_step, (coming - clock.time) / 4)
            clock.time_scale = min(clock.time_scale, coming - clock.time)
        wanted = wanted if failures else min(clock.step, clock.longest_step)
        step, end = _fit(clock, min(until, coming))
        if clock.varying:
            _set_time(stages, drive, end)
        _set_weights(stages.shared, step, clock.last_step, clock.older_step * clock.third_order)
        most = _ITERATIONS if failures < _STUCK else _ITERATIONS_WHEN_STUCK
        iterations = solve_step(stages, network, most)
        clock.iterations += iterations if iterations else most
        error = math.sqrt(run_all(stages, Kernel.JUDGE)) / tolerance if iterations else math.inf
        if error > (_WORST_ERROR if step > _JUMP * clock.time_scale else _NO_NUMBER):
            clock.step = step * (0.25 if error > _NO_NUMBER else max(0.1, 1 / math.sqrt(error)))
            clock.rejected += 1
            failures += 1
            if failures >= _STUCK:
                clock.last_step = 0.0
            if failures == _HOPELESS:
                return -1
            continue
        run_all(stages, Kernel.ACCEPT)
        taken, full = _look(stages.cells, watch, clock, step, end, taken)
        clock.time, clock.older_step = end, clock.last_step
        if error > _WORST_ERROR or (not failures and step < 0.01 * wanted):
            # A jump, or a sliver of time before a stop, says nothing about the steps to come.
            clock.last_step, clock.step = 0.0, min(wanted, clock.first_step)
        else:
            growth = min(1.0 if failures else _MOST_GROWTH, _cube_root(1 / (error + 1e-9)))
            clock.last_step, clock.step = step, step * growth
        clock.steps += 1
        failures = 0
        if full:
            break
    return taken


@inlined
def _fit(clock: Any, stop: float) -> tuple[float, float]:
    """The next step and its end, which is `stop` or leaves a fair step before it."""
    step, left = min(clock.step, clock.longest_step), stop - clock.time
    if step >= 0.999 * left:
        return left, stop
    step = min(step, left / 2)
    return step, clock.time + step


@inlined
def _cube_root(number: float) -> float:
    """Nearly: the power is 5/16. The true one would take a twentieth of all the time."""
    fourth = math.sqrt(math.sqrt(number))
    return fourth * math.sqrt(math.sqrt(fourth))


@inlined
def _set_weights(shared: Floats, step: float, last_step: float, older_step: float) -> None:
    """The formula is of third order, or of second with no `older_step`, or else backward Euler.

    The new rate is the slope of the step's chord, plus multiples of three differences: between
    that slope and the last rate, that and the last chord's, and the last chord's and the older's.
    """
    ratio = by_rate = by_chord = by_older = 0.0
    if last_step:
        ratio, by_rate = step / last_step, _TRAPEZOID
        by_chord = (1 - by_rate) * ratio / (1 + ratio)
    if last_step and older_step:
        # This multiple of the third divided difference makes the formula exact for a cubic.
        cubic = step * (step + (1 - by_rate) * last_step) / (step + last_step + older_step)
        by_chord += cubic / (step + last_step)
        by_older = cubic / (last_step + older_step)
    new = (1 + by_rate + by_chord) / step
    last = (by_chord + by_older) / last_step if last_step else 0.0
    older = by_older / older_step if by_older else 0.0
    shared[Shared.EXTRAPOLATION.value] = ratio
    shared[Shared.RATE_NEW.value] = new
    for k, weight in enumerate((-by_rate, -new - last, last + older, -older)):
        shared[Shared.RATE_PAST.value + k] = weight
    for k, weight in enumerate((step * (1 + ratio), 1 - ratio * ratio, ratio * ratio, 0.0)):
        shared[Shared.EXPECTED.value + k] = weight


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
