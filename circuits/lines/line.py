"""An active line: the one statement of part values that model, netlist and parts list share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from analysis.core.errors import check_choice, check_count
from analysis.core.files import check_table
from analysis.core.quantities import parse_positive
from analysis.core.records import Floats, Tap
from circuits.lines.parts import PARTS
from circuits.lines.topologies import TOPOLOGIES, Topology
from circuits.parameters import repeated
from circuits.parameters.circuit import PULSE_VOLTS, Medium, Plan, check_complete, check_numbered
from circuits.parameters.ranges import parse_count, parse_within
from circuits.spice.opamps import BUILT_IN, OpAmp, opamp_from_setting

MAX_STAGES = 2000
# The stimulus coupling passes no current until the generator is this far above ground.
COUPLING_ONSET_VOLTS = 2.0
_COMMON_UNITS = {"Istim": "A", "Tstim": "s", "Vf": "V"}


@dataclass(frozen=True)
class Line(Medium):
    """A chain of excitable stages. Start from `circuits.preset` and use `changed`.

    `parts` holds the value of each part in every stage, in SI units; `overrides` holds the
    exceptions, by stage number. `common` may hold `Istim` and `Tstim`, the current and width
    of a stimulus pulse, which otherwise follow the line's impedance and time scale, and `Vf`, the
    upper rail of the gyrators' op-amps.
    """

    kind = "line"

    name: str
    topology: str
    stages: int
    parts: Mapping[str, float]
    overrides: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    common: Mapping[str, float] = field(default_factory=dict)
    opamp: OpAmp = BUILT_IN["RC4558"]

    def __post_init__(self) -> None:
        check_choice("topology", self.topology, TOPOLOGIES)
        check_count("The number of stages", self.stages, 1, MAX_STAGES)
        check_complete(f"A {self.topology} line", self.design.parts, self.parts)
        for stage in self.overrides:
            check_count("A changed stage's number", stage, 1, self.stages)

    @property
    def design(self) -> Topology:
        """How each stage is made."""
        return TOPOLOGIES[self.topology]

    def values(self, part: str) -> Floats:
        """The value of one part in each stage."""
        check_choice("part", part, self.parts)
        return repeated.overridden(np.full(self.stages, self.parts[part]), self.overrides, part)

    def changed(self, changes: Mapping[str, object]) -> Self:
        """A copy with changes such as `{"Vs": 4.1, "7.C1": "130n", "stages": 40}`.

        A bare part name sets every stage; a stage's own value in the same call wins over it.
        `opamp`, `Istim`, `Tstim` and `Vf` may be set too.
        """
        stages = parse_count(changes.get("stages", self.stages), "stages", MAX_STAGES)
        parts, overrides = repeated.changed_parts(
            self.parts,
            self.overrides,
            changes,
            {name: PARTS[name].allowed for name in self.parts},
            settings=("stages", "opamp", *_COMMON_UNITS),
            whole=f"a {self.topology} line",
            member="stage",
            count=stages,
        )
        common = dict(self.common) | {
            name: parse_positive(given, _COMMON_UNITS[name], name=name)
            for name, given in changes.items()
            if name in _COMMON_UNITS
        }
        opamp = opamp_from_setting(changes["opamp"], Path()) if "opamp" in changes else self.opamp
        return replace(
            self, stages=stages, parts=parts, overrides=overrides, common=common, opamp=opamp
        )

    def with_values(self, values: Mapping[str, Floats]) -> Self:
        """A copy in which each given part takes one value per stage."""
        return self.changed(repeated.as_changes(values))

    def built(self, tolerance: float, rng: np.random.Generator) -> Self:
        """One build: every resistor, capacitor and inductor drawn evenly within `tolerance`."""
        return self.with_values(
            {
                name: self.values(name) * (1 + tolerance * rng.uniform(-1, 1, self.stages))
                for name in self.design.parts
                if PARTS[name].unit != "V"
            }
        )

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        keys = ("name", "topology", "stages", "parts", "stage", "common", "opamp")
        check_table("a line's file", table, keys)
        topology = table.get("topology", "")
        check_choice("topology", topology, TOPOLOGIES)
        parts = check_table("[parts]", table.get("parts", {}), TOPOLOGIES[topology].parts)
        common = check_table("[common]", table.get("common", {}), _COMMON_UNITS)
        return cls(
            name=table["name"],
            topology=topology,
            stages=parse_count(table.get("stages", 20), "stages", MAX_STAGES),
            parts={name: parse_within(parts[name], PARTS[name].allowed, name) for name in parts},
            opamp=opamp_from_setting(table.get("opamp", "RC4558"), folder),
        ).changed(common | repeated.read_overrides(table, "stage"))

    def to_table(self) -> dict[str, Any]:
        table = {
            "name": self.name,
            "topology": self.topology,
            "stages": self.stages,
            "opamp": self.opamp.to_setting(),
            "parts": dict(self.parts),
            "common": dict(self.common),
            "stage": {str(stage): dict(values) for stage, values in self.overrides.items()},
        }
        return {key: value for key, value in table.items() if value != {}}

    def check_taps(self, taps: Sequence[Tap]) -> tuple[int, ...]:
        return check_numbered(taps, self.stages, "a stage")

    @property
    def all_taps(self) -> tuple[int, ...]:
        return tuple(range(1, self.stages + 1, math.ceil(self.stages / 100)))

    def threshold(self, tap: Tap) -> float:
        return self.overrides.get(int(tap), {}).get("Vs", self.parts["Vs"])

    @cached_property
    def plan(self) -> Plan:
        coupling_time = self.parts["r"] * self.parts["C1"]
        scales = self.design.scales
        unit = 1e-3 * _decade(coupling_time / scales.coupling_time)
        first = max(1, self.stages // 4)
        return Plan(
            taps=(first, max(3 * self.stages // 4, min(first + 1, self.stages))),
            periods=tuple(float(f"{period * unit:.6g}") for period in scales.periods),
            mean=scales.mean * unit,
            sd=scales.sd * unit,
            width=self.common.get("Tstim", scales.width * unit),
            rise=scales.rise * unit,
            transit=(self.stages + 4) * max(scales.stage_delay * unit, 1.5 * coupling_time),
            memory=scales.memory * unit,
        )

    @property
    def pulse_current(self) -> float:
        """The current into stage 1, in amperes, while the generator is at `PULSE_VOLTS`."""
        scales = self.design.scales
        return self.common.get("Istim", scales.amperes / _decade(self.parts["r"] / scales.ohms))

    @property
    def follower_rails(self) -> tuple[float, float]:
        """The gyrators' supplies. Their inputs swing from -10 V to +15.5 V, so ±15 V would clip."""
        upper = self.common.get("Vf", 18.0)
        return upper, -2 * upper / 3

    def coupled_current(self, volts: Floats) -> Floats:
        """The current that the stimulus coupling passes at each generator voltage."""
        above_onset = np.maximum(volts - COUPLING_ONSET_VOLTS, 0.0)
        return self.pulse_current * above_onset / (PULSE_VOLTS - COUPLING_ONSET_VOLTS)


def _decade(ratio: float) -> float:
    return float(10.0 ** round(math.log10(ratio)))
