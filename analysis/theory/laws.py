"""Dispersion relations. Called with the times of a train, each gives every pulse's delay."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator
from scipy.optimize import least_squares

from analysis.errors import InputError
from analysis.records import Floats, as_times

# From the times at which pulses pass a place to their delays per unit length there.
Law: TypeAlias = Callable[[Floats], Floats]

_FIT_POINTS = 6


def of_interval(beta: Callable[[Floats], Floats], before: float = np.inf) -> Law:
    """The law dt_j/dx = beta(T_j). `before` is the interval ahead of the first pulse."""
    return lambda times: beta(np.concatenate([[before], np.diff(times)]))


class Curve:
    """A measured dispersion relation, joined by a cubic that adds no wiggles of its own.

    It is flat past the longest period, and goes straight on below the shortest.
    """

    def __init__(self, periods: ArrayLike, delays: ArrayLike) -> None:
        self.periods, self.delays = _checked(periods, delays, 2)
        self._cubic = PchipInterpolator(self.periods, self.delays)
        self._first_slope = float(self._cubic(self.periods[0], 1))

    def delay(self, period: ArrayLike) -> Floats:
        """β, the delay per unit length of a periodic train."""
        below = np.minimum(np.subtract(period, self.periods[0]), 0)
        within = np.clip(period, self.periods[0], self.periods[-1])
        return np.asarray(self._cubic(within) + self._first_slope * below)

    def beta0(self, period: ArrayLike) -> Floats:
        """-dβ/dT."""
        within = np.clip(period, self.periods[0], self.periods[-1])
        return np.where(np.greater(period, self.periods[-1]), 0.0, -self._cubic(within, 1))

    def __call__(self, times: Floats) -> Floats:
        return of_interval(self.delay)(times)


@dataclass(frozen=True)
class SlowDispersion:
    """Each pulse leaves two decaying traces, which change the speed of all that follow.

    In a periodic train θ(T) = speed (1 + m_w / (e^(T/τw) - 1) + m_z / (e^(T/τz) - 1)), so m_w and
    m_z are Horikawa's divided by his v0.
    """

    speed: float
    m_w: float
    tau_w: float
    m_z: float
    tau_z: float

    @classmethod
    def fit(cls, periods: ArrayLike, delays: ArrayLike) -> Self:
        """The least-squares fit to six or more points of a dispersion curve."""
        period, delay = _checked(periods, delays, _FIT_POINTS)

        def solve(log_taus: Floats) -> tuple[Floats, Floats]:
            traces = _periodic_trace(period[:, None], np.exp(log_taus))
            design = np.column_stack([np.ones(len(period)), traces / traces[0]]) * delay[:, None]
            weights = np.linalg.lstsq(design, np.ones(len(period)), rcond=None)[0]
            return design @ weights - 1, weights / np.concatenate([[1], traces[0]])

        bounds = np.log(period[0] / 30), np.log(3 * period[-1])
        starts = map(np.array, combinations(np.linspace(*bounds, 14)[1:-1], 2))
        start = min(starts, key=lambda pair: float(np.sum(solve(pair)[0] ** 2)))
        best = np.sort(least_squares(lambda p: solve(p)[0], start, bounds=bounds, gtol=1e-14).x)
        (speed, fast, slow), (tau_w, tau_z) = solve(best)[1].tolist(), np.exp(best).tolist()
        return cls(speed, fast / speed, tau_w, slow / speed, tau_z)

    def delay(self, period: ArrayLike) -> Floats:
        """β, the delay per unit length of a periodic train."""
        return self._delay(lambda tau: _periodic_trace(np.asarray(period), tau))

    def __call__(self, times: Floats) -> Floats:
        def trace(tau: float) -> Floats:
            phase = (times - times[0]) / tau
            return np.concatenate([[0], np.exp(np.logaddexp.accumulate(phase)[:-1] - phase[1:])])

        return self._delay(trace)

    def _delay(self, trace: Callable[[float], Floats]) -> Floats:
        share = 1 + self.m_w * trace(self.tau_w) + self.m_z * trace(self.tau_z)
        # A pulse that the fit would stop or send backwards crawls instead, and so falls behind.
        return 1 / (self.speed * np.maximum(share, 0.1))


def _periodic_trace(period: Floats, tau: Floats | float) -> Floats:
    return np.exp(-period / tau) / -np.expm1(-period / tau)


def _checked(periods: ArrayLike, delays: ArrayLike, fewest: int) -> tuple[Floats, Floats]:
    period, delay = as_times(periods, "The periods"), np.array(delays, dtype=np.float64)
    if len(period) < fewest:
        raise InputError(
            f"This takes a dispersion curve of {fewest} or more periods carried 1:1, and there are "
            f"{len(period)}. Measure more periods."
        )
    if (
        delay.shape != period.shape
        or period[0] <= 0
        or not (np.isfinite(delay) & (delay > 0)).all()
    ):
        raise InputError("A dispersion curve needs one delay for each period, all above zero.")
    return period, delay
