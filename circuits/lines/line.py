"""An active line: the one statement of part values that model, netlist and parts list share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from analysis.core.errors import InputError, check_choice, check_count
from analysis.core.files import check_table
from analysis.core.quantities import parse_positive
from analysis.core.records import Floats, Recording, Tap, Waveform
from circuits.lines.parts import PARTS, TOPOLOGIES, parse_part
from circuits.parameters.circuit import PULSE_VOLTS, Medium, Plan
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
        if missing := [name for name in TOPOLOGIES[self.topology] if name not in self.parts]:
            raise InputError(f"A {self.topology} line also needs values for {', '.join(missing)}.")
        for stage in self.overrides:
            check_count("A changed stage's number", stage, 1, self.stages)

    def values(self, part: str) -> Floats:
        """The value of one part in each stage."""
        check_choice("part", part, self.parts)
        values = np.full(self.stages, self.parts[part])
        for stage, changes in self.overrides.items():
            values[stage - 1] = changes.get(part, values[stage - 1])
        return values

    def changed(self, changes: Mapping[str, object]) -> Self:
        """A copy with changes such as `{"Vs": 4.1, "7.C1": "130n", "stages": 40}`.

        A bare part name sets every stage; a stage's own value in the same call wins over it.
        `opamp`, `Istim`, `Tstim` and `Vf` may be set too.
        """
        parts, common = dict(self.parts), dict(self.common)
        overrides = {stage: dict(values) for stage, values in self.overrides.items()}
        stages, opamp = self.stages, self.opamp
        for key, given in sorted(changes.items(), key=lambda change: "." in change[0]):
            stage, dot, name = key.rpartition(".")
            settings = () if dot else ("stages", "opamp", *_COMMON_UNITS)
            check_choice(f"part of a {self.topology} line:", name, (*self.parts, *settings))
            if name == "stages":
                stages = _whole(given, "stages")
            elif name == "opamp":
                opamp = opamp_from_setting(given, Path())
            elif name in _COMMON_UNITS:
                common[name] = parse_positive(given, _COMMON_UNITS[name], name=name)
            elif dot:
                number = _whole(stage, f"The stage in {key!r}")
                overrides.setdefault(number, {})[name] = parse_part(name, given, key)
            else:
                parts[name] = parse_part(name, given, key)
                for values in overrides.values():
                    values.pop(name, None)
        overrides = {stage: values for stage, values in sorted(overrides.items()) if values}
        return replace(
            self, stages=stages, parts=parts, overrides=overrides, common=common, opamp=opamp
        )

    def with_values(self, values: Mapping[str, Floats]) -> Self:
        """A copy in which each given part takes one value per stage."""
        return self.changed(
            {
                f"{stage}.{name}": value
                for name, per_stage in values.items()
                for stage, value in enumerate(per_stage, start=1)
            }
        )

    def built(self, tolerance: float, rng: np.random.Generator) -> Self:
        """One build: every resistor, capacitor and inductor drawn evenly within `tolerance`."""
        return self.with_values(
            {
                name: self.values(name) * (1 + tolerance * rng.uniform(-1, 1, self.stages))
                for name in TOPOLOGIES[self.topology]
                if PARTS[name].unit != "V"
            }
        )

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        keys = ("name", "topology", "stages", "parts", "stage", "common", "opamp")
        check_table("a line's file", table, keys)
        topology = table.get("topology", "")
        check_choice("topology", topology, TOPOLOGIES)
        parts = check_table("[parts]", table.get("parts", {}), TOPOLOGIES[topology])
        changes = check_table("[common]", table.get("common", {}), _COMMON_UNITS)
        for stage, values in check_table("[stage]", table.get("stage", {})).items():
            for name, given in check_table(f"[stage.{stage}]", values).items():
                changes[f"{stage}.{name}"] = given
        return cls(
            name=table["name"],
            topology=topology,
            stages=_whole(table.get("stages", 20), "stages"),
            parts={name: parse_part(name, given, name) for name, given in parts.items()},
            opamp=opamp_from_setting(table.get("opamp", "RC4558"), folder),
        ).changed(changes)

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
        for tap in taps:
            if tap not in range(1, self.stages + 1):
                raise InputError(f"Tap {tap} is not a stage. Choose from 1 to {self.stages}.")
        return tuple(int(tap) for tap in taps)

    @property
    def all_taps(self) -> tuple[int, ...]:
        return tuple(range(1, self.stages + 1, math.ceil(self.stages / 100)))

    def threshold(self, tap: Tap) -> float:
        return self.overrides.get(int(tap), {}).get("Vs", self.parts["Vs"])

    @cached_property
    def plan(self) -> Plan:
        coupling_time = self.parts["r"] * self.parts["C1"]
        periods: tuple[float, ...]
        # In the preset's own milliseconds, moved by whole decades when the line is rescaled.
        if self.topology == "tunnel-diode":
            unit = 1e-3 * _decade(coupling_time / 10e-6)
            periods, mean, sd = (1.5, 2, 2.25, 2.5, 3, 4, 6), 2.5, 0.1
            width, rise, memory, stage_delay = 0.04, 0.08, 10, 0.06
        else:
            unit = 1e-3 * _decade(coupling_time / 2e-3)
            periods, mean, sd = (20, 25, 30, 35, 40, 50, 60, 80, 100, 200), 60, 10
            width, rise, memory, stage_delay = 0.2, 0.5, 600, 3.0
            if self.topology == "two-variable":
                periods, mean, sd, memory = (15, 17, 18, 20, 22, 25, 30, 40, 60), 20, 1, 100
        first = max(1, self.stages // 4)
        return Plan(
            taps=(first, max(3 * self.stages // 4, min(first + 1, self.stages))),
            periods=tuple(float(f"{period * unit:.6g}") for period in periods),
            mean=mean * unit,
            sd=sd * unit,
            width=self.common.get("Tstim", width * unit),
            rise=rise * unit,
            transit=(self.stages + 4) * max(stage_delay * unit, 1.5 * coupling_time),
            memory=memory * unit,
        )

    @property
    def pulse_current(self) -> float:
        """The current into stage 1, in amperes, while the generator is at `PULSE_VOLTS`."""
        amperes, ohms = (4e-3, 100) if self.topology == "tunnel-diode" else (5e-3, 20e3)
        return self.common.get("Istim", amperes / _decade(self.parts["r"] / ohms))

    @property
    def follower_rails(self) -> tuple[float, float]:
        """The gyrators' supplies. Their inputs swing from -10 V to +15.5 V, so ±15 V would clip."""
        upper = self.common.get("Vf", 18.0)
        return upper, -2 * upper / 3

    def coupled_current(self, volts: Floats) -> Floats:
        """The current that the stimulus coupling passes at each generator voltage."""
        above_onset = np.maximum(volts - COUPLING_ONSET_VOLTS, 0.0)
        return self.pulse_current * above_onset / (PULSE_VOLTS - COUPLING_ONSET_VOLTS)

    # numba and PySpice are slow to import, so each is loaded only when it is used.

    def simulate(
        self, stimulus: Floats, taps: Sequence[Tap], *, keep: float = 0.0, seed: int = 0
    ) -> Recording:
        from circuits.lines import model

        return model.simulate(self, stimulus, taps, keep)

    def respond(self, drive: Waveform, taps: Sequence[Tap], dt: float | None = None) -> Recording:
        from circuits.lines import model

        return model.respond(self, drive, taps, dt)

    def netlist(self, level: str = "ideal") -> Any:
        from circuits.lines import netlist

        return netlist.build(self, level)

    def deck(self, level: str = "ideal") -> str:
        from circuits.lines import netlist

        return netlist.standalone_deck(self, level)

    @property
    def spice_step(self) -> float:
        from circuits.lines import netlist

        return netlist.longest_step(self)


def _whole(given: object, name: str) -> int:
    text = str(given).strip()
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise InputError(f"{name} must be a whole number from 1 to {MAX_STAGES:,}, not {given!r}.")
    return int(text)


def _decade(ratio: float) -> float:
    return float(10.0 ** round(math.log10(ratio)))
