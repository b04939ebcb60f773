"""A simulated Siglent SDS1000X-E scope."""

from typing import ClassVar

from hwloop.instruments.simulated import scpi_values as values
from hwloop.instruments.simulated.instrument import Request
from hwloop.instruments.simulated.scope import SimulatedScope
from hwloop.instruments.simulated.scpi_values import SWITCH, choice, words

_STATES = {"filling": "Arm", "armed": "Ready", "triggered": "Trig'd", "auto": "Auto"}
_UNITS = {"VDIV": "V", "OFST": "V", "TRLV": "V", "TDIV": "S", "TRDL": "S", "SARA": "Sa/s"}
_SIZES = {1: ("14K", "140K", "1.4M", "14M"), 2: ("7K", "70K", "700K", "7M")}
_NEW_RECORD, _READY = 1, 8192


class SimulatedSiglentSDS(SimulatedScope):
    identity = "Siglent Technologies,{model},{serial},7.6.1.20"
    models: ClassVar = {"SDS1104X-E": 4, "SDS1202X-E": 2}
    number_format = ".2E"
    divisions = 14

    def reset(self) -> None:
        super().reset()
        self.headers, self.acquire_way, self._size = "SHORT", "SAMPLING", 0
        self._window = {"SP": 0, "NP": 1000, "FP": 0}
        self._reported = 0

    def declare(self) -> None:
        channel, volts = self.channel, self.between(-1000, 1000)
        self.setting("CHDR|COMM_HEADER", "headers", words("SHORT", "LONG", "OFF"))
        self.on("CMR?", lambda _: self._register(command_errors=True))
        self.on("EXR?", lambda _: self._register(command_errors=False))
        self.setting("C#:TRA|TRACE", "on", SWITCH, channel)
        self.setting("C#:INVS|INVERTSET", "inverted", SWITCH, channel)
        couplings = choice({"D1M": "DC", "A1M": "AC", "GND": "GND"})
        self.setting("C#:CPL|COUPLING", "coupling", couplings, channel)
        self.setting("C#:OFST|OFFSET", "offset", volts, channel)
        ratios = self.between(0.1, 10_000)
        self.on("C#:ATTN|ATTENUATION", lambda r: self.set_probe(r.index, ratios.parse(r.text)))
        self.on("C#:ATTN|ATTENUATION?", lambda r: f"{channel(r.index).probe:g}")
        self.on("C#:VDIV|VOLT_DIV", lambda r: self.set_scale(r.index, values.number(r.text)))
        self.on("C#:VDIV|VOLT_DIV?", lambda r: channel(r.index).scale)
        self.setting("TDIV|TIME_DIV", "timebase", self.timebases(100))
        self.setting("TRDL|TRIG_DELAY", "delay", self.between(-1000, 1000))
        self.on("TRDL|TRIG_DELAY?", lambda _: f"{self.delay * 1e3:f}ms")
        self.on("MSIZ|MEMORY_SIZE", self._set_size)
        self.on("MSIZ|MEMORY_SIZE?", lambda _: _SIZES[self.sharing][self._size])
        self.on("SARA|SAMPLE_RATE?", lambda _: self.depth() / self.span)
        self.on("SANU|SAMPLE_NUM?", lambda _: f"{self.depth():.2E}pts")
        self.on("ACQW|ACQUIRE_WAY", self._set_way)
        self.on("ACQW|ACQUIRE_WAY?", lambda _: self.acquire_way)
        self.on("TRSE|TRIG_SELECT", self._select_trigger)
        self.on("TRSE|TRIG_SELECT?", lambda _: f"EDGE,SR,C{self.trigger_source},HT,OFF")
        self.setting("C#:TRLV|TRIG_LEVEL", "trigger_level", volts)
        self.setting("C#:TRSL|TRIG_SLOPE", "rising", choice({"POS": True, "NEG": False}))
        self.on("TRMD|TRIG_MODE", self._set_mode)
        self.on("TRMD|TRIG_MODE?", self._mode)
        self.on("ARM|ARM_ACQUISITION", lambda _: self._arm())
        self.on("STOP", lambda _: self.stop())
        self.on("FRTR|FORCE_TRIGGER", lambda _: self.force())
        self.on("SAST|SAMPLE_STATUS?", lambda _: _STATES.get(self.state(), "Stop"))
        self.on("INR?", self._events)
        self.on("WFSU|WAVEFORM_SETUP", self._set_window)
        self.on("C#:WF|WAVEFORM?", self._data)

    def depth(self) -> int:
        return max(min(14_000 * 10**self._size // self.sharing, round(1e9 * self.span)), 14)

    def headed(self, header: str, reply: str) -> str:
        name = header.strip(":?")
        if self.headers == "OFF" or "*" in name:
            return reply
        unit = "" if reply.endswith("ms") else _UNITS.get(name.rpartition(":")[2], "")
        return f"{name} {reply}{unit}"

    def _register(self, *, command_errors: bool) -> str:
        mine = [error for error in self.errors if (error.args[0] > -200) == command_errors]
        self.errors = [error for error in self.errors if error not in mine]
        return ("1" if command_errors else "21") if mine else "0"

    def _set_size(self, request: Request) -> None:
        sizes = _SIZES[self.sharing]
        self._size = choice({size: place for place, size in enumerate(sizes)}).parse(request.text)

    def _set_way(self, request: Request) -> None:
        way = words("SAMPLING", "PEAK_DETECT", "AVERAGE", "HIGH_RES").parse(request.text)
        self.acquire_way = way if self.running else self.acquire_way

    def _select_trigger(self, request: Request) -> None:
        fields = request.text.upper().replace(" ", "").split(",")
        if fields[:2] != ["EDGE", "SR"] or len(fields) < 3:
            raise values.illegal()
        self.trigger_source = choice({f"C{n}": n for n in self.channels}).parse(fields[2])

    def _set_mode(self, request: Request) -> None:
        mode = words("AUTO", "NORM", "SINGLE", "STOP").parse(request.text)
        if mode == "STOP":
            self.stop()
        elif mode == "SINGLE":
            self._arm()
        else:
            self.auto = mode == "AUTO"
            self.start(single=False)

    def _mode(self, _: Request) -> str:
        if self.state() == "stopped":
            return "STOP"
        return "SINGLE" if self.single else "AUTO" if self.auto else "NORM"

    def _arm(self) -> None:
        self._reported = 0
        self.start(single=True)

    def _events(self, _: Request) -> str:
        """Each event is reported once: reading clears the register."""
        ready = self.state() != "filling"
        events = (_READY * ready | _NEW_RECORD * self.triggered) & ~self._reported
        self._reported |= events
        return str(events)

    def _set_window(self, request: Request) -> None:
        fields = request.text.upper().replace(" ", "").split(",")
        if len(fields) % 2 or not set(fields[::2]) <= set(self._window):
            raise values.illegal()
        counts = map(self.count(0, 14_000_000).parse, fields[1::2])
        self._window |= dict(zip(fields[::2], counts, strict=True))
        self._screen_only = self.faults.strike("screen-points")

    def _data(self, request: Request) -> bytes:
        words("DAT2").parse(request.text)
        record, data = self.latest(request.index), b""
        if record is not None:
            every = max(record.points // 700 if self._screen_only else self._window["SP"], 1)
            first = self._window["FP"] // every
            last = first + (self._window["NP"] or record.points)
            data = self.samples(record, request.index, first, last, every).astype("i1").tobytes()
        prefix = "DAT2," if self.headers == "OFF" else f"C{request.index}:WF DAT2,"
        return prefix.encode() + values.block(data, 9) + b"\n"
