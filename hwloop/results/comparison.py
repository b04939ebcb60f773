"""Setting a run against a reference, and giving a verdict with reasons."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from analysis.core.errors import InputError, NothingCarried
from analysis.core.files import PathLike
from analysis.core.quantities import parse_share
from circuits.parameters.circuit import Circuit, Medium
from hwloop.results.checks import Check, Tolerance
from hwloop.results.page import Banner, Block, Folded, Section
from hwloop.results.report import framed
from hwloop.results.result import Figures, Result
from hwloop.results.run import Run
from hwloop.results.tables import Table
from hwloop.results.yardstick import Yardstick, is_of_a_build
from hwloop.rigs.opening import open_rig


class _Unsaid(str):
    """A default that can be told from the same word, given on purpose."""

    __slots__ = ()


USUAL_RIG = _Unsaid("model")


@dataclass(frozen=True, repr=False)
class Verdict(Result):
    """Whether `measured` agrees with `reference`, which is None if it carried no pulses at all.

    A build is judged by a `yardstick`, and has the run of the `ideal` equations beside it.
    """

    measured: Run
    reference: Run | None
    tolerance: Tolerance
    checks: Sequence[Check]
    yardstick: Yardstick | None = None
    ideal: Run | None = None

    @property
    def agree(self) -> bool:
        return all(check.agrees for check in self.checks)

    @property
    def reasons(self) -> list[str]:
        """The checks that failed; or, where all passed, all of them."""
        return [check.reason for check in self.checks if check.agrees == self.agree]

    @property
    def headline(self) -> str:
        passed = sum(check.agrees for check in self.checks)
        other = self.reference.source.label if self.reference else "the reference"
        return (
            f"{self.measured.title} on {self.measured.source.label} "
            f"{'agrees' if self.agree else 'does not agree'} with {other}: "
            f"{passed} of {len(self.checks)} checks pass."
        )

    @property
    def conclusion(self) -> Banner:
        return Banner(self.headline, self.agree)

    @property
    def notes(self) -> Sequence[str]:
        return self.yardstick.notes if self.yardstick else []

    @property
    def next_steps(self) -> Sequence[str]:
        if self.yardstick and self.yardstick.next_steps:
            return self.yardstick.next_steps
        return [] if self.agree else self.measured.after_a_disagreement

    @property
    def basis(self) -> list[str]:
        """Which reference and band were used, and what they would have caught."""
        if self.yardstick is None:
            return [self.tolerance.describe()]
        sentences = [f"Reference: {self.yardstick.description}.", self.tolerance.describe()]
        shown = sorted(self.yardstick.visible.items(), key=lambda pair: pair[1])
        if self.agree and (listed := [f"{p} by {100 * s:.0f} %" for p, s in shown if s < 1]):
            run = f"This {self.measured.experiment} run"
            sentences.append(f"{run} would show, if off in every stage: {', '.join(listed)}.")
        return sentences

    @property
    def overlays(self) -> list[Run]:
        """The runs to draw beside the measured one."""
        reference = self.reference
        if reference and self.yardstick:
            reference = reference.with_bands(self.checks)
        return [run for run in (reference, self.ideal) if run]

    def results(self) -> dict[str, Any]:
        return {
            "agree": self.agree,
            "reasons": self.reasons,
            "checks": [asdict(check) for check in self.checks],
            "tolerance": asdict(self.tolerance),
            "reference": self.reference.source.name if self.reference else None,
            "basis": self.basis,
            "cause": self.yardstick.cause if self.yardstick else None,
            "visible_faults": self.yardstick.visible if self.yardstick else {},
            "notes": self.notes,
            "next_steps": self.next_steps,
        }

    def tables(self) -> dict[str, Table]:
        """A row for each check, in SI units."""
        rows = [asdict(check) for check in self.checks]
        return {"checks": {each.name: [row[each.name] for row in rows] for each in fields(Check)}}

    def findings(self) -> list[str]:
        return [*([] if self.agree else self.reasons), *self.basis]

    def figures(self) -> Figures:
        """The measurement with the reference overlaid."""
        return self.measured.figures(self.overlays)

    def sections(self) -> list[Section]:
        return report_on([self])

    def _opening(self) -> list[Block]:
        label = self.measured.simulation
        return [*([Banner(label)] if label else []), *super()._opening()]

    def __repr__(self) -> str:
        return f"Verdict: {self.measured!r}"

    def __bool__(self) -> bool:
        return self.agree

    def __str__(self) -> str:
        reasons = [f"- {reason}" for reason in self.reasons]
        notes = [f"Note: {note}" for note in self.notes]
        steps = [f"Next: {step}" for step in self.next_steps]
        return "\n".join([self.headline, *reasons, *self.basis, *notes, *steps])


def compare(
    measured: Run,
    reference: Run | None = None,
    *,
    on: PathLike = USUAL_RIG,
    tolerance: float | str = Tolerance.timing,
    shape_tolerance: float | str = Tolerance.shape,
    spread: float | str | None = None,
    bands: Mapping[str, float] | None = None,
) -> Verdict:
    """Compare `measured` with another run, or with the same experiment repeated `on` a rig.

    With neither, a build (a run from a bench, a board, saved files or a rig of op-amps) is judged
    against the op-amp circuit, within what sound builds differ by. Any other run is repeated on
    `model`, as every run is with `on="model"`.

    A quantity agrees if it differs by no more than the tolerance plus the 95 % uncertainty.
    `tolerance` is the share allowed on delays and periods, and `shape_tolerance` on the cepstrum
    and other statistics; either, if given, replaces the band of sound builds. `spread` is the
    parts' tolerance, as `tolerance()` takes it, from which a band is made: for a build, by default
    what its kit asks for. `bands` gives absolute allowances, by name of quantity.
    """
    allowed = Tolerance(
        parse_share(tolerance, "The tolerance"),
        parse_share(shape_tolerance, "The shape tolerance"),
        bands or {},
    )
    of_a_build = reference is None and on is USUAL_RIG and is_of_a_build(measured.source)
    measured = _placed(measured, reference)
    if of_a_build:
        usual = (tolerance, shape_tolerance) == (Tolerance.timing, Tolerance.shape)
        if yardstick := measured.yardstick(spread, banded=usual or spread is not None):
            return _by_yardstick(measured, yardstick, allowed)
    reference = reference and _placed(reference, measured)
    if reference is None:
        if measured.circuit is None:
            raise InputError(
                "This run does not say which circuit it measured. "
                "Name one with --circuit, or give a second run."
            )
        try:
            reference = _repeated(measured, on, measured.circuit)
        except NothingCarried as finding:
            return Verdict(measured, None, allowed, [_only_measured_carries(finding)])
    check_comparable(measured, reference)
    if spread is not None:
        if (circuit := reference.circuit or measured.circuit) is None:
            raise InputError("A spread needs a circuit to build, and neither run names one.")
        found, origin = measured.bands(circuit, spread)
        allowed = replace(allowed, bands=found | dict(allowed.bands), origin=origin)
    return Verdict(measured, reference, allowed, measured.checks(reference, allowed))


def report_on(verdicts: Sequence[Verdict], introduction: Sequence[Block] = ()) -> list[Section]:
    """The verdicts, and then each measured run with its references overlaid."""
    blocks: list[Block] = []
    references: dict[Run, list[Run]] = {verdict.measured: [] for verdict in verdicts}
    for verdict in verdicts:
        blocks.append(verdict.conclusion)
        if verdict.next_steps:
            blocks.append([f"Next: {step}" for step in verdict.next_steps])
        if not verdict.agree:
            blocks.append(verdict.reasons)
        if passed := [check.reason for check in verdict.checks if check.agrees]:
            blocks.append(Folded("Checks that pass", [passed]))
        references[verdict.measured] += verdict.overlays
    blocks += dict.fromkeys(Banner(note) for verdict in verdicts for note in verdict.notes)
    blocks += dict.fromkeys(sentence for verdict in verdicts for sentence in verdict.basis)
    body = [run.section(own) for run, own in references.items()]
    others = [each for own in references.values() for each in own]
    body.insert(0, Section("Verdict", [*blocks, *introduction]))
    return framed(list(references), body, references=others)


def check_comparable(measured: Run, reference: Run) -> None:
    if reference.experiment != measured.experiment:
        raise InputError(
            f"A {measured.experiment} run cannot be compared with a {reference.experiment} run. "
            "Give two runs of one experiment."
        )
    if measured.circuit and reference.circuit and measured.units != reference.units:
        raise InputError("The two runs are in different units. Compare runs of one kind of medium.")


def _by_yardstick(measured: Run, yardstick: Yardstick, allowed: Tolerance) -> Verdict:
    bands = {**yardstick.bands, **allowed.bands}
    allowed = replace(allowed, bands=bands, origin=yardstick.origin)
    measured.results()  # A run that is too short is no fault of the reference.
    try:
        reference = _repeated(measured, "model", yardstick.circuit)
        reference.results()  # It may lose too many pulses to be estimated.
    except (NothingCarried, InputError) as finding:
        checks = [_only_measured_carries(finding), *yardstick.checks]
        return Verdict(measured, None, allowed, checks, yardstick)
    source = replace(reference.source, name=yardstick.rig)
    reference, ideal = replace(reference, circuit=measured.circuit, source=source), None
    if yardstick.rig != "model" and measured.circuit:
        with contextlib.suppress(NothingCarried, InputError):
            run = measured.modelled(measured.circuit)
            run.results()  # A run that cannot be estimated cannot be drawn.
            ideal = replace(run, source=replace(run.source, name="ideal model"))
    checks = [*measured.checks(reference, allowed), *yardstick.checks]
    return Verdict(measured, reference, allowed, checks, yardstick, ideal)


def _repeated(measured: Run, on: PathLike, circuit: Circuit) -> Run:
    with open_rig(on, circuit) as rig:
        return measured.repeat(rig)


def _only_measured_carries(finding: Exception) -> Check:
    reason = f"The measured line carries pulses, but the reference does not. {finding}"
    return Check("Propagation", False, reason)


def _placed(run: Run, other: Run | None) -> Run:
    """A capture that names no stages is taken to watch the other run's, or its circuit's usual."""
    if run.settings.get("taps_known", True):
        return run
    if other and other.settings.get("taps_known", True) and other.experiment == run.experiment:
        taps = other.settings["taps"][0], other.settings["taps"][-1]
    elif other is None and isinstance(run.circuit, Medium):
        taps = run.circuit.plan.taps
    else:
        return run
    moves = list(zip(run.settings["taps"], taps, strict=True))
    moved = [
        replace(each, pulses={new: each.pulses[old] for old, new in moves})
        for each in run.recordings
    ]
    source = replace(run.source, name=f"{run.source.name} (taken as taps {taps[0]} and {taps[1]})")
    settings = run.settings | {"taps": list(taps), "taps_known": True}
    return replace(run, source=source, settings=settings, recordings=moved, snapshot=None)
