"""From columns of numbers to channels: which is time, which are signals or pulse times."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.core.records import Floats, Waveform
from analysis.readers.capture import (
    Channel,
    Unreadable,
    not_against_time,
    sampled,
    states_no_interval,
)
from analysis.readers.headings import Heading
from analysis.readers.timebase import even_step

# Scopes write 9.9e37 for a sample beyond their range.
_OVER_RANGE = 1e30
_ROWS_JUDGED = 5000


@dataclass(frozen=True, eq=False)
class Column:
    """NaN stands for an empty cell."""

    heading: Heading
    values: NDArray[Any]

    @property
    def is_index(self) -> bool:
        head = self.values[:_ROWS_JUDGED]
        counts = head[0] in (0, 1) and len(head) > 2 and (np.diff(head) == 1).all()
        return self.heading.unit == "index" or bool(self.heading.may_be_index and counts)

    @property
    def rises(self) -> bool:
        """Whether the column could be a clock."""
        head = self.values[:_ROWS_JUDGED]
        head = head[np.isfinite(head)]
        rising, falling = (head[1:] > head[:-1]).sum(), (head[1:] < head[:-1]).sum()
        return bool(rising > 9 * falling and rising > len(head) / 200)


@dataclass(frozen=True)
class Clock:
    """What a header, or the user, says of the sampling."""

    dt: float | None = None
    t0: float = 0.0
    segments: int = 1


def to_channels(columns: list[Column], clock: Clock, notes: list[str]) -> list[Channel]:
    """Make channels of a table's columns, and add to `notes` what had to be repaired."""
    columns = without_empty(columns, notes)
    if not columns:
        raise Unreadable("holds no numbers. Save the waveform data, not the settings.")
    if columns[0].heading.unit == "Hz":
        raise not_against_time("a spectrum")
    index = columns[0] if len(columns) > 1 and columns[0].is_index else None
    rest = columns[1:] if index else columns
    if clock.dt is None and _are_pulse_times(rest, headless=bool(index and not index.heading.name)):
        return [pulse_channel(each, number) for number, each in enumerate(rest, 1)]
    clocks = [each for each in rest if each.heading.is_time and each.rises]
    clocks = clocks or [each for each in rest[:1] if each.heading.is_time]
    if not clocks and not (index and clock.dt) and _leads_with_time(rest):
        clocks = [each for each in rest if _same(each, rest[0])]
    if not clocks:
        return _counted(rest, index, clock, notes)
    groups: list[tuple[Column, list[Column]]] = [(clocks[0], [])]
    for each in rest:
        if each in clocks[1:] and groups[-1][1]:
            groups.append((each, []))
        elif each not in clocks:
            groups[-1][1].append(each)
    used = [time for time, signals in groups if signals]
    for each in clocks:
        if each not in used:
            notes.append(f"{each.heading.name or 'A column'} is a second clock, and is left out.")
    if index:
        notes.append(f"{index.heading.name or 'Column 1'} only counts the rows, and is left out.")
    numbers = itertools.count(1)
    channels = [
        channel
        for time, signals in groups
        for channel in timed_channels(
            time, [_named(each, next(numbers)) for each in signals], clock, notes
        )
    ]
    if not channels:
        raise Unreadable("has times but no signal. Pulse times must each be later than the last.")
    return channels


def without_empty(columns: list[Column], notes: list[str]) -> list[Column]:
    empty = [each for each in columns if np.isnan(each.values).all()]
    notes += [f"{each.heading.name or 'A column'} is empty, and is left out." for each in empty]
    return [each for each in columns if each not in empty]


def even_channel(column: Column, t0: float, dt: float, notes: list[str]) -> Channel:
    """A channel sampled every `dt`, with its gaps and over-range samples noted."""
    return _channel(column, t0, dt, None, notes)


def repaired(channel: Channel, notes: list[str]) -> Channel:
    """The channel without the gaps and over-range marks among its floating-point samples."""
    wave = channel.data
    assert isinstance(wave, Waveform)
    column = Column(Heading(channel.name, channel.unit), wave.values())
    return replace(channel, data=_channel(column, wave.t0, wave.dt, wave.times, notes).data)


def pulse_channel(column: Column, number: int) -> Channel:
    name = _named(column, number).heading.name
    times = _seconds(column)
    times = times[~np.isnan(times)]
    if not np.isfinite(times).all() or (times[1:] <= times[:-1]).any():
        raise Unreadable(f"lists pulse times for {name} that do not rise. Sort them.")
    return Channel(name, times, "s")


def _named(column: Column, number: int) -> Column:
    return replace(
        column, heading=replace(column.heading, name=column.heading.name or f"CH{number}")
    )


def _leads_with_time(columns: list[Column]) -> bool:
    return len(columns) > 1 and columns[0].rises and columns[0].heading.unit not in ("V", "A")


def _same(one: Column, other: Column) -> bool:
    return np.array_equal(one.values[:_ROWS_JUDGED], other.values[:_ROWS_JUDGED])


def _are_pulse_times(columns: list[Column], headless: bool) -> bool:
    """Lists of pulse times all rise, at about one rate."""
    if headless and len(columns) == 1:
        return False
    if any(each.heading.unit in ("V", "A") for each in columns):
        return False
    if columns[0].heading.named_time and not all(each.heading.is_time for each in columns):
        return False
    steps = []
    for each in columns:
        head = each.values[:_ROWS_JUDGED]
        rises = np.diff(head[np.isfinite(head)].astype(np.float64)) * each.heading.scale
        if (rises > 0).sum() < 0.9 * len(rises):
            return False
        steps += [np.median(rises)] if len(rises) else []
    return not steps or max(steps) < 8 * min(steps)


def _seconds(column: Column) -> Floats:
    heading = column.heading
    if heading.unit not in ("", "s"):
        raise Unreadable(
            f"gives {heading.name or 'time'} in {heading.unit!r}, which is not a known unit of "
            "time. Use s, ms, us or ns."
        )
    times = np.asarray(column.values, np.float64)
    if heading.scale != 1:
        times *= heading.scale
    return times


def _counted(
    signals: list[Column], index: Column | None, clock: Clock, notes: list[str]
) -> list[Channel]:
    if clock.dt is None:
        raise states_no_interval()
    signals = [_named(each, number) for number, each in enumerate(signals, 1)]
    if index is None:
        return [even_channel(each, clock.t0, clock.dt, notes) for each in signals]
    times = np.asarray(index.values, np.float64)
    times *= clock.dt
    times += clock.t0
    return list(timed_channels(Column(Heading("time"), times), signals, clock, notes))


def timed_channels(
    time: Column, signals: list[Column], clock: Clock, notes: list[str]
) -> Iterator[Channel]:
    """The channels of `signals`, in a new segment wherever `time` starts again."""
    times = _seconds(time)
    length = len(times) - int(np.argmax(~np.isnan(times[::-1])))
    for each in signals:
        if len(each.values) != len(times):
            raise Unreadable(
                f"has {len(times):,} times but {len(each.values):,} values of {each.heading.name}."
            )
    if not (good := (times[:length] > -_OVER_RANGE) & (times[:length] < _OVER_RANGE)).all():
        raise Unreadable(f"has no time in data row {np.argmin(good) + 1:,}. Mend or delete it.")
    restarts = np.flatnonzero(times[1:length] < times[: length - 1]) + 1
    if len(restarts) >= clock.segments:
        raise Unreadable(
            f"has a time that runs backwards in data row {restarts[clock.segments - 1] + 1:,}. "
            "Keep one acquisition to a file, in order of time."
        )
    for segment, (start, stop) in enumerate(itertools.pairwise([0, *restarts, length])):
        part = times[start:stop]
        cut = [replace(each, values=each.values[start:stop]) for each in signals]
        dt = even_step(part, clock.dt)
        if _is_change_list(cut, even=dt is not None):
            yield from (replace(_held(each, part), segment=segment) for each in cut)
            continue
        for each in cut:
            channel = _channel(each, float(part[0]), dt, part if dt is None else None, notes)
            yield replace(channel, segment=segment)


def _is_change_list(signals: list[Column], even: bool) -> bool:
    """A logic analyser writes a row only when a level changes, and one more at the end."""
    if not signals or len(signals[0].values) < 3:
        return False
    changed = np.zeros(len(signals[0].values) - 1, bool)
    for each in signals:
        values = each.values
        if np.isnan(values).all() or len(np.unique(values[:_ROWS_JUDGED])) > 3:
            return False
        low, high = (0, 1) if even else (np.nanmin(values), np.nanmax(values))
        if not ((values == low) | (values == high) | np.isnan(values)).all() or high == np.inf:
            return False
        changed |= values[1:] != values[:-1]
    return not even or bool(changed[:-1].all())


def _held(column: Column, times: Floats) -> Channel:
    values, heading = column.values, column.heading
    known = ~np.isnan(values)
    if not known.all():
        latest = np.maximum.accumulate(np.where(known, np.arange(len(values)), np.argmax(known)))
        values = values[latest]
    low, high = float(values.min()), float(values.max())
    gain, offset = (high - low or 1.0) * heading.scale, low * heading.scale
    wave = Waveform(heading.name, values > low, times=times, gain=gain, offset=offset)
    return Channel(heading.name, wave, heading.unit)


def _channel(
    column: Column, t0: float, dt: float | None, times: Floats | None, notes: list[str]
) -> Channel:
    name, values, scale = column.heading.name, column.values, column.heading.scale
    if values.dtype.kind == "f":
        beyond = (values > _OVER_RANGE) | (values < -_OVER_RANGE)
        present = ~np.isnan(values)
        if not (usable := present & ~beyond).any():
            raise Unreadable(f"has no sample of {name} within range. Widen the range.")
        if beyond.any():
            notes.append(f"{name} is over range in {beyond.sum():,} samples, read as clipped.")
            low = values.min(where=usable, initial=np.inf)
            values = np.clip(values, low, values.max(where=usable, initial=low))
        first, stop = int(np.argmax(present)), len(values) - int(np.argmax(present[::-1]))
        if gaps := stop - first - int(present.sum()):
            notes.append(f"{name} has no value in {gaps:,} rows, which are left out.")
            kept = np.flatnonzero(present)
            values = values[kept]
            times = np.asarray(t0 + kept * (dt or 0) if times is None else times[kept], np.float64)
        elif times is None:
            values, t0 = values[first:stop], t0 + first * (dt or 0)
        else:
            values, times = values[first:stop], times[first:stop]
    if times is None:
        return Channel(name, sampled(name, values, t0, dt or 0, scale), column.heading.unit)
    return Channel(name, Waveform(name, values, times=times, gain=scale), column.heading.unit)
