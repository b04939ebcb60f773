"""The compiled Euler steps of both cables. Their loops over nodes are written to vectorise.

They share one file because numba's cache notices changes to a function's own file alone.
"""

import math
from typing import NamedTuple

import numpy as np

from analysis.core.records import Floats
from circuits.numerics.compiling import compiled

# Reassociation and fused multiplies, but a diverging run must still end in NaN or infinity.
_FAST = {"contract", "reassoc", "arcp", "nsz"}
_NORMAL_FROM_MEAN = 10.0
# White noise is drawn as uniform steps of the right variance, at a third of the cost of normal
# ones. The membrane sums hundreds of steps, so what it sees is Gaussian.
_SQRT_12 = math.sqrt(12)


class FitzHughNagumo(NamedTuple):
    """`coupling` is dt/dx², and `kick` the s.d. of one step's noise."""

    dt: float
    coupling: float
    kick: float
    a: float
    b: float
    d: float
    k: float
    delta: float
    eta: float


class HodgkinHuxley(NamedTuple):
    """In mV. Conductances are times dt/C, and `rate` is dt in ms times the temperature factor.

    The channel counts are per node, and zero where the channels are not followed one by one.
    """

    coupling: float
    kick: float
    rate: float
    g_na: float
    g_k: float
    g_leak: float
    e_na: float
    e_k: float
    e_leak: float
    na_channels: float
    k_channels: float


@compiled(fastmath=_FAST, inline="always")
def _axial(v: Floats, coupling: float, pulse: float, stimulus: Floats, change: Floats) -> None:
    """Set `change` to what the neighbours and the stimulus add to each node in one step."""
    v[0], v[-1] = v[1], v[-2]
    for i in range(len(change)):
        change[i] = coupling * (v[i] - 2 * v[i + 1] + v[i + 2]) + pulse * stimulus[i]


@compiled(fastmath=_FAST)
def fitzhugh_nagumo(
    c: FitzHughNagumo,
    voltage: Floats,
    state: Floats,
    stimulus: Floats,
    rng: np.random.Generator,
    pulses: Floats,
    watched: np.ndarray,
    trace: Floats,
) -> None:
    w, z, change = state[0], state[1], np.empty(len(stimulus))
    for step in range(len(pulses)):
        for k in range(len(watched)):
            trace[step, k] = voltage[watched[k]]
        _axial(voltage, c.coupling, pulses[step], stimulus, change)
        for i in range(len(change)):
            v = voltage[i + 1]
            voltage[i + 1] = v + change[i] + c.dt * (c.k * z[i] - v * (v - c.a) * (v - 1) - w[i])
            w[i] += c.dt * c.b * (v - c.d * w[i])
            z[i] += c.dt * c.delta * (v - c.eta * z[i])
        if c.kick:
            for i in range(len(change)):
                w[i] += c.kick * _SQRT_12 * (rng.random() - 0.5)


@compiled(fastmath=_FAST, inline="always")
def _ramp(u: float, exp_u: float) -> float:
    """u / (exp(u) - 1)."""
    return 1 - u / 2 if abs(u) < 1e-3 else u / (exp_u - 1)


@compiled(fastmath=_FAST, inline="always")
def rates(millivolts: float) -> tuple[float, float, float, float, float, float]:
    """α and β of m, h and n, per ms at 6.3 °C.

    Every exponential in them is a whole power of exp(-v/720), which a short series gives to
    rounding error. Unlike calls to exp or look-ups in a table, that vectorises.
    """
    v = min(max(millivolts, -100.0), 250.0)
    u = v * (-1 / 720)
    tail = 1 / 120 + u * (1 / 720 + u * (1 / 5040 + u * (1 / 40320)))
    e = 1 + u * (1 + u * (1 / 2 + u * (1 / 6 + u * (1 / 24 + u * tail))))
    e4 = (e * e) * (e * e)
    over_80 = e4 * e4 * e
    over_20 = (over_80 * over_80) * (over_80 * over_80)
    over_10 = over_20 * over_20
    return (
        _ramp(2.5 - 0.1 * v, math.e**2.5 * over_10),
        4 * over_20 * e4,
        0.07 * over_20,
        1 / (math.e**3.0 * over_10 + 1),
        0.1 * _ramp(1 - 0.1 * v, math.e * over_10),
        0.125 * over_80,
    )


@compiled(fastmath=_FAST)
def draw_binomials(trials: Floats, chances: Floats, rng: np.random.Generator) -> None:
    """Replace each of `trials` by its number of successes.

    Exact up to a mean of 10; above, a rounded normal draw of the same mean and variance.
    """
    for i in range(len(trials)):
        count, chance = trials[i], min(chances[i], 0.9)
        mean, successes = count * chance, 0.0
        if mean > _NORMAL_FROM_MEAN:
            spread = math.sqrt(mean * (1 - chance) - 1 / 12)
            trials[i] = max(np.rint(mean + spread * rng.standard_normal()), 0.0)
            continue
        uniform = rng.random()
        # The chance of any success is below the mean, which at rest settles nearly every draw.
        if uniform < mean:
            odds = chance / (1 - chance)
            term = math.exp(count * math.log(1 - chance))
            left = 1 - uniform - term
            while left > 0 and successes < count:
                term *= odds * (count - successes) / (successes + 1)
                left -= term
                successes += 1
        trials[i] = successes


@compiled(fastmath=_FAST)
def _channel_moves(c: HodgkinHuxley, voltage: Floats, state: Floats, moves: Floats) -> None:
    """For each way that a channel closes or opens: how many could, and the chance of each."""
    for i in range(state.shape[1]):
        am, bm, ah, bh, an, bn = rates(voltage[i + 1])
        m, h, n = state[0, i], state[1, i], state[2, i]
        moves[0, 0, i], moves[1, 0, i] = state[3, i], c.rate * (3 * bm + bh)
        moves[0, 1, i], moves[1, 1, i] = 3 * m * m * (1 - m) * h * c.na_channels, c.rate * am
        moves[0, 2, i], moves[1, 2, i] = m * m * m * (1 - h) * c.na_channels, c.rate * ah
        moves[0, 3, i], moves[1, 3, i] = state[4, i], c.rate * 4 * bn
        moves[0, 4, i], moves[1, 4, i] = 4 * n * n * n * (1 - n) * c.k_channels, c.rate * an


@compiled(fastmath=_FAST)
def hodgkin_huxley(
    c: HodgkinHuxley,
    voltage: Floats,
    state: Floats,
    stimulus: Floats,
    rng: np.random.Generator,
    pulses: Floats,
    watched: np.ndarray,
    trace: Floats,
) -> None:
    ms, hs, ns, open_na, open_k = state[0], state[1], state[2], state[3], state[4]
    change, moves = np.empty(len(stimulus)), np.empty((2, 5, len(stimulus)))
    moved, trials, chances = moves[0], moves[0].ravel(), moves[1].ravel()
    g_na, g_k = (0.0, 0.0) if c.na_channels else (c.g_na, c.g_k)
    for step in range(len(pulses)):
        for k in range(len(watched)):
            trace[step, k] = voltage[watched[k]]
        _axial(voltage, c.coupling, pulses[step], stimulus, change)
        if c.kick:
            for i in range(len(change)):
                change[i] += c.kick * _SQRT_12 * (rng.random() - 0.5)
        if c.na_channels:
            _channel_moves(c, voltage, state, moves)
            draw_binomials(trials, chances, rng)
            for i in range(len(change)):
                change[i] += c.g_na / c.na_channels * open_na[i] * (c.e_na - voltage[i + 1])
                change[i] += c.g_k / c.k_channels * open_k[i] * (c.e_k - voltage[i + 1])
                open_na[i] = max(open_na[i] - moved[0, i] + moved[1, i] + moved[2, i], 0.0)
                open_k[i] = max(open_k[i] - moved[3, i] + moved[4, i], 0.0)
        for i in range(len(change)):
            v, m, h, n = voltage[i + 1], ms[i], hs[i], ns[i]
            am, bm, ah, bh, an, bn = rates(v)
            voltage[i + 1] = (
                v
                + change[i]
                + g_na * m * m * m * h * (c.e_na - v)
                + g_k * (n * n) * (n * n) * (c.e_k - v)
                + c.g_leak * (c.e_leak - v)
            )
            # Under a strong stimulus m is faster than the step, and would overshoot.
            ms[i] = min(max(m + c.rate * (am - (am + bm) * m), 0.0), 1.0)
            hs[i] = h + c.rate * (ah - (ah + bh) * h)
            ns[i] = n + c.rate * (an - (an + bn) * n)
