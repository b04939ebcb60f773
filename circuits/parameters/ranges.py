"""Part values that must lie within a range."""

from typing import NamedTuple

from analysis.core.errors import InputError
from analysis.core.quantities import format_quantity, parse_quantity


class Range(NamedTuple):
    unit: str
    low: float
    high: float


def parse_within(given: object, allowed: Range, name: str) -> float:
    """Read the value that the user called `name`."""
    value = parse_quantity(given, allowed.unit, name=name)
    if not allowed.low <= value <= allowed.high:
        low, high = (format_quantity(end, allowed.unit) for end in allowed[1:])
        raise InputError(f"{name} must be from {low} to {high}, not {given!r}.")
    return value
