"""The `.bin` files of Keysight and Agilent scopes, and Rigol's variant of them."""

import re
from collections import Counter
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from analysis.readers.capture import (
    MAX_SEGMENTS,
    Capture,
    Channel,
    Unreadable,
    check_room,
    cut_short,
    not_against_time,
    sampled,
    text_field,
    unpack,
)

_WAVEFORM_HEADER = "<5I12x2d2I56x16s"
_HEADER_SIZES = range(128, 1025)
_UNITS = {1: "V", 4: "A"}
_HISTOGRAMS, _HERTZ = (4, 5), 6
_SAMPLE_TYPES = {1: "u1", 4: "<f4"}
# What an unfilled header says. No Rigol scope samples nearly so fast.
_UNFILLED_INTERVAL = 1e-12


def is_keysight_bin(head: bytes) -> bool:
    return bool(re.match(rb"(AG|RG)\d\d", head)) and b"\0" in head[:16]


def read_keysight_bin(file: BinaryIO, _dt: float | None) -> Capture:
    rigol = unpack(file, "2s", 0) == (b"RG",)
    # Newer models widen the file size to 64 bits, which moves all that follows.
    at = 12 if unpack(file, "<I", 12)[0] in _HEADER_SIZES else 16
    [count] = unpack(file, "<I", at - 4)
    if not 1 <= count <= MAX_SEGMENTS:
        raise cut_short(f"its header gives {count:,} waveforms")
    # Each mapping holds a file descriptor, so all the waveforms share one.
    whole = np.asarray(np.memmap(file, np.uint8, "r"))
    channels, notes, seen = [], [], Counter[str]()
    for number in range(1, count + 1):
        size, kind, buffers, points, _, dt, t0, x_unit, y_unit, label = unpack(
            file, _WAVEFORM_HEADER, at
        )
        if size not in _HEADER_SIZES or not 1 <= buffers <= 16:
            raise cut_short(f"the header of waveform {number} makes no sense")
        if rigol and dt == _UNFILLED_INTERVAL:
            raise Unreadable(
                f"has a header that its scope never filled in: it claims {points:,} values at "
                f"1 ps, in a file of {len(whole):,} bytes. Some MSO5000 firmware saves "
                "one-byte codes this way, with no scale, so volts and times cannot be known. "
                "Export CSV."
            )
        at += size
        parts = []
        for _ in range(buffers):
            samples, at = _buffer(file, whole, at, points)
            parts.append(samples)
        name = text_field(label) or f"CH{number}"
        if kind in _HISTOGRAMS or x_unit == _HERTZ:
            notes.append(f"{name} is a spectrum or a histogram, and is left out.")
            continue
        t0 = -t0 if rigol else t0
        if envelope := buffers == 2 and parts[0].dtype.kind == "f":
            wave = sampled(name, np.column_stack(parts).ravel(), t0, dt / 2)
        else:
            wave = sampled(name, parts[0], t0, dt)
            if buffers > 1:
                notes.append(f"Of the {buffers} blocks of {name}, only the first is read.")
        channels.append(Channel(name, wave, _UNITS.get(y_unit, ""), seen[name], envelope))
        seen[name] += 1
    if (spare := len(whole) - at) > at / 2:
        raise cut_short(f"its headers account for only {at:,} of its {len(whole):,} bytes")
    if whole[at:].any():
        notes.append(f"Its last {spare:,} bytes belong to no waveform, and are left out.")
    if not channels:
        raise not_against_time("a spectrum or a histogram")
    return Capture("Rigol binary" if rigol else "Keysight binary", channels, tuple(notes))


def _buffer(
    file: BinaryIO, whole: NDArray[np.uint8], at: int, points: int
) -> tuple[NDArray[Any], int]:
    """One block of samples, and where the next header starts."""
    size, _, width = unpack(file, "<IHH", at)
    [length] = unpack(file, "<Q" if size == 16 else "<I", at + 8)
    if size < 12 or width not in _SAMPLE_TYPES or not 0 < points * width <= length:
        raise cut_short(f"a block of {length:,} bytes should hold {points:,} points")
    start = at + size
    check_room(file, start, length, f"{points:,} samples")
    return whole[start : start + points * width].view(_SAMPLE_TYPES[width]), start + length
