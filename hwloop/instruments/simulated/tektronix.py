"""A simulated Tektronix MDO3000 or TBS2000 scope."""

from typing import Any, ClassVar

import numpy as np

from hwloop.instruments.simulated import scpi_values as values
from hwloop.instruments.simulated.acquisition import Record
from hwloop.instruments.simulated.instrument import Request, numbered
from hwloop.instruments.simulated.scope import SimulatedScope
from hwloop.instruments.simulated.scpi_values import BIT, Kind, Refusal, choice, nearest, words

_STATES = {"filling": "ARMED", "armed": "READY", "triggered": "TRIGGER", "auto": "AUTO"}
_ENCODINGS = {"RIBinary": ">i", "SRIbinary": "<i", "RPBinary": ">u", "SRPbinary": "<u"}


class SimulatedTektronix(SimulatedScope):
    models: ClassVar[dict[str, int]] = {"MDO3104": 4, "TBS2102": 2}
    number_format = ".4E"
    any_abbreviation = True

    @property
    def _basic(self) -> bool:
        return self.model.startswith("TBS")

    def reset(self) -> None:
        super().reset()
        firmware = "FV:v1.23; FPGA:v1.21; " if self._basic else "FV:v1.30"
        self.identity = "TEKTRONIX,{model},{serial},CF:91.1CT " + firmware
        self.divisions = 15 if self._basic else 10
        self.headers, self.points = True, 2000 if self._basic else 10_000
        self.delayed, self.percent, self.stop_after = True, 50.0, "RUNST"
        self.source, self.encoding, self.width, self.first, self.last = 1, ">i", 1, 1, 10_000
        self._levels = dict.fromkeys(self.channels, 0.0)

    def leave_used(self, rng: np.random.Generator) -> None:
        super().leave_used(rng)
        self.headers, self.delayed = map(bool, rng.random(2) < 0.5)
        self.percent, self.width = rng.uniform(0, 100), int(rng.integers(1, 3))
        self.encoding = str(rng.choice(list(_ENCODINGS.values())))
        self.first, self.last = sorted(map(int, rng.integers(1, 1000, 2)))

    def lengths(self) -> tuple[float, ...]:
        return (2e3, 2e4, 2e5, 2e6, 2e7) if self._basic else (1e3, 1e4, 1e5, 1e6, 5e6, 1e7)

    def declare(self) -> None:
        channel, sources = self.channel, choice({f"CH{n}": n for n in self.channels})
        self.setting("HEADer", "headers", BIT)
        self.on("ALLEv?", self._events)
        self.setting("SELect:CH#", "on", BIT, channel)
        self.setting("CH#:INVert", "inverted", BIT, channel)
        self.setting("CH#:COUPling", "coupling", words("DC", "AC", "GND"), channel)
        self.setting("CH#:OFFSet", "centre", self.between(-1000, 1000), channel)
        self.on("CH#:POSition", lambda r: self.between(0, 0).parse(r.text))
        self.on("CH#:POSition?", lambda _: 0.0)
        gains = self.between(1e-3, 100)
        self.on("CH#:PRObe:GAIN", lambda r: self.set_probe(r.index, 1 / gains.parse(r.text)))
        self.on("CH#:PRObe:GAIN?", lambda r: 1 / channel(r.index).probe)
        self.on("CH#:SCAle", lambda r: self.set_scale(r.index, values.number(r.text)))
        self.on("CH#:SCAle?", lambda r: channel(r.index).scale)
        self.setting("HORizontal:SCAle", "timebase", self.timebases(100, (1, 2, 4)))
        self.setting("HORizontal:RECOrdlength", "points", Kind(self._length, str))
        self.setting("HORizontal:DELay:MODe", "delayed", BIT)
        self.setting("HORizontal:POSition", "percent", self.between(0, 100))
        kinds = choice({"EDGe": "EDGE", "PULSe": "WIDTH"}, long=True)
        self.setting("TRIGger:A:TYPe", "trigger_kind", kinds)
        couplings = choice({"DC": "DC", "AC": "AC", "LFRej": "LFR"}, long=True)
        self.setting("TRIGger:A:EDGE:COUPling", "trigger_coupling", couplings)
        self.setting("TRIGger:A:HOLDoff:TIMe", "hold_off", self.between(2e-8, 8))
        if self._basic:
            self.on("HORizontal:DIVisions?", lambda _: float(self.divisions))
        else:
            self.accept("TRIGger:B:STATE", choice({"0": False, "OFF": False}))
            self.accept("CH#:TERmination", words("MEG"))
        self.setting("TRIGger:A:EDGE:SOUrce", "trigger_source", sources)
        self.setting(
            "TRIGger:A:EDGE:SLOpe", "rising", choice({"RISe": True, "FALL": False}, long=True)
        )
        self.setting("TRIGger:A:MODe", "auto", choice({"AUTO": True, "NORMal": False}, long=True))
        self.on("TRIGger:A:LEVel:CH#", self._set_level)
        self.on("TRIGger:A:LEVel:CH#?", lambda r: numbered(self._levels, r.index))
        self.on("TRIGger", self._force)
        self.on("TRIGger:STATE?", lambda _: _STATES.get(self.state(), "SAVE"))
        modes = {"SAMple": "NORM", "PEAKdetect": "PEAK", "HIRes": "HRES", "AVErage": "AVER"}
        self.setting("ACQuire:MODe", "acquire_type", choice(modes, long=True))
        self.setting("ACQuire:STOPAfter", "stop_after", words("RUNSTop", "SEQuence", long=True))
        self.on("ACQuire:STATE", self._set_running)
        self.on("ACQuire:STATE?", lambda _: BIT.show(self.state() != "stopped"))
        self.on("DATa:SOUrce", lambda r: self._set_source(sources.parse(r.text)))
        self.on("DATa:SOUrce?", lambda _: sources.show(self.source))
        self.setting("DATa:ENCdg", "encoding", choice(_ENCODINGS, long=True))
        self.setting("DATa:WIDth", "width", self.count(1, 2))
        self.setting("WFMOutpre:BYT_Nr", "width", self.count(1, 2))
        self.setting("DATa:STARt", "first", self.count(1, 20_000_000))
        self.setting("DATa:STOP", "last", self.count(1, 20_000_000))
        for name in ("NR_Pt", "XINcr", "XZEro", "PT_Off", "YMUlt", "YOFf", "YZEro"):
            self._declare_field(name)
        self.on("CURVe?", self._curve)

    @property
    def delay(self) -> float:
        return 0.0 if self.delayed else (0.5 - self.percent / 100) * self.span

    @delay.setter
    def delay(self, _: float) -> None:
        """It follows from the position."""

    def depth(self) -> int:
        return self.points

    def headed(self, header: str, reply: str) -> str:
        return f"{header.rstrip('?')} {reply}" if self.headers and "*" not in header else reply

    def _events(self, _: Request) -> str:
        events, self.errors = self.errors, []
        listed = ",".join(f'{abs(event.args[0])},"{event.args[1]}"' for event in events)
        return listed or '0,"No events to report - queue empty"'

    def _length(self, text: str) -> int:
        return int(nearest(values.number(text), self.lengths()))

    def _set_level(self, request: Request) -> None:
        numbered(self._levels, request.index)
        self._levels[request.index] = values.number(request.text)
        self.trigger_level = self._levels[self.trigger_source]

    def _force(self, request: Request) -> None:
        words("FORCe").parse(request.text)
        self.force()

    def _set_running(self, request: Request) -> None:
        running = {"1": True, "ON": True, "RUN": True, "0": False, "OFF": False, "STOP": False}
        self.trigger_level = self._levels[self.trigger_source]
        if choice(running).parse(request.text):
            self.start(single=self.stop_after == "SEQ")
        else:
            self.stop()

    def _set_source(self, source: int) -> None:
        self.source, self._screen_only = source, self.faults.strike("screen-points")

    def _shown(self) -> tuple[Record, int]:
        record = self.latest(self.source)
        if record is None:
            raise Refusal(-2244, "Source waveform is not active")
        return record, max(record.points // 1000, 1) if self._screen_only else 1

    def _declare_field(self, name: str) -> None:
        self.on(f"WFMOutpre:{name}?", lambda _: self._fields()[name])

    def _fields(self) -> dict[str, Any]:
        record, every = self._shown()
        channel, stretch = record.channels[self.source], 256 ** (self.width - 1)
        return {
            "NR_Pt": str(max(min(self.last, record.points // every) - self.first + 1, 0)),
            "XINcr": record.dt * every,
            "XZEro": record.t0 + record.dt * every * (self.first - 1),
            "PT_Off": "0",
            "YMUlt": channel.scale / self.codes_per_division / stretch,
            "YOFf": 128.0 * stretch * ("u" in self.encoding),
            "YZEro": channel.centre,
        }

    def _curve(self, _: Request) -> bytes:
        record, every = self._shown()
        codes = self.samples(record, self.source, self.first - 1, self.last, every).astype("i4")
        sent = (codes + 128 * ("u" in self.encoding)) * 256 ** (self.width - 1)
        data = values.block(sent.astype(f"{self.encoding}{self.width}").tobytes())
        return b":CURVE " + data if self.headers else data
