"""What each kind of part, and the bias, does to the yield."""

from typing import NamedTuple

import numpy as np

from analysis.core.records import Floats
from circuits.lines.trials import Behaviour


class PartEffect(NamedTuple):
    """Shares: of builds that fail when only this part varies, and of builds that are saved when
    only it is exact. `delay_sd` is the relative s.d. of the delay when only it varies.
    """

    part: str
    fails_alone: float
    gain_if_exact: float
    delay_sd: float


class BiasWindow(NamedTuple):
    """In volts. Perfect parts work within `nominal`; `window` keeps 90 % of the highest yield.

    `behaviour` is by bias and build. `best` and `window` are None if no build works at any bias.
    """

    nominal: tuple[float, float]
    biases: Floats
    behaviour: np.ndarray
    best: float | None
    window: tuple[float, float] | None
    best_yield: float

    @property
    def trimmed_yield(self) -> float:
        """The share of builds that work at some bias of their own."""
        return float((self.behaviour == Behaviour.PROPAGATION).any(axis=0).mean())


def usable_range(x: Floats, y: Floats, level: float) -> tuple[float, float]:
    """The stretch about the highest `y` in which it stays above `level`."""
    below, peak = np.flatnonzero(y < level), int(np.argmax(y))
    before, after = below[below < peak], below[below > peak]

    def crossing(outside: int, inside: int) -> float:
        return float(np.interp(level, y[[outside, inside]], x[[outside, inside]]))

    return (
        crossing(before[-1], before[-1] + 1) if len(before) else float(x[0]),
        crossing(after[0], after[0] - 1) if len(after) else float(x[-1]),
    )
