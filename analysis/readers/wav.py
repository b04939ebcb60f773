"""Sound-card recordings: `.wav` files of whole or floating-point samples."""

import importlib
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from analysis.readers.capture import (
    Capture,
    Channel,
    check_channel_count,
    check_room,
    cut_short,
    sampled,
    unpack,
)
from analysis.readers.libraries import library_faults

_MOST_CHUNKS = 1000
_NO_VOLTS = "A .wav file has no scale in volts: its values are in units of full scale, -1 to 1."


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE"


def read_wav(file: BinaryIO, _dt: float | None) -> Capture:
    width = _check_chunks(file)
    wavfile = importlib.import_module("scipy.io.wavfile")
    with library_faults("a .wav file"):
        rate, samples = wavfile.read(file.name, mmap=width in (1, 2, 4, 8))
    if not samples.size or not rate:
        raise cut_short(f"its header gives {len(samples):,} samples at {rate:,} Hz")
    # SciPy puts every width at the top of its type, and only 8-bit samples are unsigned.
    gain = 1.0 if samples.dtype.kind == "f" else 2.0 ** (1 - 8 * samples.itemsize)
    offset = -1.0 if samples.dtype.kind == "u" else 0.0
    channels, notes = [], [_NO_VOLTS]
    for number, track in enumerate(np.asarray(samples).reshape(len(samples), -1).T, 1):
        wave = sampled(f"CH{number}", track, 0.0, 1 / rate, gain, offset)
        channels.append(Channel(wave.name, wave, "full scale"))
        if track.dtype.kind != "f" and (clipped := _count_clipped(track, width)):
            notes.append(
                f"{wave.name} is at full scale in {clipped:,} samples, and may be clipped."
            )
    return Capture("WAV sound", channels, tuple(notes))


def _check_chunks(file: BinaryIO) -> int:
    """Hold the lengths against the file's size, and return the bytes in one sample."""
    order = ">" if unpack(file, "4s", 0) == (b"RIFX",) else "<"
    at, width, long_length = 12, 0, None
    for _ in range(_MOST_CHUNKS):
        name, length = unpack(file, order + "4sI", at)
        if name == b"ds64":
            [long_length] = unpack(file, "<Q", at + 16)
        elif name == b"fmt ":
            tracks, frame = unpack(file, order + "2xH8xH", at + 8)
            check_channel_count(tracks)
            width = frame // tracks
        elif name == b"data":
            length = length if long_length is None else long_length
            check_room(file, at + 8, length, f"{length:,} bytes of sound")
            return width
        at += 8 + length + length % 2
    raise cut_short("it holds no sound")


def _count_clipped(codes: NDArray[Any], width: int) -> int:
    limits, step = np.iinfo(codes.dtype), 256 ** (codes.itemsize - width)
    return int(np.count_nonzero(codes == limits.min) + np.count_nonzero(codes > limits.max - step))
