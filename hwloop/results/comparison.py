"""Setting a run against a reference, and giving a verdict with reasons."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from analysis.core.errors import InputError, NothingCarried
from analysis.core.files import PathLike
from analysis.core.quantities import parse_share
from circuits.parameters.circuit import Medium
from hwloop.results.checks import Check, Tolerance
from hwloop.results.page import Banner, Block, Folded, Section
from hwloop.results.report import framed
from hwloop.results.result import Figures, Result
from hwloop.results.run import Run
from hwloop.rigs.opening import open_rig


@dataclass(frozen=True, repr=False)
class Verdict(Result):
    """Whether `measured` agrees with `reference`, which is None if it carried no pulses at all."""

    measured: Run
    reference: Run | None
    tolerance: Tolerance
    checks: Sequence[Check]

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

    def results(self) -> dict[str, Any]:
        return {
            "agree": self.agree,
            "reasons": self.reasons,
            "checks": [asdict(check) for check in self.checks],
            "tolerance": asdict(self.tolerance),
        }

    def figures(self) -> Figures:
        """The measurement with the reference overlaid."""
        return self.measured.figures([self.reference] if self.reference else [])

    def sections(self) -> list[Section]:
        return report_on([self])

    def __repr__(self) -> str:
        return f"Verdict: {self.measured!r}"

    def __bool__(self) -> bool:
        return self.agree

    def __str__(self) -> str:
        reasons = [f"- {reason}" for reason in self.reasons]
        return "\n".join([self.headline, *reasons, self.tolerance.describe()])


def compare(
    measured: Run,
    reference: Run | None = None,
    *,
    on: PathLike = "model",
    tolerance: float | str = Tolerance.timing,
    shape_tolerance: float | str = Tolerance.shape,
    spread: float | str | None = None,
    bands: Mapping[str, float] | None = None,
) -> Verdict:
    """Compare `measured` with another run, or with the same experiment repeated `on` a rig.

    A quantity agrees if it differs by no more than the tolerance plus the 95 % uncertainty.
    `tolerance` is the share allowed on delays and periods, and `shape_tolerance` on the cepstrum
    and other statistics. `spread`, the parts' tolerance as `tolerance()` takes it, replaces them
    with the spread of simulated builds. `bands` gives absolute allowances, by name of quantity.
    """
    allowed = Tolerance(
        parse_share(tolerance, "The tolerance"),
        parse_share(shape_tolerance, "The shape tolerance"),
        bands or {},
    )
    measured = _placed(measured, reference)
    reference = reference and _placed(reference, measured)
    if reference is None:
        if measured.circuit is None:
            raise InputError(
                "This run does not say which circuit it measured. "
                "Name one with --circuit, or give a second run."
            )
        try:
            with open_rig(on, measured.circuit) as rig:
                reference = measured.repeat(rig)
        except NothingCarried as finding:
            reason = f"The measured line carries pulses, but the reference does not. {finding}"
            return Verdict(measured, None, allowed, [Check("Propagation", False, reason)])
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
        if not verdict.agree:
            blocks.append(verdict.reasons)
        if passed := [check.reason for check in verdict.checks if check.agrees]:
            blocks.append(Folded("Checks that pass", [passed]))
        if verdict.reference:
            references[verdict.measured].append(verdict.reference)
    blocks += dict.fromkeys(verdict.tolerance.describe() for verdict in verdicts)
    body = [run.section(own) for run, own in references.items()]
    others = [each for own in references.values() for each in own]
    opening, *rest = framed(list(references), body, introduction, others)
    return [opening, Section("Verdict", blocks), *rest]


def check_comparable(measured: Run, reference: Run) -> None:
    if reference.experiment != measured.experiment:
        raise InputError(
            f"A {measured.experiment} run cannot be compared with a {reference.experiment} run. "
            "Give two runs of one experiment."
        )
    if measured.circuit and reference.circuit and measured.units != reference.units:
        raise InputError("The two runs are in different units. Compare runs of one kind of medium.")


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
