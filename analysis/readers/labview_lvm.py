"""LabVIEW `.lvm` text: a file header, and segments that may each have a header of their own."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import BinaryIO

import numpy as np

from analysis.readers.capture import (
    Capture,
    Channel,
    check_channel_count,
    check_segment_count,
    cut_short,
    not_against_time,
    states_no_interval,
)
from analysis.readers.columns import Clock, Column, even_channel, timed_channels, without_empty
from analysis.readers.dialect import Dialect, dialect_after
from analysis.readers.headings import Heading, signal_unit
from analysis.readers.layout import Layout
from analysis.readers.text_file import head_text, open_text

_SIGNATURE = re.compile(r'^"?LabVIEW Measurement', re.M)
_TIME = Heading("time", "s")


@dataclass(frozen=True)
class _Header:
    """Rows by their first cell. A channel's settings are in the column of its samples."""

    rows: dict[str, list[str]]
    dialect: Dialect

    def text(self, key: str, place: int) -> str:
        return "".join(self.rows.get(key, [])[place : place + 1])

    def number(self, key: str, place: int) -> float:
        """The setting, or 0 where it is absent."""
        value = self.dialect.number(self.text(key, place) or "0")
        if value is None or not math.isfinite(value):
            raise cut_short(f"its {key} is {self.text(key, place)[:40]!r}")
        return value

    def headings(self) -> dict[int, Heading]:
        names = self.rows.get("X_Value", [])
        if "Comment" in names:
            names = names[: len(names) - 1 - names[::-1].index("Comment")]
        if len(names) < 2:
            raise cut_short("it has no row of names that starts with X_Value")
        check_channel_count(len(names) - 1)
        return {
            place: _TIME
            if name == "X_Value"
            else Heading(name or f"CH{place}", *signal_unit(self.text("Y_Unit_Label", place)))
            for place, name in enumerate(names)
        }


@dataclass
class _Record:
    """Segments that follow each other without a break, under the header of the first."""

    header: _Header
    parts: list[list[Column]] = field(default_factory=list)
    rows: int = 0

    def continues_in(self, header: _Header, columns: list[Column]) -> bool:
        if header.headings() != self.header.headings():
            return False
        step = self.header.number("Delta_X", 1)
        last, first = self.parts[-1][0].values[-1], columns[0].values[0]
        if np.isnan(first):
            last = self.header.number("X0", 1) + (self.rows - 1) * step
            first = header.number("X0", 1)
            # Delta_X is rounded to a microsecond, which adds up over the rows.
            slack = step / 2 + min(5e-7, step / 200) * self.rows
            return header.number("Delta_X", 1) == step and abs(first - last - step) < slack
        # A loop that writes one row at a time keeps its own pace, whatever Delta_X says.
        return bool(first > last and (first - last < 1.5 * step or len(columns[0].values) == 1))


def is_lvm(head: bytes) -> bool:
    return bool(_SIGNATURE.search(head_text(head)))


def read_lvm(file: BinaryIO, dt: float | None) -> Capture:
    records: list[_Record] = []
    with open_text(file) as text:
        dialect = dialect_after("(?:separator|x_value)", text.head)
        start = next((at for at, line in enumerate(text.head) if _SIGNATURE.match(line)), 0)
        header = _Header({}, dialect)
        for _, lines, blocks in text.sections(Layout(dialect, start, {})):
            rows = {row[0]: row for row in map(dialect.split, lines) if row}
            header = _Header(header.rows | rows, dialect)
            headings = header.headings()
            layout = Layout(dialect, start, headings, labels={len(headings): "Comment"})
            columns = text.columns(layout, blocks)
            if not records or not records[-1].continues_in(header, columns):
                records.append(_Record(header))
                check_segment_count(len(records))
            records[-1].parts.append(columns)
            records[-1].rows += len(columns[0].values)
        notes = text.notes
    if len(columns[0].values) % (promised := _rows_in_a_write(header)):
        notes.append(
            f"It ends with {len(columns[0].values):,} rows, where its header gives {promised:,} "
            "for each write. It may be cut short."
        )
    channels: list[Channel] = []
    for record in records:
        first = max((each.segment + 1 for each in channels[-len(headings) :]), default=0)
        found = _channels(record, dt, notes)
        channels += [replace(each, segment=first + each.segment) for each in found]
    if not channels:
        raise not_against_time("a spectrum, or nothing")
    return Capture("LabVIEW text", channels, tuple(notes))


def _rows_in_a_write(header: _Header) -> int:
    return int(max(1, *(header.number("Samples", place) for place in header.headings() if place)))


def _channels(record: _Record, dt: float | None, notes: list[str]) -> list[Channel]:
    header = record.header
    channels: list[Channel] = []
    for place, parts in enumerate(zip(*record.parts, strict=True)):
        values = np.concatenate([part.values for part in parts]) if parts[1:] else parts[0].values
        column = Column(parts[0].heading, values)
        if column.heading is _TIME:
            time = column
        elif header.text("X_Dimension", place) == "Frequency":
            notes.append(f"{column.heading.name} is a spectrum, and is left out.")
        elif without_empty([column], notes):
            step = dt or header.number("Delta_X", place) or None
            if not np.isnan(time.values).all():
                # Without a header between them, writes may still each start from zero.
                writes = math.ceil(len(values) / max(_rows_in_a_write(header), 2))
                channels += timed_channels(time, [column], Clock(step, segments=writes), notes)
                continue
            if step is None:
                raise states_no_interval()
            channels.append(even_channel(column, header.number("X0", place), step, notes))
            if not dt and re.fullmatch(r"0[.,]000\d\d[1-9]", header.text("Delta_X", place)):
                notes.append(
                    f"Delta_X is rounded to a microsecond, so times may be off by "
                    f"{5e-7 / step:.2%}. Give --dt if you know it better."
                )
    return channels
