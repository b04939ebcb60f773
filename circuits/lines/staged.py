"""What every line has, whether its stage is one of ours or a user's subcircuit."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np

from analysis.core.errors import InputError, check_choice, check_count
from analysis.core.quantities import parse_positive
from analysis.core.records import Floats, Tap, Waveform
from circuits.lines.layout import CHAIN, MAX_STAGES, SETTINGS, Layout, is_layout_key
from circuits.lines.network import LINKS, Network
from circuits.lines.shrinking import Stepper
from circuits.parameters import repeated
from circuits.parameters.circuit import PULSE_VOLTS, Medium, check_numbered
from circuits.parameters.ranges import Range, parse_count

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
        self.network  # noqa: B018 (refuses links that cannot be built)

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

    def check_chain(self, job: str) -> None:
        """Refuse a network, for a `job` such as "A kit" that holds for a plain chain alone."""
        if not self.layout.is_chain:
            raise InputError(
                f"{job} is for an open chain driven at stage 1, and {self.name} is a "
                f"{self.layout.noun}. Describe one path through it as a chain, and use that."
            )

    def depth(self, tap: Tap) -> float:
        return float(self.network.depths[int(tap) - 1]) + 1

    def distance(self, first: Tap, last: Tap) -> float:
        return self.network.distance(int(first), int(last))

    def on_the_way(self, near: Tap, far: Tap) -> bool:
        links = self.network.links_from([int(near)])[int(far) - 1]
        return bool(links == self.depth(far) - self.depth(near))

    def between(self, first: Tap, last: Tap, taps: Sequence[Tap]) -> list[Tap]:
        inside = set(self.network.path(int(first), int(last))[1:-1])
        return [tap for tap in taps if tap in inside]

    def with_layout(self, layout: Layout) -> Self:
        """The same stages, joined or driven in another way."""
        return cast(Self, replace(cast(Any, self), layout=layout))

    def with_ends(self, *, joined: bool) -> Self:
        """With or without the link from the last stage to the first."""
        ohms = dict(self.layout.ohms)
        if self.layout.closed and not joined:
            ohms = {link: own for link, own in ohms.items() if set(link) != {1, self.stages}}
        return self.with_layout(replace(self.layout, closed=joined, ohms=ohms))

    def uniform(self, changes: Mapping[str, object]) -> Self:
        """A chain of the same design, with no stage's own values, and then with `changes`."""
        return cast(Self, replace(cast(Any, self), overrides={}, layout=CHAIN)).changed(changes)

    def drive_for(self, stimulus: Floats, duration: float) -> Waveform:
        """The generator's signal for a pulse at each time, from zero to at least `duration`."""
        changes = np.column_stack([stimulus, stimulus + self.plan.width]).ravel()
        times = np.append(changes, max(duration, changes[-1] + self.plan.width))
        volts = np.append(np.tile([PULSE_VOLTS, 0.0], len(stimulus)), 0.0)
        if times[0] > 0:
            times, volts = np.append(0.0, times), np.append(0.0, volts)
        return Waveform("in", volts, times=times)

    def stepper(self, taps: Sequence[Tap]) -> Stepper:
        """The compiled line at rest, to be run a piece at a time."""
        return cast(Stepper, self._job("model.stepper")(self, taps))

    @property
    def passive_parts(self) -> tuple[str, ...]:
        """The resistors, capacitors and inductors, which have a tolerance."""
        passive = (name for name, each in self.ranges.items() if each.unit in _PASSIVE_UNITS)
        return tuple(name for name in passive if self.parts[name])

    @property
    def shared_parts(self) -> tuple[str, ...]:
        """Those that a build has once, and not in each stage."""
        return ()

    @property
    def stimulus(self) -> dict[str, float]:
        """The settings that would fix the stimulus as it now is."""
        return {"Istim": self.injection.level, "Tstim": self.plan.width}

    def described(self, part: str) -> str:
        """The part's name, with what it is for where that is known."""
        return part

    def nearby(self, changes: Mapping[str, object]) -> Self:
        """As `changed`, for one of many neighbours in a study: the stimulus does not follow."""
        return self.changed({**self.stimulus, **changes})

    def values(self, part: str) -> Floats:
        """The value of one part in each stage."""
        check_choice("part", part, self.parts)
        return repeated.overridden(np.full(self.stages, self.parts[part]), self.overrides, part)

    def with_values(self, values: Mapping[str, Floats]) -> Self:
        """A copy in which each given part takes one value per stage, and `LINKS` one per link."""
        line = self._with_arrays({part: each for part, each in values.items() if part != LINKS})
        if LINKS not in values or self.layout.is_chain:
            return line
        return line.with_layout(self.network.with_ohms(values[LINKS], line.values("r")))

    def drawn(self, values: Mapping[str, Floats]) -> Self:
        """As `with_values`, for values that each stray from their own by chance."""
        return self.with_values(values)

    def built(self, tolerance: float, rng: np.random.Generator) -> Self:
        """One build: every resistor, capacitor and inductor drawn evenly within `tolerance`."""
        values = {
            name: self.values(name) * (1 + tolerance * rng.uniform(-1, 1, self.stages))
            for name in self.passive_parts
        }
        links = self.network.built_ohms(self.values("r"), values["r"], tolerance, rng)
        return self.with_values(values | {LINKS: links})

    def check_taps(self, taps: Sequence[Tap]) -> tuple[int, ...]:
        return check_numbered(taps, self.stages, "a stage")

    @property
    def all_taps(self) -> tuple[int, ...]:
        return self.network.picture_taps

    def _with_arrays(self, values: Mapping[str, Floats]) -> Self:
        """Studies make thousands of builds, so only doubtful values take the way of `changed`."""
        overrides = {n: dict(own) for n, own in self.overrides.items()}
        for part, given in values.items():
            each = np.asarray(given)
            plain = (
                self._stands_alone(part) and each.dtype == float and each.shape == (self.stages,)
            )
            if not (plain and self.ranges[part].holds(each.min(), each.max())):
                return self.changed(repeated.as_changes(values))
            for n, value in enumerate(each.tolist(), start=1):
                overrides.setdefault(n, {})[part] = value
        return cast(Self, replace(cast(Any, self), overrides=dict(sorted(overrides.items()))))

    def _stands_alone(self, part: str) -> bool:
        """Whether it is a part from which no other is worked out."""
        return part in self.parts

    def _changed(
        self, changes: Mapping[str, object], whole: str, own_settings: Sequence[str] = ()
    ) -> Self:
        """A copy with `changes`, but for `own_settings`. `whole` names the line in messages."""
        layout = self.layout.changed(changes)
        count = changes.get("stages", layout.stages or self.stages)
        stages = parse_count(count, "stages", MAX_STAGES)
        layout = layout.simplified(stages)
        parts, overrides = repeated.changed_parts(
            self.parts,
            self.overrides,
            {key: given for key, given in changes.items() if not is_layout_key(key)},
            self.ranges,
            settings=("stages", *own_settings, *self.common_units, *SETTINGS),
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
        return cast(Self, replace(cast(Any, self), layout=layout, **new))

    def _table(self, stage_keys: Mapping[str, Any]) -> dict[str, Any]:
        """The circuit file, given the keys that say what a stage is."""
        table = {
            "name": self.name,
            "stages": self.stages,
            **self.layout.to_table(),
            **stage_keys,
            "parts": dict(self.parts),
            "common": dict(self.common),
            "stage": {str(stage): dict(values) for stage, values in self.overrides.items()},
        }
        return {key: value for key, value in table.items() if value != {}}
