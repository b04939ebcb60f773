"""The BVP equations at a constant stimulus: cycles, the bistable window and the threshold."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.core.records import Floats, Waveform
from analysis.timing.edges import find_edges
from circuits.bvp.equations import Bvp
from circuits.bvp.model import trajectory
from circuits.numerics.bisection import boundary

# Durations are in units of the slow time scale, which is c where that is large.
_CYCLE_SEARCH = 250
_EXCURSION = 10
_SAMPLES_PER_SLOW_TIME = 150
_SMALLEST_CYCLE = 1e-3
_SETTLED = 2e-3


class Cycle(NamedTuple):
    """A periodic orbit, with one turn of it as rows of (x, y)."""

    period: float
    path: Floats


def stable_cycle(bvp: Bvp) -> Cycle | None:
    """The oscillation that is reached from far outside, or None if the cell comes to rest."""
    x, y = bvp.equilibrium
    return _settled_cycle(replace(bvp, start=(2.0 if x > 0 else -2.0, y)), backward=False)


def unstable_cycle(bvp: Bvp) -> Cycle | None:
    """The orbit that parts rest from firing where both exist, found by reversing time."""
    if bvp.eigenvalues.real.max() >= 0:
        return None
    x, y = bvp.equilibrium
    return _settled_cycle(replace(bvp, start=(x + 0.05, y)), backward=True)


def bistable_window(bvp: Bvp) -> tuple[float, float] | None:
    """The stimuli between which rest and firing coexist: the first Hopf point, then the fold.

    `bvp.mirrored` gives the second such window. None if firing begins gradually, or never.
    """
    points = bvp.hopf_points
    if not (points and points[0].subcritical):
        return None
    hopf = points[0].z
    fold = boundary(lambda z: stable_cycle(replace(bvp, z0=z)) is not None, hopf, hopf + 1, 1e-6)
    return hopf, fold


def excursion(bvp: Bvp, start: tuple[float, float]) -> Floats:
    """The path from `start`, for about as long as one spike and its recovery take."""
    slow = _slow_time(bvp)
    return trajectory(replace(bvp, start=start), _EXCURSION * slow, slow / 1000)


def threshold(bvp: Bvp, y: float | None = None) -> float | None:
    """The x beyond which a start at `y` (by default, the resting y) leads to x < 0: a spike.

    None unless the cell has a stable rest at positive x, from which it must be displaced.
    """
    rest, resting_y = bvp.equilibrium
    level = resting_y if y is None else y

    def fires(x: float) -> bool:
        return bool(excursion(bvp, (x, level))[:, 0].min() < 0)

    if rest <= 0 or bvp.eigenvalues.real.max() >= 0 or fires(rest):
        return None
    return boundary(fires, 0.0, rest, 1e-7)


def threshold_curve(bvp: Bvp) -> Floats:
    """Rows of (x, y) along the orbit that just reaches x = 0: starts on one side of it spike."""
    slow = _slow_time(bvp)
    path = trajectory(replace(bvp, start=(0.0, -bvp.z0)), _EXCURSION * slow, slow / 1000, True)
    return path[np.abs(path).max(axis=1) < 10]


def _slow_time(bvp: Bvp) -> float:
    return max(bvp.c, 1.0)


def _settled_cycle(bvp: Bvp, backward: bool) -> Cycle | None:
    slow = _slow_time(bvp)
    dt = slow / _SAMPLES_PER_SLOW_TIME
    path = trajectory(bvp, _CYCLE_SEARCH * slow, dt, backward)
    late = path[-len(path) // 5 :]
    if not np.isfinite(late).all() or (swing := np.ptp(late[:, 0])) < _SMALLEST_CYCLE:
        return None
    turns = find_edges(
        Waveform("x", late[:, 0], dt=dt),
        threshold=late[:, 0].min() + swing / 2,
        hysteresis=swing / 100,
        polarity="positive",
    )
    if len(turns) < 3:
        return None
    first, last = (late[int(a / dt) : int(b / dt) + 2] for a, b in (turns[:2], turns[-2:]))
    # An oscillation that is still dying away is no cycle.
    if np.ptp(last[:, 0]) < (1 - _SETTLED) * np.ptp(first[:, 0]):
        return None
    return Cycle(float((turns[-1] - turns[0]) / (len(turns) - 1)), last)
