"""Pulse trains from users' files: a list of times or of intervals."""

import csv
import re

import numpy as np

from analysis.errors import InputError, check_count
from analysis.files import PathLike, read_text
from analysis.quantities import parse_quantity
from analysis.records import Floats
from analysis.trains import MAX_PULSES, from_intervals

_HEADING = re.compile(
    r"(?:(?:pulse|spike)[ _]?)?(?:(?P<times>t|times?|timestamps?)|intervals?|isi|periods?)"
    r"(?:[ _,/(\[]+(?P<unit>\w+)[)\]]?)?",
    re.IGNORECASE,
)
_NUMBER_FIRST = re.compile(r"[\s\"']*[+-]?[.,]?\d")


def read_train(path: PathLike, unit: str = "s") -> Floats:
    """The pulse times in a text file, one to a line, in seconds unless they name a unit.

    A heading `time` or `interval`, perhaps with a unit as in `interval_ms`, says what the numbers
    are, and picks the column of a table. Without one they are times. `#` starts a comment.
    """
    numbered = enumerate((line.partition("#")[0] for line in read_text(path).split("\n")), start=1)
    lines = [(number, line) for number, line in numbered if line.strip(" \t\xa0,;\"'")]
    start = next((k for k, (_, line) in enumerate(lines) if _find_heading(line)), None)
    delimiter, column, width, are_times, scale = "\t", 0, 1, True, 1.0
    if start is not None and (found := _find_heading(lines[start][1])):
        delimiter, column, width, heading = found
        if any(_NUMBER_FIRST.match(line) for _, line in lines[start - 1 : start]):
            raise InputError(f"{path}, line {lines[start][0]}: put the heading above the numbers.")
        are_times, lines = bool(heading["times"]), lines[start + 1 :]
        name = heading["unit"] or ""
        scale = parse_quantity("1" + name.lower(), unit, name=f"{path}: the heading's unit")
    check_count(f"The number of pulses in {path}", len(lines) + (not are_times), 2, MAX_PULSES)
    values = np.empty(len(lines))
    for k, (number, line) in enumerate(lines):
        cells = _cells(line, delimiter)
        if not column < len(cells) <= width:
            raise InputError(
                f"{path}, line {number}: expected {width} column(s). A table needs a heading "
                "'time' or 'interval', and every row filled in."
            )
        cell = cells[column]
        values[k] = parse_quantity(cell, unit, name=f"{path}, line {number}")
        values[k] *= 1.0 if cell[-1].isalpha() else scale
    times = values if are_times else from_intervals(values)
    if len(wrong := np.flatnonzero(np.diff(times) <= 0)):
        fix = "times must rise. If these are intervals, put the heading 'interval' above them"
        problem = fix if are_times else "an interval must be above zero"
        raise InputError(f"{path}, line {lines[wrong[0] + are_times][0]}: {problem}.")
    return times


def _find_heading(line: str) -> tuple[str, int, int, re.Match[str]] | None:
    """The delimiter, the column that holds the train, the number of columns, and its heading."""
    if _NUMBER_FIRST.match(line):
        return None
    for delimiter in "\t;,":
        cells = _cells(line, delimiter)
        for column, cell in enumerate(cells):
            heading = _HEADING.fullmatch(cell)
            if heading and (heading["unit"] or "s").lower().endswith(("s", "sec")):
                return delimiter, column, len(cells), heading
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    quoted = '"' in line and len(line) < csv.field_size_limit()
    cells = next(csv.reader([line], delimiter=delimiter)) if quoted else line.split(delimiter)
    cells = [cell.strip().rstrip(",;") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
