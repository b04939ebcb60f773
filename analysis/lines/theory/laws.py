"""Dispersion relations. Called with the times of a train, each gives every pulse's delay."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator
from scipy.optimize import least_squares
from scipy.special import boxcox, inv_boxcox

from analysis.core.errors import InputError
from analysis.core.records import Floats, as_times

# From the times at which pulses pass a place to their delays per unit length there.
Law: TypeAlias = Callable[[Floats], Floats]

_FIT_POINTS = 7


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

    In a periodic train u = m_w / (e^(T/τw) - 1) + m_z / (e^(T/τz) - 1), and the speed is
    θ = speed (1 + power u)^(1/power). A `power` of 1 is Horikawa's law, with his m_w and m_z
    divided by his v0. Other powers bend it, for a line whose speed changes by a large share.
    """

    speed: float
    m_w: float
    tau_w: float
    m_z: float
    tau_z: float
    power: float = 1.0

    @classmethod
    def fit(cls, periods: ArrayLike, delays: ArrayLike, power: float | None = None) -> Self:
        """The least-squares fit to seven or more points of a curve; of `power` too, if None."""
        period, delay = _checked(periods, delays, _FIT_POINTS)
        speed = delay[-1] / delay
        # The law is one of small changes, so the steep end of the curve counts for less.
        weight = (1 + 3 * np.abs(np.gradient(np.log(delay), np.log(period)))) ** -2

        def solve(guess: Floats) -> tuple[Floats, Floats, Floats, float]:
            taus, bend = np.exp(np.cumsum(guess[:2])), guess[2] if power is None else power
            traces, scale = _periodic_trace(period[:, None], taus), weight / speed**bend
            design = np.column_stack([np.ones(len(period)), traces / traces[0]]) * scale[:, None]
            target = boxcox(speed, bend) * scale
            sizes = np.linalg.lstsq(design, target, rcond=None)[0]
            return design @ sizes - target, sizes / np.append(1, traces[0]), taus, float(bend)

        # log τw, log τz/τw and the power. Close time constants would cancel each other.
        limits = np.array([np.log([period[0] / 30, period[0]]), np.log([3, 300]), [-3, 3]])
        bounds = low, high = limits[: 3 if power is None else 2].T
        grid = map(np.array, product(*np.linspace(low, high, 9)[1:-1].T))
        starts = sorted(grid, key=lambda guess: float(np.sum(solve(guess)[0] ** 2)))[:3]
        fits = (least_squares(lambda x: solve(x)[0], x, bounds=bounds, gtol=1e-14) for x in starts)
        _, (rest, *sizes), taus, bend = solve(min(fits, key=lambda fit: fit.cost).x)
        if not 1 + bend * rest > 0:
            raise InputError("Two exponentials do not fit this curve. Measure longer periods too.")
        (m_w, m_z), (tau_w, tau_z) = (np.array(sizes) / (1 + bend * rest)).tolist(), taus.tolist()
        return cls(float(inv_boxcox(rest, bend) / delay[-1]), m_w, tau_w, m_z, tau_z, bend)

    def delay(self, period: ArrayLike) -> Floats:
        """β, the delay per unit length of a periodic train."""
        return self._delay(lambda tau: _periodic_trace(np.asarray(period), tau))

    def __call__(self, times: Floats) -> Floats:
        def trace(tau: float) -> Floats:
            phase = (times - times[0]) / tau
            return np.concatenate([[0], np.exp(np.logaddexp.accumulate(phase)[:-1] - phase[1:])])

        return self._delay(trace)

    def _delay(self, trace: Callable[[float], Floats]) -> Floats:
        change = self.m_w * trace(self.tau_w) + self.m_z * trace(self.tau_z)
        # A pulse that the fit would stop or send backwards crawls instead, and so falls behind.
        bounded = np.clip(change, *boxcox([0.1, 10], self.power))
        return np.asarray(1 / (self.speed * inv_boxcox(bounded, self.power)))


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
