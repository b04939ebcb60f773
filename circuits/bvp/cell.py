"""Nagumo's circuit for the BVP equations: the values that model and netlist share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from analysis.core.errors import InputError, check_choice
from analysis.core.files import check_table
from analysis.core.records import Floats, Tap, Units
from circuits.bvp.equations import Bvp
from circuits.parameters.circuit import Circuit, check_complete, check_numbered
from circuits.parameters.ranges import OHMS, POSITIVE_VOLTS, VOLTS, Range, parse_within

MEMBRANE, RECOVERY, DRIVE = TAPS = (1, 2, 3)
PARTS = {
    "V0": POSITIVE_VOLTS,
    "R0": OHMS,
    "C": Range("F", 1e-15, 1e3),
    "L": Range("H", 1e-12, 1e9),
    "R": Range("ohm", 1e-6, 1e12),
    "E": VOLTS,
    "Ib": Range("A", -1e3, 1e3),
    "Rin": OHMS,
    "Vstart": VOLTS,
    "Istart": Range("A", -1e3, 1e3),
}
PASSIVE_PARTS = ("R0", "C", "L", "R", "Rin")
USUAL_C = Range("", 0.01, 100.0)
_NUMBERS = {name: Range("", -100.0, 100.0) for name in ("a", "z0", "x0", "y0")} | {
    "b": Range("", 1e-6, 100.0),
    "c": USUAL_C,
}
_SAMPLES_PER_RISE = 6


@dataclass(frozen=True)
class BvpCell(Circuit):
    """In parallel: `C`, a cubic element of slope -1/`R0` that turns at ±`V0`, a current source
    `Ib` + v(in)/`Rin`, and a branch of `L`, a battery `E` and `R`.

    Tap 1 is the membrane voltage, tap 2 the voltage across `R`, and tap 3 the generator's. A
    simulation starts with `Vstart` on `C` and `Istart` in `L`.
    """

    kind = "bvp"

    name: str
    parts: Mapping[str, float]

    def __post_init__(self) -> None:
        check_complete("A BVP cell", PARTS, self.parts)

    @property
    def units(self) -> Units:
        return Units(length="tap")

    @property
    def equations(self) -> Bvp:
        """The same cell in the dimensionless numbers of FitzHugh and Kohda."""
        p = self.parts
        return Bvp(
            a=p["E"] / p["V0"],
            b=p["R"] / p["R0"],
            c=math.sqrt(p["L"] / p["C"]) / p["R0"],
            z0=-p["Ib"] / self.unit_current,
            start=(-p["Vstart"] / p["V0"], p["Istart"] / self.unit_current),
        )

    @property
    def unit_time(self) -> float:
        """The seconds in one unit of the equations' time."""
        return math.sqrt(self.parts["L"] * self.parts["C"])

    @property
    def unit_current(self) -> float:
        """The amperes in one unit of y, and of -z."""
        return self.parts["V0"] / self.parts["R0"]

    def changed(self, changes: Mapping[str, object]) -> Self:
        """A copy with parts changed, or the equations' `a`, `b`, `c`, `z0`, `x0` and `y0`.

        Those are met by changing `E`, `R`, `L` and `C` (at the same unit of time), `Ib`, `Vstart`
        and `Istart`, after any parts that are given.
        """
        for name in changes:
            check_choice("value of a BVP cell:", name, (*PARTS, *_NUMBERS))
        given = {n: parse_within(changes[n], (PARTS | _NUMBERS)[n], n) for n in changes}
        cell = replace(self, parts={name: given.get(name, self.parts[name]) for name in PARTS})
        parts = dict(cell.parts)
        for name in _NUMBERS.keys() & given.keys():
            for part, value in cell._parts_for(name, given[name]).items():
                if part in given:
                    raise InputError(f"{name} and {part} set the same thing. Give one of them.")
                parts[part] = parse_within(value, PARTS[part], f"{part}, which {name} sets,")
        return replace(self, parts=parts)

    def built(self, tolerance: float, rng: np.random.Generator) -> Self:
        """One build: every resistor, capacitor and inductor drawn evenly within `tolerance`."""
        factors = {name: rng.uniform(1 - tolerance, 1 + tolerance) for name in PASSIVE_PARTS}
        return self.changed({name: self.parts[name] * factors[name] for name in factors})

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        check_table("a BVP cell's file", table, ("name", "parts", "equations"))
        parts = check_table("[parts]", table.get("parts", {}), PARTS)
        numbers = check_table("[equations]", table.get("equations", {}), _NUMBERS)
        values = {name: parse_within(parts[name], PARTS[name], name) for name in parts}
        return cls(table["name"], values).changed(numbers)

    def to_table(self) -> dict[str, Any]:
        return {"name": self.name, "parts": dict(self.parts)}

    def check_taps(self, taps: Sequence[Tap]) -> tuple[int, ...]:
        choices = "1 (membrane), 2 (recovery), 3 (drive)"
        return check_numbered(taps, len(TAPS), "on a BVP cell", choices)

    def threshold(self, tap: Tap) -> float | None:
        return 0.0 if tap == MEMBRANE else None

    @property
    def sample_time(self) -> float:
        """A spacing that puts several samples on a spike's edge."""
        return self.unit_time / (_SAMPLES_PER_RISE * max(self.equations.c, 1.0))

    @property
    def spice_step(self) -> float:
        return self.sample_time / 3

    def stimulus(self, volts: Floats) -> Floats:
        """The equations' z at each generator voltage."""
        return -(self.parts["Ib"] + volts / self.parts["Rin"]) / self.unit_current

    def _parts_for(self, number: str, value: float) -> dict[str, float]:
        volts, ohms = self.parts["V0"], self.parts["R0"]
        if number == "c":
            return {"L": self.unit_time * value * ohms, "C": self.unit_time / (value * ohms)}
        part, unit = {
            "a": ("E", volts),
            "b": ("R", ohms),
            "z0": ("Ib", -self.unit_current),
            "x0": ("Vstart", -volts),
            "y0": ("Istart", self.unit_current),
        }[number]
        return {part: value * unit + 0.0}
