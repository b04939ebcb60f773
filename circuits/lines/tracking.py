"""A few stages simulated between two measured waveforms, for many sets of values at once.

The stages at the two ends are not simulated: they follow their measurements. One stage between
them is probed, and that measurement may drive its converter. This opens the loop that fires it, so
that a wrong model cannot fire at the wrong time, and the misfit grows smoothly with an error.

Beyond the line's equations, the op-amps have an output resistance, a limited swing and an input
bias current. The method is the second-order backward difference, which stays stable for an open
or a short.
"""

from collections.abc import Mapping

import numpy as np

from analysis.core.records import Floats
from circuits.lines import equations
from circuits.lines.topologies import TOPOLOGIES, Branch, Gyrator, Topology
from circuits.numerics.compiling import compiled

# Op-amp outputs, by the name of the stage variable that each drives.
OUTPUTS = {"g": "converter", "w": "recovery follower", "z": "slow follower"}
_LANES = 32
_SETTLING_STEPS = 60
_UNLIMITED = 1e9
# A stage's numbers lie in one flat block, a row of lanes for each. The compiler vectorises the
# loops over lanes only if it can see that the rows do not overlap, so their places are constants.
_ROWS = [row * _LANES for row in range(38)]
_LEFT, _RIGHT, _LEAK, _CUBIC, _INJECT, _BIAS, _ACTIVE, _GAIN, _SHARE, _LOW, _HIGH = _ROWS[:11]
_W, _Z = _ROWS[11], _ROWS[22]
_V, _V_OLD, _UPPER, _KNOWN, _SOURCE = _ROWS[33:]
# The rows of a slow variable, from _W or _Z on.
_LOAD, _RATE, _LIFT, _SERIES, _PASSED, _FLOOR, _CEILING, _NOW, _OLD, _FOLLOWS, _FREE = _ROWS[:11]


def track(
    topology: str,
    p: Mapping[str, Floats],
    signals: Floats,
    probed: int,
    step: float,
    every: int,
) -> Floats:
    """Return stage `probed` as each set of values predicts it, averaged over `every` steps.

    Each array in `p` has a row for each stage, ends included, and a column for each set. Besides
    the parts it holds `Ro` and `Ib` of the op-amps; `g_low`, `g_high`, `w_low` and so on, the
    unloaded limits of their outputs (the converter's from the bias); `shunt`, a conductance to
    the return; `w0` and `z0`, the start's distance from rest; `scale` and `offset`, which turn a
    measurement into the stage's voltage; and `lead`, by how many steps the first end is early.

    `signals` has five rows, `step` apart: the measurements of the first end, the probed stage and
    the last end; a conductance that pulls the probed stage towards its measurement; and 1 where
    the measurement drives its converter, or else 0.
    """
    design = TOPOLOGIES[topology]
    p, held_current = _hold_stuck_integrators(design, p)
    c = equations.from_values(topology, p)
    zero = np.zeros_like(c.leak)
    converter = [zero + 1, zero - _UNLIMITED, zero + _UNLIMITED]
    if design.has_opamps:
        converter = [p["R1"] / (p["R1"] + p["Ro"]), p["g_low"], p["g_high"]]
    rows = [
        *(c.left, c.right, c.leak + p["shunt"] * c.inject, c.cubic, c.inject, c.bias),
        *(c.active, c.gain, *converter),
        *(c.w_load, c.w_rate, *_follower(p, "w", design.recovery), *[zero] * 4),
        *(c.z_load, c.z_rate, *_follower(p, "z", design.slow), *[zero] * 8),
        c.source + held_current * c.inject,
    ]
    stages, sets = zero.shape
    # The kernel always does a whole batch, and the last set fills any room that is left.
    batches = np.minimum(np.arange(-(-sets // _LANES) * _LANES), sets - 1).reshape(-1, _LANES)
    table = np.stack(rows, axis=1)
    start = np.array([p["w0"], p["z0"]])
    view = np.array([p["scale"][probed], p["offset"][probed], p["lead"][0], *p["scale"][[0, -1]]])
    rests = np.median(signals[:3, ::every], axis=1)
    means = np.zeros((len(batches), signals.shape[1] // every, _LANES))
    for lanes, out in zip(batches, means, strict=True):
        block, past, probes = (np.ascontiguousarray(a[..., lanes]) for a in (table, start, view))
        flat = block.reshape(stages, -1)
        _integrate(flat, past, probes, signals, rests, probed, step, every, out)
    return means.transpose(0, 2, 1).reshape(batches.size, -1)[:sets]


def _hold_stuck_integrators(
    design: Topology, p: Mapping[str, Floats]
) -> tuple[Mapping[str, Floats], Floats]:
    """An integrator is taken to be linear, or else stuck: with no gain, and a steady current."""
    p, current = dict(p), np.zeros_like(p["C1"])
    for name, each in design.integrators.items():
        stuck = p[f"{name}_low"] == p[f"{name}_high"]
        p[each.feedback] = np.where(stuck, 1.0, p[each.feedback])
        current += stuck * (p[f"{name}_low"] - design.reference(p)) / p[each.series]
    return p, current


def _follower(p: Mapping[str, Floats], name: str, branch: Branch | None) -> list[Floats]:
    zero = np.zeros_like(p["C1"])
    if not isinstance(branch, Gyrator):
        return [zero, zero, zero + 1, zero - _UNLIMITED, zero + _UNLIMITED]
    series = p[branch.series]
    passed = series / (series + p["Ro"])
    limits = p[f"{name}_low"], p[f"{name}_high"]
    return [p["Ib"] * p[branch.shunt], 1 / (series * p["C1"]), passed, *limits]


@compiled(fastmath=True)
def _integrate(
    block: Floats,
    start: Floats,
    view: Floats,
    signals: Floats,
    rests: Floats,
    probed: int,
    step: float,
    every: int,
    means: Floats,
) -> None:
    last, end = block.shape[0] - 1, signals.shape[1] - 1
    scale, offset, lead = view[0], view[1], view[2]
    first, own, final = block[0], block[probed], block[last]
    for i in range(1, last):
        for k in range(_LANES):
            rest = rests[1] * scale[k] + offset[k]
            block[i, _V + k] = block[i, _W + _NOW + k] = block[i, _Z + _NOW + k] = rest
    for now in range(-_SETTLING_STEPS, means.shape[0] * every):
        # Steps before the record are endlessly long, and find the state of rest.
        settling = now < 0
        pace, memory = (1e-12, 0.0) if settling else (1.5 / step, 1.0)
        if now == -_SETTLING_STEPS or now == 0:
            for i in range(1, last):
                s = block[i]
                for k in range(_LANES):
                    if i == probed and not settling:
                        s[_V + k] = signals[1, 0] * scale[k] + offset[k]
                    s[_V_OLD + k] = s[_V + k]
                    for row, slow in enumerate((_W + k, _Z + k)):
                        s[slow + _FOLLOWS] = s[slow + _RATE] / (pace + s[slow + _RATE])
                        s[slow + _NOW] += memory * start[row, i, k]
                        s[slow + _OLD] = s[slow + _NOW]
        ahead = rests[2] if settling else signals[2, now]
        for k in range(_LANES):
            place = min(max(now + lead[k], 0.0), end - 1e-6)
            index = int(place)
            seen = signals[0, index] + (place - index) * (signals[0, index + 1] - signals[0, index])
            first[_KNOWN + k] = (rests[0] if settling else seen) * view[3, k] + offset[k]
            final[_V + k] = ahead * view[4, k] + offset[k]
        for i in range(1, last):
            pull = signals[3, now] if i == probed and not settling else 0.0
            seen = rests[1] if settling else signals[1, now]
            driven = i == probed and (settling or signals[4, now] > 0)
            _eliminate(block[i], block[i - 1], pace, memory, driven, pull, seen, view)
        for i in range(last - 1, 0, -1):
            s, following = block[i], block[i + 1]
            for k in range(_LANES):
                v = s[_KNOWN + k] + s[_UPPER + k] * following[_V + k]
                s[_V_OLD + k], s[_V + k] = s[_V + k], v
                s[_W + _OLD + k], s[_Z + _OLD + k] = s[_W + _NOW + k], s[_Z + _NOW + k]
                s[_W + _NOW + k] = s[_W + _FREE + k] + s[_W + _FOLLOWS + k] * v
                s[_Z + _NOW + k] = s[_Z + _FREE + k] + s[_Z + _FOLLOWS + k] * v
        if not settling:
            total = means[now // every]
            for k in range(_LANES):
                total[k] += (own[_V + k] - offset[k]) / (scale[k] * every)


@compiled(fastmath=True)
def _eliminate(
    s: Floats,
    before: Floats,
    pace: float,
    memory: float,
    driven: bool,
    pull: float,
    seen: float,
    view: Floats,
) -> None:
    """Put a stage's new voltage in terms of the next one's: v = known + upper × next."""
    for k in range(_LANES):
        v, old = s[_V + k], s[_V_OLD + k]
        guess = v + memory * (v - old)
        measured = seen * view[0, k] + view[1, k]
        u = (measured if driven else guess) - s[_BIAS + k]
        out, share, low, high = s[_GAIN + k] * u, s[_SHARE + k], s[_LOW + k], s[_HIGH + k]
        # An op-amp saturates when its unloaded output would have to pass a limit.
        needed = (out - u) / share + u
        saturated = (needed <= low) | (needed >= high)
        active = s[_ACTIVE + k] * (share if saturated else 1.0)
        pulled, left, right = pull * s[_INJECT + k], s[_LEFT + k], s[_RIGHT + k]
        # The equation is gathered as: drain × v = source + the neighbours' terms.
        drain = pace + active + pulled + s[_LEAK + k] + left + right
        source = (
            pace * (4 * v - old) / 3
            + active * (s[_BIAS + k] + (min(max(needed, low), high) if saturated else out))
            + pulled * measured
            + s[_SOURCE + k]
            - s[_CUBIC + k] * u * u * u
        )
        w_drain, w_source = _branch(s, _W + k, guess, memory)
        z_drain, z_source = _branch(s, _Z + k, guess, memory)
        pivot = 1 / (drain + w_drain + z_drain - left * before[_UPPER + k])
        s[_UPPER + k] = right * pivot
        s[_KNOWN + k] = (source + w_source + z_source + left * before[_KNOWN + k]) * pivot


@compiled(fastmath=True, inline="always")
def _branch(s: Floats, at: int, guess: float, memory: float) -> tuple[float, float]:
    """A slow variable's share of the drain and the source. It will be free + follows × v."""
    follows, passed = s[at + _FOLLOWS], s[at + _PASSED]
    history = s[at + _NOW] + memory * (s[at + _NOW] - s[at + _OLD]) / 3
    s[at + _FREE] = free = (1 - follows) * history - follows * s[at + _LIFT]
    needed = guess - (free + follows * guess) / passed
    low, high = s[at + _FLOOR], s[at + _CEILING]
    series = s[at + _SERIES] * ((needed <= low) | (needed >= high))
    load = s[at + _LOAD] - series
    limited = min(max(needed, low), high)
    return load * follows + series * passed, series * passed * limited - load * free
