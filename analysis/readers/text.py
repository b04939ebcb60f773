"""Plain tables, and the exports that are a plain table under some settings."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from analysis.readers.capture import Capture, Channel, Unreadable
from analysis.readers.columns import Column, pulse_channel, to_channels
from analysis.readers.layout import TAP_HEADINGS, Layout, find_layout, is_blank
from analysis.readers.text_file import Block, open_text


def read_table(file: BinaryIO, dt: float | None) -> Capture:
    with open_text(file) as text:
        layout = find_layout(text.head)
        if dt is not None:
            layout = replace(layout, clock=replace(layout.clock, dt=dt))
        if layout.rows_promised > text.size:
            raise _too_few_rows(layout, f"{text.size:,} bytes")
        if listed := _read_pulse_rows(text.blocks(layout), layout):
            return Capture("list of pulse times", listed, tuple(text.notes))
        columns = text.columns(layout)
        if len(columns[0].values) < layout.rows_promised - 2:
            raise _too_few_rows(layout, f"{len(columns[0].values):,} rows")
        channels = to_channels(columns, layout.clock, text.notes)
    kind = f"{layout.make} text" if layout.make else "text table"
    if isinstance(channels[0].data, np.ndarray):
        kind = "list of pulse times"
    return Capture(kind, channels, tuple(text.notes))


def _too_few_rows(layout: Layout, held: str) -> Unreadable:
    return Unreadable(
        f"is cut short: its header gives {layout.rows_promised:,.0f} samples, and it has {held}. "
        "Save or copy it again; if it was shortened on purpose, correct the header."
    )


def _read_pulse_rows(blocks: Iterator[Block], layout: Layout) -> list[Channel]:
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
    for only_drawn in ("snapshot", "overview"):
        times.pop(only_drawn, None)
    return [
        replace(pulse_channel(Column(replace(heading, name=name), np.sort(each)), 0), segment=part)
        for part, by_name in enumerate(times.values())
        for name, each in by_name.items()
    ]
