"""An active line: the one statement of part values that model, netlist and parts list share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

from analysis.core.errors import InputError, check_choice
from analysis.core.files import check_table
from analysis.core.records import Floats, Tap
from circuits.lines.layout import CHAIN, FILE_KEYS, MAX_STAGES, Layout, read_layout
from circuits.lines.parts import PARTS
from circuits.lines.staged import Injection, StagedLine
from circuits.lines.topologies import TOPOLOGIES, Topology
from circuits.parameters import repeated
from circuits.parameters.circuit import Plan, check_complete
from circuits.parameters.ranges import Range, parse_count, parse_within
from circuits.spice.opamps import BUILT_IN, OpAmp, VendorModel, opamp_from_setting

# The stimulus coupling passes no current until the generator is this far above ground.
COUPLING_ONSET_VOLTS = 2.0


@dataclass(frozen=True)
class Line(StagedLine):
    """Excitable stages, in a chain or a network. Start from `circuits.preset` and use `changed`.

    `parts` holds the value of each part in every stage, in SI units; `overrides` holds the
    exceptions, by stage number. `common` may hold `Istim` and `Tstim`, the current and width
    of a stimulus pulse, which otherwise follow the line's impedance and time scale, and `Vf`, the
    upper rail of the gyrators' op-amps.
    """

    kind = "line"
    common_units: ClassVar = {"Istim": "A", "Tstim": "s", "Vf": "V"}

    name: str
    topology: str
    stages: int
    parts: Mapping[str, float]
    overrides: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    common: Mapping[str, float] = field(default_factory=dict)
    opamp: OpAmp = BUILT_IN["RC4558"]
    # A simulated bench takes its serial number from the repr, so that must stay as released.
    layout: Layout = field(default=CHAIN, repr=False)

    def __post_init__(self) -> None:
        check_choice("topology", self.topology, TOPOLOGIES)
        super().__post_init__()
        check_complete(f"A {self.topology} line", self.design.parts, self.parts)
        for stage, own in self.overrides.items():
            for part in set(own) & set(self.design.shared):
                raise InputError(f"All stages share {part}. Write {part}, and not {stage}.{part}.")

    @property
    def design(self) -> Topology:
        """How each stage is made."""
        return TOPOLOGIES[self.topology]

    @property
    def read_as(self) -> dict[str, str]:
        opamp = self.opamp
        return {"dialect": opamp.subcircuit.dialect} if isinstance(opamp, VendorModel) else {}

    @property
    def ranges(self) -> dict[str, Range]:
        return {name: PARTS[name].allowed for name in (*self.design.parts, *self.parts)}

    @property
    def shared_parts(self) -> tuple[str, ...]:
        return tuple(self.design.shared)

    def described(self, part: str) -> str:
        return f"{part} ({PARTS[part].role})"

    def changed(self, changes: Mapping[str, object]) -> Self:
        """A copy with changes such as `{"Vs": 4.1, "7.C1": "130n", "stages": 40}`.

        A bare part name sets every stage; a stage's own value in the same call wins over it.
        `opamp`, `Istim`, `Tstim` and `Vf` may be set too, and so may the layout.
        """
        line = self._changed(changes, f"a {self.topology} line", ["opamp"])
        if "opamp" in changes:
            return replace(line, opamp=opamp_from_setting(changes["opamp"], Path()))
        return line

    def with_values(self, values: Mapping[str, Floats]) -> Self:
        """A copy with one value per stage. A part that all stages share takes the first."""
        shared = {name: values[name][0] for name in self.design.shared if name in values}
        own = {name: each for name, each in values.items() if name not in shared}
        return super().with_values(own).changed(shared)

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        keys = ("name", "topology", "stages", "parts", "stage", "common", "opamp", *FILE_KEYS)
        check_table("a line's file", table, keys)
        topology = table.get("topology", "")
        check_choice("topology", topology, TOPOLOGIES)
        parts = check_table("[parts]", table.get("parts", {}), TOPOLOGIES[topology].parts)
        common = check_table("[common]", table.get("common", {}), cls.common_units)
        usual_opamp = "MCP6004" if TOPOLOGIES[topology].on_usb else "RC4558"
        return cls(
            name=table["name"],
            topology=topology,
            stages=parse_count(table.get("stages", 20), "stages", MAX_STAGES),
            parts={name: parse_within(parts[name], PARTS[name].allowed, name) for name in parts},
            opamp=opamp_from_setting(table.get("opamp", usual_opamp), folder),
        ).changed(common | read_layout(table) | repeated.read_overrides(table, "stage"))

    def to_table(self) -> dict[str, Any]:
        return self._table({"topology": self.topology, "opamp": self.opamp.to_setting()})

    def threshold(self, tap: Tap) -> float:
        values: dict[str, Any] = {**self.parts, **self.overrides.get(int(tap), {})}
        return float(self.design.converter(values).bias)

    @cached_property
    def plan(self) -> Plan:
        coupling_time = self.parts["r"] * self.parts["C1"]
        scales = self.design.scales
        unit = 1e-3 * _decade(coupling_time / scales.coupling_time)
        stage_delay = max(scales.stage_delay * unit, 1.5 * coupling_time)
        return Plan(
            taps=self.network.usual_taps,
            periods=tuple(float(f"{period * unit:.6g}") for period in scales.periods),
            mean=scales.mean * unit,
            sd=scales.sd * unit,
            width=self.common.get("Tstim", scales.width * unit),
            rise=scales.rise * unit,
            transit=(self.network.longest_way + 4) * stage_delay,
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

    @property
    def injection(self) -> Injection:
        return Injection(self.pulse_current, onset=COUPLING_ONSET_VOLTS)

    def coupled_current(self, volts: Floats) -> Floats:
        """The current that the stimulus coupling passes at each generator voltage."""
        return self.injection.levels(volts)


def _decade(ratio: float) -> float:
    return float(10.0 ** round(math.log10(ratio)))
