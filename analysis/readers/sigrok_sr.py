"""sigrok and PulseView sessions: a zip archive of settings, and of samples in numbered chunks."""

import configparser
import re
import zipfile
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from analysis.core.errors import InputError
from analysis.core.quantities import parse_positive
from analysis.readers.capture import (
    Capture,
    Channel,
    Unreadable,
    check_channel_count,
    cut_short,
    held,
    sampled,
    states_no_interval,
)
from analysis.readers.containers import check_unpacked, open_zip

_CHUNK = 1 << 20
_METADATA_BYTES = 1 << 20
_BYTES_PER_CHANGE = 9


def is_sigrok_session(head: bytes) -> bool:
    first_member = head[30 : 30 + int.from_bytes(head[26:28], "little")]
    named = re.fullmatch(rb"version|metadata|(logic|analog)-[-\d]+", first_member)
    return head.startswith(b"PK\3\4") and bool(named)


def read_sigrok_session(file: BinaryIO, dt: float | None) -> Capture:
    with open_zip(file) as archive:
        device, notes = _device(archive)
        dt = _interval(device) or dt
        if dt is None:
            raise states_no_interval()
        probes, analog = _numbered(device, "probe"), _numbered(device, "analog")
        check_channel_count(len(probes) + len(analog))
        channels = _logic(archive, device, probes, dt) if probes else []
        for number, name in analog.items():
            raw = bytearray()
            for chunk in _chunks(archive, f"analog-1-{number}", 4):
                raw += chunk
            channels.append(Channel(name, sampled(name, np.frombuffer(raw, "<f4"), 0.0, dt)))
    return Capture("sigrok session", channels, tuple(notes))


def _device(archive: zipfile.ZipFile) -> tuple[dict[str, str], list[str]]:
    settings = configparser.ConfigParser(interpolation=None, strict=False)
    with archive.open("metadata") as stream:
        settings.read_string(stream.read(_METADATA_BYTES).decode(errors="replace"))
    devices = [name for name in settings if name.startswith("device")]
    if not devices:
        raise cut_short("its metadata name no device")
    return dict(settings[devices[0]]), [f"Its {name} is left out." for name in devices[1:]]


def _interval(device: dict[str, str]) -> float | None:
    try:
        return 1 / parse_positive(device.get("samplerate", ""), "Hz")
    except InputError:
        return None


def _numbered(device: dict[str, str], kind: str) -> dict[int, str]:
    """The names of the channels that were recorded, by their numbers from 1."""
    keys = (re.fullmatch(kind + r"(\d+)", key) for key in device)
    return dict(sorted((int(key[1]), device[key[0]] or key[0]) for key in keys if key))


def _chunks(archive: zipfile.ZipFile, stem: str, width: int) -> Iterator[bytes]:
    """Whole samples of `width` bytes, from the member `stem` or from `stem-1`, `stem-2`..."""
    names = (re.fullmatch(re.escape(stem) + r"(?:-(\d+))?", name) for name in archive.namelist())
    members = {int(name[1] or 1): archive.getinfo(name[0]) for name in names if name}
    if sorted(members) != list(range(1, len(members) + 1)):
        raise cut_short(f"a chunk of {stem} is missing")
    sizes = [member.file_size for member in members.values()]
    if not any(sizes) or any(size % width for size in sizes):
        raise cut_short(f"{stem} does not hold whole samples of {width} bytes")
    for number in sorted(members):
        with archive.open(members[number]) as stream:
            while chunk := stream.read(_CHUNK // width * width):
                yield chunk


def _logic(
    archive: zipfile.ZipFile, device: dict[str, str], probes: dict[int, str], dt: float
) -> list[Channel]:
    """Only the changes are kept, since an analyser samples far faster than its lines move."""
    width = int(device.get("unitsize", 1))
    if not 1 <= min(probes) <= max(probes) <= 8 * width <= _CHUNK:
        raise Unreadable(f"names probe {max(probes)}, in samples of {width} bytes. Save it again.")
    changes: dict[int, list[np.ndarray]] = {number: [] for number in probes}
    # Taking every line as low before the start makes a high first sample a change at 0.
    before, count, kept = np.zeros((1, width), np.uint8), 0, 0
    for chunk in _chunks(archive, device.get("capturefile", "logic-1"), width):
        rows = np.frombuffer(chunk, np.uint8).reshape(-1, width)
        flips = rows ^ np.concatenate([before, rows[:-1]])
        moved = np.flatnonzero(flips.any(axis=1))
        flips = flips[moved]
        for number, found in changes.items():
            byte, bit = divmod(number - 1, 8)
            found.append(count + moved[flips[:, byte] & (1 << bit) != 0])
            kept += len(found[-1])
        check_unpacked(kept * _BYTES_PER_CHANGE)
        before, count = rows[-1:], count + len(rows)
    channels = []
    for number, name in probes.items():
        times = dt * np.concatenate([[0], *changes.pop(number)])
        levels = np.arange(len(times)) % 2 == 1
        channels.append(Channel(name, held(name, times, levels, dt * (count - 1))))
    return channels
