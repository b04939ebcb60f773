"""A parameter that is swept, and its values."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from analysis.core.errors import InputError, check_choice, check_count
from analysis.core.quantities import format_quantity, parse_quantity, rounded
from analysis.core.records import Floats
from circuits.lines.staged import StagedLine
from circuits.parameters import repeated
from circuits.parameters.ranges import ANY_UNIT

MAX_POINTS = 100_000


class Axis(NamedTuple):
    name: str
    unit: str
    values: Floats

    @property
    def logarithmic(self) -> bool:
        """Whether the values are more evenly spaced on a logarithmic scale."""
        if len(self.values) < 3 or self.values[0] <= 0:
            return False
        linear, log = np.diff(self.values), np.diff(np.log(self.values))
        return bool(log.max() / log.min() < linear.max() / linear.min())

    def show(self, value: float) -> str:
        return format_quantity(value, self.unit)


def parse_axis(
    line: StagedLine, name: str, given: str | Iterable[float | str], points: int
) -> Axis:
    """Read `LOW:HIGH[:POINTS][:log]` or a list of values. `points` is the default number."""
    _, dot, part = repeated.split_key(name, line.parts)
    settings = {
        "period": "s",
        **{key: line.common_units[key] for key in line.stimulus},
        "stages": "",
    }
    check_choice("parameter", part, [*line.parts, *(() if dot else settings)])
    unit = settings[part] if part in settings else line.ranges[part].unit
    unit = "" if unit == ANY_UNIT else unit
    if isinstance(given, str) and ":" in given:
        values = _range(name, given, unit, points)
        values = values.round() if name == "stages" else values
    else:
        listed = given.split(",") if isinstance(given, str) else given
        listed = listed if isinstance(listed, Iterable) else [listed]
        values = np.array([parse_quantity(each, unit, name=name) for each in listed])
    values = np.unique([rounded(value, 12) for value in values])
    if len(values) < 2:
        raise InputError(f"{name} needs two values or more. Write it like {name}=LOW:HIGH.")
    return Axis(name, unit, values)


def _range(name: str, text: str, unit: str, points: int) -> Floats:
    words = [word.strip() for word in text.split(":")]
    if log := words[-1] == "log":
        words.pop()
    count = words[2] if len(words) == 3 else str(points)
    if len(words) not in (2, 3) or not (count.isdecimal() and len(count) < 12):
        raise InputError(
            f"Cannot read {text!r} as a range. Write LOW:HIGH, LOW:HIGH:POINTS or "
            "LOW:HIGH:POINTS:log."
        )
    low, high = (parse_quantity(word, unit, name=name) for word in words[:2])
    if log and min(low, high) <= 0:
        raise InputError(f"A logarithmic range must be above zero, unlike {text!r}.")
    points = check_count("The number of points", int(count), 2, MAX_POINTS)
    return (np.geomspace if log else np.linspace)(low, high, points)
