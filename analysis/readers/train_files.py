"""A pulse train from a user's file: a list of times or of intervals, or a saved capture."""

import os

import numpy as np

from analysis.core.errors import InputError, check_count
from analysis.core.files import MAX_TEXT_BYTES, PathLike, read_text
from analysis.core.quantities import parse_positive
from analysis.core.records import Floats
from analysis.readers.formats import read_capture
from analysis.readers.headings import parse_heading
from analysis.timing.edges import find_edges
from analysis.timing.trains import MAX_PULSES, from_intervals

_INTERVAL_HEADINGS = ("interval", "intervals", "isi")
_PADDING = " \t\xa0,;\"'"
_MOST_TITLE_LINES = 10


def read_train(path: PathLike, unit: str = "s") -> Floats:
    """The pulse times in a file's first channel, which may be a list of times or a waveform.

    A single column under the heading `interval`, or `interval_ms`, is read as intervals.
    """
    times = _read_intervals(path, unit)
    if times is None:
        try:
            channel = read_capture(path).channels[0]
        except InputError as error:
            if "rising times" not in str(error):
                raise
            raise InputError(
                f"{path} has no column of rising times. For a list of intervals, give it the "
                "heading 'interval' or 'interval_ms'."
            ) from None
        if channel.name.lower() in _INTERVAL_HEADINGS:
            raise InputError(f"{path} has intervals among other columns. Keep that column alone.")
        wave = channel.waveform
        times = np.asarray(channel.data) if wave is None else find_edges(wave)
    check_count(f"The number of pulses in {path}", len(times), 2, MAX_PULSES)
    return times


def _read_intervals(path: PathLike, unit: str) -> Floats | None:
    if not os.path.isfile(path) or os.path.getsize(path) > MAX_TEXT_BYTES:
        return None
    lines = [line.partition("#")[0].strip(_PADDING) for line in read_text(path).split("\n")]
    for start, line in enumerate(lines[:_MOST_TITLE_LINES], start=1):
        heading = parse_heading(line[:100])
        if heading.name.lower() in _INTERVAL_HEADINGS and heading.unit in ("", "s"):
            intervals = [
                # A number's own unit wins over the heading's.
                parse_positive(text, unit, name=f"{path}, line {number}")
                * (1.0 if text[-1].isalpha() else heading.scale)
                for number, text in enumerate(lines[start:], start=start + 1)
                if text
            ]
            return from_intervals(np.array(intervals))
    return None
