"""The curves that gates are made of, and Hodgkin and Huxley's. Potentials in mV, times in ms."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, exprel

from analysis.core.records import Floats

SHAPES = {
    "exp": np.exp,
    "sigmoid": expit,
    "linoid": lambda x: 1 / exprel(-x),  # x / (1 - exp(-x)), without the 0/0
    "gauss": lambda x: np.exp(-x * x),
    "sech": lambda x: 1 / np.cosh(x),
}


class Curve(NamedTuple):
    """`offset + scale * shape((V - midpoint) / width)`. A negative width mirrors the shape."""

    shape: str
    scale: float
    midpoint: float
    width: float
    offset: float = 0.0

    def __call__(self, potential: ArrayLike) -> Floats:
        x = (np.asarray(potential, dtype=np.float64) - self.midpoint) / self.width
        with np.errstate(over="ignore"):
            return np.asarray(self.offset + self.scale * SHAPES[self.shape](x))


# Each gate's opening and closing rates (alpha, beta) at 6.3 °C, with V measured from rest.
SQUID = {
    "m": (Curve("linoid", 1.0, 25.0, 10.0), Curve("exp", 4.0, 0.0, -18.0)),
    "h": (Curve("exp", 0.07, 0.0, -20.0), Curve("sigmoid", 1.0, 30.0, 10.0)),
    "n": (Curve("linoid", 0.1, 10.0, 10.0), Curve("exp", 0.125, 0.0, -80.0)),
}
