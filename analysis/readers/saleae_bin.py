"""Saleae Logic 2 binary exports, version 0: one channel to a file."""

from typing import BinaryIO

import numpy as np

from analysis.core.records import Waveform
from analysis.readers.capture import (
    Capture,
    Channel,
    Unreadable,
    cut_short,
    map_samples,
    sampled,
    unpack,
)


def is_saleae_bin(head: bytes) -> bool:
    return head.startswith(b"<SALEAE>")


def read_saleae_bin(file: BinaryIO, _dt: float | None) -> Capture:
    version, kind = unpack(file, "<2i", 8)
    if version != 0 or kind not in (0, 1):
        raise Unreadable(f"is a Saleae file of version {version}, type {kind}. Export CSV.")
    if kind == 1:
        t0, rate, downsample, count = unpack(file, "<d3Q", 16)
        samples = map_samples(file, "<f4", count, 48)
        wave = sampled("analog", samples, t0, downsample / rate if rate else 0.0)
        return Capture("Saleae binary", [Channel(wave.name, wave, "V")])
    first, begin, end, count = unpack(file, "<I2dQ", 16)
    changes = map_samples(file, "<f8", count, 44) if count else np.empty(0)
    times = np.concatenate([[begin], changes, [end]])
    if not (np.isfinite(times).all() and (times[1:] >= times[:-1]).all()):
        raise cut_short("its times are out of order")
    levels = np.zeros(len(times), bool)
    levels[0 if first else 1 :: 2] = True
    levels[-1] = levels[-2]
    return Capture("Saleae binary", [Channel("digital", Waveform("digital", levels, times=times))])
