"""The kinematic model as a medium: a dispersion curve and nothing else."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from analysis.core.errors import InputError, check_choice
from analysis.core.files import check_table
from analysis.core.quantities import parse_positive, rounded
from analysis.core.records import Floats, Recording, Tap, Units
from analysis.lines.dispersion import Dispersion
from analysis.lines.theory.kinematic import propagate
from analysis.lines.theory.laws import Curve, SlowDispersion
from circuits.cables.distances import check_distances, inner_taps, spread_taps
from circuits.parameters.circuit import Medium, Plan, check_complete
from circuits.parameters.ranges import Range, parse_within

LAWS = ("interval", "slow")
_NUMBERS = ("length", "refractory", "noise")
_KEYS = ("name", "periods", "delays", "law", "time_unit", "length_unit", *_NUMBERS)


@dataclass(frozen=True)
class KinematicMedium(Medium):
    """dt_j/dx = β, with the delay per unit length `delays` at each of `periods`.

    Under the `interval` law β depends on the last interval alone; under `slow` on all earlier
    pulses, through a two-exponential fit. A pulse dies within `refractory` of the one ahead.
    `noise` is the timing-noise intensity σn², in time² per unit length.
    """

    kind = "kinematic"

    name: str
    periods: tuple[float, ...]
    delays: tuple[float, ...]
    length: float
    law: str = "interval"
    refractory: float = 0.0
    noise: float = 0.0
    time_unit: str = "s"
    length_unit: str = "stage"

    @classmethod
    def from_dispersion(
        cls, found: Dispersion, length: float, units: Units, name: str = "kinematic"
    ) -> Self:
        """From a measured or simulated curve. Pulses die at the longest period that was blocked."""
        periods, delays, _ = found.curve()
        table = {
            "name": name,
            "periods": periods.tolist(),
            "delays": delays.tolist(),
            "length": length,
            "refractory": found.blocked_period or 0.0,
            "time_unit": units.time,
            "length_unit": units.length,
        }
        return cls.from_table(table, Path())

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        given = check_table("a kinematic model's file", table, _KEYS)
        check_complete("A kinematic model", ("periods", "delays", "length"), given)
        unit = given.setdefault("time_unit", "s")
        if unit not in ("s", "") or not isinstance(given.get("length_unit", ""), str):
            raise InputError('time_unit must be "s" or "", and length_unit a word in quotes.')
        check_choice("law", given.get("law", LAWS[0]), LAWS)
        for key in ("periods", "delays"):
            values = given[key].split(",") if isinstance(given[key], str) else given[key]
            if not isinstance(values, list | tuple):
                raise InputError(f'{key} must be a list, such as ["17ms", "20ms"].')
            given[key] = tuple(parse_positive(value, unit, name=key) for value in values)
        ranges = Range("", 1e-9, 1e9), Range(unit, 0, 1e12), Range("", 0, 1e12)
        for key, allowed in zip(_NUMBERS, ranges, strict=True):
            given[key] = parse_within(given.get(key, 0), allowed, key)
        medium = cls(**given)
        medium.relation  # noqa: B018 (refuses a bad curve now)
        return medium

    def to_table(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _KEYS}

    def changed(self, changes: Mapping[str, object]) -> Self:
        for key in changes:
            check_choice(f"setting of {self.name}:", key, _KEYS[1:])
        return self.from_table(self.to_table() | dict(changes), Path())

    @cached_property
    def relation(self) -> Curve | SlowDispersion:
        return (SlowDispersion.fit if self.law == "slow" else Curve)(self.periods, self.delays)

    @property
    def units(self) -> Units:
        # It has no signal, but runs are compared only where all their units are the same.
        return Units(self.time_unit, self.length_unit, "V" if self.time_unit else "")

    def check_taps(self, taps: Sequence[Tap]) -> tuple[Tap, ...]:
        return check_distances(taps, self.length, self.length_unit)

    @property
    def all_taps(self) -> tuple[Tap, ...]:
        return spread_taps(self.length)

    @property
    def plan(self) -> Plan:
        shortest = self.periods[0]
        mean = rounded(min(1.3 * shortest, math.sqrt(shortest * self.periods[-1])), 3)
        slow = self.relation.tau_z if isinstance(self.relation, SlowDispersion) else 0.0
        return Plan(
            taps=inner_taps(self.length),
            periods=self.periods,
            mean=mean,
            sd=rounded((mean - shortest) / 4),
            width=shortest / 100,
            rise=shortest / 50,
            transit=2 * max(self.delays) * self.length,
            memory=max(self.periods[-1], 6 * slow),
        )

    def simulate(
        self, stimulus: Floats, taps: Sequence[Tap], *, keep: float = 0.0, seed: int = 0
    ) -> Recording:
        taps = self.check_taps(taps)
        arrivals = propagate(
            stimulus, self.relation, taps, refractory=self.refractory, noise=self.noise, seed=seed
        )
        pulses = {tap: row[np.isfinite(row)] for tap, row in zip(taps, arrivals, strict=True)}
        return Recording(pulses, stimulus)
