"""Periods and existence regions of the modes of a uniform inhibiting ring (Nagashino 1982).

Numbers in brackets are the thesis's equations. `g` is the strength of the inhibition.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

_RANGE_POINTS = 20_001


class Region(NamedTuple):
    """A mode that exists for `low` < g < `high`. `burst` is its k, in the long-period mode."""

    mode: str
    low: float
    high: float
    burst: int | None = None

    @property
    def name(self) -> str:
        return f"{self.mode}, k = {self.burst}" if self.burst else self.mode


@dataclass(frozen=True)
class RingTheory:
    """`drive` is the input r0 in units of a spike's jump; times are in the unit of 1/`rate`."""

    cells: int
    drive: float = 0.1
    rate: float = 250.0

    @property
    def lone_period(self) -> float:
        """T0, the period of a cell on its own (2.4)."""
        return math.log1p(1 / self.drive) / self.rate

    def synchronous_period(self, g: float) -> float:
        """(3.7)"""
        return math.log1p((1 + self._neighbours * g) / self.drive) / self.rate

    def pair_period(self, g: float) -> float:
        """Ta, the period of two cells that take turns (3.13)."""
        root = math.sqrt(g * g + 4 * self.drive * (1 + self.drive))
        return 2 * math.log((root + g) / (2 * self.drive)) / self.rate

    def alternating_period(self, g: float) -> float:
        if self.cells % 2:
            return self.cells * self.alternating_step(g)
        return self.pair_period(self._neighbours * g)

    def alternating_step(self, g: float) -> float:
        """h1, the time between the spikes of cells i and i + 2 in an odd ring (5.5)."""
        shortest = self.lone_period / self.cells
        longest = 2 * self.pair_period(2 * g) / (self.cells - 1) + shortest
        return self._solve(lambda h: self._alternating_g(h) - g, shortest / 2, longest)

    def long_step(self, g: float, burst: int) -> float | None:
        """hk, the time between the bursts of cells i and i + 2 (5.25), if one is under T0."""
        if not self._long_g(0.0, burst) < g < self._long_g(self.lone_period, burst):
            return None
        return self._solve(lambda h: math.log(self._long_g(h, burst) / g), 0, self.lone_period)

    def long_range(self, burst: int) -> tuple[float, float] | None:
        """The couplings at which one wave of bursts of k spikes exists (5.28 to 5.33)."""
        lone, half = self.lone_period, self.cells // 2
        if self.cells % 2 == 0 or not 2 <= burst <= half:
            return None
        h = np.linspace(burst - 1, burst, _RANGE_POINTS)[1:-1] * lone / half
        g, fade = self._long_g(h, burst), np.exp(-self.rate * h)
        rest = np.exp(-self.rate * (lone - h))
        p, alpha = rest * (1 + self.drive), fade / (1 + fade)
        holds = (g > alpha) & (g * g - p * g + p * alpha > 0) & (g > rest / (1 + rest))
        return (float(g[holds][0]), float(g[holds][-1])) if holds.any() else None

    @property
    def alternating_limit(self) -> float:
        """The coupling above which the cells no longer take turns."""
        if self.cells % 2 == 0:
            return 1 / self._neighbours

        def margin(g: float) -> float:
            fade = math.exp(-self.rate * self.alternating_step(g))
            far = fade ** (self.cells // 2)
            return (1 - far * fade) / ((1 + fade) * (1 - far)) - g

        return self._solve(margin, 0.25, 1.5)

    @property
    def best_offset(self) -> float:
        """The lag between a bistable ring's active cells that needs the least inhibition."""
        share = 0.5 if self.cells % 4 == 0 else (self.cells - 2) / (2 * self.cells)
        return share * self.lone_period

    @property
    def bistable_limit(self) -> float:
        """The least coupling of the bistable mode, reached at `best_offset`."""
        return 1.0 if self.cells == 2 else 1 / (1 + math.exp(self.rate * self.best_offset))

    @property
    def mixed_limit(self) -> float:
        """g1, below which a mixed pattern travels and becomes the super-long mode."""

        def margin(g: float) -> float:
            return self.drive / (self.drive + 1 / math.expm1(self.rate * self.pair_period(g))) - g

        return self._solve(margin, 0.5, 1.0)

    def regions(self) -> list[Region]:
        """Every mode for which there is a formula. The super-long mode has none."""
        odd = self.cells % 2
        found = [Region("alternating", 0.0, self.alternating_limit)]
        if not odd:
            found.append(Region("bistable", self.bistable_limit, math.inf))
        found += [
            Region("long-period", *span, burst)
            for burst in range(2, self.cells // 2 + 1)
            if (span := self.long_range(burst))
        ]
        if self.cells >= (5 if odd else 10):
            found.append(Region("mixed", self.mixed_limit, 1.0))
        if self.cells >= (3 if odd else 6):
            found.append(Region("multi-stable", 1.0, math.inf))
        return found

    def period(self, region: Region, g: float) -> float | None:
        """The mode's longest period at coupling `g`, or None outside its region."""
        if not region.low <= g < region.high:
            return None
        if region.burst:
            step = self.long_step(g, region.burst)
            return step and self.cells * step
        if region.mode == "alternating":
            return self.alternating_period(g)
        return self.pair_period(g) if region.mode == "mixed" else self.lone_period

    @property
    def _neighbours(self) -> int:
        return 1 if self.cells == 2 else 2

    def _alternating_g(self, h: float) -> float:
        fade, q = math.exp(-self.rate * h), self.drive / (1 + self.drive)
        return (q - fade**self.cells) / (fade ** (self.cells // 2) * (1 + fade) * (1 - q))

    def _long_g(self, h: Any, burst: int) -> Any:
        exponent = self.rate * (self.cells // 2 * h - burst * self.lone_period)
        return np.exp(np.clip(exponent, -700, 700)) / (1 + np.exp(-self.rate * h))

    @staticmethod
    def _solve(function: Any, low: float, high: float) -> float:
        return float(brentq(function, low, high, xtol=1e-14 * high))
