"""Tables of results as CSV, terminal text and JSON."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

# Columns by heading. A missing number is NaN or None.
Table: TypeAlias = Mapping[str, Sequence[Any] | Any]


def rows(table: Table) -> list[tuple[Any, ...]]:
    return list(zip(*(jsonable(column) for column in table.values()), strict=True))


def cell_text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.5g}"
    return "–" if value is None else str(value)


def to_text(table: Table) -> str:
    lines = [list(table), *([cell_text(value) for value in row] for row in rows(table))]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def to_csv(table: Table) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows([_as_text(cell) for cell in row] for row in [tuple(table), *rows(table)])
    return buffer.getvalue()


def jsonable(value: Any) -> Any:
    """Plain Python values, with None for a number that is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)


def _as_text(cell: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell
