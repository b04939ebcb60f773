"""What every reader returns, and the checks that they share."""

import os
import struct
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import DTypeLike, NDArray

from analysis.core.errors import InputError
from analysis.core.records import Floats, Waveform
from analysis.timing.edges import survey

MAX_CHANNELS = 4096
MAX_SEGMENTS = 100_000


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal as the file holds it: samples, or just the times of its pulses.

    `unit` is empty where the file names none. `segment` counts the separate acquisitions in one
    file, from 0. The samples of an `envelope` (peak detect) are pairs of a minimum and a maximum.
    """

    name: str
    data: Waveform | Floats
    unit: str = ""
    segment: int = 0
    envelope: bool = False

    @property
    def waveform(self) -> Waveform | None:
        """The signal. Of an envelope, this is the side towards which its pulses point."""
        wave = self.data
        if not isinstance(wave, Waveform):
            return None
        if not self.envelope or wave.dt is None or len(wave) < 4:
            return wave
        sides = [_envelope_side(wave, wave.dt, pick) for pick in (np.minimum, np.maximum)]
        sides = sides if wave.gain > 0 else sides[::-1]
        lower, upper = map(survey, sides)
        falls = lower.polarity == "negative" and not lower.flat
        return sides[0] if falls and (upper.flat or upper.polarity == "negative") else sides[1]


def _envelope_side(wave: Waveform, dt: float, pick: np.ufunc) -> Waveform:
    side = pick(wave.samples[: len(wave) - 1 : 2], wave.samples[1::2])
    # A pulse caught in one pair is what peak detection is for, so it must not pass for a glitch.
    side[1:] = pick(side[1:], side[:-1])
    # On a leading edge, the outer side holds the value at the end of its pair.
    return replace(wave, samples=side, t0=wave.t0 + dt, dt=2 * dt)


@dataclass(frozen=True, eq=False)
class Capture:
    """The channels of one file, in its order. `notes` are warnings for the user."""

    format: str
    channels: list[Channel]
    notes: tuple[str, ...] = ()
    simulated: bool | None = None


class Unreadable(InputError):
    """A fault in a file, worded to follow the file's name, which `read_capture` puts first."""


def cut_short(detail: str) -> Unreadable:
    return Unreadable(f"is cut short or damaged: {detail}. Save or copy it again.")


def unpack(file: BinaryIO, layout: str, at: int) -> tuple[Any, ...]:
    """The header fields at byte `at`."""
    check_room(file, at, struct.calcsize(layout), "a header")
    file.seek(at)
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def map_samples(file: BinaryIO, kind: DTypeLike, count: int, at: int) -> NDArray[Any]:
    """The samples at byte `at`, mapped and not loaded."""
    if count < 1:
        raise cut_short(f"its header gives {count:,} samples")
    check_room(file, at, count * np.dtype(kind).itemsize, f"{count:,} samples")
    return np.asarray(np.memmap(file, np.dtype(kind), "r", at, (count,)))


def sampled(
    name: str, samples: NDArray[Any], t0: float, dt: float, gain: float = 1.0, offset: float = 0.0
) -> Waveform:
    """An evenly sampled waveform, from header fields that may be nonsense."""
    if not (np.abs([t0, dt, gain, offset]) < 1e30).all() or dt <= 0 or gain == 0:
        raise cut_short(f"its scales are impossible (t0 {t0:g}, dt {dt:g}, gain {gain:g})")
    return Waveform(name, samples, t0, dt, gain=gain, offset=offset)


def held(name: str, times: Floats, levels: NDArray[Any], end: float) -> Waveform:
    """A signal that keeps each of `levels` from its time until the next, and the last to `end`."""
    settled = np.append(times[1:] > times[:-1], True)
    times, levels = times[settled], levels[settled]
    changed = np.append(True, levels[1:] != levels[:-1])
    times, levels = times[changed], levels[changed]
    if levels.dtype != bool:
        # Only logic levels are taken as steps, so a number needs both corners of each.
        times, levels = np.repeat(times, 2)[1:], np.repeat(levels, 2)[:-1]
    if end > times[-1]:
        times, levels = np.append(times, end), np.append(levels, levels[-1])
    return Waveform(name, levels, times=times)


def check_channel_count(count: int) -> None:
    if count < 1:
        raise cut_short("it names no channel")
    if count > MAX_CHANNELS:
        raise Unreadable(f"has {count:,} channels, over the limit of {MAX_CHANNELS:,}. Save fewer.")


def check_segment_count(count: int) -> None:
    if count > MAX_SEGMENTS:
        raise Unreadable(f"has over the limit of {MAX_SEGMENTS:,} sweeps or segments. Save fewer.")


def states_no_interval() -> Unreadable:
    return Unreadable(
        "has no column of rising times, and states no sample interval. "
        "Save it with the time column, or give --dt."
    )


def unknown_binary() -> Unreadable:
    return Unreadable(
        "is binary, in a format that is not read (such as a Siglent or Owon .bin file). Export CSV."
    )


def not_against_time(what: str) -> Unreadable:
    return Unreadable(f"holds {what}, not a signal against time. Save the channel's own trace.")


def text_field(raw: bytes) -> str:
    return raw.partition(b"\0")[0].decode("latin-1").strip()


def check_room(file: BinaryIO, at: int, length: int, what: str) -> None:
    size = os.fstat(file.fileno()).st_size
    if at < 0 or at + length > size:
        raise cut_short(f"it has {size:,} bytes, and should hold {what} from byte {at:,}")
