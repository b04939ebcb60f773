"""The compiled steps of a line, in one file because numba's cache watches one file only.

Voltages are departures from rest, which keeps single precision exact near it. Rates are already
multiplied by the step. A `trace` has one row for each instant: the previous one, the present one,
and then those that a call fills in.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from analysis.core.records import Floats
from circuits.numerics.compiling import compiled
from circuits.numerics.lanes import (
    LANES,
    equal_lanes,
    from_lane_after,
    from_lane_before,
    load,
    spread,
    store,
    where_negative,
)

# What both methods hold for each stage. ACTIVE multiplies the voltage clipped from LOW to HIGH;
# for a tunnel diode the three multiply the voltage, its square and its cube.
LEFT, RIGHT, OWN, CONSTANT, INJECT, ACTIVE, LOW, HIGH, W_GAIN, W_DECAY, Z_GAIN, Z_DECAY = range(12)
# The state, beside the trace: the two slow currents and two terms of each method's history.
W, Z, PAST_1, PAST_2 = range(12, 16)
FIELDS = 16
# The kinds of stage: a clipping converter, without or with a slow current, or a tunnel diode.
PLAIN, SLOW, CUBIC = range(3)
_MOST_ITERATIONS = 60
# A pulse lasts dozens of steps, so a look at every fourth finds it.
_GLANCE = 4


class Watch(NamedTuple):
    """The watched columns of the trace, and where their edges and samples go."""

    columns: np.ndarray
    rest: Floats
    threshold: Floats
    rearm: Floats
    armed: np.ndarray
    edges: Floats
    counts: np.ndarray
    samples: np.ndarray
    dt: float


@compiled()
def run(
    vectors: Any,
    stiff: Any,
    linear: np.ndarray,
    weight: float,
    kind: int,
    scale: float,
    trace: np.ndarray,
    step: float,
    first: int,
    last: int,
    changes: Floats,
    currents: Floats,
    watch: Watch,
) -> int:
    """Advance from step `first` towards `last`, and return the step reached.

    One of `vectors` and `stiff` is None, and its method is not compiled. The stimulus is
    `currents[k]` from `changes[k]` on. `scale` is the size of a voltage that matters.
    """
    block = len(trace) - 2
    charges = np.empty((block, 2))
    change = _count_before(changes, first * step)
    while first < last:
        count = min(block, last - first)
        for k in range(len(watch.counts)):
            if watch.counts[k] + block > watch.edges.shape[1]:
                return first
        unchanged = change
        change = _charges(changes, currents, change, step, first, count, charges)
        if vectors is not None:
            # Each call is inlined with constants, which rids its inner loop of branches.
            # Three rows hold the usual 20 stages, and then the loop is unrolled too.
            rows, shared = len(vectors), (vectors, linear, trace, charges, first, count, weight)
            if rows == 3 and kind == PLAIN:
                _adams(*shared, np.intp(3), np.intp(PLAIN))
            elif rows == 3 and kind == SLOW:
                _adams(*shared, np.intp(3), np.intp(SLOW))
            elif kind == PLAIN:
                _adams(*shared, rows, np.intp(PLAIN))
            elif kind == SLOW:
                _adams(*shared, rows, np.intp(SLOW))
            else:
                _adams(*shared, rows, np.intp(CUBIC))
        if stiff is not None:
            _backward(stiff, trace, charges, count, kind == CUBIC, 1e-7 * scale)
        _look(watch, trace, step, first, count)
        first += count
        settled = change == unchanged and count == block
        for i in range(trace.shape[1]):
            settled &= abs(trace[count + 1, i] - trace[1, i]) < 1e-9 * scale
            trace[0, i], trace[1, i] = trace[count, i], trace[count + 1, i]
        if settled:
            # Nothing moves, so go straight to the next change of the stimulus.
            until = last if change == len(changes) else int(min(changes[change] / step, last))
            for k in range(len(watch.columns)):
                for n in range(*_sample_range(watch, step, first, until)):
                    watch.samples[k, n] = watch.rest[k] + trace[1, watch.columns[k]]
            first = max(first, until)
    return first


@compiled(inline="always")
def _count_before(times: Floats, time: float) -> int:
    """np.searchsorted, which takes a second to compile."""
    low, high = 0, len(times)
    while low < high:
        middle = (low + high) // 2
        if times[middle] < time:
            low = middle + 1
        else:
            high = middle
    return low


@compiled(inline="always")
def _charges(
    changes: Floats, currents: Floats, change: int, step: float, first: int, count: int, out: Floats
) -> int:
    """The exact charge of each step, wherever an edge falls, and the weight of the kink that the
    edge leaves in the voltage. Returns the next change to come.
    """
    level = currents[change - 1] if change else 0.0
    coming = changes[change] if change < len(changes) else np.inf
    for n in range(count):
        out[n, 0], out[n, 1] = level * step, 0.0
    if coming >= (first + count) * step:
        return change
    for n in range(count):
        end = (first + n + 1) * step
        out[n, 0] = level * step
        while coming < end:
            jump, share = (currents[change] - level) * step, (end - coming) / step
            out[n, 0] += jump * share
            out[n, 1] += jump * (1 / 12 - share * (1 - share) / 2)
            level = currents[change]
            change += 1
            coming = changes[change] if change < len(changes) else np.inf
    return change


@compiled(inline="always")
def _sample_range(watch: Watch, step: float, first: int, last: int) -> tuple[int, int]:
    stop = min(math.ceil(last * step / watch.dt), watch.samples.shape[1])
    return math.ceil(first * step / watch.dt), stop


@compiled(inline="always")
def _look(watch: Watch, trace: np.ndarray, step: float, first: int, count: int) -> None:
    """Time the edges and take the samples, on the parabola through three instants."""
    samples, start, stop = watch.samples, *_sample_range(watch, step, first, first + count)
    for k in range(len(watch.columns)):
        i, threshold, rearm = np.uintp(watch.columns[k]), watch.threshold[k], watch.rearm[k]
        armed = watch.armed[k]
        for group in range(0, count, _GLANCE):
            n = min(group + _GLANCE, count) - 1
            if not armed:
                armed = trace[np.uintp(n + 2), i] < rearm
            elif trace[np.uintp(n + 2), i] >= threshold:
                while n > group and trace[n + 1, i] >= threshold:
                    n -= 1
                gap, rise = threshold - trace[n + 1, i], trace[n + 2, i] - trace[n + 1, i]
                bend = 0.5 * (rise - (trace[n + 1, i] - trace[n, i]))
                slope = rise - bend
                share = 2 * gap / (slope + math.sqrt(abs(slope * slope + 4 * bend * gap)))
                watch.edges[k, watch.counts[k]] = (first + n + share) * step
                watch.counts[k] += 1
                armed = False
        watch.armed[k] = armed
        for sample in range(start, stop):
            share = sample * (watch.dt / step) - first
            n = min(int(share), count - 1)
            share -= n
            rise = trace[n + 2, i] - trace[n + 1, i]
            bend = 0.5 * (rise - (trace[n + 1, i] - trace[n, i]))
            samples[k, sample] = (
                watch.rest[k] + trace[n + 1, i] + share * (rise + (share - 1) * bend)
            )


@compiled(forceinline=True)
def _adams(
    cells: np.ndarray,
    linear: np.ndarray,
    trace: np.ndarray,
    charges: Floats,
    first: int,
    count: int,
    weight: float,
    rows: Any,
    kind: Any,
) -> None:
    """A three-step Adams method, which takes one slope a step; `weight` is that of the oldest.

    `cells` is indexed by row, field and lane. Stages run down each lane and on into the next, so
    a row's neighbours are whole rows. The slow currents follow the trapezoidal rule. `linear` has
    a bit for each stage that was not clipped at the last step.
    """
    width = rows * LANES
    newest, older = spread(cells, 1.5 + weight), spread(cells, -0.5 - 2 * weight)
    oldest = spread(cells, weight)
    # The newest slope takes the place of the oldest, so the two fields swap roles at each step.
    past_1, past_2 = (PAST_1 + first % 2) * LANES, (PAST_2 - first % 2) * LANES
    at = width
    new = load(trace, at + width - LANES)
    for n in range(count):
        v = load(trace, at)
        before, wrapped = from_lane_before(new), from_lane_after(v)
        for row in range(rows):
            cell = row * FIELDS * LANES
            after = load(trace, at + LANES) if row < rows - 1 else wrapped
            w = load(cells, cell + W * LANES)
            own = load(cells, cell + OWN * LANES) * v - w
            gained = load(cells, cell + W_GAIN * LANES) * v
            store(cells, cell + W * LANES, (w - load(cells, cell + W_DECAY * LANES) * w) + gained)
            if kind == SLOW:
                z = load(cells, cell + Z * LANES)
                gained = load(cells, cell + Z_GAIN * LANES) * v
                decayed = load(cells, cell + Z_DECAY * LANES) * z
                store(cells, cell + Z * LANES, z + (gained - decayed))
                own = own - z
            new = v + (older * load(cells, cell + past_1) + oldest * load(cells, cell + past_2))
            low, high = load(cells, cell + LOW * LANES), load(cells, cell + HIGH * LANES)
            active, constant = (
                load(cells, cell + ACTIVE * LANES),
                load(cells, cell + CONSTANT * LANES),
            )
            if kind == CUBIC:
                own = own + (constant + (active + (low + high * v) * v) * v)
            else:
                clipped = min(max(v, low), high)
                # These two cancel at rest. Added one by one, they would round small terms away.
                own = own + (constant + active * clipped)
                unclipped = equal_lanes(clipped, v)
                if unclipped != linear[row]:
                    linear[row] = unclipped
                    # The error at a corner of the clipping depends on where in the step it fell.
                    # Taking it out makes the pulse times smooth in the stimulus and the parts.
                    old = load(trace, at - width)
                    at_low, at_high = (v - low) * (old - low), (v - high) * (old - high)
                    crossed, moved = min(at_low, at_high), max(v - old, old - v)
                    corner = where_negative(at_low, active) - where_negative(at_high, active)
                    error = spread(cells, 0.5) * crossed / moved + spread(cells, 1 / 12) * moved
                    new = new + corner * where_negative(crossed, error)
            slope = own + (
                load(cells, cell + LEFT * LANES) * before
                + load(cells, cell + RIGHT * LANES) * after
            )
            new = new + newest * slope
            store(trace, at + width, new)
            store(cells, cell + past_2, slope)
            before, v = v, after
            at += LANES
        past_1, past_2 = past_2, past_1
        if charges[n, 0]:
            _inject(cells, trace, at, charges[n, 0], charges[n, 1], kind)
            new = load(trace, at + width - LANES)


@compiled()
def _inject(
    cells: np.ndarray, trace: np.ndarray, at: int, charge: float, kink: float, kind: int
) -> None:
    """Add the stimulus to the new voltages at `at`. Its edges are corners, like the clipping's."""
    for row in range(len(cells)):
        cell, v = row * FIELDS * LANES, load(trace, at + row * LANES)
        low, high = load(cells, cell + LOW * LANES), load(cells, cell + HIGH * LANES)
        active = load(cells, cell + ACTIVE * LANES)
        if kind != CUBIC:
            active = where_negative((v - low) * (v - high), active)
        steepness = load(cells, cell + OWN * LANES) + active
        added = spread(cells, charge) + spread(cells, kink) * steepness
        store(trace, at + row * LANES, v + load(cells, cell + INJECT * LANES) * added)


@compiled()
def _backward(
    cells: Floats, trace: Floats, charges: Floats, count: int, cubic: bool, tolerance: float
) -> None:
    """The second-order backward differentiation formula, which no short makes unstable.

    `cells` is indexed by stage and field. The negative resistance is iterated on, and not solved
    for, so that a stage with next to no capacitance jumps to the branch that it is heading for.
    """
    stages = len(cells)
    known, ratio, partial = np.empty(stages), np.empty(stages), np.empty(stages)
    for n in range(count):
        for i in range(stages):
            for now, past, decay in ((W, PAST_1, W_DECAY), (Z, PAST_2, Z_DECAY)):
                carried = (2 * cells[i, now] - 0.5 * cells[i, past]) * (1 - cells[i, decay]) / 1.5
                cells[i, past], cells[i, now] = cells[i, now], carried
            known[i] = 2 * trace[n + 1, i] - 0.5 * trace[n, i] + cells[i, INJECT] * charges[n, 0]
            known[i] += cells[i, CONSTANT] - cells[i, W] - cells[i, Z]
            trace[n + 2, i] = trace[n + 1, i]
            if cells[i, OWN] > -1:
                trace[n + 2, i] += trace[n + 1, i] - trace[n, i]
        for _ in range(_MOST_ITERATIONS):
            last_ratio = last_partial = 0.0
            for i in range(stages):
                v, low, high = trace[n + 2, i], cells[i, LOW], cells[i, HIGH]
                if cubic:
                    # Newton's method takes the falling slopes.
                    falling = min(cells[i, ACTIVE] + (2 * low + 3 * high * v) * v, 0.0)
                    source = (cells[i, ACTIVE] + (low + high * v) * v - falling) * v
                else:
                    falling, source = 0.0, cells[i, ACTIVE] * min(max(v, low), high)
                pivot = 1 / (1.5 - cells[i, OWN] - falling - cells[i, LEFT] * last_ratio)
                partial[i] = (known[i] + source + cells[i, LEFT] * last_partial) * pivot
                ratio[i] = cells[i, RIGHT] * pivot
                last_ratio, last_partial = ratio[i], partial[i]
            moved = v = 0.0
            for i in range(stages - 1, -1, -1):
                v = partial[i] + ratio[i] * v
                moved = max(moved, abs(v - trace[n + 2, i]))
                trace[n + 2, i] = v
            if moved < tolerance:
                break
        for i in range(stages):
            cells[i, W] += cells[i, W_GAIN] * trace[n + 2, i]
            cells[i, Z] += cells[i, Z_GAIN] * trace[n + 2, i]
