"""A simulated Siglent SDS1000X-E scope."""

import math
from typing import ClassVar

import numpy as np

from hwloop.instruments.simulated import scpi_values as values
from hwloop.instruments.simulated.instrument import Request
from hwloop.instruments.simulated.scpi_values import SWITCH, Refusal, choice, words
from hwloop.instruments.simulated.siglent_scope import SimulatedSiglentScope

_UNITS = {"VDIV": "V", "OFST": "V", "TRLV": "V", "TDIV": "S", "TRDL": "S", "SARA": "Sa/s"}
_SIZES = {1: ("14K", "140K", "1.4M", "14M"), 2: ("7K", "70K", "700K", "7M")}
_WAYS = choice({"SAMPLING": "NORM", "PEAK_DETECT": "PEAK", "AVERAGE": "AVER", "HIGH_RES": "HRES"})
_NEW_RECORD, _READY = 1, 8192
# It never closes its side of a raw socket. How many it can leak is not known.
_SOCKETS, _SOCKETS_IF_USED = 64, 20


class SimulatedSiglentSDS(SimulatedSiglentScope):
    identity = "Siglent Technologies,{model},{serial},7.6.1.20"
    models: ClassVar = {"SDS1104X-E": 4, "SDS1202X-E": 2}
    divisions = 14
    sockets_left = _SOCKETS

    def reset(self) -> None:
        super().reset()
        self.headers, self._size = "SHORT", 0
        self._window = {"SP": 0, "NP": 1000, "FP": 0}
        self._reported = 0

    def leave_used(self, rng: np.random.Generator) -> None:
        super().leave_used(rng)
        self.sockets_left = _SOCKETS_IF_USED
        self.headers = str(rng.choice(["SHORT", "LONG", "OFF"]))
        self.timebase_mode = str(rng.choice(["MAIN", "XY"]))
        self._window = {name: int(rng.integers(100)) for name in self._window}

    def connected(self, protocol: str) -> float:
        self.sockets_left -= protocol == "socket"
        return math.inf if protocol == "socket" and self.sockets_left < 0 else 0.0

    @property
    def rolling(self) -> bool:
        freely = self.auto and not self.single
        return super().rolling or (freely and self.timebase >= self.rolls_from)

    def declare(self) -> None:
        channel, volts = self.channel, self.between(-1000, 1000)
        self.setting("CHDR|COMM_HEADER", "headers", words("SHORT", "LONG", "OFF"))
        self.on("*ESR?", self._event_status)
        self.on("CMR|EXR?", lambda _: "0")
        self.setting("XYDS|XY_DISPLAY", "timebase_mode", choice({"OFF": "MAIN", "ON": "XY"}))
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
        # A positive delay moves the trigger to the right.
        delays = self.between(-1000, 1000)
        self.on("TRDL|TRIG_DELAY", lambda r: setattr(self, "delay", -delays.parse(r.text)))
        self.on("TRDL|TRIG_DELAY?", lambda _: 0.0 - self.delay)
        self.on("MSIZ|MEMORY_SIZE", self._set_size)
        self.on("MSIZ|MEMORY_SIZE?", lambda _: _SIZES[self.sharing][self._size])
        self.on("SARA|SAMPLE_RATE?", lambda _: self.depth() / self.span)
        self.on("SANU|SAMPLE_NUM?", lambda _: f"{self.depth():.2E}pts")
        self.on("ACQW|ACQUIRE_WAY", self._set_way)
        self.on("ACQW|ACQUIRE_WAY?", lambda _: _WAYS.show(self.acquire_type))
        self.on("TRSE|TRIG_SELECT", self._select_trigger)
        self.on("TRSE|TRIG_SELECT?", self._show_trigger)
        filters = choice({"DC": "DC", "AC": "AC", "LFREJ": "LFR"})
        self.setting("C#:TRCP|TRIG_COUPLING", "trigger_coupling", filters)
        self.setting("C#:TRLV|TRIG_LEVEL", "trigger_level", volts)
        self.setting("C#:TRSL|TRIG_SLOPE", "rising", choice({"POS": True, "NEG": False}))
        self.on("TRMD|TRIG_MODE", self._set_mode)
        self.on("TRMD|TRIG_MODE?", self._mode)
        self.on("ARM|ARM_ACQUISITION", lambda _: self._arm())
        self.on("STOP", lambda _: self.stop())
        self.on("SAST|SAMPLE_STATUS?", lambda _: self.status())
        self.on("INR?", self._events)
        self.on("WFSU|WAVEFORM_SETUP", self._set_window)
        self.on("C#:WF|WAVEFORM?", self._data)

    def depth(self) -> int:
        return max(min(14_000 * 10**self._size // self.sharing, round(1e9 * self.span)), 14)

    def headed(self, header: str, reply: str) -> str:
        name = header.strip(":?")
        if self.headers == "OFF" or "*" in name:
            return reply
        return f"{name} {reply}{_UNITS.get(name.rpartition(':')[2], '')}"

    def _event_status(self, _: Request) -> str:
        bits = sum({32 if error.args[0] > -200 else 16 for error in self.errors})
        self.errors = []
        return str(bits)

    def _set_size(self, request: Request) -> None:
        sizes = _SIZES[self.sharing]
        self._size = choice({size: place for place, size in enumerate(sizes)}).parse(request.text)

    def _set_way(self, request: Request) -> None:
        way = _WAYS.parse(request.text)
        self.acquire_type = way if self.running else self.acquire_type

    def _select_trigger(self, request: Request) -> None:
        fields = request.text.upper().replace(" ", "").split(",")
        if fields[:2] != ["EDGE", "SR"] or len(fields) < 3:
            raise values.illegal()
        self.trigger_source = choice({f"C{n}": n for n in self.channels}).parse(fields[2])
        self.trigger_kind, self.hold_off = "EDGE", 0.0
        if "HT" in fields:
            raise _flagged()

    def _show_trigger(self, _: Request) -> str:
        hold_off = f"TI,HV,{self.show(self.hold_off)}S" if self.hold_off else "OFF"
        kind = "EDGE" if self.trigger_kind == "EDGE" else "GLIT"
        return f"{kind},SR,C{self.trigger_source},HT,{hold_off}"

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
        again = self.running and self.single
        self._reported = 0
        if again:
            self.force_when_armed()
        else:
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
        raise _flagged()

    def _data(self, request: Request) -> bytes:
        part = words("DAT2", "DESC").parse(request.text)
        record, data = self.latest(request.index), b""
        if part == "DESC":
            data = self.descriptor(request.index, self.codes_per_division)
        elif record is not None:
            every = max(record.points // 700 if self._screen_only else self._window["SP"], 1)
            first = self._window["FP"] // every
            last = first + (self._window["NP"] or record.points)
            data = self.samples(record, request.index, first, last, every).astype("i1").tobytes()
        prefix = f"{part}," if self.headers == "OFF" else f"C{request.index}:WF {part},"
        return prefix.encode() + values.block(data, 9) + b"\n"


def _flagged() -> Refusal:
    """Some commands are carried out, and count as errors all the same."""
    return Refusal(-100, "Command error")
