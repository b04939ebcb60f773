"""A simulated Keysight InfiniiVision scope."""

from typing import ClassVar

import numpy as np

from hwloop.instruments.simulated import scpi_values as values
from hwloop.instruments.simulated.acquisition import Record
from hwloop.instruments.simulated.instrument import Request
from hwloop.instruments.simulated.scpi_scope import SimulatedScpiScope
from hwloop.instruments.simulated.scpi_values import BIT, Kind, Refusal, choice, words

_MEMORY, _SMALL_MEMORY, _MOST_NORMAL_POINTS = 1_000_000, 100_000, 62_500
_SECONDS_TO_GREET = 10.2
# So many polls in a row, each this soon after the last, halt the old firmware.
_HURRIED_POLLS, _HURRY = 3, 0.09


class SimulatedInfiniiVision(SimulatedScpiScope):
    """The DSO-X 2022A has old firmware, with its faults, and the EDUX1002G a small memory."""

    identity = "KEYSIGHT TECHNOLOGIES,{model},{serial},02.50.2019022736"
    models: ClassVar = {"DSO-X 2014A": 4, "DSOX1202G": 2, "DSO-X 2022A": 2, "EDUX1002G": 2}
    number_format = "+.8E"
    reports_clamping = True

    def reset(self) -> None:
        super().reset()
        self.reference, self.position = "CENT", 0.0
        self.byte_order, self.unsigned, self.wanted_points = "MSBF", True, 1000
        self._arming_reported = self._trigger_reported = self.segmented = False
        self._old = self.model == "DSO-X 2022A"
        self._described: Record | None = None
        self._polled_at, self._hurried = -1.0, 0

    def leave_used(self, rng: np.random.Generator) -> None:
        super().leave_used(rng)
        self.reference = str(rng.choice(["LEFT", "CENT", "RIGH"]))
        self.segmented, self.unsigned = map(bool, rng.random(2) < 0.5)

    def connected(self, protocol: str) -> float:
        self._hurried = 0
        return _SECONDS_TO_GREET if self._old and protocol == "socket" else 0.0

    def declare(self) -> None:
        super().declare()
        self.setting("TRIGger[:EDGE]:COUPling", "trigger_coupling", words("DC", "AC", "LFReject"))
        # Unlike Rigol's, its offset is the voltage in the middle of the screen.
        self.setting("CHANnel#:OFFSet", "centre", self.between(-1000, 1000), self.channel)
        self.accept("TRIGger[:EDGE]:REJect", words("OFF"))
        self.accept("CHANnel#:IMPedance", words("ONEMeg"))
        self.setting("ACQuire:MODE", "segmented", choice({"RTIMe": False, "SEGMented": True}))
        self.on("WAVeform:PREamble?", self._whole_preamble)
        self.on("SINGle", self._single)
        self.on("DIGitize", self._digitize)
        self.on("TRIGger:FORCe", lambda _: self.force())
        self.on("AER?", self._armed_event)
        self.on("TER?", self._trigger_event)
        self.on("OPERegister:CONDition?", self._condition)
        scales = Kind(self._timebase, self.show)
        self.setting("TIMebase:SCALe", "timebase", scales)
        self.on("TIMebase:RANGe", lambda r: setattr(self, "timebase", self._timebase(r.text, 10)))
        self.on("TIMebase:RANGe?", lambda _: self.span)
        self.setting("TIMebase:POSition", "position", self.between(-500, 500))
        self.setting("TIMebase:REFerence", "reference", words("LEFT", "CENTer", "RIGHt"))
        self.on("ACQuire:POINts?", lambda _: f"{self.depth():+d}")
        self.setting("WAVeform:BYTeorder", "byte_order", words("LSBFirst", "MSBFirst"))
        self.setting("WAVeform:UNSigned", "unsigned", BIT)
        self.setting("WAVeform:POINts:MODE", "wave_mode", Kind(self._take_mode, str))
        self.setting("WAVeform:POINts", "wanted_points", self.count(100, _MEMORY))
        self.on("WAVeform:POINts?", lambda _: self.preamble()[2])
        self.on("WAVeform:DATA?", self._data)

    @property
    def delay(self) -> float:
        # The left and right references lie one division in from the edge.
        return self.position + {"LEFT": 4, "CENT": 0, "RIGH": -4}[self.reference] * self.timebase

    @delay.setter
    def delay(self, seconds: float) -> None:
        self.position = seconds

    def depth(self) -> int:
        memory = _SMALL_MEMORY if self.model.startswith("EDU") else _MEMORY // self.sharing
        return max(min(memory // (50 if self.segmented else 1), round(1e9 * self.span)), 100)

    def preamble(self) -> list[str]:
        record, wide = self.latest(self.wave_source), self.wave_format == "WORD"
        head = [f"{wide:+d}", "+0"]
        if record is None:
            return [*head, "+0", "+1", *["+0"] * 6]
        channel, every = record.channels[self.wave_source], self._every(record)
        step = channel.scale / self.codes_per_division / (256 if wide else 1)
        middle = (32768 if wide else 128) * self.unsigned
        x = [self.show(record.dt * every), self.show(record.t0), "+0"]
        y = [self.show(step), self.show(channel.centre), f"{middle:+d}"]
        return [*head, f"{self._points(record):+d}", "+1", *x, *y]

    def _whole_preamble(self, _: Request) -> str:
        record = self.latest(self.wave_source)
        first, self._described = record is not self._described, record
        return "+0" if self._old and first else ",".join(self.preamble())

    def _condition(self, _: Request) -> str:
        if self._old and self.clock.strict and self._hurried < _HURRIED_POLLS:
            hurried = self.clock.now() - self._polled_at < _HURRY
            self._polled_at, self._hurried = self.clock.now(), (self._hurried + 1) * hurried
        if self._hurried >= _HURRIED_POLLS:
            raise Refusal(-310, "System error")
        return "+0" if self.state() == "stopped" else "+8"

    def _timebase(self, text: str, divisions: int = 1) -> float:
        asked = values.number(text) / (10 if self.faults.strike("clamped-timebase") else 1)
        return self.clamp(asked / divisions, 5e-9, 50)

    def _every(self, record: Record) -> int:
        deep = self.wave_mode != "NORM" and not self.running
        most = min(self.wanted_points, record.points if deep else _MOST_NORMAL_POINTS)
        return -(-record.points // (1000 if self._screen_only else most))

    def _points(self, record: Record) -> int:
        averaged = self.wave_mode == "RAW" and self.acquire_type == "AVER"
        return 0 if averaged else record.points // self._every(record)

    def _single(self, _: Request) -> None:
        self._arming_reported = False
        self.start(single=True)

    def start(self, *, single: bool) -> None:
        self._trigger_reported = False
        super().start(single=single)

    def _digitize(self, _: Request) -> None:
        self.start(single=False)
        self.stop()

    def _armed_event(self, _: Request) -> str:
        happened = self.state() != "filling" and self.single and not self._arming_reported
        self._arming_reported |= happened
        return f"{happened:+d}"

    def _trigger_event(self, _: Request) -> str:
        self.state()
        happened = self.triggered and not self._trigger_reported
        self._trigger_reported |= happened
        return f"{happened:+d}"

    def _data(self, _: Request) -> bytes:
        record, wide = self.latest(self.wave_source), self.wave_format == "WORD"
        if record is None:
            raise Refusal(109, "No Data For Operation")
        codes = self.samples(record, self.wave_source, 0, self._points(record), self._every(record))
        # Code 0 is kept for "no data".
        sent = (np.maximum(codes, -127).astype(np.int32) + 128 * self.unsigned) * (
            256 if wide else 1
        )
        form = f"{'<' if self.byte_order == 'LSBF' else '>'}{'iu'[self.unsigned]}{1 + wide}"
        return values.block(sent.astype(form).tobytes(), 8)
