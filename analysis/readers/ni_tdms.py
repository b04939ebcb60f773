"""National Instruments `.tdms` files, read by npTDMS."""

import contextlib
import logging
import os
from collections import Counter
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from analysis.readers.capture import (
    Capture,
    Channel,
    Unreadable,
    check_room,
    cut_short,
    states_no_interval,
    unpack,
)
from analysis.readers.columns import Clock, Column, even_channel, timed_channels
from analysis.readers.headings import Heading, parse_heading, parse_unit, signal_unit
from analysis.readers.libraries import import_extra, library_faults

_WHAT = "an NI .tdms file"
_LEAD_IN_BYTES = 28
_BIG_ENDIAN = 1 << 6
_NEVER_CLOSED = 2**64 - 1
_SECOND = np.timedelta64(1, "s")
# A start that was never set is written as 1904.
_EARLIEST_START = np.datetime64("1905")


def is_tdms(head: bytes) -> bool:
    return head.startswith(b"TDSm")


def read_tdms(file: BinaryIO, dt: float | None) -> Capture:
    nptdms = import_extra("nptdms", _WHAT)
    notes = _check_segments(file)
    file.seek(0)
    with library_faults(_WHAT), _warnings_as_notes(nptdms, notes):
        groups = [group.channels() for group in nptdms.TdmsFile.read(file).groups()]
        sources = [source for group in groups for source in group]
        uses = Counter(source.name for source in sources)
        origin = next((start for start in map(_start, sources) if start is not None), None)
        channels: list[Channel] = []
        untimed: list[str] = []
        for group in groups:
            time = next(filter(_is_clock, group), None)
            for source in group:
                name = source.name
                name = name if uses[name] == 1 else f"{source.group_name}/{name}"
                if source is time:
                    if sum(len(each) == len(time) for each in group) == 1:
                        notes.append(f"{name} holds times for no signal, and is left out.")
                    continue
                if fault := _why_no_signal(source):
                    notes.append(f"{name} {fault}, and is left out.")
                elif found := _channels(name, source, time, origin, dt, notes):
                    channels += found
                else:
                    untimed.append(name)
    if untimed and not channels:
        raise states_no_interval()
    if not channels:
        raise Unreadable(f"holds no signal against time. {' '.join(notes[:3])}".strip())
    notes += [f"{name} states no sample interval, and is left out. Give --dt." for name in untimed]
    return Capture("NI TDMS", channels, tuple(notes))


def _check_segments(file: BinaryIO) -> list[str]:
    """Hold each segment's length against the file's size, which npTDMS only warns of."""
    at, size = 0, os.fstat(file.fileno()).st_size
    while at < size:
        tag, contents = unpack(file, "<4sI", at)
        length, metadata = unpack(file, ">2Q" if contents & _BIG_ENDIAN else "<2Q", at + 12)
        if tag != b"TDSm" or metadata > length:
            raise cut_short(f"no segment starts at byte {at:,}")
        if length == _NEVER_CLOSED:
            return ["Its writer never closed it, so the end of the record may be missing."]
        check_room(file, at + _LEAD_IN_BYTES, length, f"a segment of {length:,} bytes")
        at += _LEAD_IN_BYTES + length
    return []


@contextlib.contextmanager
def _warnings_as_notes(nptdms: Any, notes: list[str]) -> Iterator[None]:
    def keep(record: logging.LogRecord) -> bool:
        if (note := f"npTDMS warns: {record.getMessage()}") not in notes[-10:]:
            notes.append(note)
        return False

    handler = nptdms.log.log_manager.console_handler
    handler.addFilter(keep)
    try:
        yield
    finally:
        handler.removeFilter(keep)


def _start(source: Any) -> Any:
    start = source.properties.get("wf_start_time")
    return start if isinstance(start, np.datetime64) and start > _EARLIEST_START else None


def _is_clock(source: Any) -> bool:
    """An accelerometer's X and a thermometer's T are named like times, but are none."""
    if len(source) < 2 or source.dtype.kind not in "iufM":
        return False
    heading = parse_heading(source.name)
    unit = str(source.properties.get("unit_string", ""))
    in_seconds = not unit or Heading("", *parse_unit(unit) or ()).is_time
    named = heading.named_time and in_seconds
    return source.dtype.kind == "M" or (named and Column(heading, source[:]).rises)


def _why_no_signal(source: Any) -> str:
    if not len(source):
        return "is empty"
    if source.dtype.kind not in "biuf":
        return "does not hold real numbers"
    across = (source.properties.get(key, "") for key in ("wf_xunit_string", "wf_xname"))
    return "is a spectrum" if {"Hz", "Frequency"} & set(across) else ""


def _channels(
    name: str, source: Any, time: Any, origin: Any, dt: float | None, notes: list[str]
) -> list[Channel]:
    """Timed by its group's channel of times, by its own properties or by `dt`; or else nothing."""
    stated = source.properties
    column = Column(Heading(name, *signal_unit(str(stated.get("unit_string", "")))), source[:])
    if time is not None and len(time) == len(source):
        return list(timed_channels(_time_column(time), [column], Clock(), notes))
    _, scale = parse_unit(str(stated.get("wf_xunit_string", ""))) or ("s", 1.0)
    if not (dt := float(stated.get("wf_increment", 0)) * scale or dt):
        return []
    t0 = float(stated.get("wf_start_offset", 0)) * scale
    if (start := _start(source)) is not None:
        t0 += float((start - origin) / _SECOND)
    return [even_channel(column, t0, dt, notes)]


def _time_column(source: Any) -> Column:
    values = source[:]
    if values.dtype.kind == "M":
        return Column(Heading("time", "s"), (values - values[0]) / _SECOND)
    heading = parse_heading(source.name, str(source.properties.get("unit_string", "")))
    return Column(heading, values.astype(np.float64))
