"""A simulated Siglent SDG generator. It clamps or drops a bad value, and reports nothing."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from analysis.core.records import Floats
from hwloop.instruments.simulated import scpi_values as values
from hwloop.instruments.simulated.generator import SimulatedGenerator
from hwloop.instruments.simulated.instrument import Handler, Request
from hwloop.instruments.simulated.output import Output
from hwloop.instruments.simulated.scpi_values import SWITCH, Refusal, choice

_SHAPES = choice(
    {"SINE": "SIN", "SQUARE": "SQU", "RAMP": "RAMP", "PULSE": "PULS", "NOISE": "NOIS"}
    | {"ARB": "ARB", "DC": "DC"}
)
_SOURCES = choice({"INT": "IMM", "EXT": "EXT", "MAN": "BUS"})
_BURST_MODES = choice({"NCYC": "TRIG", "GATE": "GAT"})
_LEVELS = {"AMP": "amplitude", "OFST": "offset", "HLEV": "high", "LLEV": "low"}
# Keys that take no value.
_BARE = ("ON", "OFF", "MTRIG")
# What a burst's reply says of its carrier.
_CARRIER = ("WVTP", "FRQ", "AMP", "AMPVRMS", "OFST", "PHSE", "DUTY", "RISE", "FALL", "DLY")
_MOST_HERTZ = {"SQU": 25e6, "PULS": 25e6, "RAMP": 1e6, "ARB": 20e6}
_RMS_PER_SWING = {"SIN": 0.3535, "SQU": 0.5, "PULS": 0.5, "RAMP": 1 / 3.464}
_NARROWEST, _SHARPEST, _SHORTEST_DELAY = 16.3e-9, 8.4e-9, 6.78035e-7
_BUILT_IN: dict[int, tuple[str, Callable[[Floats], Floats]]] = {
    2: ("StairUp", lambda turn: np.floor(8 * turn) / 3.5 - 1),
    16: ("Sinc", lambda turn: np.sinc(16 * turn - 8)),
}
_BUILT_IN_POINTS = 16_384
_LONGEST_USB_MESSAGE = 52


@dataclass
class _SiglentOutput(Output):
    # As ARWV? gives it.
    selected: str = ""
    trigger_out: str = "OFF"

    @property
    def true_arb(self) -> bool:
        return self.point_by_point and self.shape == "ARB"


class SimulatedSiglentSDG(SimulatedGenerator):
    identity = "Siglent Technologies,{model},{serial},2.01.01.23R7"
    # Points of arbitrary memory, and the highest rate at which each is played.
    models: ClassVar = {"SDG2042X": (8_000_000, 75e6), "SDG1032X": (16_384, 30e6)}
    number_format = ".6g"
    seconds_per_message = 0.007
    _frozen = _on_socket = False
    _storing_until = 0.0

    def new_output(self) -> Output:
        output = _SiglentOutput(math.inf, high=2.0, low=-2.0, width=2e-4, rate=16_384_000)
        output.point_by_point = output.sync = False
        output.rise, output.fall, output.delay = _SHARPEST, _SHARPEST, 6.04035e-7
        _select_built_in(output, 2)
        return output

    def reset(self) -> None:
        super().reset()
        # Each with the phase that was stored with it, if one was.
        self._waves: dict[str, tuple[Floats, float | None]] = getattr(self, "_waves", {})
        self.route_sync(1)

    def leave_used(self, rng: np.random.Generator) -> None:
        super().leave_used(rng)
        self.route_sync(int(rng.integers(1, 3)))
        self._waves["nagumo"] = rng.uniform(-1, 1, rng.integers(8, 5000)), None
        for output in self.outputs.values():
            output.combined = bool(rng.integers(2))
            output.pulse_delay = rng.uniform(0, output.period / 2)

    def connected(self, protocol: str) -> float:
        self._on_socket = protocol == "socket"
        return 0.0

    def execute(self, message: str, data: bytes | None) -> bytes | None:
        if len(message) + len(data or b"") > _LONGEST_USB_MESSAGE:
            self._frozen |= self.faults.strike("frozen-by-long-message")
        # On a raw socket, what comes on the heels of an upload is taken for more of it.
        if self._frozen or (self.clock.held and self.clock.now() < self._storing_until):
            return None
        reply = super().execute(message, data)
        if data is not None and self._on_socket:
            self._storing_until = self.clock.now() + 0.1
        return reply

    def declare(self) -> None:
        self.on("*ESR?", lambda _: "0")
        self.on("SYSTem:ERRor?", self._next_error)
        for header, setter, getter in [
            ("OUTP|OUTPUT", self._set_output, self._output),
            ("BSWV|BASIC_WAVE", self._set_wave, lambda output: _listed(self._wave(output))),
            ("BTWV|BURSTWAVE", self._set_burst, self._burst),
            ("SRATE|SAMPLERATE", self._set_rate, self._rate),
            ("SYNC", self._set_sync, lambda output: SWITCH.show(output.sync)),
            ("CMBN|COMBINE", self._set_combined, lambda output: SWITCH.show(output.combined)),
        ]:
            self.on(f"C#:{header}", self._in_pairs(setter))
            self.on(f"C#:{header}?", self._replying(header.partition("|")[0], getter))
        self.on("C#:WVDT", self._store)
        self.on("C#:ARWV|ARBWAVE", self._select)
        self.on("C#:ARWV|ARBWAVE?", self._replying("ARWV", lambda output: output.selected))

    def _own(self, index: int) -> _SiglentOutput:
        output = self.output(index)
        assert isinstance(output, _SiglentOutput)
        return output

    def _next_error(self, _: Request) -> str:
        """Only the SDG1032X has been seen to report an unknown command."""
        if self.errors and self.model == "SDG1032X":
            return "{},{}".format(*self.errors.pop(0).args)
        return "+0, No error"

    def _in_pairs(self, setter: Callable[[_SiglentOutput, str, str], None]) -> Handler:
        def handle(request: Request) -> None:
            if setter == self._set_rate and self.faults.strike("no-true-arb"):
                raise Refusal(-113, "Undefined header")
            words = iter(request.text.upper().replace(" ", "").split(","))
            for key in words:
                with contextlib.suppress(Refusal):
                    setter(self._own(request.index), key, "" if key in _BARE else next(words, ""))

        return handle

    def _replying(self, header: str, getter: Callable[[_SiglentOutput], str]) -> Handler:
        return lambda r: f"C{r.index}:{header} {getter(self._own(r.index))}"

    def _set_output(self, output: Output, key: str, text: str) -> None:
        if key in ("ON", "OFF"):
            output.on = key == "ON"
        elif key == "LOAD":
            output.load = math.inf if text == "HZ" else int(self.between(50, 1e5).parse(text))
        elif key == "PLRT":
            output.inverted = choice({"NOR": False, "INVT": True}).parse(text)

    def _output(self, output: Output) -> str:
        load = "HZ" if output.load == math.inf else self.show(output.load)
        return f"{SWITCH.show(output.on)},LOAD,{load},PLRT,{'INVT' if output.inverted else 'NOR'}"

    def _set_sync(self, output: Output, key: str, text: str) -> None:
        if key == "TYPE":
            self.route_sync(choice({"CH1": 1, "CH2": 2}).parse(text))
        else:
            output.sync = SWITCH.parse(key)

    def _set_combined(self, output: Output, key: str, _: str) -> None:
        output.combined = SWITCH.parse(key)

    def _set_wave(self, output: _SiglentOutput, key: str, text: str) -> None:
        if key == "WVTP":
            output.shape, output.burst = _SHAPES.parse(text), False
        elif key in _LEVELS:
            self.set_level(output, _LEVELS[key], values.number(text))
        elif key in ("PERI", "FRQ"):
            value = self.between(1e-9, 1e9).parse(text)
            self._set_period(output, value if key == "PERI" else 1 / value)
        elif output.shape == "PULS":
            self._set_pulse(output, key, text)
        elif key == "DUTY" and output.shape == "SQU":
            output.duty = self.between(0.001, 99.999).parse(text)
        elif key == "PHSE":
            output.phase = math.fmod(values.number(text), 360)

    def _set_period(self, output: _SiglentOutput, period: float) -> None:
        if output.true_arb:
            output.rate = min(len(output.points) / period, self.models[self.model][1])
        else:
            output.period = max(period, 1 / _MOST_HERTZ.get(output.shape, 40e6))
            output.width = min(output.width, output.period - _NARROWEST)

    def _set_pulse(self, output: Output, key: str, text: str) -> None:
        if key in ("WIDTH", "DUTY"):
            width = values.number(text) * (output.period / 100 if key == "DUTY" else 1)
            output.width = self.clamp(width, _NARROWEST, output.period - _NARROWEST)
        elif key in ("RISE", "FALL"):
            setattr(output, key.lower(), self.between(_SHARPEST, 22.4).parse(text))
        elif key == "DLY":
            output.pulse_delay = self.between(0, output.period).parse(text)

    def _wave(self, output: _SiglentOutput) -> dict[str, str]:
        show, shape = self.show, output.shape
        period = 1 / output.frequency
        fields = {"WVTP": _SHAPES.show(shape), "FRQ": f"{1 / period:.10g}HZ"}
        fields["PERI"] = f"{show(period)}S"
        for key, name in _LEVELS.items():
            fields[key] = f"{show(self.level(output, name))}V"
            if key == "AMP" and shape in _RMS_PER_SWING:
                fields["AMPVRMS"] = f"{show(self.level(output, name) * _RMS_PER_SWING[shape])}Vrms"
        if shape == "PULS":
            fields |= {"DUTY": show(100 * output.width / period), "WIDTH": show(output.width)}
            fields |= {"RISE": f"{show(output.rise)}S", "FALL": f"{show(output.fall)}S"}
            return fields | {"DLY": show(output.pulse_delay)}
        fields["PHSE"] = show(output.phase)
        return fields | ({"DUTY": show(output.duty)} if shape == "SQU" else {})

    def _set_burst(self, output: _SiglentOutput, key: str, text: str) -> None:
        if key == "MTRIG":
            self.fire(output)
        elif output.true_arb:
            return
        elif key == "STATE":
            output.burst = SWITCH.parse(text)
        elif not output.burst:
            return
        elif key == "GATE_NCYC":
            output.burst_mode = _BURST_MODES.parse(text)
        elif key == "TRSR":
            output.trigger = _SOURCES.parse(text)
        elif key == "TIME":
            output.cycles = math.inf if text == "INF" else self.count(1, 1_000_000).parse(text)
            if text == "INF" and output.trigger == "IMM":
                output.trigger = "EXT"
        elif key == "PRD" and output.trigger == "IMM":
            output.burst_period = self.between(1e-6, 1000).parse(text)
        elif key == "TRMD" and output.trigger != "EXT":
            output.trigger_out = values.words("RISE", "FALL", "OFF").parse(text)
        elif key == "STPS" and output.shape != "PULS":
            output.phase = math.fmod(values.number(text), 360)
        elif key == "DLAY":
            output.delay = self.between(_SHORTEST_DELAY, 100).parse(text)

    def _burst(self, output: _SiglentOutput) -> str:
        if not output.burst:
            return "STATE,OFF"
        fields = {
            "STATE": "ON",
            "PRD": f"{self.show(output.burst_period)}S" if output.trigger == "IMM" else "",
            "STPS": self.show(output.phase) if output.shape != "PULS" else "",
            "TRSR": _SOURCES.show(output.trigger),
            "TRMD": output.trigger_out if output.trigger != "EXT" else "",
            "TIME": f"{output.cycles:.0f}".upper(),
            "DLAY": f"{self.show(output.delay)}S",
            "GATE_NCYC": _BURST_MODES.show(output.burst_mode),
        }
        carrier = {key: text for key, text in self._wave(output).items() if key in _CARRIER}
        return f"{_listed(fields)},CARR,{_listed(carrier)}"

    def _set_rate(self, output: Output, key: str, text: str) -> None:
        if key == "MODE":
            output.point_by_point = choice({"TARB": True, "DDS": False}).parse(text)
            output.shape = "ARB" if output.point_by_point else output.shape
        elif key == "VALUE" and output.point_by_point:
            output.rate = self.between(1e-6, self.models[self.model][1]).parse(text)

    def _rate(self, output: Output) -> str:
        return f"MODE,TARB,VALUE,{output.rate:.10g}Sa/s" if output.point_by_point else "MODE,DDS"

    def _store(self, request: Request) -> None:
        words, data = request.text.split(","), request.data or b""
        given = {key.upper(): text for key, text in zip(words[::2], words[1::2], strict=False)}
        points = np.frombuffer(data[: len(data) // 2 * 2], "<i2")[: self.models[self.model][0]]
        if "WVNM" in given and len(points) >= 2:
            phase = values.number(given["PHASE"]) if "PHASE" in given else None
            self._waves[given["WVNM"]] = np.maximum(points / 32767, -1), phase

    def _select(self, request: Request) -> None:
        output, (key, _, name) = self._own(request.index), request.text.partition(",")
        if key.upper() == "NAME" and name in self._waves:
            output.points, phase = self._waves[name]
            output.shape, output.selected = "ARB", f"NAME,{name}.bin"
            output.phase = output.phase if phase is None else phase
        elif key.upper() == "INDEX" and name.isdecimal() and int(name) in _BUILT_IN:
            output.shape = "ARB"
            _select_built_in(output, int(name))


def _select_built_in(output: _SiglentOutput, index: int) -> None:
    name, shape = _BUILT_IN[index]
    output.points = shape(np.arange(_BUILT_IN_POINTS) / _BUILT_IN_POINTS)
    output.selected = f"INDEX,{index},NAME,{name}"


def _listed(fields: dict[str, str]) -> str:
    return ",".join(f"{key},{text}" for key, text in fields.items() if text)
