"""A simulated Siglent SDG generator. It reports no error, whatever it is sent."""

import contextlib
import math
from collections.abc import Callable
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


class SimulatedSiglentSDG(SimulatedGenerator):
    identity = "Siglent Technologies,{model},{serial},2.01.01.23R7"
    # Points of arbitrary memory, and the highest rate at which each is played.
    models: ClassVar = {"SDG2042X": (8_000_000, 75e6), "SDG1032X": (16_384, 30e6)}
    number_format = ".6g"

    def new_output(self) -> Output:
        return Output(math.inf, high=2.0, low=-2.0, width=2e-4, point_by_point=False, sync=False)

    def reset(self) -> None:
        super().reset()
        self._waves: dict[str, Floats] = getattr(self, "_waves", {})
        self._selected = {1: "StairUp", 2: "StairUp"}

    def declare(self) -> None:
        self.on("*ESR?", lambda _: "0")
        self.on("SYSTem:ERRor?", lambda _: "+0, No error")
        for header, setter, getter in [
            ("OUTP|OUTPUT", self._set_output, self._output),
            ("BSWV|BASIC_WAVE", self._set_wave, self._wave),
            ("BTWV|BURSTWAVE", self._set_burst, self._burst),
            ("SRATE|SAMPLERATE", self._set_rate, self._rate),
            ("SYNC", self._set_sync, lambda output: SWITCH.show(output.sync)),
        ]:
            self.on(f"C#:{header}", self._in_pairs(setter))
            self.on(f"C#:{header}?", self._replying(header.partition("|")[0], getter))
        self.on("C#:WVDT", self._store)
        self.on("C#:ARWV|ARBWAVE", self._select)
        self.on(
            "C#:ARWV|ARBWAVE?",
            lambda r: f"C{r.index}:ARWV NAME,{self._selected.get(r.index)}.bin",
        )

    def _in_pairs(self, setter: Callable[[Output, str, str], None]) -> Handler:
        def handle(request: Request) -> None:
            words = iter(request.text.upper().replace(" ", "").split(","))
            for key in words:
                with contextlib.suppress(Refusal):
                    setter(self.output(request.index), key, "" if key in _BARE else next(words, ""))

        return handle

    def _replying(self, header: str, getter: Callable[[Output], str]) -> Handler:
        return lambda r: f"C{r.index}:{header} {getter(self.output(r.index))}"

    def _set_output(self, output: Output, key: str, text: str) -> None:
        if key in ("ON", "OFF"):
            output.on = key == "ON"
        elif key == "LOAD":
            output.load = math.inf if text == "HZ" else self.between(50, 1e5).parse(text)
        elif key == "PLRT":
            output.inverted = choice({"NOR": False, "INVT": True}).parse(text)

    def _output(self, output: Output) -> str:
        load = "HZ" if output.load == math.inf else self.show(output.load)
        return f"{SWITCH.show(output.on)},LOAD,{load},PLRT,{'INVT' if output.inverted else 'NOR'}"

    def _set_sync(self, output: Output, key: str, _: str) -> None:
        output.sync = SWITCH.parse(key)

    def _set_wave(self, output: Output, key: str, text: str) -> None:
        if key == "WVTP":
            output.shape, output.burst = _SHAPES.parse(text), False
        elif key in _LEVELS:
            self.set_level(output, _LEVELS[key], values.number(text))
        elif key in ("PERI", "FRQ"):
            value = self.between(1e-7, 1e7).parse(text)
            output.period = value if key == "PERI" else 1 / value
            output.width = min(output.width, output.period - 16e-9)
        elif key == "WIDTH" and output.shape == "PULS":
            output.width = self.between(16e-9, output.period - 16e-9).parse(text)
        elif key == "DUTY" and output.shape == "PULS":
            output.width = self.between(0.001, 99.999).parse(text) / 100 * output.period
        elif key == "DUTY" and output.shape == "SQU":
            output.duty = self.between(0.001, 99.999).parse(text)
        elif key == "PHSE":
            output.phase = values.number(text)

    def _wave(self, output: Output) -> str:
        fields = [f"WVTP,{_SHAPES.show(output.shape)}", f"FRQ,{1 / output.period:.10g}HZ"]
        fields += [f"PERI,{self.show(output.period)}S"]
        fields += [f"{key},{self.show(self.level(output, name))}V" for key, name in _LEVELS.items()]
        if output.shape == "PULS":
            duty = 100 * output.width / output.period
            fields += [f"DUTY,{self.show(duty)}", f"WIDTH,{self.show(output.width)}"]
        return ",".join(fields)

    def _set_burst(self, output: Output, key: str, text: str) -> None:
        if key == "STATE":
            if not output.burst:
                output.trigger = "IMM"
            output.burst = SWITCH.parse(text)
        elif not output.burst:
            return
        elif key == "GATE_NCYC":
            output.burst_mode = _BURST_MODES.parse(text)
        elif key == "TRSR":
            output.trigger = _SOURCES.parse(text)
        elif key == "TIME":
            output.cycles = self.count(1, 1_000_000).parse(text)
        elif key == "PRD":
            output.burst_period = self.between(1e-6, 1000).parse(text)
        elif key == "MTRIG":
            self.fire(output)

    def _burst(self, output: Output) -> str:
        if not output.burst:
            return "STATE,OFF"
        return (
            f"STATE,ON,TRSR,{_SOURCES.show(output.trigger)},TIME,{output.cycles},"
            f"GATE_NCYC,{_BURST_MODES.show(output.burst_mode)},CARR,{self._wave(output)}"
        )

    def _set_rate(self, output: Output, key: str, text: str) -> None:
        if key == "MODE":
            output.point_by_point = choice({"TARB": True, "DDS": False}).parse(text)
        elif key == "VALUE" and output.point_by_point:
            output.rate = self.between(1e-6, self.models[self.model][1]).parse(text)

    def _rate(self, output: Output) -> str:
        return f"MODE,TARB,VALUE,{output.rate:.10g}Sa/s" if output.point_by_point else "MODE,DDS"

    def _store(self, request: Request) -> None:
        words, data = request.text.split(","), request.data or b""
        points = np.frombuffer(data[: len(data) // 2 * 2], "<i2")[: self.models[self.model][0]]
        if words[0].upper() == "WVNM" and len(words) > 2 and len(points) >= 2:
            self._waves[words[1]] = np.maximum(points / 32767, -1)

    def _select(self, request: Request) -> None:
        key, _, name = request.text.partition(",")
        if key.upper() == "NAME" and name in self._waves:
            output = self.output(request.index)
            output.shape, output.points = "ARB", self._waves[name]
            self._selected[request.index] = name
