"""A simulated Keysight 33500B generator."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from analysis.core.records import Floats
from hwloop.instruments.simulated import scpi_values as values
from hwloop.instruments.simulated.instrument import Request, numbered
from hwloop.instruments.simulated.output import Output
from hwloop.instruments.simulated.scpi_generator import SimulatedScpiGenerator
from hwloop.instruments.simulated.scpi_values import BIT, Refusal, choice, words

_LONGEST_LIST = 65_536
_CHANNELS = choice({"CH1": 1, "CH2": 2})


@dataclass
class _Extras:
    """One output's settings that only this make has."""

    waves: dict[str, Floats] = field(default_factory=dict)
    selected: str = "EXP_RISE"
    hold: str = "WIDT"
    smoothing: str = "STEP"
    advance: str = "SRAT"
    unit: str = "VPP"
    limited: bool = False
    upper: float = 5.0
    lower: float = -5.0


class SimulatedKeysight33500(SimulatedScpiGenerator):
    identity = "Agilent Technologies,{model},{serial},3.03-1.19-2.00-52-00"
    # Points of arbitrary memory.
    models: ClassVar = {"33522B": 1_000_000}
    number_format = "+.15E"
    reports_clamping = queues_commands = True
    longest_edge, sync_polarities = 1e-6, words("NORMal", "INVerted")

    def reset(self) -> None:
        super().reset()
        self._extras = {1: _Extras(), 2: _Extras()}
        self.byte_order, self.text = "NORM", '""'
        self.route_sync(1)

    def leave_used(self, rng: np.random.Generator) -> None:
        super().leave_used(rng)
        self.route_sync(int(rng.integers(1, 3)))
        self.byte_order = ["NORM", "SWAP"][rng.integers(2)]
        for index, output in self.outputs.items():
            output.rise = output.fall = min(output.rise, self.longest_edge)
            output.point_by_point, output.combined = True, rng.random() < 0.3
            waves = {"NAGUMO": rng.uniform(-1, 1, rng.integers(8, 5000))}
            self._extras[index] = _Extras(waves, hold=["WIDT", "DCYC"][rng.integers(2)])

    def declare(self) -> None:
        super().declare()
        own, extras = self.output_setting, self.extras
        self.on("SYSTem:BEEPer[:IMMediate]", lambda _: None)
        self.setting("DISPlay:TEXT", "text", values.Kind(str, str))
        self.on("DISPlay:TEXT:CLEar", lambda _: setattr(self, "text", '""'))
        own("OUTPut#[:STATe]", "on", BIT)
        self.on("OUTPut:SYNC", self._switch_sync)
        self.on("OUTPut:SYNC?", lambda _: BIT.show(self.outputs[1].sync))
        self.on("OUTPut:SYNC:SOURce", lambda r: self.route_sync(_CHANNELS.parse(r.text)))
        self.on("OUTPut:SYNC:SOURce?", lambda _: _CHANNELS.show(2 - self.outputs[1].owns_sync))
        own("[SOURce#]:SUM:STATe", "summed", BIT)
        own("[SOURce#]:COMBine:FEED", "combined", choice({"NONE": False, "CH2": True, "CH1": True}))
        own("TRIGger#:DELay", "delay", self.between(0, 1000))
        self.on("*OPC?", self._after_burst)
        self.on("OUTPut#:LOAD", self._set_load)
        shapes = "SINusoid", "SQUare", "TRIangle", "RAMP", "PULSe", "PRBS", "NOISe", "ARBitrary"
        own("[SOURce#]:FUNCtion", "shape", words(*shapes, "DC"))
        own("[SOURce#]:BURSt:STATe", "burst", BIT)
        own("[SOURce#]:BURSt:NCYCles", "cycles", self.between(1, 1e8))
        own("TRIGger#:SOURce", "trigger", words("IMMediate", "EXTernal", "BUS"))
        self.on("TRIGger#", lambda r: self.fire(self.output(r.index)))
        own("[SOURce#]:FUNCtion:ARBitrary:SRATe", "rate", self.between(1e-6, 250e6))
        for pattern, name, kind in [
            ("FUNCtion:PULSe:HOLD", "hold", words("WIDTh", "DCYCle")),
            ("FUNCtion:ARBitrary:FILTer", "smoothing", words("NORMal", "STEP", "OFF")),
            ("FUNCtion:ARBitrary:ADVance", "advance", words("TRIGger", "SRATe")),
            ("VOLTage:UNIT", "unit", words("VPP")),
            ("VOLTage:LIMit:STATe", "limited", BIT),
            ("VOLTage:LIMit:HIGH", "upper", self.between(-10, 10)),
            ("VOLTage:LIMit:LOW", "lower", self.between(-10, 10)),
        ]:
            self.setting(f"[SOURce#]:{pattern}", name, kind, extras)
        self.setting("FORMat:BORDer", "byte_order", words("NORMal", "SWAPped"))
        self.on("[SOURce#]:DATA:VOLatile:CLEar", self._clear)
        self.on("[SOURce#]:DATA:VOLatile:FREE?", lambda r: f"{self._free(r.index):+d}")
        self.on("[SOURce#]:DATA:ARBitrary", lambda r: self._store(r, "f4", 1.0))
        self.on("[SOURce#]:DATA:ARBitrary:DAC", lambda r: self._store(r, "i2", 32767.0))
        self.on("[SOURce#]:FUNCtion:ARBitrary", self._select)
        self.on("[SOURce#]:FUNCtion:ARBitrary?", lambda r: f'"{extras(r.index).selected}"')
        self.on(
            "[SOURce#]:FUNCtion:ARBitrary:POINts?",
            lambda r: f"{len(self.output(r.index).points):+d}",
        )

    def extras(self, index: int) -> _Extras:
        return numbered(self._extras, index)

    def apply(self, shape: str, request: Request) -> None:
        super().apply(shape, request)
        self.output(request.index).on = True

    def set_period(self, output: Output, period: float) -> None:
        if self._extras_of(output).hold == "DCYC":
            output.width *= period / output.period
        elif output.width >= period:
            output.width = period - 16e-9
            if output.shape == "PULS":
                self.errors.append(values.conflict())
        output.period = period

    def set_level(self, output: Output, name: str, shown: float) -> None:
        extras = self._extras_of(output)
        if extras.limited and name in ("high", "low"):
            shown = self.clamp(shown, extras.lower, extras.upper)
        super().set_level(output, name, shown)

    def _switch_sync(self, request: Request) -> None:
        self.outputs[1].sync = self.outputs[2].sync = BIT.parse(request.text)

    def _after_burst(self, _: Request) -> str:
        if self.breadboard.output.on:
            self.clock.sleep(self.breadboard.burst_ends - self.clock.now())
        return "1"

    def _extras_of(self, output: Output) -> _Extras:
        return self._extras[1 if output is self.outputs[1] else 2]

    def _set_load(self, request: Request) -> None:
        if self.extras(request.index).limited:
            raise values.conflict()
        self.output(request.index).load = self.loads().parse(request.text)

    def _free(self, index: int) -> int:
        # Memory is handed out 128 points at a time.
        used = sum(-(-len(wave) // 128) * 128 for wave in self.extras(index).waves.values())
        return int(self.models[self.model] - used)

    def _clear(self, request: Request) -> None:
        extras = self.extras(request.index)
        extras.waves, extras.selected = {}, "EXP_RISE"
        self.output(request.index).points = np.zeros(8)

    def _store(self, request: Request, form: str, full_scale: float) -> None:
        name, _, listed = request.text.partition(",")
        name, waves = name.strip(" \"'").upper(), self.extras(request.index).waves
        if request.data is None:
            if listed.count(",") >= _LONGEST_LIST:
                raise Refusal(-223, "Too much data")
            points = np.array([values.number(word) for word in listed.split(",")])
        elif len(request.data) % int(form[1]):
            raise Refusal(-161, "Invalid block data")
        else:
            points = np.frombuffer(request.data, "><"[self.byte_order == "SWAP"] + form)
        if name in waves:
            raise Refusal(786, "Specified arb waveform already exists")
        if len(points) > self._free(request.index):
            raise Refusal(781, "Not enough memory to store new arb waveform")
        scaled = points.astype(np.float64) / full_scale
        if len(points) < 8 or not (np.abs(scaled) <= 1).all():
            raise values.out_of_range()
        waves[name] = scaled

    def _select(self, request: Request) -> None:
        name, extras = request.text.strip(" \"'").upper(), self.extras(request.index)
        if name not in extras.waves:
            raise Refusal(785, "Specified arb waveform does not exist")
        extras.selected, self.output(request.index).points = name, extras.waves[name]
