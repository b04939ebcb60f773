"""A published number beside the one computed here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from hwloop.results.page import Section

Value: TypeAlias = float | str


@dataclass(frozen=True)
class Row:
    """`independent` is a value computed outside this project, by other code.

    `agrees` is judged against the published value, or the independent one where none is published.
    """

    quantity: str
    published: Value | None
    independent: Value | None
    computed: Value
    tolerance: str
    agrees: bool
    calibrated: bool
    note: str


@dataclass(frozen=True)
class Reproduction:
    """`remarks` say how to read the rows; `sections` hold the redrawn figures."""

    citation: str
    rows: Sequence[Row]
    sections: Sequence[Section] = ()
    remarks: Sequence[str] = ()


def row(
    quantity: str,
    computed: Value,
    *,
    published: Value | None = None,
    independent: Value | None = None,
    relative: float = 0.0,
    absolute: float = 0.0,
    calibrated: bool = False,
    note: str = "",
) -> Row:
    """Judge a number within `relative` plus `absolute`, and words by being the same.

    `calibrated` marks a result that depends on a value chosen to make it come out.
    """
    target = independent if published is None else published
    if target is None:
        raise ValueError(f"{quantity} has nothing to be judged against")
    if isinstance(target, str) or isinstance(computed, str):
        agrees, tolerance = computed == target, "same"
    else:
        agrees = bool(abs(computed - target) <= relative * abs(target) + absolute)
        shares = [f"{100 * relative:.3g} %"] * bool(relative) + [f"{absolute:.3g}"] * bool(absolute)
        tolerance = " + ".join(shares) or "exact"
    return Row(quantity, published, independent, computed, tolerance, agrees, calibrated, note)
