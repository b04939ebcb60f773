"""What the simulated generators share: two outputs, their levels, and the trigger."""

import math

import numpy as np

from hwloop.instruments.simulated.instrument import SimulatedInstrument, numbered
from hwloop.instruments.simulated.output import Output

_MOST_VOLTS, _LEAST_SWING = 10.0, 2e-3
# As measured on a Siglent SDG2042X.
_SECONDS_TO_TURN_ON, _BYTES_PER_SECOND = 0.26, 4.4e6


class SimulatedGenerator(SimulatedInstrument):
    """One of its outputs is wired to the build."""

    # Whether it holds on to what it is sent while it is busy.
    queues_commands = False
    _busy = False

    def reset(self) -> None:
        self.outputs = {1: self.new_output(), 2: self.new_output()}
        self.outputs[1].other, self.outputs[2].other = self.outputs[2], self.outputs[1]
        self.breadboard.output = self.outputs[self.breadboard.wired_output]

    def leave_used(self, rng: np.random.Generator) -> None:
        for output in self.outputs.values():
            output.load = [50.0, 75.0, math.inf][rng.integers(3)]
            output.low, output.high = sorted(rng.uniform(-9, 9, 2).tolist())
            output.shape = ["SIN", "SQU", "RAMP", "PULS", "ARB"][rng.integers(5)]
            output.period = 10 ** rng.uniform(-5, 0)
            output.width = output.period * rng.uniform(0.1, 0.5)
            output.rise, output.fall = (output.width * rng.uniform(0.1, 0.5, 2)).tolist()
            output.phase, output.delay = rng.uniform(5, 355), 10 ** rng.uniform(-2, 2)
            output.cycles, output.rate = int(rng.integers(1, 100)), 10 ** rng.uniform(3, 7)
            output.trigger = ["IMM", "EXT", "BUS"][rng.integers(3)]
            output.burst_mode = ["TRIG", "GAT"][rng.integers(2)]
            output.inverted, output.burst, output.sync, output.point_by_point = (
                rng.random(4) < 0.5
            ).tolist()
            # So that `peak_volts` tells of what the next person does.
            output.on = output is not self.breadboard.output and rng.random() < 0.5

    def route_sync(self, index: int) -> None:
        """For makes with one Sync socket."""
        for number, output in self.outputs.items():
            output.owns_sync = number == index

    def new_output(self) -> Output:
        raise NotImplementedError

    def output(self, index: int) -> Output:
        return numbered(self.outputs, index)

    def execute(self, message: str, data: bytes | None) -> bytes | None:
        asks = "?" in message
        hurried, self._busy = self._busy and not asks, not asks
        if hurried and not self.queues_commands and self.faults.strike("hurried-command"):
            return None
        if data is not None:
            self.clock.sleep(len(data) / _BYTES_PER_SECOND)
            if self.faults.strike("dropped-upload"):
                return None
            data = data[: len(data) // 4 * 2] if self.faults.strike("cut-upload") else data
        was_on = self.breadboard.output.on
        reply = super().execute(message, data)
        if was_on and not self.breadboard.output.on:
            self.breadboard.cut()
        elif self.breadboard.output.on and not was_on:
            self.clock.sleep(_SECONDS_TO_TURN_ON)
        self.breadboard.note_levels()
        return reply

    def fire(self, output: Output) -> None:
        waiting = output.burst and output.burst_mode == "TRIG" and output.trigger == "BUS"
        if waiting and output.on and not output.gated and output is self.breadboard.output:
            self.breadboard.play(output.triggered())

    def level(self, output: Output, name: str) -> float:
        """The `high`, `low`, `amplitude` or `offset`, as it is shown."""
        high, low = output.high, output.low
        levels = {"high": high, "low": low, "amplitude": high - low, "offset": (high + low) / 2}
        return levels[name] * output.shown_per_volt

    def set_level(self, output: Output, name: str, shown: float) -> None:
        volts, high, low = shown / output.shown_per_volt, output.high, output.low
        if name == "high":
            volts = min(volts, 3.0) if self.faults.strike("clamped-level") else volts
            output.high = self.clamp(volts, low + _LEAST_SWING, _MOST_VOLTS)
        elif name == "low":
            output.low = self.clamp(volts, -_MOST_VOLTS, high - _LEAST_SWING)
        else:
            middle, reach = (high + low) / 2, (high - low) / 2
            if name == "offset":
                middle = self.clamp(volts, reach - _MOST_VOLTS, _MOST_VOLTS - reach)
            else:
                reach = self.clamp(volts / 2, _LEAST_SWING / 2, _MOST_VOLTS - abs(middle))
            output.high, output.low = middle + reach, middle - reach
