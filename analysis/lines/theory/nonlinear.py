"""Three nonlinear dispersion relations that can be solved, in dimensionless form.

The saturating and oscillatory ones are functions of an interval's departure from the mean.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammainc, gammaln

from analysis.core.errors import InputError
from analysis.core.records import Floats, as_times
from analysis.lines.theory import linear


def saturating(departure: Floats) -> Floats:
    """β = -min(T, 1)."""
    return -np.minimum(departure, 1.0)


def saturating_impulse(height: float, x: float, count: int) -> Floats:
    """What one interval longer than the rest by `height` becomes after a length `x`."""
    saturated = min(max(height - 1, 0.0), x)
    shape = np.concatenate([[height - saturated], gammainc(np.arange(1, count), saturated)])
    return linear.transmit(shape, linear.kinematic_cepstrum(x - saturated), mean=0.0)


def saturating_transfer(
    heights: ArrayLike, x: float, omega: ArrayLike
) -> tuple[NDArray[np.complex128], Floats]:
    """H and the coherence, for impulses drawn from `heights` and too sparse to meet."""
    sizes, count = np.atleast_1d(heights), int(x + 10 * np.sqrt(x) + 20)
    shapes = np.array([saturating_impulse(size, x, count) for size in sizes])
    spectra = shapes @ np.exp(-1j * np.outer(np.arange(count), np.asarray(omega)))
    cross, power = sizes @ spectra, sizes @ sizes
    return cross / power, np.abs(cross) ** 2 / (power * (np.abs(spectra) ** 2).sum(axis=0))


def exponential(interval: Floats) -> Floats:
    """β = e^-T - 1."""
    return np.expm1(-interval)


def exponential_times(times: ArrayLike, x: float) -> Floats:
    """The exact arrivals of a train sent from rest: log Σ (x^n / n!) exp(t_(j-n)) - x."""
    sent = as_times(times, "Pulse times")
    if not 0 < x < np.inf:
        raise InputError(f"The length must be above zero, not {x}.")
    total = sent.copy()
    for n in range(1, min(len(sent), int(x + 10 * np.sqrt(x) + 30))):
        total[n:] = np.logaddexp(total[n:], sent[:-n] + n * np.log(x) - gammaln(n + 1))
    return total - x


def step_speed(before: float, after: float) -> float:
    """dj/dx of a step up in the interval, under the exponential law."""
    return float((np.exp(-before) - np.exp(-after)) / (after - before))


def travelling_step(before: float, after: float, x: float, pulses: ArrayLike) -> Floats:
    """The intervals ahead of `pulses` in the step that keeps its shape, centred on 0 at x = 0."""
    place = np.asarray(pulses) - step_speed(before, after) * x
    rise = after - before
    return np.asarray(before + np.logaddexp(0, rise * place) - np.logaddexp(0, rise * (place - 1)))


def sawtooth(mean: float, amplitude: float, cycle: float, x: float, pulses: ArrayLike) -> Floats:
    """The limit, far along, of the intervals mean + amplitude sin(2π j / cycle).

    e^-T rises evenly from pulse to pulse, in the end by 1/x, and drops once in each cycle.
    """
    speed = np.exp(-mean)
    head_start = cycle / (2 * np.pi * amplitude * speed)
    ramp = (np.asarray(pulses) - speed * x) % cycle - cycle / 2
    return np.asarray(-np.log(speed + ramp / (x + head_start)))


def oscillatory(departure: Floats) -> Floats:
    """β = -T + sgn T, which sorts intervals into the two values ±1."""
    return np.sign(departure) - departure


def oscillatory_response(spread: float, x: float, omega: ArrayLike) -> NDArray[np.complex128]:
    """G = 1/σ + (1 - 1/σ) H, for intervals of ±`spread`. It holds up to a spread of 2."""
    return 1 / spread + (1 - 1 / spread) * linear.response(linear.kinematic_cepstrum(x), omega)
