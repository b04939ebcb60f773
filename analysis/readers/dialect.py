"""How a text table is written: its separator, its decimal mark, and what counts as a number."""

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from analysis.readers.headings import parse_unit

_SEPARATORS = ("\t", ";", ",", "|", None)
_NO_VALUE = {"", "x", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "–"}
_PLAIN = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(rf"({_PLAIN})\s*([^\W\d]*)|[+-]?inf(?:inity)?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[,' \xa0\u202f]\d{3})+\.\d*")
_STAMP = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,](\d+))?(Z|[+-]\d\d:?\d\d)?")
# A spreadsheet's accounting formats write -0.25 as (0.25) or 0.25-.
_UNSIGNED = r"([.,]?\d[\d.,' ]*(?:[eE][+-]?\d+)?)"
ACCOUNTING = re.compile(rf"\( *{_UNSIGNED}\)|{_UNSIGNED}-")
_SWAP_MARKS = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class Dialect:
    """A `separator` of None is any run of spaces."""

    separator: str | None
    decimal_comma: bool

    def split(self, line: str) -> list[str]:
        if self.separator is None:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        cells = line.split(self.separator)
        if '"' in line and len(line) < csv.field_size_limit():
            [cells] = csv.reader([line], delimiter=self.separator, skipinitialspace=True)
        return [cell.strip().strip("\u200b\ufeff") for cell in cells]

    def number(self, cell: str, scale: float = 1.0) -> float | None:
        """The cell's value, NaN if it is empty, or None if it is text.

        A value with a unit of its own is divided by `scale`, that of its column.
        """
        if cell.lower() in _NO_VALUE:
            return math.nan
        text = cell.translate(_SWAP_MARKS) if self.decimal_comma else cell
        text = text.replace("−", "-").replace("∞", "inf").lstrip("'")
        if negative := ACCOUNTING.fullmatch(text):
            text = "-" + (negative[1] or negative[2]).strip()
        if _GROUPED.fullmatch(text):
            text = re.sub(r"[^\d.+-]", "", text)
        if not (match := _NUMBER.fullmatch(text)):
            return None
        if not match[2]:
            return float(text)
        unit = parse_unit(match[2])
        return float(match[1]) * unit[1] / scale if unit else None

    def is_number(self, cell: str) -> bool:
        value = self.number(cell)
        return bool(_STAMP.fullmatch(cell)) if value is None else not math.isnan(value)


def unwrap_cells(lines: Sequence[str]) -> list[str]:
    """Join the lines that a spreadsheet's wrapped heading spans. Lines keep their numbers."""
    joined = list(lines)
    for number in range(len(joined) - 1):
        line, following = joined[number], joined[number + 1]
        left_open = line.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', line)
        if left_open and any('"' in later for later in joined[number + 1 : number + 3]):
            joined[number : number + 2] = "", f"{line.rstrip()} {following}"
    return joined


def parse_stamp(cell: str) -> tuple[int, float] | None:
    """An ISO 8601 time as whole seconds and a fraction, since a float64 cannot hold both."""
    if not (match := _STAMP.fullmatch(cell)):
        return None
    try:
        moment = datetime.fromisoformat(match[1] + (match[3] or ""))
    except ValueError:
        return None
    seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return int(seconds), float(f"0.{match[2] or 0}")


def detect_dialect(lines: Sequence[str]) -> Dialect:
    """The dialect in which the most of `lines`, the last of a file's head, is numbers."""
    if _one_column_with_commas(lines):
        return Dialect(";", True)
    # The 1 of a heading such as "Channel 1" is a number in some dialects.
    lines = list(itertools.dropwhile(lambda line: line[0].isalpha(), lines)) or lines
    dialects = [Dialect(each, comma) for comma in (False, True) for each in _SEPARATORS]
    return max(dialects, key=lambda dialect: _score(dialect, lines))


def dialect_after(keyword: str, lines: Sequence[str]) -> Dialect:
    """The dialect of a format whose separator follows `keyword` at the start of a line."""
    found = re.search(rf'(?im)^\W*{keyword}[" ]*([\t;,|])', "\n".join(lines))
    separator = found[1] if found else None
    dialects = [Dialect(separator, decimal_comma) for decimal_comma in (False, True)]
    cells = [cell for line in lines[:100] for cell in dialects[0].split(line)]
    commas, points = (
        sum(bool(re.fullmatch(rf"[+-]?\d+{mark}\d+(?:[eE][+-]?\d+)?", cell)) for cell in cells)
        for mark in (",", r"\.")
    )
    return dialects[commas > points]


def _score(dialect: Dialect, lines: Sequence[str]) -> tuple[int, int]:
    """The digits that lie in numbers, and then the lines that hold the separator."""
    digits = Counter[bool]()
    for line in lines:
        for cell in dialect.split(line):
            digits[dialect.is_number(cell)] += sum(map(str.isdigit, cell))
    used = sum(dialect.separator in line for line in lines) if dialect.separator else 0
    return digits[True], used


def _one_column_with_commas(lines: Sequence[str]) -> bool:
    """Whether lines like `12,5` are decimals, and not two columns of whole numbers."""
    pairs = [re.fullmatch(r"\s*(-?\d+)(?:,(\d+(?:[eE][+-]?\d+)?))?\s*", line) for line in lines]
    found = [pair for pair in pairs if pair]
    if len(found) < max(len(lines) - 3, 1) or not any(pair[2] for pair in found):
        return False
    if any("," in line for line, pair in zip(lines, pairs, strict=True) if not pair):
        return False
    wholes = [pair[1] for pair in found]
    return len(set(wholes)) < len(wholes) or any(re.match(r"0\d|$", p[2] or "") for p in found)
