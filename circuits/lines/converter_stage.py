"""Horikawa's stage as it would be built: a converter and gyrators, on five supplies."""

from typing import NamedTuple

import numpy as np

from circuits.lines import equations
from circuits.lines.line import COUPLING_ONSET_VOLTS, Line
from circuits.lines.opamp_line import OpampLine, opamp_card
from circuits.parameters import eseries
from circuits.parameters.circuit import PULSE_VOLTS

_BASE_EMITTER_VOLTS = 0.68


class Coupling(NamedTuple):
    """The stimulus coupling's resistors, in ohms.

    An NPN turns the generator's voltage into a current through `level`, which `load` hands to a
    PNP source under the positive rail; `source` sets its current. At rest both are off.
    """

    level: float
    load: float
    source: float


def converter_line(line: Line) -> OpampLine:
    bias, saturation = line.values("Vs"), line.values("Vc")
    rails = {volts: rail_volts(line, volts) for volts in set(saturation.tolist())}
    below, above = np.transpose([rails[volts] for volts in saturation.tolist()])
    upper, lower = (np.full(line.stages, volts) for volts in line.follower_rails)
    supplies = {"fp": upper, "fn": lower, "bias": bias, "vp": bias + above, "vn": bias - below}
    rest = equations.rest_voltages(equations.coefficients(line))
    gain = 1 + line.values("R6a") / line.values("R6b")
    return OpampLine.of(
        line,
        ("v", *supplies),
        _cards(line),
        supplies=supplies,
        drive=line.injection,
        guesses={"v": rest, "go": bias + np.clip(gain * (rest - bias), -saturation, saturation)},
    )


def rail_volts(line: Line, saturation: float) -> tuple[float, float]:
    """The supplies, below the bias and above it, at which a converter saturates at Vc."""
    knee = saturation / (1 + line.parts["R6a"] / line.parts["R6b"])
    current = (saturation - knee) / line.parts["R1"] + knee / line.parts["R6b"]
    below, above = line.opamp.headrooms(current)
    return round(saturation + below, 3), round(saturation + above, 3)


def coupling(line: Line) -> Coupling:
    level = 4.3e3
    load = level * _BASE_EMITTER_VOLTS / (COUPLING_ONSET_VOLTS - _BASE_EMITTER_VOLTS)
    across = (PULSE_VOLTS - COUPLING_ONSET_VOLTS) * load / level
    ohms = level, load, across / line.pulse_current
    return Coupling(*(eseries.nearest(value, "E24") for value in ohms))


def _cards(line: Line) -> list[str]:
    def part(name: str, a: str, b: str) -> str:
        return f"{name} {a} {b} {line.parts[name]!r}"

    cards = [part("C1", "v", "0")]
    for name, branch in line.design.passive_branches.items():
        upper, lower = branch.from_top
        cards += [part(upper, "v", name), part(lower, name, "0")]
    cards += [
        opamp_card("Xg", line.opamp, "v", "gn", "vp", "vn", "go"),
        part("R1", "go", "v"),
        part("R6a", "go", "gn"),
        part("R6b", "gn", "bias"),
    ]
    for name, gyrator in line.design.gyrators.items():
        plus, out = f"{name}p", f"{name}o"
        cards += [
            # A follower's input falls far below the converter's lower rail, so it has its own.
            opamp_card(f"X{name}", line.opamp, plus, out, "fp", "fn", out),
            part(gyrator.store, "v", plus),
            part(gyrator.shunt, plus, "0"),
            part(gyrator.series, "v", out),
        ]
    return cards
