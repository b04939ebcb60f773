"""The driver for Tektronix TBS2000, MSO, DPO and MDO scopes."""

from collections.abc import Collection, Sequence

from analysis.core.records import Waveform
from hwloop.instruments.link import Link
from hwloop.instruments.scope import Scope, Setup, State, View

_ERROR_BITS = 0b111100


class Tektronix(Scope):
    family = "tektronix"
    pattern = r"Tektronix,(TBS2|(MSO|DPO|MDO)[234])\d\d\d"
    timebase_steps = (1, 2, 4)
    longest_timebase = 100.0

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        link.write("HEADER 0")
        if self._basic:
            self.divisions = self._count_divisions()

    @property
    def _basic(self) -> bool:
        return self.model.startswith("TBS")

    def _count_divisions(self) -> float:
        if not 8 <= (divisions := self.link.number("HOR:DIV?")) <= 20:
            raise self.link.confused(f"{divisions:g}", "HOR:DIV?")
        return divisions

    def errors(self) -> list[str]:
        return [self.link.query("ALLEV?")] if int(self.link.number("*ESR?")) & _ERROR_BITS else []

    def force(self) -> None:
        self.link.write("TRIG FORC")

    def _depths(self, channels: Collection[int]) -> Sequence[int]:
        if self._basic:
            return [2_000, 20_000, 200_000, 2_000_000]
        if self.model[3:].startswith("2"):
            return [100_000, 1_000_000]
        return [1_000, 10_000, 100_000, 1_000_000, 5_000_000]

    def _tidying(self) -> list[str]:
        commands = ["TRIG:A:HOLDOFF:TIME 1E-6"]
        if not self._basic:
            commands += ["TRIG:B:STATE 0", *(f"CH{n}:TER MEG" for n in self.channels)]
        return commands

    def _send(self, setup: Setup, timebase: float, depth: int, delay: float) -> None:
        write = self.link.write
        write("HEADER 0", "ACQ:STATE 0", "ACQ:MOD SAM", "TRIG:A:MOD NORM")
        write(*(f"SEL:CH{n} {int(n in setup.views)}" for n in self.channels))
        for n, (scale, centre) in setup.views.items():
            settings = f"PROBE:GAIN {1 / setup.probes[n]:.9g}", "COUP DC", "INV 0", "POS 0"
            write(*(f"CH{n}:{each}" for each in (*settings, f"SCA {scale:g}", f"OFFS {centre:g}")))
        # As a share of the record, which may be a little longer than the screen.
        percent = 100 * (0.5 - delay / (timebase * self.divisions))
        write(
            f"HOR:RECO {depth}", f"HOR:SCA {timebase:g}", "HOR:DEL:MOD 0", f"HOR:POS {percent:.6g}"
        )
        channel, level, rising = setup.trigger
        write("TRIG:A:TYP EDG", f"TRIG:A:EDGE:SOU CH{channel}", f"TRIG:A:LEV:CH{channel} {level:g}")
        write("TRIG:A:EDGE:COUP DC", f"TRIG:A:EDGE:SLO {'RIS' if rising else 'FALL'}")

    def _timebase(self) -> float:
        return self.link.number("HOR:SCA?")

    def _probe(self, channel: int) -> float:
        return 1 / (self.link.number(f"CH{channel}:PROBE:GAIN?") or float("inf"))

    def _view(self, channel: int) -> View:
        return View(*(self.link.number(f"CH{channel}:{query}?") for query in ("SCA", "OFFS")))

    def _start(self) -> None:
        self.link.write("ACQ:STATE 0", "ACQ:STOPA SEQ", "ACQ:STATE 1")

    def _state(self) -> State:
        if self.link.number("ACQ:STATE?") == 0:
            return "stopped"
        # ARMED means that it is still filling the memory before the trigger.
        return "armed" if self.link.query("TRIG:STATE?").startswith("REA") else "busy"

    def _read(self, channel: int, setup: Setup) -> Waveform:
        link = self.link
        link.write(f"DAT:SOU CH{channel}", "DAT:ENC RIB", "WFMO:BYT_N 1", "DAT:STAR 1")
        # The stop index does not follow the record length.
        link.write(f"DAT:STOP {round(link.number('HOR:RECO?'))}")
        if self.model.startswith(("MSO2", "DPO2")):
            link.write("DAT:RESO FULL")
        dt, zero, first, step, code, volts = (
            link.number(f"WFMO:{field}?") for field in ("XIN", "XZE", "PT_O", "YMU", "YOF", "YZE")
        )
        self._check_spacing(dt, setup)
        return self._waveform(
            channel, link.read_block("CURV?"), "i1",
            t0=zero - first * dt, dt=dt, gain=step, offset=volts - code * step,
        )  # fmt: skip
