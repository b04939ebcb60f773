"""Which part of one stage is wrong, from its excitability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from analysis.core.errors import InputError
from analysis.core.quantities import format_quantity
from circuits.lines.staged import StagedLine
from hwloop.lines.diagnosis.diagnosis import Diagnosis
from hwloop.lines.diagnosis.suspects import Suspect
from hwloop.lines.excitability.readings import UNITS
from hwloop.lines.excitability.run import ExcitabilityRun
from hwloop.lines.excitability.twin import AS_GOOD, UNEXPLAINED, StageTwin
from hwloop.results.page import Banner, Section
from hwloop.results.result import Figures, Result
from hwloop.results.tables import Table


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StageDiagnosis(Diagnosis):
    """`drawn` and `explained` are the readings of the design, and of the best explanation."""

    run: ExcitabilityRun
    sound: bool
    drawn: Mapping[str, float] = field(default_factory=dict)
    explained: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def probed(self) -> list[int]:
        return list(self.covered)

    @cached_property
    def silent(self) -> list[int]:
        return []

    @cached_property
    def unexplained(self) -> list[int]:
        return [] if self.sound or any(each.probability for each in self.suspects) else self.probed

    @cached_property
    def next_probe(self) -> int | None:
        return None

    @property
    def healthy(self) -> bool:
        return self.sound

    @property
    def headline(self) -> str:
        if self.sound:
            return f"No suspect: alone, stage {self.covered[0]} behaves as drawn."
        return (
            super().headline
            if self.suspects
            else "This stage is not as drawn, and no single part explains it."
        )

    @property
    def conclusion(self) -> Banner:
        return Banner(self.headline, self.sound)

    @property
    def next_steps(self) -> Sequence[str]:
        if self.sound:
            return ["Join it to the line. Its r was not tested, as a stage alone has none."]
        return ["Measure the suspects with the power off, mend the stage, and test it again."]

    def findings(self) -> list[str]:
        return list(self.remarks)

    def short_tables(self) -> list[Table]:
        measured = self.run.measured.values
        columns = {"measured": measured, "as drawn": self.drawn, "as fitted": self.explained}
        readings: Table = {"": list(measured)} | {
            title: [format_quantity(own[n], UNITS[n], 3) if n in own else "" for n in measured]
            for title, own in columns.items()
        }
        return [*super().short_tables(), readings]

    def figures(self) -> Figures:
        return self.run.figures()

    def sections(self) -> list[Section]:
        return Result.sections(self)


def lone_run(measured: object) -> ExcitabilityRun | None:
    """The run of one stage alone, if that is what `diagnose` was given."""
    given = measured if isinstance(measured, list | tuple) else [measured]
    runs = [each for each in given if isinstance(each, ExcitabilityRun)]
    if runs and len(given) > 1:
        raise InputError("A run of excitability is diagnosed by itself. Give one at a time.")
    return runs[0] if runs else None


def diagnose_stage(line: StagedLine, run: ExcitabilityRun, tolerance: float | None) -> Diagnosis:
    """With no `tolerance`, the parts are as close as the kit asks for."""
    measured = run.of_circuit(line).measured
    twin, stage = StageTwin(measured, tolerance), measured.stage
    best = twin.suspects[0] if twin.suspects else twin.nearest
    return StageDiagnosis(
        circuit=line,
        suspects=_named(twin, stage),
        _before=(),
        _after=(),
        covered=[stage],
        remarks=[*twin.notes, *measured.notes],
        simulated=run.source.simulated,
        run=run,
        sound=twin.sound,
        drawn=measured.modelled(twin.builds.nominal),
        explained=measured.modelled(twin.builds.build(best.amounts)),
    )


def _named(twin: StageTwin, stage: int) -> list[Suspect]:
    misfits = np.array([each.misfit for each in twin.suspects])
    weights = np.exp((misfits[:1] - misfits) / 2)
    named = []
    for each, chance in zip(twin.suspects, weights / (weights.sum() or 1), strict=True):
        part, is_part = each.stray.name, each.stray.kind == "part"
        drawn, found, unit = twin.drawn_and_found(each.stray, each.amounts[part])
        was, should = format_quantity(found, unit, 3), format_quantity(drawn, unit)
        named.append(
            Suspect(
                stage,
                part,
                kind="value" if is_part else "supply",
                factor=found / drawn if drawn else None,
                factor_range=(None, None),
                finding=f"{'about' if is_part else 'acts as'} {was} in place of {should}",
                probability=float(chance) if misfits[0] < UNEXPLAINED else None,
                group=1 + int(each.misfit > misfits[0] + AS_GOOD),
                fix="" if is_part else f"Check that {part} is at {should}.",
            )
        )
    return named
