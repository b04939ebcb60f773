"""A ring of cells that inhibit their neighbours: the values that model and netlist share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from analysis.core.errors import InputError, check_choice, check_count
from analysis.core.files import check_table
from analysis.core.quantities import format_quantity
from analysis.core.records import Floats, Tap, Units
from analysis.rings.modes import MAX_CELLS
from analysis.rings.theory import RingTheory
from circuits.parameters import repeated
from circuits.parameters.circuit import Circuit, check_complete, check_numbered
from circuits.parameters.ranges import (
    FARADS,
    OHMS,
    POSITIVE_VOLTS,
    Range,
    parse_count,
    parse_within,
)
from circuits.rings import starts

PARTS = {
    "C": FARADS,
    "R": OHMS,
    "r0": POSITIVE_VOLTS,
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
        check_complete("A ring", PARTS, self.parts)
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
        return repeated.overridden(values, self.overrides, part)

    def changed(self, changes: Mapping[str, object]) -> Self:
        """A copy with changes such as `{"cells": 21, "g": 0.8, "start": "long:9", "3.C": "90n"}`.

        A bare name sets every cell, and `start` every cell's `z`; a cell's own value in the same
        call wins.
        """
        cells = parse_count(changes.get("cells", self.cells), "cells", MAX_CELLS)
        parts, own = repeated.changed_parts(
            self.parts,
            repeated.without(self.overrides, "z") if "start" in changes else self.overrides,
            changes,
            _CELL_VALUES,
            settings=("cells", "start"),
            whole="a ring",
            member="cell",
            count=cells,
        )
        overrides = {cell: dict(sorted(each.items())) for cell, each in own.items()}
        start = starts.parse(changes["start"]) if "start" in changes else self.start
        return replace(self, cells=cells, parts=parts, start=start, overrides=overrides)

    def built(self, tolerance: float, rng: np.random.Generator) -> Self:
        """One build: each cell's `C`, `R` and weight `g` drawn evenly within `tolerance`."""
        drawn = {
            name: self.values(name) * rng.uniform(1 - tolerance, 1 + tolerance, self.cells)
            for name in ("C", "R", "g")
        }
        return self.changed(repeated.as_changes(drawn))

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        check_table("a ring's file", table, ("name", "cells", "start", "parts", "cell"))
        parts = check_table("[parts]", table.get("parts", {}), PARTS)
        return cls(
            table["name"],
            parse_count(table.get("cells"), "cells", MAX_CELLS),
            {name: parse_within(given, PARTS[name], name) for name, given in parts.items()},
            starts.parse(table.get("start", "alternating")),
        ).changed(repeated.read_overrides(table, "cell"))

    def to_table(self) -> dict[str, Any]:
        table = {"name": self.name, "cells": self.cells, "start": self.start}
        own = {str(cell): dict(each) for cell, each in self.overrides.items()}
        return table | {"parts": dict(self.parts)} | ({"cell": own} if own else {})

    def check_taps(self, taps: Sequence[Tap]) -> tuple[int, ...]:
        return check_numbered(taps, self.cells, "a cell")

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
        return dict(self._job("model.free_spikes")(self, duration))
