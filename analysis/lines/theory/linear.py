"""The general linear law, dT_j/dx = Σ α_n T_(j-n), its kernels and its inverse.

A kernel times a length is the complex cepstrum of H, so everything here takes a cepstrum: a
measured one, or one of the closed forms. `x` is the length times the kernel's strength.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.signal import convolve
from scipy.special import ive

from analysis.core.errors import InputError
from analysis.core.records import Floats

MAX_GAIN = 1e12
_FEWEST_FFT_POINTS = 4096


def kinematic_cepstrum(x: float) -> Floats:
    """H = exp(X (1/z - 1)), where X is β0 times the length."""
    return np.array([-x, x], dtype=np.float64)


def slow_cepstrum(x: float, b: float, terms: int = 200) -> Floats:
    """H = exp(X (1/z - 1) / (1 - b/z)), for a slow variable with b = exp(-T0/τz)."""
    return np.concatenate([[-x], x * (1 - b) * b ** np.arange(terms - 1)])


def power_law_cepstrum(x: float, b: float, terms: int = 2000) -> Floats:
    """H = ((1 - b) / (1 - b/z))^X, whose power falls as ω^(-2X) when b is near 1."""
    n = np.arange(1, terms)
    return x * np.concatenate([[np.log1p(-b)], b**n / n])


def brick_wall_cepstrum(x: float, edge: float, terms: int = 2000) -> Floats:
    """α_n = sin(n edge) / n: a gain of 1 below ω = `edge`, and exp(-π X / 2) above."""
    n = np.arange(1, terms)
    return x * np.concatenate([[(edge - np.pi) / 2], np.sin(n * edge) / n])


def response(cepstrum: ArrayLike, omega: ArrayLike) -> NDArray[np.complex128]:
    """H at each frequency, in radians per pulse."""
    delay = np.exp(-1j * np.asarray(omega, dtype=np.float64))
    return np.exp(np.polynomial.polynomial.polyval(delay, _checked(cepstrum, "The cepstrum")))


def impulse_response(cepstrum: ArrayLike, count: int) -> Floats:
    """The first `count` terms. For the kinematic cepstrum they are Poisson's, e^-X X^j / j!."""
    terms = _checked(cepstrum, "The cepstrum")
    reach = int(np.abs(terms * np.arange(len(terms))).sum())
    points = max(
        _FEWEST_FFT_POINTS, 1 << (4 * (count + min(reach, 10**6) + len(terms))).bit_length()
    )
    log_response = np.fft.rfft(terms, points)
    if log_response.real.max() > np.log(MAX_GAIN):
        raise InputError(
            f"This filter amplifies by over {MAX_GAIN:.0e}, so only rounding errors would be left. "
            "Use a shorter length."
        )
    return np.fft.irfft(np.exp(log_response))[:count]


def transmit(intervals: ArrayLike, cepstrum: ArrayLike, mean: float | None = None) -> Floats:
    """What `intervals` become, after a periodic train of interval `mean` (by default theirs)."""
    given = _checked(intervals, "The intervals")
    about = given.mean() if mean is None else mean
    return np.asarray(
        about + convolve(given - about, impulse_response(cepstrum, len(given)))[: len(given)]
    )


def restore(intervals: ArrayLike, cepstrum: ArrayLike, mean: float | None = None) -> Floats:
    """The intervals that were sent: the inverse of `transmit`. Noise grows by 1 / |H|."""
    return transmit(intervals, -_checked(cepstrum, "The cepstrum"), mean)


def autocovariance(x: float, lags: ArrayLike) -> Floats:
    """e^(-2X) I_k(2X): what the kinematic law makes of white intervals of unit variance."""
    return np.asarray(ive(lags, 2 * x) * np.exp(2 * (abs(x) - x)))


def count_spectrum(frequency: ArrayLike, mean: float, covariance: ArrayLike) -> Floats:
    """The spectrum of the pulses as a point process, for Gaussian intervals.

    `covariance` is the intervals' autocovariance from lag 0, taken as zero past its end. The
    spectrum is two-sided, and tends to the rate, 1 / `mean`, at high frequency.
    """
    r, omega = _checked(covariance, "The autocovariance"), 2 * np.pi * np.asarray(frequency)
    n = np.arange(1, len(r) + 1)
    # The variance of the sum of n intervals grows by `growth[n - 1]` at each n, at last steadily.
    growth = 2 * np.cumsum(r) - r[0]
    exponents = 1j * np.multiply.outer(omega, n * mean)
    terms = np.exp(exponents - np.multiply.outer(omega**2, np.cumsum(growth)) / 2)
    ratio = np.exp(1j * omega * mean - omega**2 * growth[-1] / 2)
    total = terms.sum(axis=-1) + terms[..., -1] * ratio / (1 - ratio)
    return np.asarray((1 + 2 * total.real) / mean)


def _checked(given: ArrayLike, name: str) -> Floats:
    values = np.asarray(given, dtype=np.float64)
    if values.ndim != 1 or len(values) == 0 or not np.isfinite(values).all():
        raise InputError(f"{name} must be one list of finite numbers.")
    return values
