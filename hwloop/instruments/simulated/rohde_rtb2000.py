"""A simulated Rohde & Schwarz RTB2000 scope."""

from typing import ClassVar

import numpy as np

from hwloop.instruments.simulated import scpi_values as values
from hwloop.instruments.simulated.acquisition import Record
from hwloop.instruments.simulated.instrument import Request, numbered
from hwloop.instruments.simulated.scope import SimulatedScope
from hwloop.instruments.simulated.scpi_values import BIT, Kind, Refusal, choice, nearest, words

_LENGTHS = [step * 10**power for power in (4, 5, 6) for step in (1, 2, 5, 10)]
# The sample rate is a whole share of the converter's, so a record is shorter than was asked.
_CONVERTER_RATE = 1.25e9
_SCREEN_POINTS = 1200
_ROLLS_FROM = 0.5


class SimulatedRohdeRTB2000(SimulatedScope):
    identity = "Rohde&Schwarz,{model},1333.1005k04/{serial},02.202"
    models: ClassVar = {"RTB2004": 4, "RTB2002": 2}
    number_format = ".6E"
    reports_clamping = True
    divisions = 12
    bits, codes_per_division = 10, 100.0

    def reset(self) -> None:
        super().reset()
        self.length, self.auto_roll, self.reference, self.position = 10_000, False, 50.0, 0.0
        self.width, self.order, self.whole, self.records = 0, ">", False, 1
        self._levels = dict.fromkeys(self.channels, 0.0)

    def leave_used(self, rng: np.random.Generator) -> None:
        super().leave_used(rng)
        self.auto_roll, self.zoomed = map(bool, rng.random(2) < 0.5)
        self.reference, self.records = float(rng.choice([8.33, 91.67])), int(rng.integers(1, 4))

    def declare(self) -> None:
        self.on("SYSTem:ERRor[:NEXT]?", self.next_error)
        self._declare_channels()
        self._declare_acquisition()
        self._declare_trigger()
        self._declare_data()

    @property
    def delay(self) -> float:
        return self.position + (0.5 - self.reference / 100) * self.span

    @delay.setter
    def delay(self, seconds: float) -> None:
        self.position = seconds

    @property
    def rolling(self) -> bool:
        return self.auto_roll and self.timebase >= _ROLLS_FROM

    def depth(self) -> int:
        share = 2 ** max(np.ceil(np.log2(_CONVERTER_RATE * self.span / self.length) * 2) / 2, 0)
        return max(int(_CONVERTER_RATE * self.span / round(share)), 12)

    @property
    def _takes_edges(self) -> bool:
        # Several records are not over after one trigger.
        return super()._takes_edges and (self.records == 1 or not self.single)

    def _declare_channels(self) -> None:
        channel, ratios = self.channel, self.between(1e-4, 1e7)
        self.setting("CHANnel#:STATe", "on", BIT, channel)
        polarities = choice({"NORMal": False, "INVerted": True})
        self.setting("CHANnel#:POLarity", "inverted", polarities, channel)
        couplings = choice({"DCLimit": "DC", "ACLimit": "AC", "GND": "GND"})
        self.setting("CHANnel#:COUPling", "coupling", couplings, channel)
        self.setting("CHANnel#:OFFSet", "centre", self.between(-1000, 1000), channel)
        self.accept("CHANnel#:POSition", self.between(0, 0))
        self.accept("CHANnel#:TYPE", words("SAMPle"))
        self.on("CHANnel#:SCALe", lambda r: self.set_scale(r.index, values.number(r.text)))
        self.on("CHANnel#:SCALe?", lambda r: channel(r.index).scale)
        ratio = "PROBe#:SETup:ATTenuation:MANual"
        self.on(ratio, lambda r: self.set_probe(r.index, ratios.parse(r.text)))
        self.on(f"{ratio}?", lambda r: channel(r.index).probe)

    def _declare_acquisition(self) -> None:
        self.on("RUN", lambda _: self.start(single=False))
        self.on("SINGle", lambda _: self.start(single=True))
        self.on("STOP", lambda _: self.stop())
        self.on("*TRG", lambda _: self.force())
        self.on("ACQuire:STATe?", self._state)
        self.on("STATus:OPERation:CONDition?", self._condition)
        kinds = choice({"REFresh": "NORM", "ENVelope": "PEAK", "AVERage": "AVER"})
        self.setting("ACQuire:TYPE", "acquire_type", kinds)
        self.setting("ACQuire:NSINgle:COUNt", "records", self.count(1, 16))
        lengths = Kind(lambda text: int(nearest(values.number(text), _LENGTHS)), str)
        self.setting("ACQuire:POINts[:VALue]", "length", lengths)
        self.setting("TIMebase:SCALe", "timebase", self.timebases(50))
        self.setting("TIMebase:POSition", "position", self.between(-5000, 5000))
        self.setting("TIMebase:REFerence", "reference", self.between(8.33, 91.67))
        self.setting("TIMebase:ROLL:AUTomatic", "auto_roll", BIT)
        self.setting("TIMebase:ZOOM:STATe", "zoomed", BIT)

    def _declare_trigger(self) -> None:
        self.setting("TRIGger:A:MODE", "auto", choice({"AUTO": True, "NORMal": False}))
        self.setting("TRIGger:A:TYPE", "trigger_kind", choice({"EDGE": "EDGE", "WIDTh": "WIDTH"}))
        sources = choice({f"CH{n}": n for n in self.channels})
        self.setting("TRIGger:A:SOURce", "trigger_source", sources)
        slopes = choice({"POSitive": True, "NEGative": False})
        self.setting("TRIGger:A:EDGE:SLOPe", "rising", slopes)
        self.setting("TRIGger:A:EDGE:COUPling", "trigger_coupling", words("DC", "AC", "LFReject"))
        self.accept("TRIGger:A:EDGE:FILTer:HFReject", BIT)
        self.setting("TRIGger:A:HOLDoff:MODE", "hold_off", choice({"OFF": 0.0, "TIME": 8.0}))
        self.on("TRIGger:A:LEVel#[:VALue]", self._set_level)
        self.on("TRIGger:A:LEVel#[:VALue]?", lambda r: numbered(self._levels, r.index))

    def _declare_data(self) -> None:
        formats = choice({"ASC,0": 0, "ASCii": 0, "UINT,8": 1, "UINT,16": 2})
        self.setting("FORMat[:DATA]", "width", formats)
        self.setting("FORMat:BORDer", "order", choice({"MSBFirst": ">", "LSBFirst": "<"}))
        self.on("CHANnel#:DATA:POINts", self._set_points)
        self.on("CHANnel#:DATA:XORigin?", lambda r: self._shown(r.index)[0].t0)
        self.on("CHANnel#:DATA:XINCrement?", self._spacing)
        self.on("CHANnel#:DATA:YORigin?", lambda r: self._scale(r.index)[0])
        self.on("CHANnel#:DATA:YINCrement?", lambda r: self._scale(r.index)[1])
        self.on("CHANnel#:DATA?", self._data)

    def start(self, *, single: bool) -> None:
        self.trigger_level = self._levels[self.trigger_source]
        super().start(single=single)

    def _state(self, _: Request) -> str:
        return "RUN" if self.state() != "stopped" else "COMP" if self.triggered else "BRE"

    def _condition(self, _: Request) -> str:
        """Where the manual is silent: it says that it waits as soon as its memory is filling."""
        state = self.state()
        filling = state == "filling" and self.clock.strict and self.clock.now() >= self.fills_from
        return "8" if filling or state in ("armed", "auto") else "0"

    def _set_level(self, request: Request) -> None:
        numbered(self._levels, request.index)
        self._levels[request.index] = values.number(request.text)
        self.trigger_level = self._levels[self.trigger_source]

    def _set_points(self, request: Request) -> None:
        whole = choice({"DEFault": False, "MAXimum": True, "DMAXimum": True}).parse(request.text)
        self.whole = whole and not self.running and not self.faults.strike("screen-points")

    def _shown(self, index: int) -> tuple[Record, int]:
        if (record := self.latest(index)) is None:
            raise Refusal(-200, "Execution error")
        deep = self.whole and not self.zoomed
        return record, 1 if deep else max(record.points // _SCREEN_POINTS, 1)

    def _spacing(self, request: Request) -> float:
        record, every = self._shown(request.index)
        return record.dt * every

    def _scale(self, index: int) -> tuple[float, float]:
        """The volts of code zero, and of one step."""
        channel = self._shown(index)[0].channels[index]
        step = channel.scale / self.codes_per_division
        return channel.centre - 512 * step, step * 1024 / 256 ** (self.width or 2)

    def _data(self, request: Request) -> bytes | str:
        (record, every), (origin, step) = self._shown(request.index), self._scale(request.index)
        codes = self.samples(record, request.index, 0, record.points, every).astype("i4")
        sent = (codes + 512) * 256 ** (self.width or 2) // 1024
        if not self.width:
            return ",".join(map(self.show, origin + step * sent))
        return values.block(sent.astype(f"{self.order}u{self.width}").tobytes())
