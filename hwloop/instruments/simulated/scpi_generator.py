"""The commands that Keysight and Rigol both take from the SCPI standard."""

import math
from functools import partial

import numpy as np

from hwloop.instruments.simulated import scpi_values as values
from hwloop.instruments.simulated.generator import SimulatedGenerator
from hwloop.instruments.simulated.instrument import Request
from hwloop.instruments.simulated.output import Output
from hwloop.instruments.simulated.scpi_values import Kind


class SimulatedScpiGenerator(SimulatedGenerator):
    longest_edge: float
    sync_polarities: Kind

    def new_output(self) -> Output:
        return Output(load=50.0, high=0.1, low=-0.1)

    def leave_used(self, rng: np.random.Generator) -> None:
        super().leave_used(rng)
        for output in self.outputs.values():
            output.summed, output.gated = (rng.random(2) < 0.3).tolist()

    def declare(self) -> None:
        own, output = self.output_setting, self.output
        self.on("SYSTem:ERRor[:NEXT]?", self.next_error)
        self.on("*TRG", self._fire_both)
        own("OUTPut#:MODE", "gated", values.choice({"NORMal": False, "GATed": True}))
        self.on("OUTPut#:SYNC:POLarity", lambda r: self.sync_polarities.parse(r.text))
        own("OUTPut#:LOAD", "load", self.loads())
        own("OUTPut#:POLarity", "inverted", values.choice({"NORMal": False, "INVerted": True}))
        for node, name in [
            ("[:AMPLitude]", "amplitude"),
            (":OFFSet", "offset"),
            (":HIGH", "high"),
            (":LOW", "low"),
        ]:
            self._declare_level(f"[SOURce#]:VOLTage[:LEVel][:IMMediate]{node}", name)
        own("[SOURce#]:PHASe", "phase", self.between(-360, 360))
        own("[SOURce#]:FUNCtion:SQUare:DCYCle", "duty", self.between(0.01, 99.99))
        own("[SOURce#]:FUNCtion:RAMP:SYMMetry", "symmetry", self.between(0, 100))
        pulse, span = "[SOURce#]:FUNCtion:PULSe", self.between(4e-8, 1e6)
        self.on(f"{pulse}:PERiod", lambda r: self.set_period(output(r.index), span.parse(r.text)))
        self.on(f"{pulse}:PERiod?", lambda r: output(r.index).period)
        self.on(f"{pulse}:WIDTh", lambda r: self._set_width(r, values.number(r.text)))
        self.on(f"{pulse}:WIDTh?", lambda r: output(r.index).width)
        self.on(
            f"{pulse}:DCYCle",
            lambda r: self._set_width(r, values.number(r.text) / 100 * output(r.index).period),
        )
        self.on(f"{pulse}:DCYCle?", lambda r: 100 * output(r.index).width / output(r.index).period)
        edges = self.between(8.4e-9, self.longest_edge)
        own(f"{pulse}:TRANsition:LEADing", "rise", edges)
        own(f"{pulse}:TRANsition:TRAiling", "fall", edges)
        self.on(f"{pulse}:TRANsition[:BOTH]", lambda r: self._set_edges(r, edges.parse(r.text)))
        self.on(f"{pulse}:TRANsition[:BOTH]?", lambda r: output(r.index).rise)
        hertz = self.between(1e-6, 25e6)
        self.on(
            "[SOURce#]:FREQuency[:FIXed]",
            lambda r: self.set_period(output(r.index), 1 / hertz.parse(r.text)),
        )
        self.on("[SOURce#]:FREQuency[:FIXed]?", lambda r: output(r.index).frequency)
        own("[SOURce#]:BURSt:PHASe", "phase", self.between(-360, 360))
        own("[SOURce#]:BURSt:MODE", "burst_mode", values.words("TRIGgered", "GATed"))
        own("[SOURce#]:BURSt:INTernal:PERiod", "burst_period", self.between(1e-6, 8000))
        for keyword in ("SINusoid", "SQUare", "RAMP", "PULSe"):
            self.on(f"[SOURce#]:APPLy:{keyword}", partial(self.apply, values.short(keyword)))

    def apply(self, shape: str, request: Request) -> None:
        """A shape, with its frequency, amplitude and offset where they are given."""
        output = self.output(request.index)
        given = [values.number(word) for word in request.text.split(",") if word.strip()]
        output.shape, output.burst = shape, False
        if given:
            self.set_period(output, 1 / self.clamp(given[0], 1e-6, 25e6))
        for name, volts in zip(("amplitude", "offset"), given[1:], strict=False):
            self.set_level(output, name, volts)

    def output_setting(self, pattern: str, name: str, kind: Kind) -> None:
        self.setting(pattern, name, kind, self.output)

    def set_period(self, output: Output, period: float) -> None:
        raise NotImplementedError

    def _declare_level(self, pattern: str, name: str) -> None:
        self.on(
            pattern, lambda r: self.set_level(self.output(r.index), name, values.number(r.text))
        )
        self.on(f"{pattern}?", lambda r: self.level(self.output(r.index), name))

    def _fire_both(self, _: Request) -> None:
        for output in self.outputs.values():
            self.fire(output)

    def _set_edges(self, request: Request, seconds: float) -> None:
        output = self.output(request.index)
        output.rise = output.fall = seconds

    def _set_width(self, request: Request, width: float) -> None:
        output = self.output(request.index)
        output.width = self.clamp(width, 16e-9, output.period - 16e-9)

    def loads(self) -> Kind:
        ohms, infinite = self.between(1, 10_000), self.show(9.9).replace("E+00", "E+37")
        return Kind(
            lambda text: math.inf if text.upper() in ("INF", "INFINITY") else ohms.parse(text),
            lambda load: infinite if load == math.inf else self.show(load),
        )
