"""Setting a run against a reference, and giving a verdict with reasons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from analysis.core.errors import InputError, NothingCarried
from analysis.core.files import PathLike
from analysis.core.quantities import parse_share
from circuits.parameters.circuit import Medium
from hwloop.results.checks import Check, Tolerance
from hwloop.results.run import Run
from hwloop.rigs.opening import open_rig

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Verdict:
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

    def plot(self) -> "Figure":
        """The measurement with the reference overlaid."""
        references = [self.reference] if self.reference else []
        return next(iter(self.measured.figures(references).values()))

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML file."""
        from hwloop.results.report import write_report  # matplotlib is slow to import

        write_report(path, [self.measured], [self])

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
        from hwloop.lines.variation.bands import bands_from_spread  # numba is slow to import

        if (circuit := reference.circuit or measured.circuit) is None:
            raise InputError("A spread needs a circuit to build, and neither run names one.")
        found, origin = bands_from_spread(measured, circuit, spread)
        allowed = replace(allowed, bands=found | dict(allowed.bands), origin=origin)
    return Verdict(measured, reference, allowed, measured.checks(reference, allowed))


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
