"""The result of `diagnose`: the suspects, what was cleared, and where to look next."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from analysis.core.files import PathLike
from analysis.core.quantities import rounded
from analysis.core.records import Recording
from circuits.lines.staged import StagedLine
from circuits.parameters.circuit import Circuit
from hwloop.lines.diagnosis.comparison import UNEXPLAINED, Comparison
from hwloop.lines.diagnosis.suspects import Suspect
from hwloop.results.page import Banner, Block, Section
from hwloop.results.result import Figures, Result
from hwloop.results.tables import Table

MOST_FAULTS = 3
_MOST_SHOWN = 10
# No one fault spoils the pulse's shape at so large a share of the probes that it passes.
_FOREIGN = 0.6
# The misfit that a fault of every stage may leave. Such a fault mimics other circuits too easily.
_ROUGH, _SOUND = 1.5, 1.0


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Result):
    """The result of `diagnose`. `suspects` come likeliest first, and are empty if none is found.

    `covered` are the stages in which a fault would have shown. `placements` are the stages that a
    guided search probed at each step. `notes` and `origin` are about the measurements.
    `foreign` says that the pulses are not this circuit's, with or without a fault.
    """

    circuit: StagedLine
    suspects: list[Suspect]
    _before: Sequence[Comparison]
    _after: Sequence[Comparison]
    notes: Sequence[str] = ()
    origin: str = ""
    covered: Sequence[int] = ()
    placements: Sequence[Sequence[int]] = ()
    remarks: Sequence[str] = ()
    recordings: Sequence[Recording] = ()
    simulated: bool | None = None
    foreign: bool = False

    def honest(self) -> Self:
        """With no probabilities unless the suspects explain all, and none for another circuit."""
        common = bool(self.suspects) and self.suspects[0].stage is None
        driven = [e for e in self._after if e.fired and len(e.measured) and not e.by_itself]
        wrong = {e.stage for e in driven if e.misfit > (_ROUGH if common else UNEXPLAINED)}
        # A search crowds its probes around a fault, so one sound stage elsewhere outweighs them.
        near = {1, *(s.stage + by for s in self.suspects if s.stage for by in (-1, 0, 1))}
        local = bool(self.suspects) and not common
        sound = local and any(e.misfit < _SOUND and e.stage not in near for e in driven)
        if len(wrong) >= max(2, _FOREIGN * len({each.stage for each in driven})) and not sound:
            return replace(self, suspects=[], covered=[], foreign=True)
        if self.unexplained:
            return replace(self, suspects=[replace(s, probability=None) for s in self.suspects])
        return self

    @cached_property
    def probed(self) -> list[int]:
        """The stages that were watched."""
        return sorted({each.stage for each in self._after})

    @cached_property
    def silent(self) -> list[int]:
        """The probed stages that show no pulse."""
        fired = {each.stage for each in self._after if each.fired}
        return [stage for stage in self.probed if stage not in fired]

    @cached_property
    def unexplained(self) -> list[int]:
        """The probed stages that the likeliest suspects, if any, still do not explain."""
        return sorted({each.stage for each in self._after if each.misfit > UNEXPLAINED})

    @cached_property
    def uncovered(self) -> list[int]:
        return sorted(set(range(1, self.circuit.stages + 1)) - set(self.covered))

    @property
    def healthy(self) -> bool:
        """Whether every stage was covered, and each probe saw what it should."""
        return not (self._troubled or self.uncovered)

    @cached_property
    def next_probe(self) -> int | None:
        """The stage whose waveform would help most; None if more probes would add little."""
        unseen = np.setdiff1d(np.arange(1, self.circuit.stages + 1), self.probed)
        if not len(unseen) or self.healthy or self.foreign:
            return None
        if self.silent[:1] == self.probed[:1] and self.probed[0] > 1:
            return self.probed[0] // 2
        chances = Counter[int]()
        for suspect in self.suspects:
            if suspect.fault == 1:
                chances[suspect.stage or 0] += round(1000 * (suspect.probability or 0))
        if chances.pop(0, 0) > chances.total():
            return None
        if chances.total():
            # The stage that halves the probability; or, once that is probed, one beside it.
            middle = sorted(chances.elements())[chances.total() // 2]
            nearest = int(unseen[np.abs(unseen - middle).argmin()])
            settled = middle in self.probed and chances[middle] > 0.95 * chances.total()
            return nearest if abs(nearest - middle) <= 1 and not settled else None
        if troubled := sorted([*self.silent, *self.unexplained]):
            gaps = [gap for gap in _runs(unseen) if gap[-1] == troubled[0] - 1]
            gaps = gaps if gaps or self.suspects else _runs(unseen)
        else:
            gaps = _runs(np.intersect1d(unseen, self.uncovered))
        return int(np.median(max(gaps, key=len))) if gaps else None

    @property
    def headline(self) -> str:
        """The finding, in a sentence or two."""
        if self.foreign:
            return (
                f"This is not that circuit: no build of {self.circuit.name}, sound or with a few "
                "faults, gives these pulses. No suspect."
            )
        if self.healthy:
            return f"No suspect: all {self.circuit.stages} stages behave as drawn."
        if not self._troubled:
            cleared = f" Covered: {_stages(self.covered)}." if self.covered else ""
            return f"No suspect yet: the {len(self.probed)} probed stages behave as drawn.{cleared}"
        if not self.suspects:
            return "Something is wrong, but these measurements point to no part."
        faults = sorted({suspect.fault for suspect in self.suspects})
        return " ".join(sentence for fault in faults for sentence in self._sentences(fault))

    @property
    def conclusion(self) -> Banner:
        return Banner(self.headline, False if self._troubled else self.healthy or None)

    def findings(self) -> list[str]:
        """What else the user should know, a sentence each."""
        found = []
        if self.placements:
            steps = "; ".join(", ".join(map(str, stages)) for stages in self.placements)
            found.append(f"Stages probed, step by step: {steps}.")
        if self.silent == self.probed:
            found.append("No probe sees a pulse. Check the stimulus, the supplies and the bias.")
        elif self.silent:
            found.append(f"No pulse is seen at {_stages(self.silent)}.")
        if free := sorted({each.stage for each in self._after if each.by_itself}):
            found.append(f"Pulses that no stimulus began are seen at {_stages(free)}.")
        if self.unexplained:
            found.append(
                f"What is seen at {_stages(self.unexplained)} is not explained. Check that the "
                "circuit and the channels' stages are right, that no channel is clipped or "
                "AC-coupled, and that all channels share one clock."
            )
        found += self.remarks
        blamed = {suspect.stage for suspect in self.suspects if suspect.group == 1}
        if (hidden := [n for n in self.uncovered if n not in blamed]) and not self.foreign:
            found.append(f"{'Another' if blamed else 'A'} fault could hide in {_stages(hidden)}.")
        if self.next_probe:
            found.append(
                f"Probe stage {self.next_probe} next, together with a stage already probed."
            )
        return found

    def table(self) -> Table:
        """The likeliest suspects, for reading."""
        faults = sorted({suspect.fault for suspect in self.suspects})
        shown = [
            s for n in faults for s in [s for s in self.suspects if s.fault == n][:_MOST_SHOWN]
        ]
        return {
            "fault": [suspect.fault for suspect in shown],
            "group": [suspect.group for suspect in shown],
            "stage": [suspect.stage or "all" for suspect in shown],
            "part": [suspect.part for suspect in shown],
            "factor": [suspect.factor and rounded(suspect.factor, 3) for suspect in shown],
            "chance": [_percent(suspect.probability) for suspect in shown],
            "finding": [suspect.finding for suspect in shown],
        }

    def results(self) -> dict[str, Any]:
        suspects = [
            asdict(suspect)
            | {
                "looks_like": [
                    {"stage": other.stage, "part": other.part}
                    for other in self.suspects
                    if other.group == suspect.group and other is not suspect
                ]
            }
            for suspect in self.suspects
        ]
        names = ["headline", "healthy", "foreign", "next_probe", "placements"]
        names += ["probed", "covered", "silent", "unexplained"]
        return {"suspects": suspects} | {name: getattr(self, name) for name in names}

    def about(self) -> dict[str, Any]:
        return {"notes": self.notes, "simulated": self.simulated}

    def tables(self) -> dict[str, Table]:
        names = [field.name for field in fields(Suspect)]
        suspects = {name: [getattr(each, name) for each in self.suspects] for name in names}
        tables: dict[str, Table] = {"suspects": suspects}
        # A guided search made its own measurements, which would otherwise be lost.
        for number, recording in enumerate(self.recordings if self.placements else (), start=1):
            tables[f"measurement-{number}"] = _as_table(recording)
        return tables

    def short_tables(self) -> list[Table]:
        return [self.table()] if self.suspects else []

    def circuits(self) -> dict[str, Circuit]:
        return {"circuit": self.circuit}

    def figures(self) -> Figures:
        """What was measured near the likeliest suspect, as predicted without it and with it."""
        from hwloop.lines.diagnosis.pictures import Drawing  # matplotlib is slow to import

        return Drawing(self._before, self._after, self.circuit.units, bool(self.suspects)).figures()

    def sections(self) -> list[Section]:
        from hwloop.lines.diagnosis.pictures import Drawing

        summary: list[Block] = [Banner(self.origin)] if self.origin else []
        summary += self._opening()
        if self.suspects:
            summary += [self.table(), "Suspects of one group look the same in these measurements."]
        drawing = Drawing(self._before, self._after, self.circuit.units, bool(self.suspects))
        return [
            Section("", summary),
            Section("Before and after", drawing.pictures(self.recordings)),
            Section("Record", self._listings()),
        ]

    def report(self, path: PathLike, notes: Sequence[str] = ()) -> None:
        """Write one self-contained HTML file, with any `notes` on where the data came from."""
        Result.report(replace(self, notes=[*self.notes, *notes]), path)

    def __repr__(self) -> str:
        return f"Diagnosis of {self.circuit.name}{' (simulated)' if self.simulated else ''}"

    @property
    def _troubled(self) -> bool:
        return bool(self.suspects or self.silent or self.unexplained or self.foreign)

    def _sentences(self, fault: int) -> list[str]:
        first, *others = (suspect for suspect in self.suspects if suspect.fault == fault)
        rivals = [each for each in (first, *others) if each.group == first.group]
        sentences = []
        if len(stages := {each.stage or 0 for each in rivals}) > 2 and min(stages):
            sentences.append(f"A fault lies in stages {min(stages)} to {max(stages)}.")
        lead = "The likeliest fault is" if fault == 1 else "There is also a fault at"
        if first.probability is None and fault == 1:
            lead = "No fault that was tried explains it all. The nearest is"
        sentences += filter(None, [f"{lead} {first.place}: {first.finding}.", first.fix])
        if alike := [each.place for each in rivals[1:]]:
            more = f" and {len(alike) - 4} more" if len(alike) > 4 else ""
            sentences.append(f"It looks the same as {', '.join(alike[:4])}{more}.")
        return sentences


def _percent(probability: float | None) -> str | None:
    return None if probability is None else f"{100 * probability:.0f} %".replace("100", ">99")


def _as_table(recording: Recording) -> dict[str, Any]:
    if not recording.waveforms:
        pairs = [(tap, time) for tap, times in recording.pulses.items() for time in times]
        return {"stage": [tap for tap, _ in pairs], "time_s": [time for _, time in pairs]}
    waves = recording.waveforms
    times = next(iter(waves.values())).time_at()
    volts = {
        f"v{tap}": np.interp(times, each.time_at(), each.values()) for tap, each in waves.items()
    }
    return {"time_s": times} | volts


def _runs(numbers: Any) -> list[Any]:
    """`numbers`, split where they skip."""
    return np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1) if len(numbers) else []


def _stages(numbers: Sequence[int]) -> str:
    listed = ", ".join(f"{s[0]} to {s[-1]}" if len(s) > 1 else str(s[0]) for s in _runs(numbers))
    return f"stage{'s' if len(numbers) > 1 else ''} {listed}"
