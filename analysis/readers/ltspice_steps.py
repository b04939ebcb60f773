"""LTspice's text export of a stepped run: one row of names, and a titled table for each step."""

import re
from dataclasses import replace
from typing import BinaryIO

from analysis.readers.capture import (
    Capture,
    Channel,
    check_channel_count,
    check_segment_count,
    cut_short,
    not_against_time,
)
from analysis.readers.columns import Clock, timed_channels, without_empty
from analysis.readers.dialect import dialect_after
from analysis.readers.headings import Heading, parse_heading
from analysis.readers.layout import Layout, is_blank
from analysis.readers.spice_raw import vector_unit
from analysis.readers.text_file import head_text, open_text

_STEP = re.compile(r'^"?Step Information:(.*?)(?:\((?:Run|Step): *(\d+)/(\d+)\).*)?$', re.M)
_STEPS_NAMED = 20


def is_ltspice_steps(head: bytes) -> bool:
    return bool(_STEP.search(head_text(head)))


def read_ltspice_steps(file: BinaryIO, _dt: float | None) -> Capture:
    channels: list[Channel] = []
    steps: list[re.Match[str]] = []
    with open_text(file) as text:
        start = next((at for at, line in enumerate(text.head) if _STEP.match(line)), 0)
        above = [line for line in text.head[:start] if not is_blank(line)][-1:]
        if not above:
            raise cut_short("it has no row of names")
        dialect = dialect_after("time", above + text.head[start:])
        time, *names = dialect.split(above[0].rstrip("\t ,;")) or [""]
        if not parse_heading(time).is_time:
            raise not_against_time(f"a sweep of {time[:40]!r}")
        check_channel_count(len(names))
        headings = [parse_heading(time), *(Heading(name, vector_unit(name)) for name in names)]
        layout = Layout(dialect, start, dict(enumerate(headings)))
        for number, title, blocks in text.sections(layout):
            found = [_STEP.match(line) for line in title]
            if len(found) != 1 or not found[0]:
                raise cut_short(f"line {number:,} does not start a step with samples")
            times, *signals = text.columns(layout, blocks)
            timed = timed_channels(times, without_empty(signals, text.notes), Clock(), text.notes)
            channels += [replace(channel, segment=len(steps)) for channel in timed]
            steps.append(found[0])
            check_segment_count(len(steps))
        notes = text.notes
    if not channels:
        raise cut_short("it has times but no signal")
    named = (f"{at} is {step[1].strip()}" for at, step in enumerate(steps[:_STEPS_NAMED]))
    notes.append(f"Each step is a segment: {'; '.join(named)}.")
    if steps[-1][3] and int(steps[-1][3]) != len(steps):
        notes.append(f"It holds {len(steps):,} of the run's {steps[-1][3]} steps.")
    return Capture("LTspice stepped text", channels, tuple(notes), simulated=True)
