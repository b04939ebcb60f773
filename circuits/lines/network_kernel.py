"""The compiled steps of any network of ideal stages, by the classical Runge-Kutta method.

A one-step method keeps no history, so steps end on the stimulus's edges and a link can close at
any moment. A state has the rows v, w and z of `equations`, and a column for each stage.
"""

import math
from typing import NamedTuple

import numpy as np

from analysis.core.records import Floats
from circuits.lines.equations import Coefficients
from circuits.numerics.compiling import compiled


class Joints(NamedTuple):
    """Each link's two columns and conductance; and the currents from outside.

    The stages where `driven` is 1 take the stimulus. `steady` is a current into each stage.
    """

    ends: np.ndarray
    siemens: Floats
    driven: Floats
    steady: Floats


class Watch(NamedTuple):
    """The watched columns. Edges are listed as they come: `edge_taps` says whose each is."""

    columns: np.ndarray
    threshold: Floats
    rearm: Floats
    armed: np.ndarray
    edge_taps: np.ndarray
    edge_times: Floats
    samples: np.ndarray
    dt: float


@compiled()
def run(
    c: Coefficients,
    joints: Joints,
    state: Floats,
    time: float,
    until: float,
    step: float,
    changes: Floats,
    currents: Floats,
    change: int,
    watch: Watch,
) -> tuple[float, int]:
    """Advance towards `until`, and return the time reached and the number of edges.

    The stimulus is `currents[k]` from `changes[k]` on, and `change` is the next one to come.
    """
    trial, total = state.copy(), np.empty_like(state)
    inflow, edges = np.empty(state.shape[1]), 0
    before, tangent = np.empty(len(watch.columns)), np.empty(len(watch.columns))
    while time < until and edges + len(watch.columns) <= len(watch.edge_times):
        while change < len(changes) and changes[change] <= time:
            change += 1
        level = currents[change - 1] if change else 0.0
        end = min(changes[change], until) if change < len(changes) else until
        h = (end - time) / math.ceil((end - time) / step)
        total[:] = 0.0
        for slope in range(4):
            _gather(joints, level, trial[0], inflow)
            weight = h / 6 if slope in (0, 3) else h / 3
            _add_slope(c, inflow, state, trial, total, weight, h if slope == 2 else h / 2)
            if slope == 0:
                for k, i in enumerate(watch.columns):
                    before[k], tangent[k] = state[0, i], 6 * total[0, i]
        for row in range(3):
            for i in range(state.shape[1]):
                trial[row, i] = state[row, i] = state[row, i] + total[row, i]
        reached = end if end - time < 1.5 * h else time + h
        edges = _look(watch, before, tangent, state[0], time, reached, edges)
        time = reached
    return time, edges


@compiled(fastmath=True)
def _gather(joints: Joints, level: float, v: Floats, inflow: Floats) -> None:
    """The current that the stimulus and the links bring to each stage."""
    ends, siemens, driven, steady = joints
    for i in range(len(v)):
        inflow[i] = level * driven[i] + steady[i]
    for link in range(len(siemens)):
        a, b = ends[link, 0], ends[link, 1]
        flow = siemens[link] * (v[a] - v[b])
        inflow[a] -= flow
        inflow[b] += flow


@compiled(fastmath=True)
def _add_slope(
    c: Coefficients,
    inflow: Floats,
    state: Floats,
    trial: Floats,
    total: Floats,
    weight: float,
    ahead: float,
) -> None:
    """Add the slope at `trial` to `total`, and move `trial` to `ahead` of `state` along it.

    The loops are short so that the compiler can tell their arrays apart, and vectorise them.
    """
    v, slope = trial[0], inflow
    for i in range(len(v)):
        u = v[i] - c.bias[i]
        clipped = min(max(c.gain[i] * u, -c.limit[i]), c.limit[i])
        slope[i] = c.inject[i] * inflow[i] + c.active[i] * (clipped - u) - c.cubic[i] * u * u * u
    for i in range(len(v)):
        drawn = c.leak[i] * v[i] + c.w_load[i] * trial[1, i] + c.z_load[i] * trial[2, i]
        slope[i] += c.source[i] - drawn
    for row, rate in enumerate((c.w_rate, c.z_rate), 1):
        slow, start, summed = trial[row], state[row], total[row]
        for i in range(len(v)):
            rise = rate[i] * (v[i] - slow[i])
            summed[i] += weight * rise
            slow[i] = start[i] + ahead * rise
    start, summed = state[0], total[0]
    for i in range(len(v)):
        summed[i] += weight * slope[i]
        v[i] = start[i] + ahead * slope[i]


@compiled()
def _look(
    watch: Watch, before: Floats, tangent: Floats, v: Floats, start: float, end: float, edges: int
) -> int:
    """Time the edges and take the samples of one step, on the parabola with its first tangent."""
    first, stop = (
        math.ceil(start / watch.dt),
        min(math.ceil(end / watch.dt), watch.samples.shape[1]),
    )
    for k, i in enumerate(watch.columns):
        slope = tangent[k]
        bend = v[i] - before[k] - slope
        if not watch.armed[k]:
            watch.armed[k] = v[i] < watch.rearm[k]
        elif v[i] >= watch.threshold[k]:
            gap = watch.threshold[k] - before[k]
            share = 2 * gap / (slope + math.sqrt(abs(slope * slope + 4 * bend * gap)))
            watch.edge_taps[edges] = k
            watch.edge_times[edges] = start + min(max(share, 0.0), 1.0) * (end - start)
            watch.armed[k] = False
            edges += 1
        for sample in range(first, stop):
            share = (sample * watch.dt - start) / (end - start)
            watch.samples[k, sample] = before[k] + share * (slope + share * bend)
    return edges
