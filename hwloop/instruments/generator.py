"""What every generator driver does, and the order that keeps a circuit safe."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from analysis.core.errors import InputError, RigError
from analysis.core.records import Floats
from hwloop.instruments.instrument import Instrument
from hwloop.instruments.link import Link

# What must be read back, beside the levels and the timing, before the output may go on.
_SAFE = {"load": "high-Z", "polarity": "normal", "burst mode": True, "manual trigger": True}
_FEWEST_POINTS = 8
_LEAST_SWING = 0.02
_FINEST_POINTS_PER_PULSE = 10
_MOST_CYCLES = 1_000_000
_TRIES_TO_TURN_OFF = 3


class OutputStuckError(RigError):
    """The output may still be on."""


class Generator(Instrument, ABC):
    """Plays one burst for each `fire`, and rests at 0 V. No level beyond `limit` is ever sent."""

    most_volts = 10.0

    def __init__(self, link: Link, output: int, limit: float, pulse_volts: float) -> None:
        super().__init__(link)
        self.output, self.limit, self._pulse_volts = output, limit, pulse_volts
        self._confirmed = self._may_be_on = False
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

    def load_train(self, times: Floats, width: float) -> Floats:
        """Make a train that begins at time zero ready to fire. Returns the times that it has."""
        if (period := _period(times, width)) is not None:
            self._begin(0.0, self._pulse_volts)
            self._send_pulses(period, width)
            timing = {"shape": "pulse", "period": period, "width": width, "count": len(times)}
            self._finish(0.0, self._pulse_volts, timing)
            return times
        room = (self.memory - _FEWEST_POINTS) * width / (times[-1] + width)
        per_pulse = min(int(room), _FINEST_POINTS_PER_PULSE)
        per_pulse = max(per_pulse, round(width / _coarsest_grid(times, width)))
        starts = np.rint(times * per_pulse / width).astype(np.intp)
        volts = np.zeros(starts[-1] + per_pulse, np.float32)
        volts[starts[:, None] + np.arange(per_pulse)] = self._pulse_volts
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
        self._send_samples((volts - low) * (2 / (high - low)) - 1, rate)
        self._finish(low, high, {"shape": "arbitrary", "sample rate": float(rate), "count": 1})

    def turn_on(self) -> None:
        if not self._confirmed:
            raise RigError("The generator's settings have not been read back. Load a signal first.")
        self._may_be_on = True
        self.link.write(self._switching("ON"))
        self.confirm({"output": True}, {"output": self._is_on()})

    def fire(self) -> None:
        self._trigger()
        self.confirm({}, {})

    def turn_off(self) -> None:
        """Turn the output off and see that it is, on a new connection if need be."""
        self._confirmed, failure, interrupt = False, "it stayed on", None
        for _ in range(_TRIES_TO_TURN_OFF):
            try:
                self.link.write(self._switching("OFF"))
                if not self._is_on():
                    self.link.check_in_step()
                    break
            except RigError as error:
                failure = str(error)
            except KeyboardInterrupt as stop:
                interrupt = stop
            self.link.start_afresh()
        else:
            raise OutputStuckError(
                f"TURN THE GENERATOR'S OUTPUT OFF BY HAND. It could not be turned off: {failure}"
            )
        self._may_be_on = False
        if interrupt is not None:
            raise interrupt

    def close(self) -> None:
        try:
            if self._may_be_on:
                self.turn_off()
        finally:
            super().close()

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
        self._send_burst(timing["count"], pulses=timing["shape"] == "pulse")
        found = self._read_back(pulses=timing["shape"] == "pulse")
        self.confirm(_SAFE | {"low level": low, "high level": high} | timing, found)
        self._confirmed = True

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
    def _send_samples(self, shape: np.ndarray, rate: float) -> None:
        """Select an arbitrary waveform whose points, from -1 to 1, are each played."""

    @abstractmethod
    def _high_level(self) -> float: ...

    @abstractmethod
    def _send_level(self, name: str, volts: float) -> None: ...

    @abstractmethod
    def _send_burst(self, count: int, *, pulses: bool) -> None: ...

    @abstractmethod
    def _read_back(self, *, pulses: bool) -> dict[str, Any]: ...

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
