"""One compiled vector field and one integrator, for every neuron and every reduction of it."""

import math
from typing import Any

import numpy as np

from analysis.core.records import Floats
from circuits.numerics.compiling import compiled

# Shapes are numbered in the order of `rates.SHAPES`.
ABSENT, EXP, SIGMOID, LINOID, GAUSS = -1, 0, 1, 2, 3
# A gate is constant, on a line in its variable, or at its steady value for a potential. In the
# last case it is carried along, sets the variable's pace, or is weighed against its fellows.
FROZEN, LINEAR, CARRIED, LEADING, WEIGHED = range(5)

_CURVE = ("shape", "scale", "midpoint", "width", "offset")
CURVE = np.dtype([(name, "f8") for name in _CURVE])
GATE = np.dtype(
    [("role", "i8"), ("variable", "i8")]
    + [(name, "f8") for name in ("speed", "offset", "slope")]
    # Scratch: the gate, its derivative, its rate, its pull on the variable, and dF/dvariable.
    + [(name, "f8") for name in ("value", "derivative", "rate", "pull", "effect")]
)
CHANNEL = np.dtype([("conductance", "f8"), ("reversal", "f8"), ("first", "i8"), ("last", "i8")])

# Dormand and Prince's pair. The last row is the difference between its two orders.
_TABLEAU = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
        [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    ]
)


@compiled()
def _curve(curve: Any, v: float) -> tuple[float, float]:
    """The value and its derivative."""
    x = (v - curve.midpoint) / curve.width
    if curve.shape == EXP:
        y = dy = math.exp(x)
    elif curve.shape == SIGMOID:
        y = 1 / (1 + math.exp(-x))
        dy = y * (1 - y)
    elif curve.shape == LINOID and abs(x) < 1e-2:
        y, dy = 1 + x / 2 + x * x / 12 - x**4 / 720, 0.5 + x / 6 - x**3 / 180
    elif curve.shape == LINOID:
        y = x / (1 - math.exp(-x))
        dy = y * (1 + x - y) / x
    elif curve.shape == GAUSS:
        y = math.exp(-x * x)
        dy = -2 * x * y
    else:
        y = 1 / math.cosh(x)
        dy = -y * math.tanh(x)
    return curve.offset + curve.scale * y, curve.scale * dy / curve.width


@compiled()
def _kinetics(first: Any, beta: Any, tau: Any, v: float) -> tuple[float, float, float]:
    """The steady value, its derivative and 1/tau. `first` is alpha, or the steady curve."""
    steady, derivative = _curve(first, v)
    rate = 0.0
    if beta.shape != ABSENT:
        closing, d_closing = _curve(beta, v)
        rate = steady + closing
        steady, derivative = steady / rate, (derivative * closing - steady * d_closing) / rate**2
    if tau.shape != ABSENT:
        rate = 1 / _curve(tau, v)[0]
    return steady, derivative, rate


@compiled(inline="always")
def _membrane_weight(gates: Any, capacitance: float, conductance: float) -> float:
    """Kepler's weight of V among the fast gates: ρ (1 − Σ F_q / (k_q − ρ G)) = 1."""
    count, total, k = 0, conductance, np.inf
    for gate in gates:
        if gate.role == WEIGHED and gate.variable == 0:
            count, total, k = count + 1, total + gate.effect, min(k, capacitance * gate.rate)
    if count == 0:
        return 1.0
    if count == 1:
        return 2 * k / (conductance + k + math.sqrt((conductance + k) ** 2 - 4 * k * total))
    # Below the first pole, the left side rises through 1 if the gates are regenerative.
    low, high = 0.0, k / max(total, k)
    for _ in range(48):
        weight, factor = (low + high) / 2, 1.0
        for gate in gates:
            if gate.role == WEIGHED and gate.variable == 0:
                factor -= gate.effect / (capacitance * gate.rate - weight * total)
        low, high = (weight, high) if weight * factor < 1 else (low, weight)
    return low


@compiled()
def slopes(
    curves: Any,
    gates: Any,
    channels: Any,
    factors: Any,
    capacitance: float,
    states: Floats,
    currents: Floats,
    out: Floats,
    first: int,
    last: int,
) -> None:
    """Fill rows `first` to `last` of `out` with d(state)/dt, and its last column with F.

    A channel is the product of the gates listed in its stretch of `factors`.
    """
    size = states.shape[1]
    for row in range(first, last):
        v = states[row, 0]
        for g in range(len(gates)):
            gate = gates[g]
            gate.effect = gate.pull = 0.0
            if gate.role == FROZEN:
                continue
            own = states[row, gate.variable]
            steady = 0.0
            if gate.role != CARRIED:
                steady, gate.derivative, rate = _kinetics(
                    curves[g, 0], curves[g, 1], curves[g, 2], v
                )
                gate.value, gate.rate = steady, rate * gate.speed
            if gate.role == LINEAR:
                gate.value, gate.derivative = gate.offset + gate.slope * own, gate.slope
            elif gate.role == CARRIED or gate.variable > 0:
                gate.value, gate.derivative, _ = _kinetics(
                    curves[g, 0], curves[g, 1], curves[g, 2], own
                )
            if gate.role != CARRIED:
                gate.pull = (steady - gate.value) * gate.rate / gate.derivative
        total = conductance = 0.0
        for channel in channels:
            opened = channel.conductance
            for k in range(channel.first, channel.last):
                opened *= gates[factors[k]].value
            conductance += opened
            total += opened * (v - channel.reversal)
            for k in range(channel.first, channel.last):
                gate = gates[factors[k]]
                if gate.value != 0:
                    gate.effect += opened * (v - channel.reversal) * gate.derivative / gate.value
        weight = _membrane_weight(gates, capacitance, conductance)
        out[row, 0], out[row, size] = weight * (currents[row] - total) / capacitance, total
        for variable in range(1, size):
            pull = weights = 0.0
            for gate in gates:
                if gate.variable == variable and gate.role != CARRIED:
                    # |F_q| is Kepler's weight wherever that is defined, and has no pole elsewhere.
                    weight = abs(gate.effect) + 1e-100 if gate.role == WEIGHED else gate.slope**2
                    pull, weights = pull + weight * gate.pull, weights + weight
            out[row, variable] = pull / weights


@compiled()
def integrate(
    curves: Any,
    gates: Any,
    channels: Any,
    factors: Any,
    capacitance: float,
    state: Floats,
    now: float,
    ends: Floats,
    currents: Floats,
    allowed: Floats,
    samples: Floats,
    dt: float,
    budget: int,
) -> float:
    """Advance `state` in place, with `currents[k]` until `ends[k]`, and return the time reached.

    It stops early after `budget` steps. `allowed` is each variable's error per step, and row k
    of `samples` gets the state at time k × `dt`.
    """
    size = len(state)
    stages, rates, drive = np.empty((7, size)), np.empty((7, size + 1)), np.empty(7)
    piece, step, fresh = 0, dt, True
    sample = math.ceil(now / dt)
    for _ in range(budget):
        while ends[piece] <= now:
            piece, fresh = piece + 1, True
            if piece == len(ends):
                return now
        h = min(step, ends[piece] - now)
        for s in range(0 if fresh else 1, 7):
            drive[s] = currents[piece]
            for i in range(size):
                stages[s, i] = state[i]
                for j in range(s):
                    stages[s, i] += h * _TABLEAU[s - 1, j] * rates[j, i]
            slopes(curves, gates, channels, factors, capacitance, stages, drive, rates, s, s + 1)
        fresh, error = False, 1e-10
        for i in range(size):
            difference = 0.0
            for j in range(7):
                difference += _TABLEAU[6, j] * rates[j, i]
            error += (h * difference / allowed[i]) ** 2
        if not error < 1e10:
            error = 1e10
        if h == step or error > 1:
            step = h * min(max(0.9 * error**-0.1, 0.2), 4.0)
        if error > 1:
            continue
        after = ends[piece] if h == ends[piece] - now else now + h
        while sample < len(samples) and sample * dt <= after:
            u = (sample * dt - now) / h
            for i in range(size):
                rise = stages[6, i] - state[i]
                bend = (1 - u) * (h * rates[0, i] - rise) + u * (rise - h * rates[6, i])
                samples[sample, i] = state[i] + u * rise + u * (1 - u) * bend
            sample += 1
        for i in range(size):
            state[i], rates[0, i] = stages[6, i], rates[6, i]
        now = after
    return now
