"""The single faults that are tried, each with one number that says how bad it is."""

import math
from typing import NamedTuple

import numpy as np

from analysis.core.records import Floats
from circuits.lines import equations
from circuits.lines.line import Line
from circuits.lines.staged import StagedLine

_LOG_FACTORS = np.array([0.12, 0.27, 0.45, 0.75, 1.2, 2.2, 4.5, 9.5])
_USUAL_AMOUNT, _USUAL_SUPPLY_AMOUNT = 0.7, 0.1
# The least share that is a fault. One rail alone may be as far off as an op-amp is lopsided.
_LEAST_SUPPLY, _LEAST = 0.025, dict.fromkeys(["Vs", "vp", "vn", "fp", "fn"], 0.06) | {"Vdd": 0.11}
# Kinds for which no amount means that all is well.
_GROSS = ("stuck", "shunt", "device", "stimulus")


class Fault(NamedTuple):
    """`stage` is None for a fault in every stage. `amount` depends on `kind`:

    - value: the logarithm of the part's factor; for the bias, its shift over its nominal size.
    - latched: as value, in a stage that has come to rest in its other state.
    - supply: the logarithm of a supply's factor.
    - shunt: the logarithm of a conductance across a capacitor, times `leak_ohms`.
    - stuck: where an op-amp's output sits, from -1 at its lower limit to 1 at its upper.
    - probe: the logarithm of the factor by which a probe reads too high.
    - device: the logarithm of the factor on a transistor's or a diode's current.
    - stimulus: the logarithm of the stimulus's factor.
    """

    kind: str
    stage: int | None
    part: str
    amount: float = 0.0

    @property
    def grid(self) -> Floats:
        """Amounts to try, from the least to the greatest that there can be."""
        if self.kind == "stuck":
            return np.linspace(-1.2, 1.2, 7)
        if self.kind == "shunt":
            return np.array([-4.5, -3.0, -1.5, 0, 1.5, 4, 9.5])
        if self.kind == "supply":
            return np.array([-9.5, -0.7, -0.3, -0.15, -0.07, -0.025, 0.025, 0.07, 0.15, 0.3, 0.7])
        if self.kind in ("device", "stimulus"):
            return np.array([-30.0, -9.5, -4.5, -2.5])
        if self.kind == "latched":
            return np.array([-9.5, -4.5, -2.2, -1.2, 0.75, 1.2, 2.2, 4.5, 7.0, 8.3, 9.5])
        if self.kind == "probe":
            return np.log([0.01, 0.1, 0.5, 0.8, 1.25, 2, 10, 100])
        if self.part == "Vs":
            return np.array([-3, -2, -1, -0.6, -0.3, -0.15, -0.05, 0.05, 0.15, 0.3, 0.6, 1, 2, 3])
        return np.concatenate([-_LOG_FACTORS[::-1], _LOG_FACTORS])

    @property
    def rarity(self) -> float:
        """A cost that puts a wrong value first when something rarer looks the same."""
        if (self.kind, self.part) == ("supply", "Vc"):
            return -3.0  # rails that were never trimmed are the commonest fault of all
        if self.kind == "stuck":
            return 1.0
        return 0.0 if self.kind in ("value", "latched", "supply", "stimulus") else 4.0

    def share_below(self, amounts: Floats) -> Floats:
        """How often, among faults of this part, the amount is less than each of these."""
        low, high = self.grid[[0, -1]]
        if self.kind == "stuck":  # more often at a rail than between them
            return np.interp(amounts, [low, -0.8, 0.8, high], [0, 0.35, 0.65, 1])
        if self.kind in _GROSS:
            return np.asarray((amounts - low) / (high - low))
        usual = _USUAL_SUPPLY_AMOUNT if self.kind == "supply" else _USUAL_AMOUNT
        return 0.5 + np.arctan(amounts / usual) / np.pi

    def is_slight(self, tolerance: float) -> bool:
        """Whether this is too near the nominal value to be called a fault."""
        if self.kind in _GROSS:
            return self.kind == "shunt" and self.amount < -2.5
        least = _LEAST_SUPPLY if self.kind == "supply" else max(0.14, 3.5 * tolerance)
        return abs(self.amount) < math.log1p(_LEAST.get(self.part, least))


# Both rails of all converters.
RAILS = Fault("supply", None, "Vc")


def bias_unit(line: Line) -> float:
    """The volts by which an amount of 1 shifts the bias."""
    return max(abs(line.parts["Vs"]), 0.2 * equations.knee_volts(line))


def leak_ohms(line: StagedLine) -> float:
    """The resistance of a shunt whose amount is 0."""
    return line.parts["R1" if isinstance(line, Line) else "r"]


def softened(squares: Floats | float, count: int) -> Floats:
    """The sum of squares while it is as expected; beyond that, as if the noise were unknown."""
    return np.minimum(squares, count) + count * np.log(np.maximum(squares / count, 1))
