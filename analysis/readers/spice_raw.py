"""The `.raw` files of ngspice and LTspice, binary or text."""

import io
import itertools
import os
import re
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from analysis.core.errors import InputError
from analysis.core.files import PathLike, detect_encoding, open_binary
from analysis.core.records import Floats, Waveform
from analysis.readers.capture import Capture, Channel

_MAX_HEADER_BYTES = 16 * 2**20
_CHUNK = 1 << 18


@dataclass(frozen=True)
class _Plot:
    """One analysis in the file: its header, and where its data start."""

    fields: dict[str, str]
    names: list[str]
    points: int
    encoding: str
    binary: bool
    start: int

    @property
    def flags(self) -> list[str]:
        return self.fields.get("flags", "").lower().split()

    @property
    def from_ltspice(self) -> bool:
        command = self.fields.get("command", "").lower()
        return "ltspice" in command or "linear technology" in command or "forward" in self.flags

    @property
    def types(self) -> list[str]:
        if "complex" in self.flags:
            return ["<c16"] * len(self.names)
        narrow = self.from_ltspice and "double" not in self.flags
        return ["<f8"] + ["<f4" if narrow else "<f8"] * (len(self.names) - 1)

    @property
    def size(self) -> int:
        return self.points * sum(np.dtype(kind).itemsize for kind in self.types)


def is_spice_raw(head: bytes) -> bool:
    text = head.decode(detect_encoding(head[:12]), errors="replace").lower()
    return text.lstrip().startswith("title:") and "plotname:" in text


def read_spice_capture(file: BinaryIO, _dt: float | None) -> Capture:
    channels = [
        Channel(wave.name, wave, vector_unit(wave.name), at)
        for at, step in enumerate(read_spice_steps(file.name))
        for wave in step
    ]
    return Capture("SPICE raw", channels, simulated=True)


def vector_unit(name: str) -> str:
    return "A" if re.match(r"i\w?\(|.*#branch", name, re.I) else "V"


def read_spice_raw(path: PathLike) -> list[Waveform]:
    """Return the vectors of the first transient analysis, named as in the file.

    Binary data are mapped and not loaded. Of a stepped LTspice run, this is the first step.
    """
    return read_spice_steps(path)[0]


def read_spice_steps(path: PathLike) -> list[list[Waveform]]:
    """Return the vectors of every transient analysis, and of every step of a stepped one."""
    steps: list[list[Waveform]] = []
    others = []
    with open_binary(path) as file:
        size = os.fstat(file.fileno()).st_size
        while file.tell() < size and (plot := _read_header(path, file)):
            if plot.binary:
                columns = _binary_columns(path, file, plot, size)
            else:
                columns = _text_columns(path, file, plot, size)
            if plot.names[0].lower() == "time" and len(columns) > 1 and "complex" not in plot.flags:
                steps += _steps(path, plot, columns)
            else:
                others.append(plot.fields.get("plotname", "unnamed"))
    if not steps:
        held = ", ".join(dict.fromkeys(others)) or "no analysis"
        raise InputError(f"{path} holds {held}, and no transient. Run a .tran analysis.")
    return steps


def _read_header(path: PathLike, file: BinaryIO) -> _Plot | None:
    """The header at the file's position, or None if only white space is left."""
    start = file.tell()
    encoding = "utf-16-le" if file.read(8)[3::2] == b"\0\0\0" else "utf-8"
    file.seek(start)
    lines: list[str] = []
    while not lines or lines[-1].lower() not in ("binary:", "values:"):
        raw = _read_line(file, encoding)
        if not raw and not any(lines):
            return None
        if not raw or file.tell() - start > _MAX_HEADER_BYTES:
            raise InputError(f"{path} is cut short in a header, or is not a SPICE raw file.")
        lines.append(raw.decode(encoding, errors="replace").strip("\ufeff \t\r\n"))
    fields = {key.lower(): text.strip() for key, _, text in (s.partition(":") for s in lines)}
    try:
        count, points = int(fields["no. variables"]), int(fields["no. points"])
        first = next(i for i, line in enumerate(lines) if line.lower().startswith("variables:"))
        listed = [line for line in [fields["variables"], *lines[first + 1 : -1]] if line]
        names = [line.split("\t" if "\t" in line else None)[1].strip() for line in listed]
    except (KeyError, ValueError, IndexError, StopIteration):
        raise InputError(f"{path} has a damaged SPICE header. Run the simulation again.") from None
    if count != len(names) or count < 1 or points < 1:
        raise InputError(
            f"{path} is unfinished or damaged: its header gives {points:,} points of {count:,} "
            f"vectors, and names {len(names)}. Let the simulation finish."
        )
    return _Plot(fields, names, points, encoding, lines[-1].lower() == "binary:", file.tell())


def _read_line(file: BinaryIO, encoding: str) -> bytes:
    line = file.readline(_MAX_HEADER_BYTES)
    return line + file.read(1) if encoding == "utf-16-le" and len(line) % 2 else line


def _binary_columns(path: PathLike, file: BinaryIO, plot: _Plot, size: int) -> list[NDArray[Any]]:
    if plot.start + plot.size > size:
        raise _cut_short(path, plot)
    data = np.asarray(np.memmap(file, np.uint8, "r", plot.start, (plot.size,)))
    file.seek(plot.start + plot.size)
    if "fastaccess" in plot.flags:
        layout = [(f"f{i}", kind, (plot.points,)) for i, kind in enumerate(plot.types)]
        return [data.view(layout)[name][0] for name, _, _ in layout]
    rows = data.view([(f"f{i}", kind) for i, kind in enumerate(plot.types)])
    return [rows[f"f{i}"] for i in range(len(plot.names))]


def _text_columns(path: PathLike, file: BinaryIO, plot: _Plot, size: int) -> list[NDArray[Any]]:
    """Each point is its index and then one value to a line."""
    width = len(plot.names) + 1
    if plot.start + 2 * width * plot.points > size:
        raise _cut_short(path, plot)
    text = io.TextIOWrapper(file, plot.encoding, errors="replace", newline="")
    lines = iter(text.readline, "")
    words = itertools.chain.from_iterable(line.split() for line in lines if line.endswith("\n"))
    try:
        real_parts = (float(word.partition(",")[0]) for word in words)
        table = np.fromiter(real_parts, np.float64, width * plot.points)
    except ValueError:
        raise _cut_short(path, plot) from None
    finally:
        position = text.tell()
        text.detach()
    file.seek(min(position, size))
    return list(table.reshape(-1, width).T[1:])


def _steps(path: PathLike, plot: _Plot, columns: list[NDArray[Any]]) -> list[list[Waveform]]:
    times: Floats = columns[0]
    if plot.from_ltspice:
        # LTspice uses the sign of a time as a flag, and counts from the start of saving.
        times = np.abs(times)
        try:
            times += float(plot.fields.get("offset", 0))
        except ValueError:
            raise InputError(f"{path} has a damaged Offset line. Run LTspice again.") from None
    bounds = [0]
    for start in range(0, len(times), _CHUNK):
        part = times[start : start + _CHUNK + 1]
        if not np.isfinite(part).all():
            raise InputError(f"{path} is damaged: some of its times are not numbers.")
        bounds += (np.flatnonzero(part[1:] < part[:-1]) + start + 1).tolist()
        if len(bounds) > (10_000 if "stepped" in plot.flags else 1):
            raise InputError(f"{path} is damaged: its time runs backwards at point {bounds[1]:,}.")
    return [
        [
            Waveform(name, column[first:last], times=times[first:last])
            for name, column in zip(plot.names[1:], columns[1:], strict=True)
        ]
        for first, last in itertools.pairwise([*bounds, len(times)])
    ]


def _cut_short(path: PathLike, plot: _Plot) -> InputError:
    return InputError(
        f"{path} is cut short or damaged: it does not hold the {plot.points:,} points that its "
        "header gives. Let the simulation finish, or copy the file again."
    )
