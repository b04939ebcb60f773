"""What every generator driver does, and the order that keeps a circuit safe."""

import itertools
import math
import threading
import time
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from analysis.core.errors import InputError, RigError
from analysis.core.progress import log
from analysis.core.records import Floats
from hwloop.instruments.instrument import Instrument
from hwloop.instruments.link import HaltedError, Link

# What must be read back, beside the levels and the timing, before the output may go on.
_SAFE = {"load": "high-Z", "polarity": "normal", "burst mode": True, "manual trigger": True}
# Seconds for which turning the output off is tried, unless the bench file says otherwise.
KEEP_TRYING = 15.0
# The time of a pulse's edges: the shortest that every model has.
EDGE = 2e-8
# A rate that every model has, and at which the frequency of the longest waveform has seven digits.
COUNTING_RATE = 3e7
# No generator's delay goes quite to zero.
HARMLESS_DELAY = 1e-3
_FEWEST_POINTS = 8
_LEAST_SWING = 0.02
_FINEST_POINTS_PER_PULSE = 10
_MOST_CYCLES = 1_000_000
_FEWEST_TRIES, _SECONDS_BETWEEN_TRIES = 2, 0.1


class OutputStuckError(RigError):
    """The output may still be on."""


class Generator(Instrument, ABC):
    """Plays one burst for each `fire`, and rests at 0 V. No level beyond `limit` is ever sent."""

    most_volts = 10.0
    keep_trying = KEEP_TRYING

    def __init__(self, link: Link, output: int, limit: float, pulse_volts: float) -> None:
        super().__init__(link)
        self.output, self.limit, self.pulse_volts = output, limit, pulse_volts
        self._confirmed = self._halted = self._stuck = False
        # A run that was killed may have left it on.
        self._may_be_on = True
        # Held for all that is said while the output may be on.
        self._lock = threading.RLock()
        link.first_command = self._switching("OFF")

    @property
    @abstractmethod
    def memory(self) -> int:
        """The points of an arbitrary waveform that it surely holds."""

    def longest_train(self, times: Floats, width: float) -> float:
        """The most seconds of a train like this one that fit in one burst."""
        if _period(times, width) is not None:
            return (_MOST_CYCLES - 1) * width
        return (self.memory - 4 * _FEWEST_POINTS) * _coarsest_grid(times, width) - width

    def load_train(self, times: Floats, width: float, height: float | None = None) -> Floats:
        """Make a train that begins at time zero ready to fire. Returns the times that it has."""
        height = self.pulse_volts if height is None else height
        if (period := _period(times, width)) is not None:
            self._begin(0.0, height)
            self._send_pulses(period, width)
            timing = {"shape": "pulse", "period": period, "width": width, "count": len(times)}
            self._finish(0.0, height, timing)
            return times
        room = (self.memory - _FEWEST_POINTS) * width / (times[-1] + width)
        per_pulse = min(int(room), _FINEST_POINTS_PER_PULSE)
        per_pulse = max(per_pulse, round(width / _coarsest_grid(times, width)))
        starts = np.rint(times * per_pulse / width).astype(np.intp)
        volts = np.zeros(starts[-1] + per_pulse, np.float32)
        volts[starts[:, None] + np.arange(per_pulse)] = height
        self.load_samples(volts, per_pulse / width)
        return starts * width / per_pulse

    def load_samples(self, volts: np.ndarray, rate: float) -> None:
        """Make samples ready to fire. One sample of 0 V comes before them."""
        volts = np.pad(volts, (1, max(_FEWEST_POINTS - len(volts) - 1, 1)))
        if len(volts) > self.memory:
            raise InputError(
                f"The signal has {len(volts):,} points, and the {self.model} holds "
                f"{self.memory:,}. Shorten it."
            )
        low = float(volts.min())
        high = max(float(volts.max()), low + _LEAST_SWING)
        self._begin(low, high)
        self._upload((volts - low) * (2 / (high - low)) - 1)
        self._send_rate(rate)
        self._finish(low, high, {"shape": "arbitrary", "sample rate": float(rate), "count": 1})

    def turn_on(self) -> None:
        with self._lock:
            if self._halted:
                raise HaltedError
            if not self._confirmed:
                raise RigError(
                    "The generator's settings have not been read back. Load a signal first."
                )
            self._may_be_on, self._stuck = True, False
            self.link.write(self._switching("ON"))
            self.confirm({"output": True}, {"output": self._is_on()})

    def fire(self) -> None:
        with self._lock:
            if self._halted:
                raise HaltedError
            self._trigger()
            self.confirm({}, {})

    def turn_off(self) -> None:
        """Turn the output off and see that it is. If it may be on, try for `keep_trying` s."""
        with self._lock:
            self._confirmed = False
            if self._may_be_on:
                self._insist_on_off(0.0 if self._stuck else self.keep_trying)
            else:
                self._switch_off()

    def halt(self) -> None:
        """From any thread: turn the output off, and never on again."""
        self._halted = True
        with self._lock:
            if self._may_be_on:
                self.turn_off()

    def close(self) -> None:
        try:
            self.halt()
        finally:
            self.link.halted = True
            super().close()

    def _switch_off(self) -> None:
        self.link.write(self._switching("OFF"))
        if self._is_on():
            self.link.start_afresh()
            raise RigError("The generator's output stayed on.")
        self.link.check_in_step()
        self._may_be_on = False

    def _insist_on_off(self, seconds: float) -> None:
        # An outage passes in true time, whatever clock the measurement keeps.
        deadline, failure, interrupt = time.monotonic() + seconds, "it was interrupted", None
        for tries in itertools.count():
            if tries >= _FEWEST_TRIES and time.monotonic() >= deadline:
                self._stuck = True
                raise OutputStuckError(
                    "TURN THE GENERATOR'S OUTPUT OFF BY HAND. It could not be turned off in "
                    f"{self.keep_trying:g} s of trying: {failure}"
                )
            try:
                if tries == _FEWEST_TRIES:
                    log.warning("The output may be on. Trying for %g s to turn it off.", seconds)
                time.sleep(_SECONDS_BETWEEN_TRIES if tries >= _FEWEST_TRIES else 0)
                self._switch_off()
                break
            except RigError as error:
                failure = str(error)
            except KeyboardInterrupt as stop:
                interrupt = stop
        if interrupt is not None:
            raise interrupt

    def _write(self, *commands: str) -> None:
        for command in commands:
            self.link.write(command)
            self._wait_until_done()

    def _wait_until_done(self) -> None:
        """Some makes are said to lose what is sent while they are busy."""
        if (reply := self.link.query("*OPC?")) not in ("1", "+1"):
            raise self.link.confused(reply, "*OPC?")

    def _knows(self, command: str) -> bool:
        """Send a command that not every model or firmware has. Reading back must judge the rest."""
        self.confirm({}, {})
        self.link.write(command)
        return not any(error.startswith("-113,") for error in self.errors())

    def _upload(self, shape: np.ndarray) -> None:
        # The last waveform must not pass for this one, if this one is lost.
        if self._holds(len(shape)):
            room = len(shape) + _FEWEST_POINTS <= self.memory
            shape = np.pad(shape, (0, _FEWEST_POINTS), "edge") if room else shape[:-1]
        self._send_samples(shape)
        self._check_upload(len(shape))

    def _check_upload(self, points: int) -> None:
        if not self._holds(points):
            raise RigError(
                f"The upload did not arrive whole: the generator ({self.model}) was sent "
                f"{points:,} points and holds {max(self._stored_points()):,.0f}. Nothing was "
                "played. Check the connection, and prefer an address that ends in ::INSTR."
            )
        self.confirm({}, {})

    def _holds(self, points: int) -> bool:
        # A count that is worked out from a frequency has only its digits.
        return any(abs(count - points) < 0.5 + 6e-7 * points for count in self._stored_points())

    def _begin(self, low: float, high: float) -> None:
        if not (peak := max(-low, high)) <= min(self.limit, self.most_volts):
            raise InputError(
                f"The stimulus reaches {peak:.4g} V, above the bench file's limit of "
                f"{self.limit:g} V or the generator's of {self.most_volts:g} V. Nothing was sent. "
                "Lower the stimulus, or raise the limit if the circuit can take it."
            )
        self.turn_off()
        self.errors()
        self._send_load()

    def _finish(self, low: float, high: float, timing: dict[str, Any]) -> None:
        levels = {"low": low, "high": high}
        # A level that passed the other one would be clamped.
        for name in sorted(levels, reverse=low < self._high_level() - _LEAST_SWING):
            self._send_level(name, levels[name])
        pulses = timing["shape"] == "pulse"
        self._send_burst(timing["count"], pulses=pulses)
        if not pulses:
            self._send_sync()
        found = self._read_back(pulses=pulses)
        self.confirm(_SAFE | {"low level": low, "high level": high} | timing, found)
        self._check_leftovers(timing.get("width"))
        self._confirmed = True

    def _check_leftovers(self, width: float | None) -> None:
        found = self._leftovers(pulses=width is not None)
        harmless = {"trigger delay": HARMLESS_DELAY, "edge time": max(5 * EDGE, (width or 0) / 20)}
        if left := {name: size for name, size in found.items() if size > harmless.get(name, 0)}:
            self.confirm(dict.fromkeys(left, 0), left)

    @abstractmethod
    def _switching(self, state: str) -> str:
        """The command that turns the output ON or OFF."""

    @abstractmethod
    def _is_on(self) -> bool: ...

    @abstractmethod
    def _send_load(self) -> None:
        """High impedance, normal polarity, and no burst."""

    @abstractmethod
    def _send_pulses(self, period: float, width: float) -> None: ...

    @abstractmethod
    def _send_samples(self, shape: np.ndarray) -> None:
        """Store and select an arbitrary waveform, whose points run from -1 to 1."""

    @abstractmethod
    def _stored_points(self) -> list[float]:
        """The length of the waveform that was last stored, by each way that there is to tell."""

    @abstractmethod
    def _send_rate(self, rate: float) -> None:
        """Have each point played, at this rate."""

    @abstractmethod
    def _send_sync(self) -> None:
        """Have the Sync socket follow this output."""

    @abstractmethod
    def _high_level(self) -> float: ...

    @abstractmethod
    def _send_level(self, name: str, volts: float) -> None: ...

    @abstractmethod
    def _send_burst(self, count: int, *, pulses: bool) -> None: ...

    @abstractmethod
    def _read_back(self, *, pulses: bool) -> dict[str, Any]: ...

    @abstractmethod
    def _leftovers(self, *, pulses: bool) -> dict[str, float]:
        """The size of each setting that should be nothing, whatever the last person chose."""

    @abstractmethod
    def _trigger(self) -> None: ...


def _period(times: Floats, width: float) -> float | None:
    """The period of a regular train, which needs no memory."""
    if len(times) == 1:
        return 4 * width
    period = float(times[-1] - times[0]) / (len(times) - 1)
    return period if np.ptp(np.diff(times)) < 1e-7 * period else None


def _coarsest_grid(times: Floats, width: float) -> float:
    """A whole share of the width, on which no two pulses touch."""
    return width / math.ceil(2 * width / (np.diff(times).min() - width))
