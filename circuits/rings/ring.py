"""A ring of cells that inhibit their neighbours: the values that model and netlist share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from analysis.core.errors import InputError, check_choice, check_count
from analysis.core.files import check_table
from analysis.core.quantities import format_quantity, parse_quantity
from analysis.core.records import Floats, Recording, Tap, Units, Waveform
from analysis.rings.modes import MAX_CELLS
from analysis.rings.theory import RingTheory
from circuits.parameters.circuit import Circuit
from circuits.parameters.ranges import Range, parse_within
from circuits.rings import starts

PARTS = {
    "C": Range("F", 1e-15, 1.0),
    "R": Range("ohm", 1e-3, 1e12),
    "r0": Range("V", 1e-6, 1e3),
    "g": Range("", 0.0, 100.0),
    "Ip": Range("A", 1e-12, 1e3),
    "Tp": Range("s", 1e-12, 1e3),
}
_CELL_VALUES = PARTS | {"z": starts.VOLTS}
_STEPS_PER_LONE_PERIOD = 1000


@dataclass(frozen=True)
class Ring(Circuit):
    """Cell i holds a voltage z on `C`, which leaks through `R`; tap i is that voltage.

    It fires when z plus `g` times its neighbours' z falls to `r0` plus the input, and a current
    `Ip` then charges `C` for `Tp`. `start` names a recipe for the first voltages, or lists them.
    `overrides` holds single cells' own values, by cell number; `z` there is the first voltage.
    """

    kind = "ring"

    name: str
    cells: int
    parts: Mapping[str, float]
    start: str | tuple[float, ...]
    overrides: Mapping[int, Mapping[str, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_count("The number of cells", self.cells, 2, MAX_CELLS)
        if missing := [name for name in PARTS if name not in self.parts]:
            raise InputError(f"A ring also needs values for {', '.join(missing)}.")
        for cell in self.overrides:
            check_count("A changed cell's number", cell, 1, self.cells)

    @property
    def units(self) -> Units:
        return Units(length="cell")

    @property
    def jump(self) -> float:
        """The volts that a spike adds in a cell of nominal parts."""
        return self.parts["Ip"] * self.parts["Tp"] / self.parts["C"]

    @property
    def theory(self) -> RingTheory:
        """The formulas for a uniform ring of the nominal parts."""
        rate = 1 / (self.parts["R"] * self.parts["C"])
        return RingTheory(self.cells, self.parts["r0"] / self.jump, rate)

    def values(self, part: str) -> Floats:
        """One part's value in each cell; for `z`, each cell's first voltage."""
        check_choice("part", part, _CELL_VALUES)
        if part == "z":
            values = starts.voltages(self.start, self.theory, self.parts["g"], self.jump)
        else:
            values = np.full(self.cells, self.parts[part])
        for cell, own in self.overrides.items():
            values[cell - 1] = own.get(part, values[cell - 1])
        return values

    def changed(self, changes: Mapping[str, object]) -> Self:
        """A copy with changes such as `{"cells": 21, "g": 0.8, "start": "long:9", "3.C": "90n"}`.

        A bare name sets every cell, and `start` every cell's `z`; a cell's own value in the same
        call wins.
        """
        parts, cells, start = dict(self.parts), self.cells, self.start
        own = {(cell, name): v for cell, each in self.overrides.items() for name, v in each.items()}
        for key in sorted(changes, key=lambda key: "." in key):
            cell, dot, name = key.rpartition(".")
            choices = _CELL_VALUES if dot else (*PARTS, "cells", "start")
            check_choice("part of a ring:", name, choices)
            if dot:
                value = parse_within(changes[key], _CELL_VALUES[name], key)
                own[_count(cell, f"The cell in {key!r}"), name] = value
                continue
            if name == "cells":
                cells = _count(changes[key], "cells")
            elif name == "start":
                start, name = starts.parse(changes[key]), "z"
            else:
                parts[name] = parse_within(changes[key], PARTS[name], key)
            own = {place: value for place, value in own.items() if place[1] != name}
        overrides: dict[int, dict[str, float]] = {}
        for (number, name), value in sorted(own.items()):
            overrides.setdefault(number, {})[name] = value
        return replace(self, cells=cells, parts=parts, start=start, overrides=overrides)

    def built(self, tolerance: float, rng: np.random.Generator) -> Self:
        """One build: each cell's `C`, `R` and weight `g` drawn evenly within `tolerance`."""
        drawn = {
            name: self.values(name) * rng.uniform(1 - tolerance, 1 + tolerance, self.cells)
            for name in ("C", "R", "g")
        }
        return self.changed(
            {f"{k + 1}.{name}": each[k] for name, each in drawn.items() for k in range(self.cells)}
        )

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        check_table("a ring's file", table, ("name", "cells", "start", "parts", "cell"))
        parts = check_table("[parts]", table.get("parts", {}), PARTS)
        own = {
            f"{cell}.{name}": given
            for cell, each in check_table("[cell]", table.get("cell", {})).items()
            for name, given in check_table(f"[cell.{cell}]", each).items()
        }
        return cls(
            table["name"],
            _count(table.get("cells"), "cells"),
            {name: parse_within(given, PARTS[name], name) for name, given in parts.items()},
            starts.parse(table.get("start", "alternating")),
        ).changed(own)

    def to_table(self) -> dict[str, Any]:
        table = {"name": self.name, "cells": self.cells, "start": self.start}
        own = {str(cell): dict(each) for cell, each in self.overrides.items()}
        return table | {"parts": dict(self.parts)} | ({"cell": own} if own else {})

    def check_taps(self, taps: Sequence[Tap]) -> tuple[int, ...]:
        if wrong := [tap for tap in taps if tap not in range(1, self.cells + 1)]:
            raise InputError(f"Tap {wrong[0]} is not a cell. Choose from 1 to {self.cells}.")
        return tuple(map(int, taps))

    def threshold(self, tap: Tap) -> float:
        """A cell is below `r0` before a spike, and above its jump after."""
        own = {**self.parts, **self.overrides.get(int(tap), {})}
        jump = own["Ip"] * own["Tp"] / own["C"]
        if own["r0"] > jump / 2:
            raise InputError(
                f"Cell {tap}'s spikes cannot be timed by their level: r0 is over half the jump "
                f"Ip·Tp/C, {format_quantity(jump, 'V')}. Lower r0, or use --on model."
            )
        return (own["r0"] + jump) / 2

    @property
    def spice_step(self) -> float:
        return self.theory.lone_period / _STEPS_PER_LONE_PERIOD

    def spikes(self, duration: float) -> dict[int, Floats]:
        """Each cell's exact spike times, with no input, from the start to `duration`."""
        from circuits.rings.model import solve  # numba is slow to import

        return solve(self, Waveform("in", np.zeros(2), dt=duration)).spikes

    def respond(self, drive: Waveform, taps: Sequence[Tap], dt: float | None = None) -> Recording:
        from circuits.rings.model import record

        return record(self, drive, self.check_taps(taps), dt)

    def netlist(self, level: str = "ideal") -> Any:
        from circuits.rings.netlist import ring_netlist  # PySpice is slow to import

        return ring_netlist(self, level)

    def deck(self, level: str = "ideal") -> str:
        from circuits.rings.netlist import ring_deck

        return ring_deck(self, level)


def _count(given: object, name: str) -> int:
    number = parse_quantity(given, name=name)
    return check_count(name, int(number) if number.is_integer() else given, 1, MAX_CELLS)
