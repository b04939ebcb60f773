"""Owon's CSV: a plain table of an index and millivolts, under the scope's own measurements."""

import re
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from analysis.core.quantities import format_quantity
from analysis.readers.capture import Capture
from analysis.readers.text import read_table
from analysis.readers.text_file import head_text

_PEAK_TO_PEAK = re.compile(r"Vpp=(\d+(?:[.,]\d+)?) ?(m?)V")
# The scope measures only what is on its screen, so only a probe's factor is worth a note.
_WORST_RATIO = 5


def is_owon_csv(head: bytes) -> bool:
    return "voltage per adc value" in head_text(head).lower()


def read_owon_csv(file: BinaryIO, dt: float | None) -> Capture:
    measured = _PEAK_TO_PEAK.findall(head_text(file.read(8192)))
    capture = read_table(file, dt)
    notes = list(capture.notes)
    if len(measured) == len(capture.channels):
        for (digits, milli), channel in zip(measured, capture.channels, strict=True):
            stated = float(digits.replace(",", ".")) * (1e-3 if milli else 1)
            wave = channel.waveform
            span = float(np.ptp(wave.samples)) * wave.gain if wave else stated
            if not stated / _WORST_RATIO <= span <= stated * _WORST_RATIO:
                notes.append(
                    f"{channel.name} spans {format_quantity(span, 'V')}, but the header says "
                    f"{format_quantity(stated, 'V')}. Check the probe's attenuation."
                )
    return replace(capture, format="Owon text", notes=tuple(notes))
