"""A simulated Siglent SDS800X HD scope. It has no error query, and ignores what it cannot do."""

from typing import ClassVar

import numpy as np

from hwloop.instruments.simulated import scpi_values as values
from hwloop.instruments.simulated.instrument import Request
from hwloop.instruments.simulated.scpi_values import SWITCH, Kind, choice, words
from hwloop.instruments.simulated.siglent_scope import SimulatedSiglentScope

_CODES_IN_A_BYTE = 30


class SimulatedSiglentSDS800XHD(SimulatedSiglentScope):
    identity = "Siglent Technologies,{model},{serial},4.8.12.1.1.6.5"
    models: ClassVar[dict[str, int]] = {"SDS824X HD": 4, "SDS802X HD": 2}
    bits, codes_per_division = 12, 16.0 * _CODES_IN_A_BYTE
    # The most points in one read, whatever MAXPoint says.
    longest_read = 250_000

    def reset(self) -> None:
        super().reset()
        self._size, self._forced = 0, False
        self.source, self.wide, self.every, self.first, self.wanted = 1, False, 1, 0, 0

    def leave_used(self, rng: np.random.Generator) -> None:
        super().leave_used(rng)
        self.timebase_mode = str(rng.choice(["MAIN", "XY", "ROLL"]))
        self.zoomed, self.wide = map(bool, rng.random(2) < 0.5)
        self.every, self.first, self.wanted = map(int, rng.integers(1, 100, 3))

    def declare(self) -> None:
        self._declare_channels()
        self._declare_acquisition()
        self._declare_trigger()
        self._declare_waveform()

    def sizes(self) -> tuple[str, ...]:
        return "10k", "100k", "1M", "10M"

    def depth(self) -> int:
        points = int(self.sizes()[self._size].replace("k", "000").replace("M", "000000"))
        return max(min(points, round(1e9 * self.span)), 10)

    def stated_codes(self) -> float:
        """The codes in a division, as the descriptor gives them: a word's, whatever the width."""
        return 256.0 * _CODES_IN_A_BYTE

    def stated_length(self, points: int) -> int:
        return points * (1 + self.wide)

    def _declare_channels(self) -> None:
        channel = self.channel
        self.setting("CHANnel#:SWITch", "on", SWITCH, channel)
        self.setting("CHANnel#:INVert", "inverted", SWITCH, channel)
        self.setting("CHANnel#:COUPling", "coupling", words("DC", "AC", "GND"), channel)
        self.setting("CHANnel#:OFFSet", "offset", self.between(-1000, 1000), channel)
        self.on("CHANnel#:PROBe", self._set_probe)
        self.on("CHANnel#:PROBe?", lambda r: channel(r.index).probe)
        self.on("CHANnel#:SCALe", lambda r: self.set_scale(r.index, values.number(r.text)))
        self.on("CHANnel#:SCALe?", lambda r: channel(r.index).scale)

    def _declare_acquisition(self) -> None:
        modes = choice({"YT": "MAIN", "XY": "XY", "ROLL": "ROLL"})
        self.setting("ACQuire:MODE", "timebase_mode", modes)
        self.setting(
            "ACQuire:TYPE", "acquire_type", _spelt(NORMal="NORM", PEAK="PEAK", AVERage="AVER")
        )
        self.on("ACQuire:MDEPth", self._set_size)
        self.on("ACQuire:MDEPth?", lambda _: self.sizes()[self._size])
        self.on("ACQuire:SRATe?", lambda _: self.depth() / self.span)
        self.accept("ACQuire:MMANagement", words("AUTO", "FMDepth"))
        self.accept("ACQuire:SEQuence", words("OFF"))
        self.on("TIMebase:SCALe", self._set_timebase)
        self.on("TIMebase:SCALe?", lambda _: self.timebase)
        self.on("TIMebase:DELay", self._set_delay)
        self.on("TIMebase:DELay?", lambda _: self.delay)
        self.setting("TIMebase:WINDow", "zoomed", SWITCH)
        self.accept("TIMebase:REFerence", words("DELay"))
        self.accept("TIMebase:REFerence:POSition", words("50"))

    def _declare_trigger(self) -> None:
        self.on("TRIGger:MODE", self._set_mode)
        self.on("TRIGger:RUN", lambda _: self.start(single=self.single))
        self.on("TRIGger:STOP", lambda _: self.stop())
        self.on("TRIGger:STATus?", self._status)
        self.setting("TRIGger:TYPE", "trigger_kind", _spelt(EDGE="EDGE", PULSe="WIDTH"))
        self.setting("TRIGger:EDGE:SOURce", "trigger_source", self._sources())
        self.setting("TRIGger:EDGE:SLOPe", "rising", _spelt(RISing=True, FALLing=False))
        self.setting("TRIGger:EDGE:LEVel", "trigger_level", self.between(-1000, 1000))
        couplings = _spelt(DC="DC", AC="AC", LFREJect="LFR")
        self.setting("TRIGger:EDGE:COUPling", "trigger_coupling", couplings)
        self.setting("TRIGger:EDGE:HOLDoff", "hold_off", _spelt(OFF=0.0, TIME=8.0))

    def _declare_waveform(self) -> None:
        self.on("WAVeform:SOURce", self._set_source)
        self.setting("WAVeform:WIDTh", "wide", choice({"BYTE": False, "WORD": True}))
        self.setting("WAVeform:INTerval", "every", self.count(1, 10**8))
        self.setting("WAVeform:STARt", "first", self.count(0, 10**8))
        self.setting("WAVeform:POINt", "wanted", self.count(0, 10**8))
        self.on("WAVeform:MAXPoint?", lambda _: "5000000")
        self.on("WAVeform:PREamble?", self._preamble)
        self.on("WAVeform:DATA?", self._data)

    def _sources(self) -> Kind:
        return choice({f"C{n}": n for n in self.channels})

    def _set_probe(self, request: Request) -> None:
        word, _, ratio = request.text.partition(",")
        words("VALue").parse(word)
        self.set_probe(request.index, self.between(1e-6, 1e6).parse(ratio))

    def _set_size(self, request: Request) -> None:
        sizes = [size.upper() for size in self.sizes()]
        if self.running and self.auto and not self.rolling and request.text.upper() in sizes:
            self._size = sizes.index(request.text.upper())

    def _set_timebase(self, request: Request) -> None:
        self.timebase = self.timebases(1000).parse(request.text)
        if self.timebase >= self.rolls_from:
            self.timebase_mode = "ROLL"

    def _set_delay(self, request: Request) -> None:
        delay = self.between(-5000, 5000).parse(request.text)
        self.delay = self.delay if self.rolling else delay

    def _set_mode(self, request: Request) -> None:
        mode = words("AUTO", "NORMal", "SINGle", "FTRIG").parse(request.text)
        again, self._forced = mode == "SING" and self.running and self.single, mode == "FTRIG"
        self.auto = mode == "AUTO"
        if not (self.running and self.single and (again or self._forced)):
            self.start(single=mode in ("SING", "FTRIG"))
        if again or self._forced:
            self.force_when_armed()

    def _status(self, _: Request) -> str:
        status = self.status()
        return "FStop" if status == "Stop" and self._forced else status

    def _set_source(self, request: Request) -> None:
        self.source = self._sources().parse(request.text)
        self._screen_only = self.faults.strike("screen-points")

    def _preamble(self, _: Request) -> bytes:
        return values.block(self.descriptor(self.source, self.stated_codes()), 9) + b"\n"

    def _data(self, _: Request) -> bytes:
        codes = np.empty(0, np.int16)
        if (record := self.latest(self.source)) is not None:
            on_screen = self._screen_only or self.zoomed
            every = max(record.points // 1000, 1) if on_screen else self.every
            last = self.first + min(self.wanted or self.longest_read, self.longest_read)
            codes = self.samples(record, self.source, self.first, last, every)
        whole_words = codes.astype("<i2") << (16 - self.bits)
        data = (whole_words if self.wide else (whole_words >> 8).astype("i1")).tobytes()
        return f"#9{self.stated_length(len(codes)):09d}".encode() + data + b"\n"


def _spelt(**options: object) -> Kind:
    """Keywords that a reply spells as the guide prints them."""
    spellings = {value: keyword for keyword, value in options.items()}
    return Kind(choice(options).parse, spellings.__getitem__)
