"""Turning the lines of a table into numbers, and noting whatever is not taken."""

import math
import re

import numpy as np

from analysis.core.records import Floats
from analysis.readers.capture import Unreadable
from analysis.readers.dialect import ACCOUNTING, parse_stamp
from analysis.readers.headings import Heading
from analysis.readers.layout import Layout, is_blank

_MOST_FOOTER_LINES = 12
_MOST_COLUMNS_NAMED = 20


class RowParser:
    """Uses NumPy's parser, and goes cell by cell through any block that it refuses."""

    def __init__(self, layout: Layout) -> None:
        self._dialect, self._headings = layout.dialect, layout.headings
        self._labels, self._known = layout.labels, {*layout.headings, *layout.settings}
        self._left_out: set[int] = set()
        self._has_accounting = False
        self._origin: tuple[int, float] | None = None
        # Lines of text, which are an error if more data follow them.
        self._footer: list[tuple[int, str]] = []

    @property
    def notes(self) -> list[str]:
        notes = [
            f"{self._labels.get(place) or f'Column {place + 1}'} is left out: "
            "it holds no numbers in the first rows."
            for place in sorted(self._left_out)[:_MOST_COLUMNS_NAMED]
        ]
        if (more := len(self._left_out) - _MOST_COLUMNS_NAMED) > 0:
            notes.append(f"{more:,} more such columns are left out.")
        if self._has_accounting:
            notes.append("Numbers written like (0.25) or 0.25- are read as negative.")
        if self._footer:
            notes.append(f"The text from line {self._footer[0][0]:,} on is left out.")
        return notes

    def parse(self, number: int, block: str) -> Floats:
        if not self._footer and (table := self._quickly(block)) is not None:
            if self._count_words(block) > np.count_nonzero(~np.isnan(table)):
                for line in block.split("\n"):
                    self._note_other_cells(self._dialect.split(line))
            return table
        rows = [
            row
            for place, line in enumerate(block.split("\n"), number)
            if not is_blank(line) and (row := self._row(place, line))
        ]
        return np.array(rows, np.float64).reshape(-1, len(self._headings))

    def _count_words(self, block: str) -> int:
        """At least the number of filled cells, found without splitting them."""
        codes = np.frombuffer(f" {block}".encode(), np.uint8)
        gaps = (codes <= ord(" ")) | (codes == ord(self._dialect.separator or " "))
        return int(np.count_nonzero(gaps[:-1] & ~gaps[1:]))

    def _note_other_cells(self, cells: list[str]) -> None:
        self._left_out.update(
            place for place, cell in enumerate(cells) if cell and place not in self._known
        )

    def _quickly(self, block: str) -> Floats | None:
        separator = self._dialect.separator
        if self._dialect.decimal_comma:
            if separator == "," or "." in block:
                return None
            block = block.replace(",", ".")
        if not block.strip():
            return None
        lines, places = block.split("\n"), list(self._headings)
        # LabVIEW leaves its first column empty, which NumPy would refuse.
        indented = separator and block.count("\n" + separator) + block.startswith(separator)
        skipped = int(places[0] == 0 and indented == len(lines) - lines.count(""))
        try:
            table = np.loadtxt(
                lines,
                delimiter=separator,
                usecols=places[skipped:] or places,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        return np.insert(table, 0, np.nan, axis=1) if skipped else table

    def _row(self, number: int, line: str) -> list[float] | None:
        cells = self._dialect.split(line)
        cells += [""] * (max(self._headings) + 1 - len(cells))
        values = [self._value(cells[place], each) for place, each in self._headings.items()]
        row = [value for value in values if value is not None]
        if len(row) < len(values):
            self._footer.append((number, cells[list(self._headings)[values.index(None)]]))
            words = values[0] is None and not re.match(r"[-+.\d]", self._footer[-1][1])
            if words and len(self._footer) <= _MOST_FOOTER_LINES:
                return None
        if self._footer:
            number, cell = self._footer[0]
            mark = "commas" if self._dialect.decimal_comma else "points"
            raise Unreadable(
                f"has {cell[:40]!r} in place of a number on line {number:,} (its other numbers "
                f"have decimal {mark}). Mend or delete that line."
            )
        self._note_other_cells(cells)
        return None if all(map(math.isnan, row)) else row

    def _value(self, cell: str, heading: Heading) -> float | None:
        value = self._dialect.number(cell, heading.scale)
        if cell.endswith((")", "-")) and ACCOUNTING.fullmatch(cell):
            self._has_accounting = True
        if value is None and (stamp := parse_stamp(cell)):
            self._origin = self._origin or stamp
            return (stamp[0] - self._origin[0] + (stamp[1] - self._origin[1])) / heading.scale
        return value
