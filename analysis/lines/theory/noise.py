"""Timing noise under the linear kinematic law, and the information that gets through it.

`intensity` is σn², the variance that a lone pulse's arrival gains per unit length. Spectra are
scaled so that white intervals give their variance. `intensity` and `sent` may be spectra too.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import exprel, ive

from analysis.core.errors import InputError
from analysis.core.records import Floats
from analysis.lines.theory.laws import Curve

_FREQUENCIES = 512


def spectrum(
    omega: ArrayLike, beta0: float, length: float, intensity: ArrayLike, sent: ArrayLike = 0.0
) -> Floats:
    """S = S(0) |H|² + (σn²/β0)(1 - |H|²), where `sent` is S(0)."""
    bend = 2 * length * (1 - np.cos(omega))
    added = np.multiply(intensity, bend * exprel(-beta0 * bend))
    return np.asarray(np.multiply(sent, np.exp(-beta0 * bend)) + added)


def coherence(
    omega: ArrayLike, beta0: float, length: float, intensity: ArrayLike, sent: ArrayLike
) -> Floats:
    signal = spectrum(omega, beta0, length, 0.0, sent)
    return signal / spectrum(omega, beta0, length, intensity, sent)


def interval_variance(beta0: float, length: float, intensity: float) -> float:
    """Of a train that was periodic when sent. Where β0 > 0 it saturates, at σn²/β0."""
    return float(spectrum(_midpoints(), beta0, length, intensity).mean())


def delay_variance(beta0: float, length: float, intensity: float) -> float:
    """Of the delays of such a train: σn² x e^(-2X) (I0(2X) + I1(2X))."""
    x = beta0 * length
    return float(intensity * length * ive([0, 1], 2 * x).sum() * np.exp(2 * (abs(x) - x)))


def cable_variance(distance: ArrayLike) -> Floats:
    """x + e^-x - 1: how a lone pulse's variance grows along a cable, x in length constants."""
    return np.asarray(np.add(distance, np.expm1(np.negative(distance))))


def information(beta0: float, length: float, intensity: float, variance: float) -> float:
    """Nats per interval, for white Gaussian intervals of `variance`.

    This is the usual Gaussian rate, (1/2π) ∫ log(1 + S/N) dω from 0 to π. Horikawa's is twice it.
    """
    if not min(length, intensity, variance) > 0:
        raise InputError("The length, the noise intensity and the variance must be above zero.")
    omega = _midpoints()
    bend = 2 * (1 - np.cos(omega))
    # S/N has a pole at ω = 0. Times 2 (1 - cos ω), whose logarithm averages zero, it has none.
    ratio = variance / (intensity * length * exprel(np.minimum(beta0 * length * bend, 700)))
    return float(np.log(bend + ratio).mean() / 2)


def best_mean_interval(
    curve: Curve, length: float, intensity: float, variance: float
) -> tuple[float, float]:
    """The mean interval, within the curve, that carries the most nats per unit time; that rate."""

    def loss(period: float) -> float:
        return -information(float(curve.beta0(period)), length, intensity, variance) / period

    grid = np.geomspace(curve.periods[0], curve.periods[-1], 200)
    best = int(np.argmin([loss(period) for period in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-6 * grid[0]})
    return float(found.x), float(-found.fun)


def _midpoints() -> Floats:
    return (np.arange(_FREQUENCIES) + 0.5) * np.pi / _FREQUENCIES
