"""Text exports and plain tables, read a block at a time."""

import array
import io
import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO, TextIO

import numpy as np

from analysis.core.files import detect_encoding
from analysis.core.progress import Progress
from analysis.core.records import Floats
from analysis.readers.capture import Capture, Channel, Unreadable, cut_short
from analysis.readers.columns import Column, pulse_channel, to_channels
from analysis.readers.dialect import parse_stamp
from analysis.readers.headings import Heading
from analysis.readers.layout import TAP_HEADINGS, Layout, find_layout, is_blank

_HEAD_CHARACTERS = 1 << 17
_BLOCK_CHARACTERS = 1 << 20
_HEAD_LINES = 1200
# Signals in a larger file are kept as float32, which is finer than any scope.
_FLOAT64_BYTES = 32 * 2**20
_MOST_FOOTER_LINES = 12


def read_table(file: BinaryIO, dt: float | None) -> Capture:
    encoding = detect_encoding(file.read(_HEAD_CHARACTERS))
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, errors="replace")
    try:
        head = text.read(_HEAD_CHARACTERS)
        lines = head.split("\n")
        if len(head) == _HEAD_CHARACTERS:
            lines = lines[:-1][:_HEAD_LINES]
        layout = find_layout(lines)
        if dt is not None:
            layout = replace(layout, clock=replace(layout.clock, dt=dt))
        text.seek(0)
        for _ in range(layout.start):
            text.readline()
        size = os.fstat(file.fileno()).st_size
        if layout.rows_promised > size:
            raise _too_few_rows(layout, f"{size:,} bytes")
        blocks = _blocks(text, file, layout, size)
        if listed := _read_pulse_rows(blocks, layout):
            return Capture("list of pulse times", listed)
        notes: list[str] = []
        columns = _read_columns(blocks, layout, size > _FLOAT64_BYTES, notes)
    finally:
        text.detach()
    if len(columns[0].values) < layout.rows_promised - 2:
        raise _too_few_rows(layout, f"{len(columns[0].values):,} rows")
    channels = to_channels(columns, layout.clock, notes)
    kind = f"{layout.make} text" if layout.make else "text table"
    if isinstance(channels[0].data, np.ndarray):
        kind = "list of pulse times"
    return Capture(kind, channels, tuple(notes))


def _too_few_rows(layout: Layout, held: str) -> Unreadable:
    return Unreadable(
        f"is cut short: its header gives {layout.rows_promised:,.0f} samples, and it has {held}. "
        "Save or copy it again; if it was shortened on purpose, correct the header."
    )


def _blocks(text: TextIO, file: BinaryIO, layout: Layout, size: int) -> Iterator[tuple[int, str]]:
    """Whole lines of the table, with the number of the first."""
    number, reached, progress = layout.start + 1, 0, Progress("Reading", size)
    before = ""
    while block := text.read(_BLOCK_CHARACTERS):
        rest = text.readline(_BLOCK_CHARACTERS)
        if len(rest) == _BLOCK_CHARACTERS:
            raise cut_short(f"a line after line {number:,} never ends")
        block += rest
        if not block.endswith("\n"):
            _check_last_line((before + block[-8192:]).split("\n")[1:], layout)
        yield number, block
        number, before = number + block.count("\n"), block[-8192:] if len(block) > 8192 else ""
        progress.advance(file.tell() - reached)
        reached = file.tell()


def _check_last_line(lines: list[str], layout: Layout) -> None:
    """Refuse an unended last line that falls short of the pattern of those before it."""
    rows = [layout.dialect.split(line) for line in lines[-30:] if not is_blank(line)]
    if len(rows) < 10 or is_blank(lines[-1]) or not re.match(r"[-+\d]", rows[-1][0]):
        return
    *earlier, last = rows
    endings = [re.sub(r"\d", "0", re.sub(r"^[-+]?\d*|[-+]", "", row[-1])) for row in rows]
    clipped = len(set(endings[:-1])) == 1 and len(endings[-1]) < len(endings[0])
    if len(last) < min(map(len, earlier)) or clipped:
        raise cut_short(f"it ends in the middle of a row, at {lines[-1][-40:]!r}")


def _read_columns(
    blocks: Iterator[tuple[int, str]], layout: Layout, large: bool, notes: list[str]
) -> list[Column]:
    parser, headings = _RowParser(layout), list(layout.headings.values())
    stores: list[array.array[float]] = []
    for number, block in blocks:
        table = parser.parse(number, block)
        if not stores:
            first = [Column(*each) for each in zip(headings, table.T, strict=True)]
            narrow = [large and not (each.heading.is_time or each.rises) for each in first]
            stores = [array.array("f" if each else "d") for each in narrow]
        for store, values in zip(stores, table.T, strict=True):
            with np.errstate(over="ignore"):
                store.frombytes(values.astype(store.typecode).tobytes())
    if parser.footer:
        notes.append(f"The text from line {parser.footer[0][0]:,} on is left out.")
    return [
        Column(heading, np.frombuffer(store, store.typecode))
        for heading, store in zip(headings, stores, strict=True)
    ]


class _RowParser:
    """Uses NumPy's parser, and goes cell by cell through any block that it refuses."""

    def __init__(self, layout: Layout) -> None:
        self._dialect, self._headings = layout.dialect, layout.headings
        self._origin: tuple[int, float] | None = None
        # Lines of text, which are an error if more data follow them.
        self.footer: list[tuple[int, str]] = []

    def parse(self, number: int, block: str) -> Floats:
        if not self.footer and (table := self._quickly(block)) is not None:
            return table
        rows = [
            row
            for place, line in enumerate(block.split("\n"), number)
            if not is_blank(line) and (row := self._row(place, line))
        ]
        return np.array(rows, np.float64).reshape(-1, len(self._headings))

    def _quickly(self, block: str) -> Floats | None:
        separator = self._dialect.separator
        if self._dialect.decimal_comma:
            if separator == "," or "." in block:
                return None
            block = block.replace(",", ".")
        if not block.strip():
            return None
        try:
            return np.loadtxt(
                block.split("\n"),
                delimiter=separator,
                usecols=list(self._headings),
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None

    def _row(self, number: int, line: str) -> list[float] | None:
        cells = self._dialect.split(line)
        cells += [""] * (max(self._headings) + 1 - len(cells))
        values = [self._value(cells[place], each) for place, each in self._headings.items()]
        row = [value for value in values if value is not None]
        if len(row) < len(values):
            self.footer.append((number, cells[list(self._headings)[values.index(None)]]))
            words = values[0] is None and not re.match(r"[-+.\d]", self.footer[-1][1])
            if words and len(self.footer) <= _MOST_FOOTER_LINES:
                return None
        if self.footer:
            number, cell = self.footer[0]
            mark = "commas" if self._dialect.decimal_comma else "points"
            raise Unreadable(
                f"has {cell[:40]!r} in place of a number on line {number:,} (its other numbers "
                f"have decimal {mark}). Mend or delete that line."
            )
        return None if all(map(math.isnan, row)) else row

    def _value(self, cell: str, heading: Heading) -> float | None:
        value = self._dialect.number(cell, heading.scale)
        if value is None and (stamp := parse_stamp(cell)):
            self._origin = self._origin or stamp
            return (stamp[0] - self._origin[0] + (stamp[1] - self._origin[1])) / heading.scale
        return value


def _read_pulse_rows(blocks: Iterator[tuple[int, str]], layout: Layout) -> list[Channel]:
    """Read a table with one pulse to a row, as a run's pulses.csv; nothing if it is another."""
    names = {place: each.name for place, each in layout.headings.items()} | layout.labels
    places = {name.lower(): place for place, name in names.items()}
    tap_at = next((places[name] for name in TAP_HEADINGS if name in places), None)
    others = [place for place in layout.headings if place not in (tap_at, places.get("recording"))]
    if tap_at is None or len(others) != 1 or not layout.headings[others[0]].is_time:
        return []
    heading, dialect = layout.headings[others[0]], layout.dialect
    times: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for first, block in blocks:
        for number, line in enumerate(block.split("\n"), first):
            if is_blank(line):
                continue
            cells = dict(enumerate(dialect.split(line)))
            time = dialect.number(cells.get(others[0], ""), heading.scale)
            if time is None or math.isnan(time) or not (tap := cells.get(tap_at)):
                raise Unreadable(f"has no tap and time on line {number:,}. Mend or delete it.")
            staged = names[tap_at].lower() != "channel" and re.fullmatch(r"[\d.]+", tap)
            times[cells.get(places.get("recording", -1), "")][f"v{tap}" if staged else tap] += [
                time
            ]
    times.pop("snapshot", None)
    return [
        replace(pulse_channel(Column(replace(heading, name=name), np.sort(each)), 0), segment=part)
        for part, by_name in enumerate(times.values())
        for name, each in by_name.items()
    ]
