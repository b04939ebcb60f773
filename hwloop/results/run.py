"""The result of one experiment on one rig: what comparison, folders and reports all accept."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from platform import python_version
from typing import TYPE_CHECKING, Any, ClassVar, Self

from analysis.core.records import Recording, Units
from circuits.parameters.circuit import Circuit
from hwloop.results.checks import Check, Tolerance
from hwloop.results.tables import Table, to_text
from hwloop.rigs.rig import Rig, Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _versions() -> dict[str, str]:
    packages = ("nagumo", "numpy", "scipy", "numba", "PySpice", "pyvisa", "pyvisa-py")
    return {"python": python_version()} | {name: version(name) for name in packages}


@dataclass(frozen=True, eq=False, repr=False)
class Run(ABC):
    """Settings and recordings. Estimates are computed from them, so a saved run loses nothing.

    Each experiment has one subclass, listed in the table of `run_folder`.
    `circuit` is None for a capture of an unnamed circuit. `settings` holds plain JSON values.
    `snapshot` is a short recording with waveforms, for the pictures.
    """

    experiment: ClassVar[str]
    title: ClassVar[str]

    circuit: Circuit | None
    source: Source
    settings: dict[str, Any]
    recordings: Sequence[Recording]
    snapshot: Recording | None = None
    created: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    versions: dict[str, str] = field(default_factory=_versions)

    @property
    def units(self) -> Units:
        return self.circuit.units if self.circuit else Units()

    @property
    def notes(self) -> list[str]:
        """Warnings that the user should read."""
        return list(dict.fromkeys(note for each in self.recordings for note in each.notes))

    @abstractmethod
    def results(self) -> dict[str, Any]:
        """The estimates, as the command prints them with `--json`."""

    @abstractmethod
    def tables(self) -> dict[str, Table]:
        """The estimates as tables in SI units, by file name."""

    @abstractmethod
    def findings(self) -> list[str]:
        """The main results, a sentence each."""

    @abstractmethod
    def figures(self, references: Sequence[Self] = ()) -> dict[str, "Figure"]:
        """Plots by file name, the main one first, with `references` overlaid."""

    @abstractmethod
    def repeat(self, rig: Rig) -> Self:
        """The same experiment, with the same stimulus, on another rig."""

    @abstractmethod
    def checks(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        """Each quantity set against the reference's."""

    def short_table(self) -> Table:
        """The table worth reading in a terminal or a report."""
        return next(iter(self.tables().values()))

    def plot(self) -> "Figure":
        """The main plot."""
        return next(iter(self.figures().values()))

    def __repr__(self) -> str:
        subject = f" of {self.circuit.name}" if self.circuit else ""
        return f"{self.title}{subject} on {self.source.label}"

    def __str__(self) -> str:
        notes = [f"Note: {note}" for note in self.notes]
        return "\n".join(
            [repr(self), "", to_text(self.short_table()), "", *self.findings(), *notes]
        )
