"""Values that must lie within a range."""

import re
from typing import NamedTuple

from analysis.core.errors import InputError, check_count
from analysis.core.quantities import format_quantity, parse_quantity


class Range(NamedTuple):
    """`usual` is the default, where there is one."""

    unit: str
    low: float
    high: float
    usual: float | None = None

    def holds(self, *values: float) -> bool:
        return all(self.low <= value <= self.high for value in values)


# Of a SPICE parameter, which does not say what it measures.
ANY_UNIT = "any"
# Wide enough to stand for an open or a short.
OHMS = Range("ohm", 1e-3, 1e12)
FARADS = Range("F", 1e-15, 1.0)
HENRIES = Range("H", 1e-12, 1e6)
VOLTS = Range("V", -1e3, 1e3)
POSITIVE_VOLTS = Range("V", 1e-6, 1e3)


def parse_within(given: object, allowed: Range, name: str) -> float:
    """Read the value that the user called `name`."""
    unit, low, high, usual = allowed
    if unit == ANY_UNIT:
        written = re.search(r"(ohm|Ω|Hz|[FHVAsS])$", str(given).strip())
        unit = written[0].replace("Ω", "ohm") if written else ""
    value = parse_quantity(given, unit, name=name)
    if not low <= value <= high:
        span = f"from {format_quantity(low, unit)} to {format_quantity(high, unit)}"
        hint = "" if usual is None else f" A usual value is {format_quantity(usual, unit)}."
        raise InputError(f"{name} must be {span}, not {given!r}.{hint}")
    return value


def parse_count(given: object, name: str, most: int) -> int:
    """Read a whole number from 1 to `most`."""
    try:
        number = parse_quantity(given, name=name)
    except InputError:
        number = float("nan")
    return check_count(name, int(number) if number.is_integer() else given, 1, most)
