"""A last check of what a reader found, since a wrong header turns any bytes into numbers."""

from dataclasses import replace

import numpy as np

from analysis.core.records import Waveform
from analysis.readers.capture import Capture, Channel, cut_short
from analysis.readers.columns import repaired

_LARGEST = {"V": 1e9, "A": 1e9, "full scale": 1e10}
_LARGEST_OTHER = 1e30
# Instruments mark a sample beyond their range as 9.9e37, or as infinite.
_MARKS_FROM = 9e37


def checked(capture: Capture) -> Capture:
    """Refuse impossible values, repair marked ones, and say each note once."""
    notes = list(capture.notes)
    channels = capture.channels
    if not capture.simulated:
        channels = [_checked(channel, notes) for channel in channels]
    return replace(capture, channels=channels, notes=tuple(dict.fromkeys(notes)))


def _checked(channel: Channel, notes: list[str]) -> Channel:
    wave = channel.data
    if not isinstance(wave, Waveform):
        return channel
    limit = _LARGEST.get(channel.unit, _LARGEST_OTHER)
    with np.errstate(all="ignore"):
        ends = np.array([wave.samples.min(), wave.samples.max()], float) * wave.gain + wave.offset
        if (np.abs(ends) <= limit).all():
            return channel
        sizes = np.abs(wave.values())
        if (wild := sizes[(sizes > limit) & (sizes < _MARKS_FROM)]).size:
            raise cut_short(
                f"{channel.name} reaches {wild.max():.2g} {channel.unit or 'units'}, which no "
                "instrument measures, so its header does not describe its samples"
            )
        return repaired(channel, notes)
