"""MATLAB `.mat` files up to version 7: PicoScope's exports, and plain arrays."""

import importlib
import math
import os
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

from numpy.typing import NDArray

from analysis.readers.capture import Capture, check_room, cut_short, not_against_time, unpack
from analysis.readers.columns import Column, even_channel
from analysis.readers.containers import check_unpacked
from analysis.readers.headings import Heading
from analysis.readers.libraries import library_faults
from analysis.readers.numpy_files import arrays_to_channels

# Version 4 has no signature: it starts with a type, rows, columns, a flag, and a counted name.
_VERSION_4 = re.compile(rb"[\0-\x33]\0\0\0...\0...\0[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z]\w*\0", re.S)
_VERSION_4_WIDTHS = (8, 4, 4, 2, 2, 1)
_COMPRESSED, _COMPLEX = 15, 0x800
_NUMERIC_CLASSES = range(6, 16)
_NUMERIC_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13)
_HEAD_BYTES = 4096


def is_mat(head: bytes) -> bool:
    return bool(re.match(rb"MATLAB 5.0", head) or _VERSION_4.match(head))


def read_mat(file: BinaryIO, dt: float | None) -> Capture:
    scipy_io = importlib.import_module("scipy.io")
    with library_faults("a MATLAB file"):
        variables = list(_version_5(file) if file.read(6) == b"MATLAB" else _version_4(file))
        check_unpacked(sum(size for _, size, _ in variables))
        wanted = [name for name, _, is_numeric in variables if is_numeric]
        file.seek(0)
        loaded = scipy_io.loadmat(file, variable_names=wanted)
        arrays = {name: loaded[name] for name in wanted}
    is_pico = "Tinterval" in arrays
    notes = [
        f"{name} is not an array of real numbers, and is left out."
        for name, _, is_numeric in variables
        if name and not is_numeric and not (is_pico and name == "Version")
    ]
    if "Finterval" in arrays:
        raise not_against_time("a spectrum")
    if is_pico:
        return _picoscope(arrays, notes)
    if notes and not any(each.size > 1 for each in arrays.values()):
        raise not_against_time("structures, cells or text")
    return Capture("MATLAB arrays", arrays_to_channels(arrays, dt, notes), tuple(notes))


def _picoscope(arrays: dict[str, NDArray[Any]], notes: list[str]) -> Capture:
    stated = {name: float(each.item()) for name, each in arrays.items() if each.size == 1}
    t0, dt = stated.get("Tstart", 0.0), stated.get("Tinterval", 0.0)
    channels = []
    for name, values in arrays.items():
        if name in stated or name == "T":
            continue
        if values.size not in values.shape or values.size < max(stated.get("Length", 0), 1):
            raise cut_short(f"{name} has {values.size:,} samples, which is not its stated Length")
        column = Column(Heading(name, "V" if re.fullmatch("[A-H]", name) else ""), values.ravel())
        channels.append(even_channel(column, t0, dt, notes))
    if not channels:
        raise cut_short("it holds no channel")
    return Capture("PicoScope MATLAB", channels, tuple(notes))


def _version_4(file: BinaryIO) -> Iterator[tuple[str, int, bool]]:
    """Each variable's name, its bytes in memory, and whether it is of real numbers."""
    at, size = 0, os.fstat(file.fileno()).st_size
    while at < size:
        kind, rows, columns, imaginary, letters = unpack(file, "<5I", at)
        [name] = unpack(file, f"{letters}s", at + 20)
        length = rows * columns * _VERSION_4_WIDTHS[kind // 10] * (2 if imaginary else 1)
        at += 20 + letters
        check_room(file, at, length, f"{rows * columns:,} values")
        yield name.strip(b"\0").decode("latin-1"), length, not (kind % 10 or imaginary)
        at += length


def _version_5(file: BinaryIO) -> Iterator[tuple[str, int, bool]]:
    """As `_version_4`. Only the first bytes of each variable are unpacked."""
    order = "<" if unpack(file, "2s", 126) == (b"IM",) else ">"
    at, size = 128, os.fstat(file.fileno()).st_size
    while at < size:
        kind, length = unpack(file, order + "2I", at)
        check_room(file, at + 8, length, f"a variable of {length:,} bytes")
        head, unpacked = file.read(min(length, _HEAD_BYTES)), length
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head, _HEAD_BYTES)
            (_, unpacked), head = struct.unpack_from(order + "2I", head), head[8:]
        [flags] = struct.unpack_from(order + "I", head, 8)
        is_numeric = flags & 0xFF in _NUMERIC_CLASSES and not flags & _COMPLEX
        elements = _elements(head[16:], order)
        (_, shape), (_, name) = next(elements), next(elements)
        if is_numeric:
            # SciPy does not check this type, and crashes on a wrong one.
            if next(elements)[0] not in _NUMERIC_TYPES:
                raise cut_short("a variable has an unknown type of number")
            unpacked = max(unpacked, math.prod(struct.unpack(f"{order}{len(shape) // 4}I", shape)))
        elif flags & 0xFF > _NUMERIC_CLASSES.stop:
            name = shape  # An object has no shape, so its name comes first.
        yield name.decode("latin-1"), unpacked, is_numeric and bool(name)
        at += 8 + length


def _elements(raw: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """Types and contents. Up to four bytes of contents can share the eight of their tag."""
    while True:
        kind, length = struct.unpack_from(order + "2I", raw)
        if short := kind >> 16:
            yield kind & 0xFFFF, raw[4 : 4 + short]
            raw = raw[8:]
        else:
            yield kind, raw[8 : 8 + length]
            raw = raw[8 + length + -length % 8 :]
