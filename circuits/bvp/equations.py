"""The BVP equations, and what can be said of them in closed form.

dx/dt = c (x + y - x³/3 + z) and dy/dt = -(x - a + b y)/c. As in FitzHugh's paper, a spike points
to negative x, and a negative stimulus z excites.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.core.errors import InputError

# RK4 stays accurate while the step times the fastest rate is below this.
_STEP_TIMES_RATE = 0.3


class Hopf(NamedTuple):
    """Where the equilibrium changes stability, and the frequency of small oscillations there."""

    z: float
    x: float
    y: float
    frequency: float
    subcritical: bool


@dataclass(frozen=True)
class Bvp:
    """`z0` is the constant part of the stimulus, and `start` is (x, y) at time zero."""

    a: float = 0.7
    b: float = 0.8
    c: float = 3.0
    z0: float = 0.0
    start: tuple[float, float] = (2.0, 0.0)

    @property
    def equilibrium(self) -> tuple[float, float]:
        if self.b >= 1:
            raise InputError(
                f"With b = R/R0 = {self.b:g} the cell can have three equilibria. "
                "This analysis needs b below 1."
            )
        # The one real root of x³ + 3 p x = 2 q.
        p, q = 1 / self.b - 1, 1.5 * (self.a / self.b + self.z0)
        x = 2 * math.sqrt(p) * math.sinh(math.asinh(q / p**1.5) / 3)
        return x, x**3 / 3 - x - self.z0

    @property
    def eigenvalues(self) -> NDArray[np.complex128]:
        """Of the equilibrium."""
        x, c = self.equilibrium[0], self.c
        return np.linalg.eigvals([[c * (1 - x * x), c], [-1 / c, -self.b / c]]).astype(complex)

    @property
    def hopf_points(self) -> list[Hopf]:
        """None or two, the less excited first. The equilibrium is unstable between them."""
        b, damping = self.b, self.b / self.c**2
        if damping >= 1 or b * damping >= 1:
            return []
        frequency, edge = math.sqrt(1 - b * damping) / (2 * math.pi), math.sqrt(1 - damping)
        points = [(x, (self.a - x) / b) for x in (edge, -edge)]
        subcritical = 2 * b - b * damping > 1
        return [Hopf(x**3 / 3 - x - y, x, y, frequency, subcritical) for x, y in points]

    def mirrored(self, z: float) -> float:
        """The stimulus at which everything happens as at `z`, with x reversed."""
        return -2 * self.a / self.b - z

    def longest_step(self, strongest: float) -> float:
        """The RK4 step for stimuli no larger than `strongest`."""
        x, y = self.start
        pushed = (3 * (strongest + abs(y) + abs(self.a))) ** (1 / 3) + 0.5
        reach = max(2.2, abs(x), pushed)
        return _STEP_TIMES_RATE / max(self.c * (reach**2 - 1), self.b / self.c, 5.0)
