"""NumPy's `.npz` and `.npy` files. Nothing is ever unpickled."""

import math
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from analysis.readers.capture import MAX_CHANNELS, Capture, Channel, Unreadable, cut_short
from analysis.readers.columns import Clock, Column, to_channels
from analysis.readers.containers import open_zip
from analysis.readers.headings import Heading, parse_heading
from analysis.readers.libraries import library_faults

_CHUNK = 1 << 20
_FLOAT64_POINTS = 4_000_000
_NAME_KEYS = ("names", "channels", "labels", "columns")


def is_numpy_file(head: bytes) -> bool:
    return head.startswith((b"PK\3\4", b"PK\5\6", b"\x93NUMPY"))


def read_arrays(file: BinaryIO, dt: float | None) -> Capture:
    with library_faults("a NumPy file"):
        arrays = _load(file)
    notes: list[str] = []
    return Capture("NumPy arrays", arrays_to_channels(arrays, dt, notes), tuple(notes))


def arrays_to_channels(
    arrays: dict[str, NDArray[Any]], dt: float | None, notes: list[str]
) -> list[Channel]:
    """Make channels of named arrays, among which may be times, an interval or a rate."""
    names = next(
        (arrays[key].astype(str).ravel().tolist() for key in _NAME_KEYS if _is_text(arrays, key)),
        [],
    )
    if "taps" in arrays:
        names = [f"v{tap}" for tap in arrays.pop("taps").ravel()]
    numeric = {key: each for key, each in arrays.items() if each.dtype.kind in "biuf"}
    scalars = {key.lower(): float(each.item()) for key, each in numeric.items() if each.size == 1}
    rate = next((scalars[key] for key in ("fs", "rate", "sample_rate") if key in scalars), None)
    dt = dt or scalars.get("dt", scalars.get("dt_s", 1 / rate if rate else None))
    columns = [
        column
        for key, each in numeric.items()
        if each.size > 1
        for column in _split(key, each, names)
    ]
    columns.sort(key=lambda column: not column.heading.named_time)
    notes += [
        f"{key or 'The array'} does not hold real numbers, and is left out."
        for key, each in arrays.items()
        if key not in numeric and key not in _NAME_KEYS and each.size > 1
    ]
    clock = Clock(dt, scalars.get("t0", scalars.get("t0_s", 0.0)))
    return to_channels(columns, clock, notes)


def _is_text(arrays: dict[str, NDArray[Any]], key: str) -> bool:
    return key in arrays and arrays[key].dtype.kind in "SU"


def _load(file: BinaryIO) -> dict[str, NDArray[Any]]:
    packed, size = file.read(2) == b"PK", file.seek(0, 2)
    file.seek(0)
    if not packed:
        return {"": _array(file, size)}
    with open_zip(file) as archive:
        members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
        if not members:
            raise Unreadable(
                "is a zip archive with no NumPy arrays: a spreadsheet, a Saleae session or "
                "packed files. Unpack it, or export CSV."
            )
        arrays = {}
        for member in members:
            with archive.open(member) as stream:
                arrays[member.filename.removesuffix(".npy")] = _array(stream, member.file_size)
        return arrays


def _array(stream: IO[bytes], size: int) -> NDArray[Any]:
    """Read one array, trusting its header no further than the bytes that are there."""
    first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, by_column, kind = read_header(stream)
    if kind.hasobject:
        raise Unreadable("holds Python objects, which are unsafe to load. Save plain arrays.")
    count = math.prod(shape)
    if count * kind.itemsize > size:
        raise cut_short(f"an array of {count:,} values has only {size:,} bytes")
    values = np.empty(0, kind)
    for start in range(0, count, _CHUNK):
        wanted = min(_CHUNK, count - start)
        part = np.frombuffer(stream.read(wanted * kind.itemsize), kind, wanted)
        if start == 0:
            signal = kind == np.float64 and len(shape) == 1 and not Column(Heading(), part).rises
            values = np.empty(count, np.float32 if signal and count > _FLOAT64_POINTS else kind)
        with np.errstate(over="ignore"):
            values[start : start + wanted] = part
    return values.reshape(shape, order="F" if by_column else "C")


def _split(key: str, values: NDArray[Any], names: list[str]) -> list[Column]:
    """The columns of an array, which run along its longer side."""
    values = np.squeeze(values.view(np.uint8) if values.dtype == bool else values)
    if values.ndim == 1:
        return [Column(parse_heading("" if key.startswith("arr_") else key), values)]
    if values.ndim > 2 or min(values.shape) > MAX_CHANNELS:
        raise Unreadable(f"holds {key!r} of shape {values.shape}. Save one array to a channel.")
    rows = values if values.shape[0] < values.shape[1] else values.T
    names = names if len(names) == len(rows) else [""] * len(rows)
    return [Column(parse_heading(name), row) for name, row in zip(names, rows, strict=True)]
