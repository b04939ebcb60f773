"""The driver for Siglent SDS1000X-E scopes."""

from collections.abc import Collection, Sequence

from analysis.core.records import Waveform
from hwloop.instruments.link import Link
from hwloop.instruments.scope import Held, Setup, View
from hwloop.instruments.siglent_scope import SiglentScope

_CODES_PER_DIVISION = 25
_ERROR_BITS = 0b111100


class SiglentSDS(SiglentScope):
    family = "siglent-sds"
    pattern = r"Siglent[^,]*,SDS1\d\d\dX-[EU]"
    divisions = 14
    longest_timebase = 100.0
    _delay_sign, _status_query = -1, "SAST?"

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        link.write("CHDR OFF")

    def errors(self) -> list[str]:
        # CMR? stays at 0 after an unknown command.
        bits = int(self.link.number("*ESR?")) & _ERROR_BITS
        return [f"*ESR? gave {bits}"] if bits else []

    def force(self) -> None:
        # The guide has no command for this, so it runs freely for longer than a record.
        self.link.write("TRMD AUTO")
        self.link.pause(2 * self._span + 0.5)
        self.link.write("STOP")

    def _depths(self, channels: Collection[int]) -> Sequence[int]:
        paired = {1, 2} <= set(channels) or {3, 4} <= set(channels)
        return [(7_000 if paired else 14_000) * 10**power for power in range(4)]

    def _tidying(self) -> list[str]:
        # WFSU sets an error bit, though it works.
        return ["CHDR OFF", "XYDS OFF", "WFSU SP,0,NP,0,FP,0"]

    def _send(self, setup: Setup, timebase: float, depth: int, delay: float) -> None:
        write = self.link.write
        write("TRMD NORM", "ACQW SAMPLING")
        write(*(f"C{n}:TRA {'ON' if n in setup.views else 'OFF'}" for n in self.channels))
        for n, (scale, centre) in setup.views.items():
            settings = f"ATTN {setup.probes[n]:g}", "CPL D1M", "INVS OFF", f"VDIV {scale:g}V"
            write(*(f"C{n}:{each}" for each in (*settings, f"OFST {0.0 - centre:g}V")))
        write(f"MSIZ {self._size(depth)}", f"TDIV {timebase:g}S", f"TRDL {self._place(delay)}S")
        channel, level, rising = setup.trigger
        # This form also turns the hold-off off. To say so with HT would set an error bit.
        write(f"TRSE EDGE,SR,C{channel}", f"C{channel}:TRCP DC", f"C{channel}:TRLV {level:g}V")
        write(f"C{channel}:TRSL {'POS' if rising else 'NEG'}")

    def _held(self, setup: Setup, depth: int) -> dict[str, Held]:
        n, level, rising = setup.trigger
        return {
            "acquisition": Held("ACQW?", "SAMPLING"),
            "depth": Held("MSIZ?", self._size(depth)),
            "delay": self._held_delay("TRDL?"),
            "trigger": Held("TRSE?", f"EDGE,SR,C{n}"),
            "trigger coupling": Held(f"C{n}:TRCP?", "DC"),
            "trigger slope": Held(f"C{n}:TRSL?", "POS" if rising else "NEG"),
            "trigger level": Held(f"C{n}:TRLV?", level, 0.2 * setup.views[n].scale),
            **{f"coupling on channel {n}": Held(f"C{n}:CPL?", "D1M") for n in setup.views},
        }

    def _timebase(self) -> float:
        return self.link.number("TDIV?")

    def _probe(self, channel: int) -> float:
        return self.link.number(f"C{channel}:ATTN?")

    def _view(self, channel: int) -> View:
        return View(self.link.number(f"C{channel}:VDIV?"), -self.link.number(f"C{channel}:OFST?"))

    def _start(self) -> None:
        # To arm it a second time, with ARM or this, may force a trigger.
        self.link.write("STOP", "TRMD SINGLE")

    def _read(self, channel: int, setup: Setup) -> Waveform:
        scale, centre = self._view(channel)
        data = self.link.read_block(f"C{channel}:WF? DAT2")
        layout = self._describe(f"C{channel}:WF? DESC")
        return self._waveform(
            channel, data, "i1",
            t0=layout.t0, dt=layout.dt, gain=scale / _CODES_PER_DIVISION, offset=centre,
        )  # fmt: skip
