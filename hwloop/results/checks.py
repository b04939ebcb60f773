"""One measured quantity set against its reference."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple


class Unit(NamedTuple):
    """How a check shows its values: times `scale`, followed by `name`."""

    name: str = ""
    scale: float = 1.0


NO_UNIT = Unit()


@dataclass(frozen=True)
class Check:
    """`reason` is one sentence with both values and what was allowed.

    `difference` is its size in SI units, for a quantity that can be given a band. A quantity that
    is a number also has both values, what is `allowed`, and the 95 % `uncertainty`.
    """

    quantity: str
    agrees: bool
    reason: str
    difference: float | None = None
    measured: float | None = None
    reference: float | None = None
    allowed: float | None = None
    uncertainty: float = 0.0


@dataclass(frozen=True)
class Tolerance:
    """The differences that are accepted, on top of the 95 % uncertainties.

    `timing` is the share allowed on delays and periods, and `shape` on what depends on their
    slopes or statistics, such as the cepstrum. `bands` gives the absolute allowance for single
    quantities, by name, in place of those shares; `origin` says where they came from.
    """

    timing: float = 0.05
    shape: float = 0.15
    bands: Mapping[str, float] = field(default_factory=dict)
    origin: str = ""

    def check(
        self,
        quantity: str,
        measured: float,
        reference: float,
        allowed: float,
        uncertainty: float = 0.0,
        unit: Unit = NO_UNIT,
    ) -> Check:
        """As `check_value`, but a band for this quantity replaces `allowed`."""
        allowed = self.bands.get(quantity, allowed)
        found = check_value(quantity, measured, reference, allowed, uncertainty, unit)
        difference = float(abs(measured - reference))
        return replace(found, difference=difference) if math.isfinite(difference) else found

    def describe(self) -> str:
        return (
            f"{self.origin} Tolerance{', where there is no band' if self.bands else ''}: "
            f"{100 * self.timing:.3g} % on delays and periods and "
            f"{100 * self.shape:.3g} % on the cepstrum and other statistics, "
            "plus the 95 % uncertainty of each difference."
        ).strip()


def check_value(
    quantity: str,
    measured: float,
    reference: float,
    allowed: float,
    uncertainty: float,
    unit: Unit = NO_UNIT,
) -> Check:
    """Agree if the difference is within `allowed` plus the 95 % `uncertainty` of the difference."""

    def show(value: float, digits: int) -> str:
        return f"{value * unit.scale:.{digits}g} {unit.name}".strip()

    difference = abs(measured - reference)
    agrees = math.isfinite(uncertainty) and bool(difference <= allowed + uncertainty)
    unsure = f" plus {show(uncertainty, 2)} of uncertainty" if uncertainty else ""
    reason = (
        f"{quantity}: {show(measured, 4)} against {show(reference, 4)}; the difference, "
        f"{show(difference, 2)}, is {'within' if agrees else 'beyond'} {show(allowed, 2)} of "
        f"tolerance{unsure}."
    )
    numbers = map(float, (measured, reference, allowed, uncertainty))
    return Check(quantity, agrees, reason, None, *numbers)


def check_same(quantity: str, measured: object, reference: object) -> Check:
    """Agree if two findings, given in words, are the same."""
    if measured == reference:
        return Check(quantity, True, f"{quantity}: {measured} in both.")
    return Check(quantity, False, f"{quantity}: {measured}, against {reference} in the reference.")
