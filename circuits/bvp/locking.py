"""The BVP equations under z = z0 + z1 cos(2π f t): the response, and where it locks."""

import math
from collections.abc import Sequence

import numpy as np

from analysis.bvp.forced import LONGEST_REPEAT, ForcedResponse, LockingMap
from analysis.core.errors import check_count
from analysis.timing.spikes import least_period
from circuits.bvp.equations import Bvp
from circuits.bvp.model import forced_orbit
from circuits.bvp.unforced import stable_cycle
from circuits.numerics.bisection import boundary
from circuits.numerics.threads import map_on_cores
from circuits.parameters.ranges import Range, parse_within

AMPLITUDES = Range("", 0.0, 100.0)
FREQUENCIES = Range("", 1e-4, 100.0)
MAX_CYCLES = 1_000_000
MAX_MAP_POINTS = 250_000
_SAME_POINT, _NEARBY, _SHORT_REPEAT = 1e-5, 0.1, 8
_CHAOTIC_ABOVE, _NEUTRAL_WITHIN = 0.005, 0.002
_SETTLING_TIMES = (2000, 60_000)
_RANGE_STEP = 1.02


def forced_response(bvp: Bvp, z1: float, f: float, cycles: int = 3000) -> ForcedResponse:
    """Classify `cycles` cycles, after at least 100 have settled.

    Locked means that the stroboscopic points repeat within 1e-5. Otherwise the Lyapunov exponent
    decides: chaotic above 0.005, quasi-periodic within 0.002 of zero, and else undecided.
    """
    z1, f = parse_within(z1, AMPLITUDES, "z1"), parse_within(f, FREQUENCIES, "f")
    check_count("The number of cycles", cycles, 10, MAX_CYCLES)
    for time in _SETTLING_TIMES:
        settle = max(100, math.ceil(time * f))
        strobe, spikes, lyapunov = forced_orbit(bvp, z1, f, settle, cycles)
        late = strobe[len(strobe) // 2 :]
        repeat = least_period(late, _SAME_POINT, LONGEST_REPEAT)
        # Near a bifurcation an orbit that nearly repeats may only be slow to settle.
        if repeat or lyapunov > _CHAOTIC_ABOVE or not least_period(late, _NEARBY, _SHORT_REPEAT):
            break
    if repeat:
        kind = "locked"
    elif lyapunov > _CHAOTIC_ABOVE:
        kind = "chaotic"
    else:
        kind = "quasi-periodic" if abs(lyapunov) < _NEUTRAL_WITHIN else "undecided"
    return ForcedResponse(kind, repeat, 1 / f, settle / f, strobe, spikes, lyapunov)


def locking_range(bvp: Bvp, z1: float) -> tuple[float, float] | None:
    """The band of f round the natural frequency that locks 1:1; None if there is none."""

    def locks(f: float) -> bool:
        return forced_response(bvp, z1, f, cycles=200).name == "1:1"

    cycle = stable_cycle(bvp)
    if cycle is None or not locks(1 / cycle.period):
        return None
    ends = []
    for factor in (1 / _RANGE_STEP, _RANGE_STEP):
        f = 1 / cycle.period
        while locks(f * factor):
            f *= factor
        ends.append(boundary(locks, f, f * factor, 2e-5))
    return ends[0], ends[1]


def locking_map(
    bvp: Bvp, amplitudes: Sequence[float], frequencies: Sequence[float], cycles: int = 300
) -> LockingMap:
    """The response at every pair of z1 and f, on all cores."""
    check_count("The number of points", len(amplitudes) * len(frequencies), 1, MAX_MAP_POINTS)

    def summary(point: tuple[float, float]) -> tuple[str, float, float]:
        response = forced_response(bvp, *point, cycles)
        return response.name, response.spikes_per_cycle, response.lyapunov

    points = [(z1, f) for z1 in amplitudes for f in frequencies]
    columns = zip(*map_on_cores(summary, points, "locking map"), strict=True)
    names, firing, lyapunov = (np.reshape(each, (len(amplitudes), -1)) for each in columns)
    return LockingMap(np.array(amplitudes), np.array(frequencies), names, firing, lyapunov)
