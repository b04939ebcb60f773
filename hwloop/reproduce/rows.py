"""A value computed here, beside the one it is judged against and where that came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from hwloop.results.page import Section

Value: TypeAlias = float | str
Origin: TypeAlias = Literal["published", "derived", "none"]


class Within(NamedTuple):
    """The difference that is allowed, `absolute` plus `relative`, and why."""

    reason: str
    absolute: float = 0.0
    relative: float = 0.0

    def __str__(self) -> str:
        parts = {
            f"{100 * self.relative:.3g} %": self.relative,
            f"{self.absolute:.3g}": self.absolute,
        }
        return " + ".join(text for text, size in parts.items() if size) or "exact"


EXACTLY = Within("Words and counts must be the same.")


def last_digit(unit: float) -> Within:
    return Within("One unit of the last digit that the reference gives.", unit)


def rounding(unit: float) -> Within:
    return Within("Half a unit of the last digit, to which the reference is rounded.", unit / 2)


def stated_error(error: float) -> Within:
    return Within("The error that is stated with the independent value.", error)


@dataclass(frozen=True)
class Row:
    """`published` is printed in the paper, as a number or in words.

    `derived` is our own number, from a formula or from the paper's words. `independent` is from
    a run of other code, made for this project. `agrees` is None if there is none of the three.
    """

    quantity: str
    origin: Origin
    published: Value | None
    derived: Value | None
    independent: Value | None
    computed: Value
    tolerance: str
    tolerance_reason: str
    agrees: bool | None
    calibrated: bool
    note: str


@dataclass(frozen=True)
class Reproduction:
    """`remarks` say how to read the rows; `sections` hold the redrawn figures."""

    rows: Sequence[Row]
    sections: Sequence[Section] = ()
    remarks: Sequence[str] = ()
    citation: str = ""


def row(
    quantity: str,
    computed: Value,
    within: Within = EXACTLY,
    *,
    published: Value | None = None,
    derived: Value | None = None,
    independent: Value | None = None,
    calibrated: bool = False,
    note: str = "",
) -> Row:
    """Judge against the first of `derived`, `published` and `independent` that is given.

    Give both of the first two only where `derived` puts the paper's words into a number.
    `calibrated` marks a result that depends on a value chosen to make it come out.
    """
    target = next((each for each in (derived, published, independent) if each is not None), None)
    origin: Origin = "derived" if published is None else "published"
    tolerance, reason = str(within), within.reason
    if target is None:
        origin, agrees, tolerance, reason = "none", None, "none", "There is nothing to judge by."
    elif isinstance(target, str) or isinstance(computed, str):
        agrees, tolerance = computed == target, "same"
        if within.absolute or within.relative:
            reason = EXACTLY.reason
    else:
        agrees = bool(abs(computed - target) <= within.relative * abs(target) + within.absolute)
    values = published, derived, independent, computed
    return Row(quantity, origin, *values, tolerance, reason, agrees, calibrated, note)
