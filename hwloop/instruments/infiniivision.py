"""The driver for Keysight InfiniiVision scopes."""

from collections.abc import Collection, Sequence

from analysis.core.records import Waveform
from hwloop.instruments.scope import Setup, State
from hwloop.instruments.scpi_scope import ScpiScope


class InfiniiVision(ScpiScope):
    family = "keysight-infiniivision"
    pattern = r"(Agilent|Keysight)[^,]*,(DSO|MSO|EDU)[- ]?X ?[1-4]\d\d\d"
    _offset_sign = 1
    _has_armed = False

    def force(self) -> None:
        self.link.write(":TRIG:FORC")

    def _depths(self, channels: Collection[int]) -> Sequence[int]:
        # The depth cannot be chosen. This is the least that a model is taken to have.
        return [500_000]

    def _send(self, setup: Setup, timebase: float, depth: int, delay: float) -> None:
        self.link.write(":STOP", ":TRIG:SWE NORM", ":TIM:MODE MAIN", ":ACQ:TYPE NORM")
        self._send_channels(setup)
        self.link.write(":TIM:REF CENT", f":TIM:RANG {10 * timebase:g}", f":TIM:POS {delay:.9g}")

    def _start(self) -> None:
        self.link.write(":STOP;*CLS")
        self.link.query(":AER?")
        self.link.write(":SING")
        self._has_armed = False

    def _state(self) -> State:
        self._has_armed = self._has_armed or self.link.number(":AER?") == 1
        if not int(self.link.number(":OPER:COND?")) & 8:
            return "stopped"
        return "armed" if self._has_armed else "busy"

    def _read(self, channel: int, setup: Setup) -> Waveform:
        self.link.write(f":WAV:SOUR CHAN{channel}", ":WAV:FORM WORD", ":WAV:BYT LSBF", ":WAV:UNS 1")
        self.link.write(":WAV:POIN:MODE RAW", ":WAV:POIN MAX")
        scaling = self._preamble()
        self._check_spacing(scaling.dt, setup)
        offset = scaling.y_origin - scaling.y_reference * scaling.step
        return self._waveform(
            channel, self.link.read_block(":WAV:DATA?"), "<u2",
            t0=scaling.t0, dt=scaling.dt, gain=scaling.step, offset=offset,
        )  # fmt: skip
