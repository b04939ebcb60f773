"""`diagnose`: which part of a line is at fault, and where to look next."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from analysis.core.errors import InputError
from analysis.core.files import PathLike
from analysis.core.quantities import parse_quantity, rounded
from analysis.core.records import Recording
from circuits.lines.line import Line
from circuits.parameters import catalog
from circuits.parameters.circuit import Circuit
from hwloop.lines.diagnosis import search
from hwloop.lines.diagnosis.explanation import Explanation
from hwloop.lines.diagnosis.suspects import Suspect, named, weigh
from hwloop.lines.diagnosis.traces import prepare
from hwloop.results.page import Banner, Block, Section
from hwloop.results.result import Figures, Result
from hwloop.results.run import Run
from hwloop.results.tables import Table

Measurement: TypeAlias = Recording | Run

MAX_CHANNELS = 200
_MOST_FAULTS = 3
# What a fault must take off the cost. There are far fewer faults of every stage to try.
_SIGNIFICANT, _SIGNIFICANT_EVERYWHERE = 25.0, 10.0
# A cell's mean square misfit, above which it is not explained.
_UNEXPLAINED = 4.0
_MOST_SHOWN = 10
_WIDEST_CLOSE_PROBES = 3


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Result):
    """The result of `diagnose`. `suspects` come likeliest first, and are empty if none is found.

    `notes` and `origin` are about the waveforms that were given.
    """

    circuit: Line
    suspects: list[Suspect]
    _before: Explanation
    _after: Explanation
    notes: Sequence[str] = ()
    origin: str = ""

    @cached_property
    def probed(self) -> list[int]:
        """The stages that have a waveform."""
        return sorted({cell.stage for cell in self._after.cells})

    @cached_property
    def silent(self) -> list[int]:
        """The probed stages that show no pulse."""
        fired = {cell.stage for cell in self._after.cells if len(cell.traces.edges[cell.stage])}
        return [stage for stage in self.probed if stage not in fired]

    @cached_property
    def unexplained(self) -> list[int]:
        """The probed stages that the likeliest suspects, if any, still do not explain."""
        pairs = zip(self._after.cells, self._after.ratios, strict=True)
        return sorted({cell.stage for cell, ratio in pairs if ratio > _UNEXPLAINED})

    @property
    def healthy(self) -> bool:
        """Whether pulses reach every probe, and each probe sees what it should."""
        return not (self.suspects or self.silent or self.unexplained)

    @cached_property
    def next_probe(self) -> int | None:
        """The stage whose waveform would help most; None if more probes would add little."""
        unseen = np.setdiff1d(np.arange(1, self.circuit.stages + 1), self.probed)
        if not len(unseen):
            return None
        if self.silent[:1] == self.probed[:1] and self.probed[0] > 1:
            return self.probed[0] // 2
        chances = Counter[int]()
        for suspect in self.suspects:
            if suspect.fault == 1 and suspect.stage:
                chances[suspect.stage] += round(1000 * suspect.probability)
        if chances.total():
            # The stage that halves the probability; or, once that is probed, one beside it.
            middle = sorted(chances.elements())[chances.total() // 2]
            nearest = int(unseen[np.abs(unseen - middle).argmin()])
            return nearest if abs(nearest - middle) <= 1 else None
        gaps = np.split(unseen, np.flatnonzero(np.diff(unseen) > 1) + 1)
        if troubled := sorted([*self.silent, *self.unexplained]):
            gaps = [gap for gap in gaps if gap[-1] == troubled[0] - 1] or gaps
        return int(np.median(max(gaps, key=len)))

    @property
    def headline(self) -> str:
        """The finding, in a sentence or two."""
        if not self.suspects:
            if self.healthy:
                return f"No suspect: the {len(self.probed)} probed stages behave as drawn."
            return "Something is wrong, but these waveforms point to no part."
        sentences = []
        for fault in sorted({suspect.fault for suspect in self.suspects}):
            first, *others = (suspect for suspect in self.suspects if suspect.fault == fault)
            rivals = [each for each in (first, *others) if each.group == first.group]
            if len(stages := {each.stage or 0 for each in rivals}) > 2 and min(stages):
                sentences.append(f"A fault lies in stages {min(stages)} to {max(stages)}.")
            lead = "The likeliest fault is" if fault == 1 else "There is also a fault at"
            sentences.append(f"{lead} {first.place}: {first.finding}.")
            if alike := [each.place for each in rivals[1:]]:
                more = f" and {len(alike) - 4} more" if len(alike) > 4 else ""
                sentences.append(f"It looks the same as {', '.join(alike[:4])}{more}.")
        return " ".join(sentences)

    @property
    def conclusion(self) -> Banner:
        return Banner(self.headline, self.healthy)

    def findings(self) -> list[str]:
        """What else the user should know, a sentence each."""
        found = []
        if self.silent == self.probed:
            found.append("No probe sees a pulse. Check the stimulus, the supplies and the bias.")
        elif self.silent:
            found.append(f"No pulse is seen at {_stages(self.silent)}.")
        if self.unexplained:
            found.append(
                f"The waveforms at {_stages(self.unexplained)} are not explained. Check that the "
                "circuit and the channels' stages are right, that no channel is clipped or "
                "AC-coupled, and that all channels share one clock."
            )
        if self._after.cells[0].knobs.clipping:
            found.append("The gyrators' followers clip in every stage. Check their upper rail.")
        first, last = self.probed[0], min([*self.silent, self.probed[-1]])
        if untested := [*range(1, first), *range(last + 1, self.circuit.stages + 1)]:
            found.append(f"A fault could hide at {_stages(untested)}, where no pulse was followed.")
        gaps = [
            f"{near} and {far}"
            for near, far in itertools.pairwise(self.probed)
            if far - near > _WIDEST_CLOSE_PROBES and far <= last
        ]
        if gaps and not self.suspects:
            found.append(f"Only a gross fault would show between stages {', or '.join(gaps)}.")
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
            "chance": [f"{100 * s.probability:.0f} %".replace("100", ">99") for s in shown],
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
        names = ("healthy", "next_probe", "probed", "silent", "unexplained")
        return {"suspects": suspects} | {name: getattr(self, name) for name in names}

    def about(self) -> dict[str, Any]:
        return {"notes": self.notes}

    def tables(self) -> dict[str, Table]:
        names = [field.name for field in fields(Suspect)]
        return {"suspects": {name: [getattr(s, name) for s in self.suspects] for name in names}}

    def short_tables(self) -> list[Table]:
        return [self.table()] if self.suspects else []

    def circuits(self) -> dict[str, Circuit]:
        return {"circuit": self.circuit}

    def figures(self) -> Figures:
        """The waveforms near the likeliest suspect, as predicted without it and with it."""
        from hwloop.lines.diagnosis.pictures import waveforms  # matplotlib is slow to import

        return {"waveforms": waveforms(self._before, self._after)}

    def sections(self) -> list[Section]:
        from hwloop.lines.diagnosis.pictures import before_and_after

        summary: list[Block] = [Banner(self.origin)] if self.origin else []
        summary += self._opening()
        if self.suspects:
            summary += [self.table(), "Suspects of one group look the same in these waveforms."]
        return [
            Section("", summary),
            Section("Before and after", before_and_after(self._before, self._after)),
            Section("Record", self._listings()),
        ]

    def report(self, path: PathLike, notes: Sequence[str] = ()) -> None:
        """Write one self-contained HTML file, with any `notes` on where the data came from."""
        Result.report(replace(self, notes=[*self.notes, *notes]), path)

    def __repr__(self) -> str:
        return f"Diagnosis of {self.circuit.name}"


def diagnose(
    circuit: Line | PathLike,
    measured: Measurement | Sequence[Measurement],
    *,
    tolerance: float | str = 0.01,
) -> Diagnosis:
    """Rank the faults that would make `circuit` give the `measured` waveforms.

    Each recording, or each run's snapshot, holds two or more stages on one clock; nothing else of
    a run is used. Parts within about `tolerance` of their values count as healthy.
    """
    line = catalog.as_circuit(circuit)
    if not isinstance(line, Line):
        raise InputError(f"{line.name} is not a line of stages, so it has no parts to suspect.")
    line.check_chain("A diagnosis")
    share = parse_quantity(tolerance, name="The tolerance")
    if not 0 <= share <= 0.2:
        raise InputError(f"The tolerance must be from 0 to 20%, such as 5%, not {tolerance!r}.")
    captures = [prepare(line, recording) for recording in _recordings(measured)]
    best = search.healthy(line, captures, max(share / 3**0.5, 0.01))
    before, suspects, spared = search.unbent(best), list[Suspect](), set[int]()
    for number in range(1, _MOST_FAULTS + 1):
        fits = search.with_one_more_fault(best, spared)
        rivals = weigh([fit for fit in fits if _is_significant(fit, best)])
        if not rivals or rivals[0].is_slight:
            break
        suspects += named(rivals, number, max((each.group for each in suspects), default=0) + 1)
        best = rivals[0].explanation.settled(steps=2)
        if rivals[0].fault.stage is not None:
            spared.update(search.feeling(best, rivals[0].fault))
    return Diagnosis(line, suspects, before, best)


def _is_significant(fit: Explanation, without: Explanation) -> bool:
    least = _SIGNIFICANT_EVERYWHERE if fit.faults[-1].stage is None else _SIGNIFICANT
    return fit.cost < without.cost - least


def _recordings(measured: Measurement | Sequence[Measurement]) -> list[Recording]:
    recordings = []
    for each in measured if isinstance(measured, list | tuple) else [measured]:
        if not isinstance(each, Recording | Run):
            raise InputError(f"{each!r} is not a run or a recording. Read it first.")
        recording = each.snapshot if isinstance(each, Run) else each
        if recording is None or len(recording.waveforms) < 2:
            raise InputError(
                "A diagnosis needs the waveforms of two or more stages, captured together; pulse "
                "times are not enough. Name the channels like v7, or map them with --channels."
            )
        recordings.append(recording)
    if not 0 < (count := sum(len(each.waveforms) for each in recordings)) <= MAX_CHANNELS:
        raise InputError(f"A diagnosis takes from 2 to {MAX_CHANNELS} channels, not {count}.")
    return recordings


def _stages(numbers: Sequence[int]) -> str:
    spans = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    listed = ", ".join(f"{s[0]} to {s[-1]}" if len(s) > 1 else str(s[0]) for s in spans)
    return f"stage{'s' if len(numbers) > 1 else ''} {listed}"
