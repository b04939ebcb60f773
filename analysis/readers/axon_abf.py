"""Axon `.abf` files, versions 1 and 2. pyABF reads the header, and the samples are mapped."""

from typing import Any, BinaryIO

import numpy as np

from analysis.readers.capture import (
    Capture,
    Channel,
    check_channel_count,
    check_room,
    check_segment_count,
    cut_short,
    map_samples,
    sampled,
    text_field,
    unpack,
)
from analysis.readers.headings import signal_unit
from analysis.readers.libraries import import_extra, library_faults

_WHAT = "an Axon .abf file"
_BLOCK = 512
# Where version 2 lists the sections that pyABF reads.
_PROTOCOL, _STRINGS, _SWEEPS = 76, 220, 316
_SECTIONS = (_PROTOCOL, 92, 108, 124, 156, 172, _STRINGS, 236, 252, _SWEEPS)
_MOST_STRINGS = 1000
_TAG_BYTES = 64
_GAP_FREE_MODE = 3


def is_abf(head: bytes) -> bool:
    return head[:4] in (b"ABF ", b"ABF2") and b"\0" in head[:64]


def read_abf(file: BinaryIO, _dt: float | None) -> Capture:
    pyabf = import_extra("pyabf", _WHAT)
    is_old = unpack(file, "4s", 0) == (b"ABF ",)
    dt, sweep_list = _version_1(file) if is_old else _version_2(file)
    [sweeps] = unpack(file, "<I", 16 if is_old else 12)
    check_room(file, 0, 2 * sweeps, f"{sweeps:,} sweeps")
    with library_faults(_WHAT):
        abf = pyabf.ABF(file.name, loadData=False)
        scales = list(zip(abf._dataGain, abf._dataOffset, strict=True))
    check_channel_count(abf.channelCount)
    units = _old_units(file)[: abf.channelCount] if is_old else abf.adcUnits
    coded = abf.dataPointByteSize == 2
    samples = map_samples(file, "<i2" if coded else "<f4", abf.dataPointCount, abf.dataByteStart)
    ends = np.cumsum(_sweep_lengths(file, abf, sweep_list))
    channels = []
    for sweep, part in enumerate(np.split(samples, ends[:-1])):
        for place, signal in enumerate(part.reshape(-1, abf.channelCount).T):
            name = _text(abf.adcNames[place]) or f"IN {place}"
            unit, scale = signal_unit(_text(units[place]))
            gain, offset = scales[place] if coded else (1.0, 0.0)
            wave = sampled(name, signal, 0.0, dt, gain * scale, offset * scale)
            channels.append(Channel(name, wave, unit, sweep))
    return Capture("Axon binary", channels)


def _text(field: str) -> str:
    return field.strip("\0 ?")


def _old_units(file: BinaryIO) -> list[str]:
    """Read here because pyABF drops the µ of µV from a version 1 header."""
    by_input = unpack(file, "8s" * 16, 602)
    return [text_field(by_input[number % 16]) for number in unpack(file, "<16h", 410)]


def _version_1(file: BinaryIO) -> tuple[float, tuple[int, int]]:
    """Check the header; return the sample interval, and the block and length of the sweep list.

    The interval is read here because pyABF rounds the rate down to whole hertz.
    """
    tag_block, tags = unpack(file, "<2I", 44)
    if tags:
        check_room(file, tag_block * _BLOCK, tags * _TAG_BYTES, f"{tags:,} tags")
    signals, microseconds = unpack(file, "<hf", 120)
    return signals * microseconds / 1e6, unpack(file, "<2I", 92)


def _version_2(file: BinaryIO) -> tuple[float, tuple[int, int]]:
    """As `_version_1`."""
    sections = {at: unpack(file, "<3I", at) for at in _SECTIONS}
    for at, (block, size, count) in sections.items():
        if count and (not size or (at == _STRINGS and count > _MOST_STRINGS)):
            raise cut_short("its list of sections makes no sense")
        if count:
            # The size of the strings is that of them all.
            length = size if at == _STRINGS else size * count
            check_room(file, block * _BLOCK, length, f"a section of {length:,} bytes")
    [microseconds] = unpack(file, "<f", sections[_PROTOCOL][0] * _BLOCK + 2)
    return microseconds / 1e6, sections[_SWEEPS][::2]


def _sweep_lengths(file: BinaryIO, abf: Any, sweep_list: tuple[int, int]) -> list[int]:
    """The samples in each sweep, of all signals together."""
    block, listed = sweep_list
    lengths = [abf.dataPointCount // abf.sweepCount] * abf.sweepCount
    if listed and abf.nOperationMode != _GAP_FREE_MODE:
        own = map_samples(file, "<i4", 2 * listed, block * _BLOCK)[1::2].tolist()
        lengths = own if len(set(own)) > 1 else lengths
    check_segment_count(len(lengths))
    whole = all(length > 0 and length % abf.channelCount == 0 for length in lengths)
    if not whole or sum(lengths) != abf.dataPointCount:
        raise cut_short(f"its {abf.dataPointCount:,} samples do not make {len(lengths):,} sweeps")
    return lengths
