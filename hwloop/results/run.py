"""The result of one experiment on one rig: what comparison, folders and reports all accept."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Self

from analysis.core.errors import InputError
from circuits.parameters.circuit import Circuit
from hwloop.results import report
from hwloop.results.checks import Check, Tolerance, Unit
from hwloop.results.page import Banner, Folded, Section
from hwloop.results.result import Figures, captioned
from hwloop.results.run_data import RunData
from hwloop.results.tables import Table
from hwloop.results.yardstick import Yardstick
from hwloop.rigs.opening import open_rig
from hwloop.rigs.rig import Rig


class Run(RunData):
    """A run's settings and recordings, and what its experiment makes of them.

    Each experiment has one subclass, listed in the table of `run_folder`. It gives `results`,
    `tables` and `findings`, and the methods that are abstract here.
    """

    after_a_disagreement: ClassVar[Sequence[str]] = (
        "Check that the circuit file says what was built or simulated, and what --set changed.",
    )

    @abstractmethod
    def figures(self, references: Sequence[Self] = ()) -> Figures:
        """Plots by file name, the main one first, with `references` overlaid."""

    @abstractmethod
    def repeat(self, rig: Rig) -> Self:
        """The same experiment, with the same stimulus, on another rig."""

    @abstractmethod
    def checks(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        """Each quantity set against the reference's."""

    def modelled(self, circuit: Circuit) -> Self:
        """The same experiment on the model of `circuit`, such as one build from real parts."""
        with open_rig("model", circuit) as rig:
            return self.repeat(rig)

    def bands(self, circuit: Circuit, spread: float | str) -> tuple[dict[str, float], str]:
        """How far each checked quantity strays in builds of `circuit`, and a sentence on that."""
        raise InputError(f"{circuit.name} is not a line of stages. Choose one, such as nagumo.")

    def yardstick(self, spread: float | str | None, *, banded: bool = True) -> Yardstick | None:
        """What to judge this run by, if it is of a build. None leaves that to the plain model.

        `spread` is the parts' tolerance, if not the usual. Unless `banded`, the yardstick is the
        circuit as designed, and has no band.
        """
        return None

    def with_bands(self, checks: Sequence[Check]) -> Self:
        """This reference, to be drawn with what `checks` allow in place of its uncertainty."""
        return self

    def short_table(self) -> Table:
        """The table worth reading in a terminal or a report."""
        return next(iter(self.tables().values()))

    def short_tables(self) -> list[Table]:
        return [self.short_table()]

    def sections(self) -> list[Section]:
        return report.framed([self], [self.section()])

    def section(self, references: Sequence[Self] = ()) -> Section:
        """This run's part of a report, with `references` overlaid."""
        pictures = captioned(self.figures(references), self.captions)
        tables = [
            Folded(f"Table: {run.source.label}", run.short_tables()) for run in (self, *references)
        ]
        return Section(self.title, [self.findings(), *map(Banner, self.notes), *pictures, *tables])

    @property
    def _time_unit(self) -> Unit:
        return Unit(self.units.time_label, self.units.time_scale)


def labelled(*runs: Any) -> list[tuple[str, Any]]:
    """Each run's estimate under the name of its rig, as the plots take them."""
    return [(run.source.label, run.estimate) for run in runs]
