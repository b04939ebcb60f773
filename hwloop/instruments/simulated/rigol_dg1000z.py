"""A simulated Rigol DG1000Z generator."""

from typing import ClassVar

import numpy as np

from hwloop.instruments.simulated import scpi_values as values
from hwloop.instruments.simulated.instrument import Request
from hwloop.instruments.simulated.output import Output
from hwloop.instruments.simulated.scpi_generator import SimulatedScpiGenerator
from hwloop.instruments.simulated.scpi_values import SWITCH, Refusal, choice, words

_SHAPES = {"SINusoid": "SIN", "SQUare": "SQU", "RAMP": "RAMP", "PULSe": "PULS", "NOISe": "NOIS"}
_SHAPES |= {"USER": "ARB", "DC": "DC"}
_TOP_CODE = 0x3FFF


class SimulatedRigolDG1000Z(SimulatedScpiGenerator):
    identity = "Rigol Technologies,{model},{serial},03.01.12  "
    # Points of arbitrary memory.
    models: ClassVar = {"DG1062Z": 8_000_000, "DG1022Z": 2_000_000}
    longest_edge, sync_polarities = 1.0, words("POSitive", "NEGative")

    def new_output(self) -> Output:
        return Output(load=50.0, high=5.0, low=-5.0, width=5e-4, point_by_point=False, sync=False)

    def reset(self) -> None:
        super().reset()
        self._packets: list[np.ndarray] = []

    def leave_used(self, rng: np.random.Generator) -> None:
        super().leave_used(rng)
        for output in self.outputs.values():
            output.idle = ["FPT", "TOP", "CENTER", "BOTTOM"][rng.integers(4)]
            output.points = rng.uniform(-1, 1, rng.integers(8, 5000))

    def declare(self) -> None:
        super().declare()
        own = self.output_setting
        own("OUTPut#[:STATe]", "on", SWITCH)
        own("OUTPut#:SYNC[:STATe]", "sync", SWITCH)
        own("OUTPut#:IMPedance", "load", self.loads())
        shape = values.Kind(choice(_SHAPES).parse, self._shape_name)
        own("[SOURce#]:FUNCtion[:SHAPe]", "shape", shape)
        own("[SOURce#]:BURSt[:STATe]", "burst", SWITCH)
        own("[SOURce#]:BURSt:NCYCles", "cycles", self.between(1, 1e6))
        own("[SOURce#]:BURSt:TDELay", "delay", self.between(0, 100))
        own("[SOURce#]:SUM[:STATe]", "summed", SWITCH)
        own("[SOURce#]:BURSt:IDLE", "idle", words("FPT", "TOP", "CENTER", "BOTTOM"))
        sources = choice({"INTernal": "IMM", "EXTernal": "EXT", "MANual": "BUS"})
        own("[SOURce#]:BURSt:TRIGger:SOURce", "trigger", sources)
        self.on("[SOURce#]:BURSt:TRIGger[:IMMediate]", lambda r: self.fire(self.output(r.index)))
        modes = choice({"FREQ": False, "SRATe": True}, long=True)
        own("[SOURce#]:FUNCtion:ARBitrary:MODE", "point_by_point", modes)
        own("[SOURce#]:FUNCtion:ARBitrary:SRATe", "rate", self.between(1e-6, 60e6))
        self.on("[SOURce#]:APPLy:ARBitrary", self._apply_arbitrary)
        self.on("[SOURce#]:APPLy?", self._applied)
        self.on("[SOURce#][:TRACe]:DATA:DAC16", self._take_packet)
        self.on("[SOURce#][:TRACe]:DATA:POINts?", lambda r: str(len(self.output(r.index).points)))

    def set_period(self, output: Output, period: float) -> None:
        output.width *= period / output.period
        output.period = period

    def _shape_name(self, shape: str) -> str:
        return {"PULS": "PULSE", "NOIS": "NOISE", "ARB": "USER"}.get(shape, shape)

    def _apply_arbitrary(self, request: Request) -> None:
        output = self.output(request.index)
        given = [values.number(word) for word in request.text.split(",") if word.strip()]
        output.shape, output.point_by_point = "ARB", True
        output.rate = self.clamp(given[0], 1e-6, 60e6) if given else output.rate
        for name, volts in zip(("amplitude", "offset"), given[1:], strict=False):
            self.set_level(output, name, volts)

    def _applied(self, request: Request) -> str:
        output = self.output(request.index)
        levels = [self.level(output, name) for name in ("amplitude", "offset")]
        fields = ",".join(map(self.show, [1 / output.period, *levels, output.phase]))
        return f'"{self._shape_name(output.shape)},{fields}"'

    def _take_packet(self, request: Request) -> None:
        output, fields = self.output(request.index), request.text.upper().replace(" ", "")
        packets, self._packets = self._packets, []
        data = request.data or b""
        codes = np.frombuffer(data[: len(data) // 2 * 2], "<u2")
        if (
            fields not in ("VOLATILE,CON,", "VOLATILE,END,")
            or not 8 <= len(codes) <= 16_384
            or (len(data) > 16_384 and self.faults.strike("small-packets"))
            or codes.max() > _TOP_CODE
            or sum(map(len, packets)) + len(codes) > self.models[self.model]
        ):
            raise Refusal(-220, "Parameter error")
        if "CON" in fields:
            self._packets = [*packets, codes]
        else:
            output.shape = "ARB"
            output.points = np.concatenate([*packets, codes]) / _TOP_CODE * 2 - 1
