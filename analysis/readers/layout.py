"""Finding the table in the head of a text export: where it starts, and what its header says."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from analysis.core.errors import InputError
from analysis.core.quantities import parse_quantity
from analysis.readers.capture import MAX_CHANNELS, Unreadable
from analysis.readers.columns import Clock
from analysis.readers.dialect import Dialect, detect_dialect, unwrap_cells
from analysis.readers.headings import Heading, parse_heading, parse_unit

COMMENT_MARKS = ("#", "%", "//", "!")
TAP_HEADINGS = ("tap", "channel", "stage", "node")
_ROWS_JUDGED = 40
_SETTING = re.compile(
    r"(scale|offset|version|interval|rate|length|number|units?|position|model|label|:)$", re.I
)
_INTERVAL_KEYS = (
    *("increment", "tinc", "xinc", "dt", "time interval"),
    *("sample interval", "sampling interval", "sample period", "sampling period"),
)
_MAKES = {
    "WaveForms": r"digilent waveforms",
    "LeCroy": r"^\W*lecroy",
    "Rigol": r"\bincrement\b|\btinc\b|\bch\dv\b|^\W*x?\W+ch\d.*\n\W*second",
    "Keysight": r"^\W*(x-axis|xinc)",
    "Siglent": r"^\W*second\W+(volt|value)",
    "Tektronix": r"^\W*record length",
    "PicoScope": r"^\W*\(.?s\)",
    "Saleae": r"^\W*time ?\[s\]",
}


@dataclass(frozen=True)
class Layout:
    """`start` is the first line of data, from 0. `headings` are by column, of those with data.

    `labels` name the other columns, except for those that hold `settings`.
    """

    dialect: Dialect
    start: int
    headings: dict[int, Heading]
    labels: dict[int, str] = field(default_factory=dict)
    settings: frozenset[int] = frozenset()
    make: str = ""
    clock: Clock = field(default_factory=Clock)
    rows_promised: float = 0


def is_blank(line: str) -> bool:
    """Whether a line has no data: it is empty, a comment or a rule."""
    return not line.strip(' \t\xa0,;|"-=\x1a\0') or line.lstrip().startswith(COMMENT_MARKS)


def find_layout(lines: Sequence[str]) -> Layout:
    lines = unwrap_cells(lines)
    filled = [number for number, line in enumerate(lines) if not is_blank(line)]
    dialect = detect_dialect([lines[number] for number in filled[-_ROWS_JUDGED:]])
    rows = [dialect.split(line) for line in lines]
    if max(map(len, rows), default=0) > MAX_CHANNELS:
        raise Unreadable(
            f"has a row of over {MAX_CHANNELS:,} cells. Put each channel in a column of its own."
        )
    # Tektronix's small scopes write their settings in three columns beside the data.
    beside = [
        place
        for row in rows[:20]
        for place, cell in enumerate(row[:-4])
        if cell.lower() == "record length" and all(map(dialect.is_number, row[place + 3 :][:2]))
    ]
    aside = frozenset(place + step for place in beside for step in range(3))
    worded = set(aside) | text_columns([rows[number] for number in filled[-_ROWS_JUDGED:]], dialect)
    worded |= _label_columns(rows[:20])
    start = _first_data_row(rows, filled, worded, dialect)
    body = [rows[number] for number in filled if number >= start]
    places = _numeric_columns(body, worded, dialect)
    if beside:
        settings = _settings([row[beside[0] :][:2] for row in rows[:_ROWS_JUDGED]], dialect)
        headings, labels = _headings_beside(rows[:_ROWS_JUDGED], beside), {}
    else:
        settings = _settings(rows[:start], dialect)
        names, units = _heading_rows(lines[:start], places, dialect)
        # A channel may be empty for the whole head of the file.
        width = min(map(len, body[:_ROWS_JUDGED]))
        places += [
            place
            for place, name in enumerate(names[:width])
            if place not in worded
            and name
            and not re.match(r"start$|increment$|\w+ *=", name, re.I)
        ]
        headings = {
            place: parse_heading(_cell(names, place), _cell(units, place))
            for place in sorted(set(places))
        }
        labels = {place: _cell(names, place) for place in sorted(worded)}
        _check_headings(names, places, dialect)
        for place, label in labels.items():
            if parse_heading(label).unit == "s":
                raise Unreadable(
                    f"has {_cell(body[0], place)[:40]!r} in place of a number under {label!r}. "
                    "Save the times as plain numbers."
                )
    header = "\n".join(lines[: start + 1])
    makes = (make for make, mark in _MAKES.items() if re.search(mark, header, re.I | re.M))
    make = next(makes, "")
    return Layout(dialect, start, headings, labels, aside, make, *_promises(settings, dialect))


def _cell(row: Sequence[str], place: int) -> str:
    return row[place] if place < len(row) else ""


def _is_text(cell: str, dialect: Dialect) -> bool:
    return dialect.number(cell) is None and not dialect.is_number(cell)


def text_columns(last_rows: list[list[str]], dialect: Dialect) -> set[int]:
    """The columns of labels or remarks that run beside the numbers."""
    rows = [row for row in last_rows if any(map(dialect.is_number, row))]
    rows = rows[len(rows) // 2 :]
    return {
        place
        for place in range(max(map(len, rows), default=0))
        if any(_is_text(_cell(row, place), dialect) for row in rows)
        and not any(dialect.is_number(_cell(row, place)) for row in rows)
    }


def _label_columns(first_rows: list[list[str]]) -> set[int]:
    """In a list with one pulse to a row, the columns that name its tap and recording."""
    for row in first_rows:
        names = [cell.lower() for cell in row if cell]
        others = [name for name in names if name not in (*TAP_HEADINGS, "recording")]
        if set(names) & set(TAP_HEADINGS) and [parse_heading(n).is_time for n in others] == [True]:
            return {place for place, cell in enumerate(row) if cell.lower() != others[0]}
    return set()


def _numeric_columns(body: list[list[str]], worded: set[int], dialect: Dialect) -> list[int]:
    return [
        place
        for place in range(max(map(len, body)))
        if place not in worded and any(dialect.is_number(_cell(row, place)) for row in body)
    ]


def _first_data_row(
    rows: list[list[str]], filled: list[int], worded: set[int], dialect: Dialect
) -> int:
    def numbers(number: int) -> int:
        cells = [cell for place, cell in enumerate(rows[number]) if place not in worded]
        if any(_is_text(cell, dialect) for cell in cells) or rows[number][0].lower() == "x":
            return 0
        return sum(map(dialect.is_number, cells))

    for number, following in zip(filled, [*filled[1:], None], strict=False):
        # A lone number is a title if text follows it.
        if (count := numbers(number)) and (count > 1 or following is None or numbers(following)):
            return number
    raise Unreadable(
        "holds no table of numbers, and is in no known binary format. "
        "Save the waveform as CSV, with a time column."
    )


def _heading_rows(
    header: Sequence[str], places: list[int], dialect: Dialect
) -> tuple[list[str], list[str]]:
    """The row of names and the row of units; either may be empty."""
    names: list[str] = []
    units: list[str] = []
    lines = [line for line in header if line.strip(' \t,;|"-=')]
    for line in lines[:-5:-1]:
        row = _heading_cells(line, places, dialect)
        cells = [_cell(row, place) for place in places]
        if row and _SETTING.search(row[0]) and not row[0].lower().startswith("sample n"):
            break
        if not (units or names) and _are_units(cells):
            units = row
        elif len(row) > places[0] + (len(places) > 1) and any(cells):
            if names:
                _check_under_names(row, names, places, dialect)
                break
            names = row
        elif names:
            break
    if units and names and names[0].lower() == "source":
        names[0] = ""
    return names, units


def _check_under_names(
    above: list[str], row: list[str], places: list[int], dialect: Dialect
) -> None:
    """A damaged row of units or numbers must not pass for the names, and hide the true ones."""
    first, *others = (_cell(row, place) for place in places)
    heading, higher = parse_heading(first), parse_heading(_cell(above, places[0]))
    if heading.is_time or heading.may_be_index or not higher.is_time:
        return
    if others and _are_units(others):
        raise Unreadable(f"gives {higher.name} in {first[:40]!r}, which is not a known unit.")
    if any(map(dialect.is_number, others)):
        raise _text_in_first_row(row)


def _text_in_first_row(row: list[str]) -> Unreadable:
    return Unreadable(
        f"has text among the numbers of its first row: {' '.join(row)[:60]!r}. Mend or delete it."
    )


def _heading_cells(line: str, places: list[int], dialect: Dialect) -> list[str]:
    remark, width = line.lstrip().startswith(COMMENT_MARKS), places[-1] + 1
    text = line.lstrip("#%/! ") if remark else line
    row = dialect.split(text)
    if dialect.separator is not None and len(row) >= width and not remark:
        return row
    readings = [row, re.split(r"\s{2,}|\t", text.strip()), re.split(r"\s+(?![(\[])", text.strip())]
    readings += [replace(dialect, separator=each).split(text) for each in ",;"]
    fitting = (reading for reading in readings if len(reading) == width)
    return next(fitting, [] if remark or dialect.separator is None else row)


def _are_units(cells: list[str]) -> bool:
    def is_unit(cell: str) -> bool:
        return bool(parse_unit(cell) or re.fullmatch(r"[(\[].*[)\]]|value|-?", cell, re.I))

    lone_letters = all(cell.lower() in ("a", "v", "") for cell in cells)
    marked = any(parse_unit(cell) or cell.startswith(("(", "[")) for cell in cells)
    return marked and all(map(is_unit, cells)) and not lone_letters


def _check_headings(names: list[str], places: list[int], dialect: Dialect) -> None:
    if names and dialect.is_number(names[0]):
        raise _text_in_first_row(names)
    if names and dialect.separator == "," and max(places) >= len(names):
        raise Unreadable(
            f"names {len(names)} columns but has rows of {max(places) + 1}, so its commas may mark "
            "both columns and decimals. Save it with semicolons, or name every column."
        )


def _headings_beside(rows: list[list[str]], blocks: list[int]) -> dict[int, Heading]:
    headings = {}
    for place in blocks:
        own = {_cell(row, place).lower(): _cell(row, place + 1) for row in rows}
        headings[place + 3] = parse_heading("time", own.get("horizontal units", ""))
        headings[place + 4] = parse_heading(own.get("source", ""), own.get("vertical units", ""))
    return headings


def _settings(rows: list[list[str]], dialect: Dialect) -> dict[str, str]:
    """The header's values by lower-case key, however the make writes them."""
    settings: dict[str, str] = {}
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        if dialect.separator is None:
            row = re.split(r"\s+(?=\S*\d)", " ".join(row))
        for place, cell in enumerate(row):
            key, _, value = re.sub("=", ":", cell).partition(":")
            key = key.strip("#%; \t").lower()
            if key in ("start", "increment") and place:
                value = _cell(below, place)
            settings.setdefault(key, value.strip() or _value_after(row, place))
    return settings


def _value_after(row: list[str], place: int) -> str:
    # Owon pads its keys with tabs and a colon, which become cells where tabs separate.
    padding = row[place + 1 : place + 6]
    return _cell(row, place + (padding.index(":") + 2 if ":" in padding else 1))


def _promises(settings: dict[str, str], dialect: Dialect) -> tuple[Clock, float]:
    """The sampling, and the number of rows, that the header states."""

    def stated(*keys: str, unit: str = "") -> float | None:
        for key in keys:
            # Siglent writes "CH1:2e-06" and "Analog:14000".
            words = re.sub(r"[A-Za-z]\w*:\s*", "", settings.get(key, "")).replace("Sa/s", "Hz")
            words = words.replace(",", ".") if dialect.decimal_comma else words
            for text in (words, *words.split()[:1]):
                try:
                    return parse_quantity(text, unit)
                except InputError:
                    continue
        return None

    rate = stated("sample rate", "samplerate", "sampling rate", unit="Hz")
    dt = stated(*_INTERVAL_KEYS, unit="s")
    dt = dt or (1 / rate if rate else None)
    t0 = stated("t0", "xorg", "start", unit="s")
    segments = max(int(stated("segments") or 1), 1)
    rows = stated("record length", "samples", "points") or segments * (stated("segmentsize") or 0)
    gating = re.findall(r"[\d.]+", settings.get("gating", "").replace(",", "."))
    if gating and [gate.partition(".")[0] for gate in gating] != ["0", "100"]:
        rows = 0
    return Clock(dt if dt and 0 < dt < math.inf else None, t0 or 0.0, segments), rows
