"""The single faults that are tried, each with one number that says how bad it is."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analysis.core.records import Floats
from circuits.lines.line import Line

_LOG_FACTORS = np.array([0.12, 0.27, 0.45, 0.75, 1.2, 2.2, 4.5, 9.5])
_USUAL_AMOUNT = 0.7


class Fault(NamedTuple):
    """`stage` is None for a fault in every stage. `amount` depends on `kind`:

    - value: the logarithm of the part's factor; for the bias, its shift over its nominal size.
    - shunt: the logarithm of a conductance across C1, times R1.
    - stuck: where an op-amp's output sits, from -1 at its lower limit to 1 at its upper.
    - probe: the logarithm of the factor by which a probe reads too high.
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
            return np.array([-3.0, -1.5, 0, 1.5, 4, 9.5])
        if self.kind == "probe":
            return np.log([0.01, 0.1, 0.5, 0.8, 1.25, 2, 10, 100])
        if self.part == "Vs":
            return np.array([-3, -2, -1, -0.6, -0.3, -0.15, -0.05, 0.05, 0.15, 0.3, 0.6, 1, 2, 3])
        return np.concatenate([-_LOG_FACTORS[::-1], _LOG_FACTORS])

    @property
    def rarity(self) -> float:
        """A cost that puts a wrong value first when something rarer looks the same."""
        return 0.0 if self.kind == "value" else 4.0

    def share_below(self, amounts: Floats) -> Floats:
        """How often, among faults of this part, the amount is less than each of these."""
        low, high = self.grid[[0, -1]]
        if self.kind in ("stuck", "shunt"):
            return np.asarray((amounts - low) / (high - low))
        return 0.5 + np.arctan(amounts / _USUAL_AMOUNT) / np.pi

    def is_slight(self, tolerance: float) -> bool:
        """Whether this is too near the nominal value to be called a fault."""
        if self.kind in ("stuck", "shunt"):
            return self.kind == "shunt" and self.amount < -2.5
        least = 0.06 if self.part == "Vs" else max(0.14, 3.5 * tolerance)
        return abs(self.amount) < math.log1p(least)


def candidates(line: Line, stage: int | None, probed: bool) -> Iterator[Fault]:
    for part in line.design.parts:
        absent = part == "r" and stage == line.stages
        if not absent and (stage is None or part not in line.design.shared):
            yield Fault("value", stage, part)
    if probed:
        yield Fault("probe", stage, "probe")
    if stage is not None:
        yield Fault("shunt", stage, "C1")
        for output in line.design.outputs:
            yield Fault("stuck", stage, output)
