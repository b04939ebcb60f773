"""What the simulated generators share: two outputs, their levels, and the trigger."""

from hwloop.instruments.simulated.instrument import SimulatedInstrument, numbered
from hwloop.instruments.simulated.output import Output

_MOST_VOLTS, _LEAST_SWING = 10.0, 2e-3


class SimulatedGenerator(SimulatedInstrument):
    """Output 1 is wired to the build."""

    def reset(self) -> None:
        self.outputs = {1: self.new_output(), 2: self.new_output()}
        self.breadboard.output = self.outputs[1]

    def new_output(self) -> Output:
        raise NotImplementedError

    def output(self, index: int) -> Output:
        return numbered(self.outputs, index)

    def execute(self, message: str, data: bytes | None) -> bytes | None:
        was_on = self.breadboard.output.on
        reply = super().execute(message, data)
        if was_on and not self.breadboard.output.on:
            self.breadboard.cut()
        self.breadboard.note_levels()
        return reply

    def fire(self, output: Output) -> None:
        waiting = output.burst and output.burst_mode == "TRIG" and output.trigger == "BUS"
        if waiting and output.on and output is self.outputs[1]:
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
