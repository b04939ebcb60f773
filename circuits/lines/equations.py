"""A line's equations as coefficients per stage, and its state of rest.

With u = v - bias, and everything in the first equation already divided by C1:

    dv/dt = left (v[i-1] - v) + right (v[i+1] - v) + active (clip(gain u, ±limit) - u)
            - cubic u³ - leak v - w_load w - z_load z + source + inject × stimulus
    dw/dt = w_rate (v - w)
    dz/dt = z_rate (v - z)

Here w and z are voltages: an inductor's current times its series resistance, the voltage on C4,
or v smoothed by an integrator. `source` is zero unless the branches return above ground.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from analysis.core.records import Floats
from circuits.lines.line import Line
from circuits.lines.topologies import TOPOLOGIES, Active, Terms


class Coefficients(NamedTuple):
    left: Floats
    right: Floats
    active: Floats
    gain: Floats
    limit: Floats
    cubic: Floats
    bias: Floats
    leak: Floats
    w_load: Floats
    w_rate: Floats
    z_load: Floats
    z_rate: Floats
    inject: Floats
    source: Floats


def coefficients(line: Line) -> Coefficients:
    """Those of a chain. For any other layout they leave the links out."""
    values = {name: line.values(name) for name in line.parts}
    if not line.layout.is_chain:
        values["r"] *= np.inf
    return from_values(line.topology, values)


def from_values(topology: str, p: Mapping[str, Floats]) -> Coefficients:
    """The coefficients for part values `p`, each an array whose first axis is the stage."""
    zero = np.zeros_like(p["C1"])
    right, left = zero.copy(), zero.copy()
    right[:-1] = left[1:] = 1 / p["r"][:-1]
    design = TOPOLOGIES[topology]
    gain, limit, bias, centre = design.converter(p)
    cubic = 1 / (3 * p["V0"] ** 2 * p["R1"]) if design.active is Active.TUNNEL_DIODE else zero
    w = design.recovery.terms(p)
    z = design.slow.terms(p) if design.slow else Terms(zero, zero, zero)
    source = (w.leak + w.load + z.leak + z.load) * design.reference(p) + (centre - bias) / p["R1"]
    per_c1 = 1 / p["C1"]
    return Coefficients(
        left=left * per_c1,
        right=right * per_c1,
        active=per_c1 / p["R1"],
        gain=gain,
        limit=limit,
        cubic=cubic * per_c1,
        bias=bias,
        leak=(w.leak + z.leak) * per_c1,
        w_load=w.load * per_c1,
        w_rate=w.rate,
        z_load=z.load * per_c1,
        z_rate=z.rate,
        inject=per_c1,
        source=source * per_c1,
    )


def imbalance(c: Coefficients, v: Floats) -> Floats:
    """dv/dt with no stimulus, and with w and z settled at v."""
    u, steps = v - c.bias, np.diff(v)
    slope = c.active * (np.clip(c.gain * u, -c.limit, c.limit) - u) - c.cubic * u**3
    slope[1:] -= c.left[1:] * steps
    slope[:-1] += c.right[:-1] * steps
    return np.asarray(slope + c.source - (c.leak + c.w_load + c.z_load) * v)


def falling_slope(c: Coefficients, v: Floats) -> Floats:
    """The slope of a lone stage's `imbalance`, for Newton's method.

    It is never allowed to rise, which keeps the method heading for the lowest root.
    """
    u, load = v - c.bias, c.leak + c.w_load + c.z_load
    slope = c.active * (c.gain * (np.abs(c.gain * u) < c.limit) - 1) - 3 * c.cubic * u**2
    return np.asarray(np.minimum(slope - load, -0.1 * load))


def rest_voltages(c: Coefficients) -> Floats:
    """The lowest equilibrium of each stage's voltage. At rest, w and z equal v."""
    v = c.bias - np.minimum(c.limit, 10 * _knee(c)) - np.abs(c.bias)
    for _ in range(200):
        diagonal = falling_slope(c, v) - c.left - c.right
        bands = np.array([np.roll(c.right, 1), diagonal, np.roll(c.left, -1)])
        step = solve_banded((1, 1), bands, imbalance(c, v))
        v = v - step
        if np.abs(step).max() < 1e-12:
            break
    return v


def fastest_rate(c: Coefficients) -> float:
    """A bound on the size of the equations' eigenvalues during a pulse, in 1/s."""
    local = c.active * np.where(c.cubic > 0, 5.0, np.maximum(1, c.gain - 1))
    voltage = local + c.leak + 2 * (c.left + c.right)
    return float(np.max([voltage, ringing_rate(c), c.w_rate, c.z_rate]))


def ringing_rate(c: Coefficients) -> Floats:
    """The angular frequency at which each stage's C1 rings with its inductors."""
    return np.asarray(np.sqrt(np.abs(c.w_load) * c.w_rate + np.abs(c.z_load) * c.z_rate))


def hysteresis(c: Coefficients) -> Floats:
    """How far below its bias a stage must fall before it can count another pulse."""
    return 0.25 * _knee(c)


def knee_volts(line: Line) -> float:
    """Half the width of the negative resistance: the line's own scale of voltage."""
    return float(np.median(_knee(coefficients(line))))


def _knee(c: Coefficients) -> Floats:
    """The distance from the bias to where the negative resistance ends."""
    with np.errstate(divide="ignore"):
        return np.minimum(c.limit / c.gain, np.sqrt(c.active / (3 * c.cubic)))


def highest_bias(line: Line) -> float:
    """A bias so high that every stage rests twice as far from it as its knee."""
    c = coefficients(line)
    u = -2 * _knee(c)
    current = c.active * (np.clip(c.gain * u, -c.limit, c.limit) - u) - c.cubic * u**3
    return float(np.median(current / (c.leak + c.w_load + c.z_load) - u))
