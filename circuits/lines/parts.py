"""The parts of a stage, and which of them each topology has."""

from typing import NamedTuple

from analysis.core.errors import InputError
from analysis.core.quantities import format_quantity, parse_quantity


class Part(NamedTuple):
    unit: str
    role: str


PARTS = {
    "r": Part("ohm", "coupling to the next stage"),
    "C1": Part("F", "membrane capacitor"),
    "R1": Part("ohm", "negative resistance"),
    "R6a": Part("ohm", "converter divider, output to - input"),
    "R6b": Part("ohm", "converter divider, - input to bias"),
    "Vc": Part("V", "converter saturation"),
    "Vs": Part("V", "bias"),
    "C2": Part("F", "recovery gyrator capacitor"),
    "R2": Part("ohm", "recovery branch resistance"),
    "R3": Part("ohm", "recovery gyrator resistor"),
    "C3": Part("F", "slow gyrator capacitor"),
    "R4": Part("ohm", "slow branch resistance"),
    "R5": Part("ohm", "slow gyrator resistor"),
    "C4": Part("F", "slow capacitor"),
    "R7": Part("ohm", "slow capacitor's series resistor"),
    "V0": Part("V", "half the tunnel diode's peak-to-valley voltage"),
    "L": Part("H", "recovery inductor"),
}
_TWO_VARIABLE = ("r", "C1", "R1", "R6a", "R6b", "Vc", "Vs", "C2", "R2", "R3")
TOPOLOGIES = {
    "two-variable": _TWO_VARIABLE,
    "negative": (*_TWO_VARIABLE, "C3", "R4", "R5"),
    "positive": (*_TWO_VARIABLE, "C4", "R7"),
    "tunnel-diode": ("r", "C1", "R1", "V0", "Vs", "L", "R2"),
}
# Wide enough to stand for an open or a short.
_LIMITS = {"ohm": (1e-3, 1e12), "F": (1e-15, 1.0), "H": (1e-12, 1e6), "V": (1e-6, 1e3)}


def parse_part(name: str, given: object, label: str) -> float:
    """Read the value of part `name`, which the user called `label`."""
    unit = PARTS[name].unit
    value = parse_quantity(given, unit, name=label)
    low, high = _LIMITS[unit]
    low = -high if name == "Vs" else low
    if not low <= value <= high:
        raise InputError(
            f"{label} must be from {format_quantity(low, unit)} to "
            f"{format_quantity(high, unit)}, not {given!r}."
        )
    return value
