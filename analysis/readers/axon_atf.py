"""Axon `.atf` text: records of `key=value`, a row of titles, and a column for each sweep."""

import re
from collections import Counter
from dataclasses import replace
from typing import BinaryIO

from analysis.readers.capture import Capture, check_channel_count, cut_short
from analysis.readers.columns import Clock, to_channels
from analysis.readers.dialect import detect_dialect
from analysis.readers.headings import Heading, parse_heading, signal_unit
from analysis.readers.layout import Layout, is_blank, text_columns
from analysis.readers.text_file import head_text, open_text

_SIGNATURE = re.compile(r'^"?ATF["\t ,;|]+\d', re.M)
_NUMBERS = re.compile(r'[\s",;]*[-+]?[.,]?\d')
_TITLE = re.compile(r"(.*?)\s*\(([^()]*)\)")


def is_atf(head: bytes) -> bool:
    return bool(_SIGNATURE.search(head_text(head)))


def read_atf(file: BinaryIO, dt: float | None) -> Capture:
    with open_text(file) as text:
        filled = [(at, line) for at, line in enumerate(text.head) if not is_blank(line)]
        first = next((n for n, (_, line) in enumerate(filled) if _SIGNATURE.match(line)), 0)
        # After the signature and the counts come the records, the titles and then the numbers.
        filled = filled[first + 2 :]
        numbered = (n for n, (_, line) in enumerate(filled) if _NUMBERS.match(line))
        if not (first_row := next(numbered, 0)):
            raise cut_short("it has no samples under a row of titles")
        table = filled[first_row - 1 :]
        last_lines = [line for _, line in table[1:][-10:]]
        dialect = detect_dialect(last_lines)
        titles = dialect.split(table[0][1].rstrip("\t ,;"))
        check_channel_count(len(titles))
        records = (dialect.split(line) for _, line in filled[:first_row])
        signals = next((row for row in records if row[0].lower() == "signals="), [])
        headings = {
            place: _heading(title, "".join(signals[place : place + 1]) if place else "")
            for place, title in enumerate(titles)
        }
        worded = text_columns([dialect.split(line) for line in last_lines], dialect)
        labels = {place: headings.pop(place).name for place in worded & set(headings) if place}
        columns = text.columns(Layout(dialect, table[0][0] + 1, headings, labels))
        notes = text.notes
    channels, seen = [], Counter[str]()
    for channel in to_channels(columns, Clock(dt), notes):
        channels.append(replace(channel, segment=seen[channel.name]))
        seen[channel.name] += 1
    return Capture("Axon text", channels, tuple(notes))


def _heading(title: str, signal: str) -> Heading:
    heading, parts = parse_heading(title), _TITLE.fullmatch(title)
    if heading.named_time or not parts:
        return replace(heading, name=signal or heading.name)
    return Heading(signal or parts[1], *signal_unit(parts[2]))
