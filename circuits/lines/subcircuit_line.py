"""A line whose stage is a SPICE subcircuit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np

from analysis.core.errors import InputError
from analysis.core.files import check_table
from analysis.core.quantities import parse_quantity
from analysis.core.records import Floats, Tap, Units
from circuits.lines.layout import CHAIN, FILE_KEYS, MAX_STAGES, Layout, is_layout_key, read_layout
from circuits.lines.stage import Stage
from circuits.lines.staged import Injection, StagedLine
from circuits.parameters import repeated
from circuits.parameters.circuit import PULSE_VOLTS, Plan, check_complete
from circuits.parameters.ranges import OHMS, VOLTS, Range, parse_count, parse_within

SPECIMEN_STAGES = 8
USUAL_STEPS_PER_RISE = 8
UPWARDS_ONLY = (
    "Pulses and the stimulus must go upwards from rest. To turn a stage over, see Falling pulses "
    "in docs/guides/own-stage.md."
)


class Character(NamedTuple):
    """What a short line of the stage does: its tap's levels, and its times in seconds."""

    carries: bool
    rest: float
    peak: float
    threshold: float
    rise: float
    stage_delay: float
    shortest_period: float
    usual_period: float
    memory: float
    steps_per_rise: int


@dataclass(frozen=True)
class SubcircuitLine(StagedLine):
    """A line of your own stage. Load it from a circuit file, which `nagumo init` writes.

    `parts` holds `r`, the supplies, and the subcircuit's elements and parameters by their own
    names. `common` holds `Istim` or `Vstim`, `Tstim`, and perhaps `threshold`.
    """

    kind = "subcircuit-line"
    takes_event_source: ClassVar = False
    common_units: ClassVar = {"Istim": "A", "Vstim": "V", "Tstim": "s"}

    name: str
    stage: Stage
    stages: int
    parts: Mapping[str, float]
    overrides: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    common: Mapping[str, float] = field(default_factory=dict)
    layout: Layout = CHAIN
    # The specimen of another line, whose levels and time scales are to serve for this one.
    surveyed: "SubcircuitLine | None" = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_complete(f"A line of {self.stage.subcircuit.name}", self.ranges, self.parts)

    @property
    def units(self) -> Units:
        return Units.suiting(10 * self.width)

    @property
    def read_as(self) -> dict[str, str]:
        return {"dialect": self.stage.subcircuit.dialect}

    @property
    def ranges(self) -> Mapping[str, Range]:
        return self.stage.ranges

    @property
    def one_way(self) -> bool:
        return self.stage.inlet != self.stage.outlet

    @property
    def injection(self) -> Injection:
        if "Vstim" in self.common:
            return Injection(self.common["Vstim"], self.parts["r"])
        return Injection(self.common["Istim"])

    @property
    def shared_parts(self) -> tuple[str, ...]:
        return self.stage.supplies

    @property
    def stimulus(self) -> dict[str, float]:
        return {name: self.common[name] for name in self.common_units if name in self.common}

    def nearby(self, changes: Mapping[str, object]) -> Self:
        """As `changed`, but with this line's threshold, time scales and solver, found once."""
        return replace(self.changed(changes), surveyed=self.specimen)

    def changed(self, changes: Mapping[str, object]) -> Self:
        """A copy with changes such as `{"C1": "47n", "7.gm": "10m", "vcc": 4.5}`.

        A bare name sets every stage; a stage's own value in the same call wins over it. Whatever
        is worked out from a changed parameter follows it.
        """
        changes = {self._spelled(key): given for key, given in changes.items()}
        if {"Istim", "Vstim"} <= set(changes):
            raise InputError("The stimulus is either Istim or Vstim. Remove one.")
        for name in {"Istim", "Vstim"} & set(changes):
            if parse_quantity(changes[name], self.common_units[name], name=name) < 0:
                raise InputError(f"{name} is below zero. {UPWARDS_ONLY}")
        line = self._changed(changes, f"the stage {self.stage.subcircuit.name}", ["threshold"])
        replaced = "Istim" if "Vstim" in changes else "Vstim" if "Istim" in changes else None
        common = {name: value for name, value in line.common.items() if name != replaced}
        if "threshold" in changes:
            common["threshold"] = parse_within(changes["threshold"], VOLTS, "threshold")
        return replace(line._with_dependents(changes), common=common)

    def drawn(self, values: Mapping[str, Floats]) -> Self:
        """An element that is worked out from a parameter strays with that, and by itself too."""
        passive = [part for part in self.passive_parts if part in values]
        others = values.keys() & self.parts.keys() - passive
        line = self.with_values({part: values[part] for part in others})
        own = {part: values[part] * line.values(part) / self.values(part) for part in passive}
        return line.with_values(own | {name: values[name] for name in values.keys() - self.parts})

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        keys = ("name", "stages", "subcircuit", "supplies", "parts", "stage", "common")
        check_table("the file of a line with a [subcircuit]", table, (*keys, *FILE_KEYS))
        supplies = check_table("[supplies]", table.get("supplies", {}))
        stage = Stage.from_table(table.get("subcircuit", {}), supplies, folder)
        parts = repeated.dotted(check_table("[parts]", table.get("parts", {})))
        common = check_table("[common]", table.get("common", {}), (*cls.common_units, "threshold"))
        if "r" not in parts:
            raise InputError('[parts] needs r, the resistor between stages, as in r = "10k".')
        if "Tstim" not in common or not {"Istim", "Vstim"} & set(common):
            raise InputError(
                '[common] needs the stimulus, as in Istim = "1mA" (or Vstim) and Tstim = "0.2ms". '
                "nagumo init finds one that fires the stage."
            )
        nominal = {part: value.nominal for part, value in stage.values.items()}
        line = cls(
            name=table["name"],
            stage=stage,
            stages=parse_count(table.get("stages", 10), "stages", MAX_STAGES),
            parts={"r": parse_within(parts["r"], OHMS, "r")} | nominal | dict.fromkeys(supplies, 0),
        )
        overrides = repeated.read_overrides(table, "stage")
        return line.changed(parts | supplies | common | read_layout(table) | overrides)

    def to_table(self) -> dict[str, Any]:
        supplies = {name: self.parts[name] for name in self.stage.supplies}
        table = self._table({"subcircuit": self.stage.to_table(), "supplies": supplies})
        table["parts"] = {name: self.parts[name] for name in self.parts if name not in supplies}
        for n, own in self.overrides.items():
            # Left unsaid, these would be worked out afresh when the file is read.
            values = {**self.parts, **own}
            table["stage"][str(n)] |= {p: values[p] for p in self.stage.dependents(values, own)}
        return {"kind": "line"} | table

    def tap_node(self, tap: Tap) -> str:
        return f"{self.stage.tap}{tap}"

    def threshold(self, tap: Tap) -> float:
        given = self.common.get("threshold")
        return self.character.threshold if given is None else given

    @property
    def knows_rest(self) -> bool:
        """Whether its netlist has first guesses without a simulation to find them."""
        return False

    @property
    def width(self) -> float:
        """Of a stimulus pulse."""
        return self.common["Tstim"]

    @property
    def levels(self) -> tuple[float, float]:
        """The tap's voltage at rest, and about that at the top of a pulse."""
        return self.character.rest, self.character.peak

    @property
    def steps_per_rise(self) -> int:
        """As many as ngspice needs to get the delay right."""
        return self.character.steps_per_rise

    @property
    def specimen(self) -> "SubcircuitLine":
        """A short chain of the stage, with no stage's own values."""
        return self.surveyed or replace(self, stages=SPECIMEN_STAGES, overrides={}, layout=CHAIN)

    @property
    def content(self) -> object:
        """All that a stage's behaviour depends on."""
        return self.stage, sorted(self.parts.items()), self.injection, self.width

    @cached_property
    def character(self) -> Character:
        """Found by simulating `specimen`, once for each `content`."""
        return cast(Character, self._job("survey.character")(self))

    @cached_property
    def plan(self) -> Plan:
        return cast(Plan, self._job("survey.plan")(self))

    @cached_property
    def model(self) -> Any:
        """The compiled line at rest, kept for all the runs that follow."""
        return self._job("model.Model")(self)

    def pulses(self, stimulus: Floats) -> tuple[Floats, Floats]:
        """When the generator's voltage changes, and to what, for a pulse at each time."""
        changes = np.column_stack([stimulus, stimulus + self.width]).ravel()
        return changes, np.tile([PULSE_VOLTS, 0.0], len(stimulus))

    def _stands_alone(self, part: str) -> bool:
        return part in self.parts and not self.stage.dependents(self.parts, [part])

    def _spelled(self, key: str) -> str:
        """SPICE's names know no case."""
        by_lower = {part.lower(): part for part in self.stage.values}
        place, dot, name = key.partition(".") if key[:1].isdigit() else ("", "", key)
        return key if name in self.parts else place + dot + by_lower.get(name.lower(), name)

    def _with_dependents(self, changes: Mapping[str, object]) -> Self:
        named: dict[int, set[str]] = {0: set()}
        for key in changes:
            if not is_layout_key(key):
                place, _, name = repeated.split_key(key, self.parts)
                stage = parse_count(place, key, self.stages) if place else 0
                named.setdefault(stage, set()).add(name)
        parts = {**self.parts, **self.stage.dependents(self.parts, named[0])}
        overrides = {}
        for n, own in self.overrides.items():
            found = self.stage.dependents({**parts, **own}, named[0] | named.get(n, set()))
            overrides[n] = {**own, **{p: v for p, v in found.items() if p in own or v != parts[p]}}
        return replace(self, parts=parts, overrides=overrides)
