"""The driver for Rohde & Schwarz RTB2000 and RTB 2 scopes."""

from collections.abc import Collection, Sequence

from analysis.core.records import Waveform
from hwloop.instruments.scope import Scope, Setup, State, View

_WAITING_FOR_TRIGGER = 0b1000


class RohdeRTB2000(Scope):
    family = "rohde-rtb2000"
    pattern = r"Rohde ?& ?Schwarz,RTB2\d+"
    divisions = 12

    def arm(self, setup: Setup) -> bool:
        if not super().arm(setup):
            return False
        # It may say that it waits while the memory before the trigger is still filling.
        self.link.pause(setup.before + 0.02 * self._span + 0.05)
        return self._state() == "armed"

    def force(self) -> None:
        self.link.write("*TRG")

    def _depths(self, channels: Collection[int]) -> Sequence[int]:
        return [step * 10**power for power in (4, 5, 6) for step in (1, 2, 5)] + [10_000_000]

    def _tidying(self) -> list[str]:
        return ["TIM:ZOOM:STAT OFF", "TRIG:A:HOLD:MODE OFF", "TRIG:A:EDGE:FILT:HFR OFF"]

    def _send(self, setup: Setup, timebase: float, depth: int, delay: float) -> None:
        write = self.link.write
        write("STOP", "TRIG:A:MODE NORM", "ACQ:TYPE REF", "ACQ:NSIN:COUN 1", "TIM:ROLL:AUT OFF")
        write(*(f"CHAN{n}:STAT {'ON' if n in setup.views else 'OFF'}" for n in self.channels))
        for n, (scale, centre) in setup.views.items():
            write(f"PROB{n}:SET:ATT:MAN {setup.probes[n]:g}")
            settings = "COUP DCL", "POL NORM", "TYPE SAMP", f"SCAL {scale:g}", "POS 0"
            write(*(f"CHAN{n}:{each}" for each in (*settings, f"OFFS {centre:g}")))
        write(f"ACQ:POIN {depth}", f"TIM:SCAL {timebase:g}", "TIM:REF 50", f"TIM:POS {delay:.9g}")
        channel, level, rising = setup.trigger
        write("TRIG:A:TYPE EDGE", f"TRIG:A:SOUR CH{channel}", "TRIG:A:EDGE:COUP DC")
        write(f"TRIG:A:EDGE:SLOP {'POS' if rising else 'NEG'}", f"TRIG:A:LEV{channel} {level:g}")

    def _timebase(self) -> float:
        return self.link.number("TIM:SCAL?")

    def _probe(self, channel: int) -> float:
        return self.link.number(f"PROB{channel}:SET:ATT:MAN?")

    def _view(self, channel: int) -> View:
        return View(*(self.link.number(f"CHAN{channel}:{query}?") for query in ("SCAL", "OFFS")))

    def _start(self) -> None:
        self.link.write("STOP", "SING")

    def _state(self) -> State:
        reply = self.link.query("ACQ:STAT?")
        if not reply.startswith(("RUN", "STOP", "COMP", "BRE")):
            raise self.link.confused(reply, "ACQ:STAT?")
        if reply.startswith(("COMP", "BRE")):
            return "stopped"
        waiting = int(self.link.number("STAT:OPER:COND?")) & _WAITING_FOR_TRIGGER
        return "armed" if waiting else "busy"

    def _read(self, channel: int, setup: Setup) -> Waveform:
        link, data = self.link, f"CHAN{channel}:DATA"
        # The scale depends on the format, and the default is the screen's points.
        link.write("FORM UINT,16", "FORM:BORD LSBF", f"{data}:POIN MAX")
        t0, dt, offset, gain = (
            link.number(f"{data}:{field}?") for field in ("XOR", "XINC", "YOR", "YINC")
        )
        self._check_spacing(dt, setup)
        block = link.read_block(f"{data}?")
        return self._waveform(channel, block, "<u2", t0=t0, dt=dt, gain=gain, offset=offset)
