"""Builds of our own stages, whose amplifiers and supplies are known for what they are."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from circuits.lines.converter_stage import rail_volts
from circuits.lines.line import Line
from circuits.lines.opamp_level import opamp_level
from circuits.lines.opamp_line import OpampLine
from hwloop.lines.diagnosis.faults import Fault, bias_unit
from hwloop.lines.diagnosis.signatures.builds import Builds, Values

# One s.d., for the whole line and for one stage. Op-amps of any make, or ideal ones, are in reach.
_AMPLIFIER_SPREADS = {"Ro": (1.2, 0.1), "bias": (1.5, 0.3)}
# Likewise, as shares of the voltage. A trimmed rail leaves each converter a little off.
_VOLT_SPREADS = {"Vs": (0.005, 0.001), "Vc": (0.025, 0.004), "V0": (0.01, 0.01), "Vdd": (0.06, 0)}
# The usb board is built with capacitors of 5 %.
_USB_CAPACITORS = 0.05 / 3**0.5
# As a share of Vc: an op-amp comes nearer to one rail than to the other.
_LOPSIDED = 0.015
# Likewise: the followers' rails are not trimmed.
_FOLLOWERS = 0.07
_STUCK_OHMS = 150.0


class PresetBuilds(Builds):
    """Faults are named as in the circuit file, and simulated in the op-amp circuit."""

    drawn: Line

    @classmethod
    def of(cls, line: Line, tolerance: float) -> "PresetBuilds":
        return cls(opamp_level(line) if line.design.has_opamps else _tunnel_line(line), tolerance)

    def shortened(self, stages: int) -> Builds:
        return self.of(replace(self.drawn, stages=stages, overrides={}), self.tolerance)

    def candidates(self, stage: int | None) -> Iterator[Fault]:
        design = self.drawn.design
        for part in design.parts:
            if stage is None:
                yield Fault("supply" if part in ("Vc", "Vdd") else "value", None, part)
            elif part not in design.shared and not (part == "r" and stage == self.line.stages):
                yield from self._wrong_values(stage, part)
        yield Fault("probe", stage, "probe")
        if stage is None:
            yield Fault("stimulus", None, "stimulus")
            rails = (name for name in ("vp", "vn", "fp", "fn") if name in self.line.parts)
            yield from (Fault("supply", None, name) for name in rails)
        else:
            yield from (Fault("shunt", stage, part) for part in design.parts if part[0] == "C")
            yield from (Fault("stuck", stage, output) for output in design.outputs)

    def spreads(self, stage: int | None) -> Iterator[Fault]:
        own = stage is not None
        for fault in super().spreads(stage):
            if fault.part in _VOLT_SPREADS:
                yield fault._replace(amount=_VOLT_SPREADS[fault.part][own])
            elif fault.part[0] == "C" and self.drawn.design.on_usb:
                yield fault._replace(amount=max(fault.amount, _USB_CAPACITORS))
            elif fault.kind != "supply":
                yield fault
        if "vp" in self.line.parts and not own:
            yield Fault("lopsided", None, "rails", _LOPSIDED)
            yield Fault("lopsided", None, "followers", _FOLLOWERS)
        if "Xg.Ro" in self.line.parts:
            for name, spread in _AMPLIFIER_SPREADS.items():
                yield Fault("amplifier", stage, name, spread[own])

    def _apply(self, fault: Fault, values: Values, where: slice | int) -> None:
        kind, _, part, amount = fault
        drawn, parts = self.drawn, values.parts
        if kind == "stuck":
            # A divider between the rails takes the place of the output.
            if f"X{part}.Ro" in parts:
                parts[f"X{part}.Ro"][where] = 1e9
            high = (1 + amount) / 2
            for nodes, share in zip(self._to_rails(part), (high, 1 - high), strict=True):
                values.siemens[nodes][where] += share / _STUCK_OHMS
        elif part == "followers":
            for rail, outward in (("fp", 1), ("fn", -1)):
                parts[rail][where] += outward * amount * drawn.parts["Vc"]
        elif kind == "lopsided":
            for rail in ("vp", "vn"):
                parts[rail][where] += amount * drawn.parts["Vc"]
        elif (kind, part) == ("amplifier", "bias"):
            for name in (f"X{output}.bias" for output in drawn.design.outputs):
                parts[name][where] += amount * self.line.parts[name]
        elif kind == "amplifier":
            set_to = self.line.parts
            if "vp" in parts:
                # The rails are trimmed to suit the op-amps.
                loaded = set_to["vp"] - set_to["bias"] - drawn.parts["Vc"] - set_to["Xg.headroom"]
                more = math.expm1(amount) * parts["Xg.Ro"][where] / set_to["Xg.Ro"]
                parts["Xg.headroom"][where] -= more * loaded
            for output in drawn.design.outputs:
                parts[f"X{output}.Ro"][where] *= math.exp(amount)
        elif part in drawn.parts and part not in parts:
            usual = drawn.parts[part]
            value = usual + amount * bias_unit(drawn) if part == "Vs" else usual * math.exp(amount)
            before, after = supplies(drawn, {}), supplies(drawn, {part: value})
            for name in before:
                parts[name][where] += after[name] - before[name]
        else:
            if kind == "latched" and "Xg.bias" in parts:
                # An input that floats drifts to the other rail in op-amps of the other polarity.
                for output in drawn.design.outputs:
                    parts[f"X{output}.bias"][where] *= -1
            super()._apply(fault, values, where)

    def _step_tolerance(self) -> float:
        return super()._step_tolerance() if self.drawn.design.has_opamps else 1.0

    @cached_property
    def _leaks(self) -> list[tuple[str, ...]]:
        rails = (nodes for name in self.drawn.design.outputs for nodes in self._to_rails(name))
        return [*super()._leaks, *rails]

    def _to_rails(self, output: str) -> list[tuple[str, ...]]:
        if self.drawn.design.on_usb:
            return [("out" if output == "g" else f"{output}o", rail) for rail in ("vdd", "0")]
        return [(f"{output}o", rail) for rail in (("vp", "vn") if output == "g" else ("fp", "fn"))]


def supplies(line: Line, changes: dict[str, float]) -> dict[str, float]:
    """The voltages that stand for the parts of `line` that are no elements."""
    p = {name: np.array(value) for name, value in {**line.parts, **changes}.items()}
    if line.design.on_usb:
        return {"vdd": float(p["Vdd"]), "ref": float(line.design.reference(p))}
    bias = float(p["Vs"])
    if not line.design.has_opamps:
        return {"bias": bias, "cubic": float(line.parts["V0"] / p["V0"]) ** 2}
    below, above = rail_volts(line, float(p["Vc"]))
    return {"bias": bias, "vp": bias + above, "vn": bias - below}


def _tunnel_line(line: Line) -> OpampLine:
    """The tunnel diode as a source behind R1. Two supplies hold its bias and its cubic term."""
    u, cubic = "v(v,bias)", 1 / (3 * line.parts["V0"] ** 2)
    cards = [f"Bg go 0 V=v(v)+{u}-{cubic!r}*v(cubic)*{u}*{u}*{u}"]
    ends = {"R1": "go v", "C1": "v 0", "L": "v w", "R2": "w 0"}
    cards += [f"{part} {nodes} {line.parts[part]!r}" for part, nodes in ends.items()]
    volts = {"bias": line.values("Vs"), "cubic": (line.parts["V0"] / line.values("V0")) ** 2}
    guesses = {"v": np.zeros(line.stages)}
    return OpampLine.of(
        line, ("v", *volts), cards, supplies=volts, drive=line.injection, guesses=guesses
    )
