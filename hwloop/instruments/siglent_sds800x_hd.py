"""The driver for Siglent SDS800X HD scopes. They have no error query, so all is read back."""

from collections.abc import Collection, Sequence

from analysis.core.records import Waveform
from hwloop.instruments.scope import Held, Setup, View
from hwloop.instruments.siglent_scope import SiglentScope


class SiglentSDS800XHD(SiglentScope):
    family = "siglent-sds800x-hd"
    pattern = r"Siglent[^,]*,SDS8\d\dX ?HD"
    longest_timebase = 1000.0
    reports_errors = False
    _delay_sign, _status_query = 1, ":TRIG:STAT?"

    def errors(self) -> list[str]:
        return []

    def force(self) -> None:
        self.link.write(":TRIG:MODE FTRIG")

    def _depths(self, channels: Collection[int]) -> Sequence[int]:
        return [10_000, 100_000, 1_000_000, 10_000_000]

    def _tidying(self) -> list[str]:
        # The depth is taken only while it runs freely, and does not roll.
        running = ":TIM:SCAL 1E-3", ":ACQ:MODE YT", ":TRIG:MODE AUTO", ":TRIG:RUN"
        memory = ":ACQ:SEQ OFF", ":ACQ:MMAN FMD", ":TIM:WIND OFF"
        return [*running, *memory, ":TIM:REF DEL", ":TIM:REF:POS 50"]

    def _send(self, setup: Setup, timebase: float, depth: int, delay: float) -> None:
        write = self.link.write
        write(*(f":CHAN{n}:SWIT {'ON' if n in setup.views else 'OFF'}" for n in self.channels))
        for n, (scale, centre) in setup.views.items():
            settings = f"PROB VAL,{setup.probes[n]:g}", "COUP DC", "INV OFF", f"SCAL {scale:g}"
            write(*(f":CHAN{n}:{each}" for each in (*settings, f"OFFS {0.0 - centre:g}")))
        size = self._size(depth).replace("K", "k")
        write(":ACQ:TYPE NORM", f":ACQ:MDEP {size}", ":TRIG:MODE NORM", f":TIM:SCAL {timebase:g}")
        # A slow time base may have made it roll.
        write(":ACQ:MODE YT", f":TIM:DEL {self._place(delay)}", ":TRIG:TYPE EDGE")
        channel, level, rising = setup.trigger
        edge = f"SOUR C{channel}", "COUP DC", "HOLD OFF", f"SLOP {'RIS' if rising else 'FALL'}"
        write(*(f":TRIG:EDGE:{each}" for each in (*edge, f"LEV {level:g}")))

    def _held(self, setup: Setup, depth: int) -> dict[str, Held]:
        n, level, rising = setup.trigger
        return {
            "time base mode": Held(":ACQ:MODE?", "YT"),
            "acquisition": Held(":ACQ:TYPE?", "NORM"),
            "depth": Held(":ACQ:MDEP?", float(depth)),
            "delay": self._held_delay(":TIM:DEL?"),
            "trigger": Held(":TRIG:TYPE?", "EDGE"),
            "trigger source": Held(":TRIG:EDGE:SOUR?", f"C{n}"),
            "trigger coupling": Held(":TRIG:EDGE:COUP?", "DC"),
            "trigger slope": Held(":TRIG:EDGE:SLOP?", "RIS" if rising else "FALL"),
            "trigger level": Held(":TRIG:EDGE:LEV?", level, 0.2 * setup.views[n].scale),
            **{f"coupling on channel {n}": Held(f":CHAN{n}:COUP?", "DC") for n in setup.views},
            **{f"inversion on channel {n}": Held(f":CHAN{n}:INV?", "OFF") for n in setup.views},
        }

    def _timebase(self) -> float:
        return self.link.number(":TIM:SCAL?")

    def _probe(self, channel: int) -> float:
        return self.link.number(f":CHAN{channel}:PROB?")

    def _view(self, channel: int) -> View:
        scale, offset = (self.link.number(f":CHAN{channel}:{q}?") for q in ("SCAL", "OFFS"))
        return View(scale, -offset)

    def _start(self) -> None:
        self.link.write(":TRIG:STOP", ":TRIG:MODE SING")

    def _read(self, channel: int, setup: Setup) -> Waveform:
        link = self.link
        # Bytes, as logs disagree on the scale of words, and some firmware misstates their count.
        link.write(f":WAV:SOUR C{channel}", ":WAV:WIDT BYTE", ":WAV:INT 1", ":WAV:POIN 0")
        link.write(":WAV:STAR 0")
        layout, (scale, centre) = self._describe(":WAV:PRE?"), self._view(channel)
        self._check_spacing(layout.dt, setup)
        data = b""
        while len(data) < min(layout.points, (setup.after - layout.t0) / layout.dt + 3):
            link.write(f":WAV:STAR {len(data)}")
            if not (part := link.read_block(":WAV:DATA?")):
                raise self._too_few(len(data))
            data += part
        # The descriptor may give the codes of a word, whatever the width.
        codes = layout.codes_per_division / (256 if layout.codes_per_division > 256 else 1)
        if not codes >= 1:
            raise link.confused(f"{codes:g} codes a division", ":WAV:PRE?")
        gain = scale / codes
        # The top byte of a finer sample is rounded down.
        offset = centre + gain / 2 * (layout.bits > 8)
        return self._waveform(
            channel, data, "i1", t0=layout.t0, dt=layout.dt, gain=gain, offset=offset
        )
