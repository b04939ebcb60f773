"""GW Instek's CSV: two columns for each channel, of settings and then of samples.

A Fast file holds codes in the first column of each pair. A Detail file holds times and values.
"""

import math
import re
from typing import BinaryIO

import numpy as np

from analysis.readers.capture import (
    Capture,
    Channel,
    Unreadable,
    cut_short,
    not_against_time,
    states_no_interval,
)
from analysis.readers.columns import Clock, Column, even_channel, timed_channels
from analysis.readers.dialect import Dialect, dialect_after
from analysis.readers.headings import Heading, signal_unit
from analysis.readers.layout import Layout, is_blank
from analysis.readers.text_file import head_text, open_text

# Codes count from the channel's zero, wherever that is on the screen.
_CODES_PER_DIVISION = 25
_MOST_CODES = 256
_KEYS = ("memory length", "vertical scale", "sampling period", "waveform data")


def is_gwinstek_csv(head: bytes) -> bool:
    text = head_text(head)
    # One key may be damaged: taken for a plain table, the codes would pass for volts.
    return sum(bool(re.search(rf"(?im)^\W*{key}\b", text)) for key in _KEYS) >= len(_KEYS) - 1


def read_gwinstek_csv(file: BinaryIO, dt: float | None) -> Capture:
    with open_text(file) as text:
        lines = [line.replace("\xa0", " ") for line in text.head]
        dialect = dialect_after("memory length", lines)
        rows = [dialect.split(line) for line in lines]
        keys = [row[0].lower() if row else "" for row in rows]
        if "waveform data" not in keys or "memory length" not in keys:
            raise Unreadable("has a GW Instek header that was altered. Save it again.")
        start = keys.index("waveform data") + 1
        first = next((dialect.split(line) for line in text.head[start:] if not is_blank(line)), [])
        lengths = rows[keys.index("memory length")]
        pairs = {
            place: {row[place].lower(): row[place + 1] for row in rows[:start] if row[place + 1 :]}
            for place, key in enumerate(lengths)
            if key.lower() == "memory length"
        }
        detailed = {at for at in pairs if any(map(dialect.is_number, first[at + 1 : at + 2]))}
        places = sorted([*pairs, *(place + 1 for place in detailed)])
        layout = Layout(dialect, start, dict.fromkeys(places, Heading()))
        values = {at: each.values for at, each in zip(places, text.columns(layout), strict=True)}
        notes = text.notes
    channels: list[Channel] = []
    for number, (place, settings) in enumerate(pairs.items(), 1):
        name = settings.get("source") or f"CH{number}"
        if settings.get("horizontal units", "").lower() == "hz":
            notes.append(f"{name} is a spectrum, and is left out.")
            continue
        promised = _stated(settings, "memory length", dialect)
        if (count := np.count_nonzero(~np.isnan(values[place]))) < max(promised, 1):
            raise cut_short(f"it holds {count:,} of the {promised:,.0f} samples in its header")
        unit, scale = signal_unit(settings.get("vertical units", "V"))
        step = dt or _stated(settings, "sampling period", dialect) or None
        if place in detailed:
            time = Column(Heading("time"), values[place])
            signal = Column(Heading(name, unit, scale), values[place + 1])
            channels += timed_channels(time, [signal], Clock(step), notes)
            continue
        if step is None:
            raise states_no_interval()
        _check_codes(name, values[place])
        scale *= _stated(settings, "vertical scale", dialect) / _CODES_PER_DIVISION
        t0 = _stated(settings, "horizontal position", dialect) - count * step / 2
        channels.append(
            even_channel(Column(Heading(name, unit, scale), values[place]), t0, step, notes)
        )
    if not channels:
        raise not_against_time("a spectrum")
    return Capture("GW Instek text", channels, tuple(notes))


def _stated(settings: dict[str, str], key: str, dialect: Dialect) -> float:
    """The setting, or 0 where it is absent."""
    if (value := dialect.number(settings.get(key) or "0")) is None or not math.isfinite(value):
        raise Unreadable(f"gives its {key} as {settings[key][:40]!r}. Write a plain number.")
    return value


def _check_codes(name: str, codes: np.ndarray) -> None:
    codes = codes[~np.isnan(codes)]
    if not np.isfinite(codes).all() or (codes % 1).any() or np.ptp(codes) > _MOST_CODES:
        raise Unreadable(
            f"has values of {name} that are not 8-bit codes, so their scale is unknown. "
            "Save it as Detail CSV."
        )
