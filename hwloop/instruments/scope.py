"""What every scope driver does: fit a record to its memory, arm, and distrust what it reads."""

import itertools
import re
import zlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from analysis.core.errors import InputError, RigError
from analysis.core.quantities import format_quantity
from analysis.core.records import Waveform
from hwloop.instruments.instrument import Instrument
from hwloop.instruments.link import Link

State: TypeAlias = Literal["busy", "armed", "stopped"]

SCREEN_DIVISIONS = 8
# Samples may lie this much further apart than was asked.
_SPACING_SLACK = 2.5
_SECONDS_TO_LEAVE_STOP, _SECONDS_TO_FINISH = 1.5, 3.0
# Some scopes record up to this many screens for the one that they show.
_SCREENS_RECORDED = 3.2


class View(NamedTuple):
    """A channel's volts a division and the voltage in the middle, at the tip of its probe."""

    scale: float
    centre: float

    @classmethod
    def holding(cls, low: float, high: float) -> "View":
        """The closest view with room to spare above and below."""
        scale = next(s for s in _ladder((1, 2, 5), -3) if 0.75 * SCREEN_DIVISIONS * s >= high - low)
        return cls(scale, round((low + high) / 2 / scale * 5) * scale / 5)

    def contains(self, low: float, high: float) -> bool:
        return max(self.centre - low, high - self.centre) < 0.495 * SCREEN_DIVISIONS * self.scale


class Trigger(NamedTuple):
    channel: int
    level: float
    rising: bool


class Held(NamedTuple):
    """What a query must answer after set-up: the start of a word, or a number within `slack`."""

    query: str
    value: str | float
    slack: float = 0.0


@dataclass(frozen=True)
class Setup:
    """A record from `before` the trigger until `after` it, with samples at most `dt` apart."""

    views: dict[int, View]
    probes: dict[int, float]
    trigger: Trigger
    before: float
    after: float
    dt: float
    # False where the signal may only graze the trigger's level, and time zero does not matter.
    on_an_edge: bool = True


class Scope(Instrument, ABC):
    divisions: float = 10
    timebase_steps: tuple[float, ...] = (1, 2, 5)
    longest_timebase = 50.0
    # The share of a record that is left unused, where the trigger cannot be placed exactly.
    spare = 0.0
    least_poll_gap = 0.02
    reports_errors = True

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        # The last digit of a model number counts the channels.
        digits = re.findall(r"\d{2,}", self.model)
        self.channels = range(1, 3 if digits and digits[0].endswith("2") else 5)
        self._last_record = 0
        # The seconds in a record, as it was last set up.
        self._span = 0.0

    def longest_record(
        self, dt: float, channels: Collection[int], at_most: float = np.inf
    ) -> float:
        """The most seconds, up to `at_most`, that one record spans with samples `dt` apart."""
        held = min(max(self._depths(channels)) * dt, at_most)
        longest = min(held / self.divisions, self.longest_timebase)
        fitting = itertools.takewhile(lambda t: t <= longest * 1.000001, self._timebases())
        return (1 - self.spare) * self.divisions * max(fitting, default=0.0)

    def set_up(self, setup: Setup) -> dict[int, View]:
        """Returns the views that the channels really have."""
        span = setup.before + setup.after
        if span > (longest := self.longest_record(setup.dt, setup.views)):
            raise InputError(
                f"The {self.model} holds {longest:.3g} s at {format_quantity(setup.dt, 's')} a "
                f"sample on {len(setup.views)} channels, not {span:.3g} s. Shorten the signal."
            )
        usable = (1 - self.spare) * self.divisions
        timebase = next(t for t in self._timebases() if t * usable >= span)
        span = self._span = timebase * self.divisions
        depths = self._depths(setup.views)
        depth = next((d for d in depths if span / d <= setup.dt * 1.000001), depths[-1])
        # What is to spare goes after the trigger, as the scope is deaf while the rest fills.
        before = setup.before + min(0.01 * span, (span - setup.before - setup.after) / 2)
        self.link.write(*self._tidying())
        self.errors()
        self._send(setup, timebase, depth, span / 2 - before)
        found: dict[str, Any] = {"time base": self._timebase()}
        found |= {f"probe ratio on channel {n}": self._probe(n) for n in setup.views}
        wanted: dict[str, Any] = {"time base": timebase}
        wanted |= {f"probe ratio on channel {n}": setup.probes[n] for n in setup.views}
        for name, held in self._held(setup, depth).items():
            wanted[name], found[name] = held.value, self._ask(held)
        views = {channel: self._view(channel) for channel in setup.views}
        self.confirm(wanted, found)
        return views

    def arm(self, setup: Setup) -> bool:
        """Start one record, and wait until it takes a trigger. False if one came already."""
        self._start()
        has_run = False
        for waited in self._polls(_SCREENS_RECORDED * self._span + max(self.link.timeout, 5.0)):
            if (state := self._state()) == "armed":
                return True
            # An early "stopped" may still be about the previous record.
            if state == "stopped" and (has_run or waited > _SECONDS_TO_LEAVE_STOP):
                return False
            has_run |= state != "stopped"
        raise RigError(f"The scope ({self.model}) never armed. Check that it is not in roll mode.")

    def wait(self, setup: Setup) -> bool:
        """Wait for the record to end. False if no trigger came."""
        seconds = _SCREENS_RECORDED * self._span + _SECONDS_TO_FINISH
        return any(self._state() == "stopped" for _ in self._polls(seconds))

    def read(self, setup: Setup, *, forced: bool) -> dict[int, Waveform]:
        waves = {channel: self._read(channel, setup) for channel in setup.views}
        self.confirm({}, {})
        channel = setup.trigger.channel
        # Noise and the trigger's jitter make every true record different.
        record = zlib.crc32(waves[channel].samples.tobytes())
        if record == self._last_record and not forced:
            raise RigError(f"The scope ({self.model}) sent a stale record. Restart it.")
        self._last_record = record
        for wave in waves.values():
            self._check_spacing(wave.dt or 0.0, setup)
            # A forced record has no time zero that matters, and a scope that rolls ignores it.
            early = setup.before + wave.t0 if forced else 0.0
            start, end = wave.t0 - early, wave.time_at(len(wave)) - early
            if len(wave) < 2 or start > -0.9 * setup.before or end < 0.999 * setup.after:
                raise self._too_few(len(wave))
        if setup.on_an_edge and not forced:
            self._check_time_zero(waves[channel], setup)
        return waves

    def _check_time_zero(self, wave: Waveform, setup: Setup) -> None:
        if not has_edge_at_zero(wave, setup):
            raise RigError(
                f"The scope's record of channel {setup.trigger.channel} has no edge where it puts "
                "the trigger: it is a stale record, it triggered on noise, or its delay runs the "
                "other way. Check the probe's ground."
            )

    def _check_spacing(self, dt: float, setup: Setup) -> None:
        if dt <= 0:
            raise self._too_few(0)
        if dt > _SPACING_SLACK * setup.dt:
            raise RigError(
                f"The scope ({self.model}) offers samples {format_quantity(dt, 's')} apart, and "
                f"{format_quantity(setup.dt, 's')} is needed: these are screen points, not deep "
                "memory. Turn off zoom, roll and averaging, or lower longest_block."
            )

    def _too_few(self, count: int) -> RigError:
        if count == 0:
            return RigError(
                f"The scope ({self.model}) sent an empty block. Recall its default set-up."
            )
        return RigError(
            f"The scope ({self.model}) sent only {count:,} points, short of the whole record: a "
            "stale stop index, or screen points in place of deep memory. Recall its default set-up."
        )

    def _waveform(self, channel: int, data: bytes, form: str, **scaling: Any) -> Waveform:
        size = np.dtype(form).itemsize
        if scaling["dt"] <= 0 or len(data) < size:
            raise self._too_few(0)
        return Waveform(f"CH{channel}", np.frombuffer(data, form, len(data) // size), **scaling)

    def _timebases(self) -> Iterator[float]:
        return _ladder(self.timebase_steps, -8)

    def _polls(self, seconds: float) -> Iterator[float]:
        """Chances to ask, ever further apart, with a last one after `seconds`. Gives the wait."""
        waited, gap = 0.0, self.least_poll_gap
        yield waited
        while waited < seconds:
            self.link.pause(gap)
            waited += gap
            yield waited
            gap = min(1.5 * gap, max(0.25, self._span / 25))

    def _ask(self, held: Held) -> str | float:
        """The value that was wanted, if the answer fits it, or else the answer."""
        reply = self.link.query(held.query)
        if isinstance(held.value, str):
            return held.value if reply.upper().startswith(held.value) else reply
        number = self.link.parse(reply, held.query)
        return held.value if abs(number - held.value) <= held.slack else number

    def _tidying(self) -> list[str]:
        """Commands that undo what the last person left. A model that lacks one may refuse it."""
        return []

    def _held(self, setup: Setup, depth: int) -> dict[str, Held]:
        """The settings, by name, that the scope may change or ignore without a word."""
        return {}

    @abstractmethod
    def force(self) -> None: ...

    @abstractmethod
    def _depths(self, channels: Collection[int]) -> Sequence[int]:
        """The record lengths to choose from, shortest first."""

    @abstractmethod
    def _send(self, setup: Setup, timebase: float, depth: int, delay: float) -> None:
        """`delay` is from the trigger to the middle of the record."""

    @abstractmethod
    def _timebase(self) -> float: ...

    @abstractmethod
    def _probe(self, channel: int) -> float: ...

    @abstractmethod
    def _view(self, channel: int) -> View: ...

    @abstractmethod
    def _start(self) -> None: ...

    @abstractmethod
    def _state(self) -> State: ...

    @abstractmethod
    def _read(self, channel: int, setup: Setup) -> Waveform:
        """The whole record, with time zero at the trigger."""


def has_edge_at_zero(wave: Waveform, setup: Setup) -> bool:
    near = wave.window(-20 * setup.dt, 20 * setup.dt).values()
    return len(near) > 0 and bool(near.min() < setup.trigger.level < near.max())


def _ladder(steps: Sequence[float], lowest_power: int) -> Iterator[float]:
    return (float(f"{step}e{power}") for power in itertools.count(lowest_power) for step in steps)
