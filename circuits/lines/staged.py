"""What every line has, whether its stage is one of ours or a user's subcircuit."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np

from analysis.core.errors import check_choice, check_count
from analysis.core.quantities import parse_positive
from analysis.core.records import Floats, Tap
from circuits.lines.layout import Layout
from circuits.lines.network import Network
from circuits.parameters import repeated
from circuits.parameters.circuit import PULSE_VOLTS, Medium, check_numbered
from circuits.parameters.ranges import Range, parse_count

MAX_STAGES = 2000
_PASSIVE_UNITS = ("ohm", "F", "H")


class Injection(NamedTuple):
    """How the generator drives a stage. It does nothing until it is above `onset` volts.

    At `PULSE_VOLTS` it gives `level` amperes or, where there are `ohms`, `level` volts through
    them, and through a `diode` of that saturation current and emission coefficient.
    """

    level: float
    ohms: float | None = None
    diode: tuple[float, float] | None = None
    onset: float | None = None

    def levels(self, volts: Floats) -> Floats:
        if self.onset is None:
            return self.level * volts / PULSE_VOLTS
        return self.level * np.maximum(volts - self.onset, 0.0) / (PULSE_VOLTS - self.onset)


class StagedLine(Medium):
    """Like stages, joined by the resistors `r` as `layout` says.

    `parts` holds the value of each part in every stage, in SI units; `overrides` holds the
    exceptions, by stage number; `common` holds what belongs to no stage, such as the stimulus.
    A subclass is a frozen dataclass with these fields.
    """

    common_units: ClassVar[Mapping[str, str]]
    stages: int
    parts: Mapping[str, float]
    overrides: Mapping[int, Mapping[str, float]]
    common: Mapping[str, float]
    layout: Layout

    def __post_init__(self) -> None:
        check_count("The number of stages", self.stages, 1, MAX_STAGES)
        for stage in self.overrides:
            check_count("A changed stage's number", stage, 1, self.stages)

    @property
    @abstractmethod
    def ranges(self) -> Mapping[str, Range]:
        """The unit and the allowed values of each part. Seeded builds draw in this order."""

    @property
    @abstractmethod
    def injection(self) -> Injection: ...

    @property
    def one_way(self) -> bool:
        return False

    @cached_property
    def network(self) -> Network:
        return Network(self.layout, self.stages, one_way=self.one_way)

    @property
    def passive_parts(self) -> tuple[str, ...]:
        """The resistors, capacitors and inductors, which have a tolerance."""
        return tuple(name for name, each in self.ranges.items() if each.unit in _PASSIVE_UNITS)

    def values(self, part: str) -> Floats:
        """The value of one part in each stage."""
        check_choice("part", part, self.parts)
        return repeated.overridden(np.full(self.stages, self.parts[part]), self.overrides, part)

    def with_values(self, values: Mapping[str, Floats]) -> Self:
        """A copy in which each given part takes one value per stage."""
        return self.changed(repeated.as_changes(values))

    def built(self, tolerance: float, rng: np.random.Generator) -> Self:
        """One build: every resistor, capacitor and inductor drawn evenly within `tolerance`."""
        return self.with_values(
            {
                name: self.values(name) * (1 + tolerance * rng.uniform(-1, 1, self.stages))
                for name in self.passive_parts
            }
        )

    def check_taps(self, taps: Sequence[Tap]) -> tuple[int, ...]:
        return check_numbered(taps, self.stages, "a stage")

    @property
    def all_taps(self) -> tuple[int, ...]:
        return tuple(range(1, self.stages + 1, math.ceil(self.stages / 100)))

    def _changed(
        self, changes: Mapping[str, object], whole: str, own_settings: Sequence[str] = ()
    ) -> Self:
        """A copy with `changes`, but for `own_settings`. `whole` names the line in messages."""
        stages = parse_count(changes.get("stages", self.stages), "stages", MAX_STAGES)
        parts, overrides = repeated.changed_parts(
            self.parts,
            self.overrides,
            changes,
            self.ranges,
            settings=("stages", *own_settings, *self.common_units),
            whole=whole,
            member="stage",
            count=stages,
        )
        common = dict(self.common) | {
            name: parse_positive(given, self.common_units[name], name=name)
            for name, given in changes.items()
            if name in self.common_units
        }
        new = {"stages": stages, "parts": parts, "overrides": overrides, "common": common}
        return cast(Self, replace(cast(Any, self), **new))

    def _table(self, stage_keys: Mapping[str, Any]) -> dict[str, Any]:
        """The circuit file, given the keys that say what a stage is."""
        table = {
            "name": self.name,
            "stages": self.stages,
            **stage_keys,
            "parts": dict(self.parts),
            "common": dict(self.common),
            "stage": {str(stage): dict(values) for stage, values in self.overrides.items()},
        }
        return {key: value for key, value in table.items() if value != {}}
