"""The driver for Siglent SDS1000X-E scopes."""

from collections.abc import Collection, Sequence

from analysis.core.records import Waveform
from hwloop.instruments.link import Link
from hwloop.instruments.scope import Scope, Setup, State, View

_CODES_PER_DIVISION = 25


class SiglentSDS(Scope):
    family = "siglent-sds"
    pattern = r"Siglent[^,]*,SDS1\d\d\dX-[EU]"
    divisions = 14
    longest_timebase = 100.0

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        link.gap = 0.03
        link.write("CHDR OFF")
        # Models disagree on it, so the first record that has an edge settles it.
        self._delay_sign = 1

    def errors(self) -> list[str]:
        codes = {register: self.link.number(f"{register}?") for register in ("CMR", "EXR")}
        return [f"{register} {code:g}" for register, code in codes.items() if code]

    def force(self) -> None:
        self.link.write("FRTR")

    def _depths(self, channels: Collection[int]) -> Sequence[int]:
        paired = {1, 2} <= set(channels) or {3, 4} <= set(channels)
        return [(7_000 if paired else 14_000) * 10**power for power in range(4)]

    def _send(self, setup: Setup, timebase: float, depth: int, delay: float) -> None:
        write = self.link.write
        write("CHDR OFF", "TRMD NORM", "ACQW SAMPLING")
        write(*(f"C{n}:TRA {'ON' if n in setup.views else 'OFF'}" for n in self.channels))
        for n, (scale, centre) in setup.views.items():
            settings = f"ATTN {setup.probes[n]:g}", "CPL D1M", "INVS OFF", f"VDIV {scale:g}V"
            write(*(f"C{n}:{each}" for each in (*settings, f"OFST {0.0 - centre:g}V")))
        size = f"{depth / 1e6:g}M" if depth >= 1e6 else f"{depth // 1000}K"
        write(f"MSIZ {size}", f"TDIV {timebase:g}S", f"TRDL {self._delay_sign * delay:.9g}S")
        channel, level, rising = setup.trigger
        write(f"TRSE EDGE,SR,C{channel},HT,OFF", f"C{channel}:TRLV {level:g}V")
        write(f"C{channel}:TRSL {'POS' if rising else 'NEG'}")

    def _timebase(self) -> float:
        return self.link.number("TDIV?")

    def _probe(self, channel: int) -> float:
        return self.link.number(f"C{channel}:ATTN?")

    def _view(self, channel: int) -> View:
        return View(self.link.number(f"C{channel}:VDIV?"), -self.link.number(f"C{channel}:OFST?"))

    def _start(self) -> None:
        self.link.write("STOP", "TRMD SINGLE", "ARM")

    def _state(self) -> State:
        reply = self.link.query("SAST?")
        if reply not in ("Arm", "Ready", "Trig'd", "Stop", "Auto", "Roll"):
            raise self.link.confused(reply, "SAST?")
        return "armed" if reply == "Ready" else "stopped" if reply == "Stop" else "busy"

    def _trigger_misplaced(self) -> None:
        self._delay_sign = -self._delay_sign

    def _read(self, channel: int, setup: Setup) -> Waveform:
        self.link.write("WFSU SP,0,NP,0,FP,0")
        scale, centre = self._view(channel)
        t0 = self._delay_sign * self.link.number("TRDL?") - self.divisions / 2 * self._timebase()
        rate = self.link.number("SARA?")
        return self._waveform(
            channel, self.link.read_block(f"C{channel}:WF? DAT2", trailer=b"\n\n"), "i1",
            t0=t0, dt=1 / rate if rate else 0.0, gain=scale / _CODES_PER_DIVISION, offset=centre,
        )  # fmt: skip
