"""The driver for Keysight InfiniiVision scopes."""

from collections.abc import Collection, Sequence

from analysis.core.errors import RigError
from analysis.core.records import Waveform
from hwloop.instruments.link import Link
from hwloop.instruments.scope import Setup, State, Trigger, View
from hwloop.instruments.scpi_scope import ScpiScope

_USUAL_DEPTH = 500_000


class InfiniiVision(ScpiScope):
    family = "keysight-infiniivision"
    pattern = r"(Agilent|Keysight)[^,]*,(DSO|MSO|EDU)[- ]?X ?[1-4]\d\d\d"
    # Faster polling halts older firmware.
    least_poll_gap = 0.1
    _offset_sign = 1

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        # A 2000 X is silent for 10 s after each connection.
        link.slow_greeting = 15.0
        self._has_armed = False
        self._depth = _USUAL_DEPTH
        self._depth = self._measure_depth()

    def force(self) -> None:
        self.link.write(":TRIG:FORC")

    def _depths(self, channels: Collection[int]) -> Sequence[int]:
        return [self._depth]

    def _measure_depth(self) -> int:
        """The depth cannot be chosen, and follows from the model and from what else is on."""
        # Channels 1 and 2 share one memory, which is the worst case.
        views, probes = dict.fromkeys((1, 2), View(1.0, 0.0)), {n: self._probe(n) for n in (1, 2)}
        setup = Setup(views, probes, Trigger(1, 0.0, True), before=0.01, after=0.08, dt=1e-4)
        self.set_up(setup)
        if self.arm(setup):
            self.force()
        if not self.wait(setup) or (depth := int(self.link.number(":ACQ:POIN?"))) < 1000:
            raise RigError(f"The scope ({self.model}) took no record. Recall its default set-up.")
        return depth

    def _tidying(self) -> list[str]:
        trigger = ":TRIG:HOLD 1E-7", ":TRIG:NREJ 0", ":TRIG:EDGE:REJ OFF"
        return [":ACQ:MODE RTIM", *trigger, *(f":CHAN{n}:IMP ONEM" for n in self.channels)]

    def _send(self, setup: Setup, timebase: float, depth: int, delay: float) -> None:
        self.link.write(":STOP", ":TRIG:SWE NORM", ":TIM:MODE MAIN", ":ACQ:TYPE NORM")
        self._send_channels(setup)
        self.link.write(":TRIG:EDGE:COUP DC", ":TIM:REF CENT")
        self.link.write(f":TIM:RANG {10 * timebase:g}", f":TIM:POS {delay:.9g}")

    def _start(self) -> None:
        self.link.write(":STOP;*CLS")
        self.link.query(":AER?")
        self.link.write(":SING")
        self._has_armed = False

    def _state(self) -> State:
        just_armed = not self._has_armed and self.link.number(":AER?") == 1
        self._has_armed |= just_armed
        if not int(self.link.number(":OPER:COND?")) & 8:
            return "stopped"
        # It has no state for waiting, only an event for arming and one for the trigger.
        return "armed" if just_armed and self.link.number(":TER?") == 0 else "busy"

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
