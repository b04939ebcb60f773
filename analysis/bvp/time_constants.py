"""A BVP cell's two time constants, read from its waveforms however chaotic they are.

The cell's equations hold at every moment, so their coefficients follow from a regression. Each
term is first averaged over a short window, which takes the noise out of the derivatives.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve, lfilter
from scipy.special import stdtrit

from analysis.core.records import Floats, Waveform

_BLOCKS = 8
# The share by which a few samples on each edge can bias every block alike.
_SAMPLING_ERROR = 0.005
# Points in the averaging window, and the most in one block.
_WINDOW, _MOST_POINTS = 41, 20_000


class TimeConstant(NamedTuple):
    """In seconds. `error` is a 95 % half-width."""

    value: float
    error: float


def time_constants(
    membrane: Waveform, recovery: Waveform | float, start: float, period: float, window: float
) -> tuple[TimeConstant, TimeConstant | None]:
    """The membrane's, R0 C, and the recovery's, L/R. Neither depends on a probe's gain.

    They are read from `start` on, under a sine of that `period`, with a `window` of about a
    spike's width. Where `recovery` was not recorded, give its time constant: it is then inferred.
    """
    dt = window / _WINDOW
    points = min(int((membrane.end - start) / dt), _BLOCKS * _MOST_POINTS)
    times: Floats = start + dt * np.arange(points - points % _BLOCKS, dtype=np.float64)
    v = _sampled(membrane, times)
    v -= np.quantile(v, [0.01, 0.99]).mean()
    if isinstance(recovery, Waveform):
        w = _sampled(recovery, times)
    else:
        kept = np.exp(-dt / recovery)
        w = lfilter([(1 - kept) / 2] * 2, [1, -kept], v)
    blocks = np.arange(len(times)).reshape(_BLOCKS, -1)
    rates = np.array([_rates(v[at], w[at], 2 * np.pi * times[at] / period, dt) for at in blocks])
    if not isinstance(recovery, Waveform):
        return _inverted(rates[1:, 0]), None  # the first block lets the inferred one settle
    return _inverted(rates[:, 0]), _inverted(rates[:, 1])


def _sampled(wave: Waveform, times: Floats) -> Floats:
    part = wave.window(times[0], times[-1])
    return np.interp(times, part.time_at(), part.values())


def _rates(v: Floats, w: Floats, phase: Floats, dt: float) -> tuple[float, float]:
    angle = np.linspace(0, np.pi, _WINDOW)
    bump, slope = np.sin(angle) ** 4, 4 * np.sin(angle) ** 3 * np.cos(angle) * angle[1] / dt

    def coefficients(changing: Floats, *terms: Floats) -> Floats:
        columns = np.column_stack([fftconvolve(term, bump, "valid") for term in (*terms, v**0)])
        return np.asarray(np.linalg.lstsq(columns, fftconvolve(changing, slope, "valid"))[0])

    linear, square, cube, *_ = coefficients(v, v, v**2, v**3, w, np.sin(phase), np.cos(phase))
    # The cubic's slope where it is steepest, wherever the probe's offset has put that.
    return float(linear - square**2 / (3 * cube)), float(-coefficients(w, w, v)[0])


def _inverted(rates: Floats) -> TimeConstant:
    mean = float(rates.mean())
    error = stdtrit(len(rates) - 1, 0.975) * rates.std(ddof=1) / np.sqrt(len(rates))
    return TimeConstant(1 / mean, float(np.hypot(error, _SAMPLING_ERROR * mean)) / mean**2)
