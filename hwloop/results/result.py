"""What every computation returns, and the one writer of its JSON, CSV, plots and page."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

from analysis.core.errors import InputError, check_choice
from analysis.core.files import PathLike, write_atomically
from analysis.core.frames import optional_library, unit_in
from circuits.parameters import catalog
from circuits.parameters.circuit import Circuit
from hwloop.results.folders import claim_folder
from hwloop.results.page import (
    Banner,
    Block,
    Folded,
    Listing,
    Picture,
    Section,
    fragment,
    write_page,
)
from hwloop.results.tables import Table, jsonable, to_csv, to_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# By file name, the main one first.
Figures: TypeAlias = dict[str, "Figure"]

FORMAT = 1
REPORT = "report.html"
IDEAL_MODEL = "Computed from the equations, with ideal op-amps. No hardware was measured."


class Result(ABC):
    """A result states its parts. Its text, its page and its folder are all made from them.

    A subclass must give `results` and `__repr__`, which is its title. The other parts are empty
    until it gives them.
    """

    # By the figure's name. One that has none is captioned with its name.
    captions: ClassVar[Mapping[str, str]] = {}
    # Whether its folder holds the figures as PNG files, besides in the page.
    keeps_figures: ClassVar[bool] = False
    # Whether the text leaves out so much that a command should suggest the report.
    needs_report: ClassVar[bool] = False

    @abstractmethod
    def __repr__(self) -> str: ...

    @abstractmethod
    def results(self) -> dict[str, Any]:
        """The numbers, as the command prints them with `--json`."""

    def about(self) -> dict[str, Any]:
        """Where the numbers came from. These keys go before them in the JSON."""
        return {"simulated": True} if self.simulation else {}

    @property
    def simulation(self) -> str:
        """A sentence that labels the result as simulated, if it is."""
        return ""

    @property
    def conclusion(self) -> Banner | None:
        """The one thing to read first, and whether it is good news."""
        return None

    @property
    def notes(self) -> Sequence[str]:
        """Warnings that the user should read."""
        return []

    @property
    def next_steps(self) -> Sequence[str]:
        """What the user should do now, in order."""
        return []

    def findings(self) -> list[str]:
        """The main results, a sentence each."""
        return []

    def tables(self) -> dict[str, Table]:
        """The numbers as tables in SI units, by file name."""
        return {}

    def short_tables(self) -> list[Table]:
        """The tables worth reading in a terminal or a report."""
        return []

    def figures(self) -> Figures:
        """Plots by file name, the main one first."""
        return {}

    def circuits(self) -> dict[str, Circuit]:
        """The circuits to keep with the result, by file name."""
        return {}

    def files(self) -> Iterable[tuple[str, str | bytes]]:
        """The name and content of any other file for its folder."""
        return ()

    def sections(self) -> list[Section]:
        """The page."""
        pictures = captioned(self.figures(), self.captions)
        return [Section("", [*self._opening(), *pictures, *self.short_tables(), *self._listings()])]

    def plot(self, name: str | None = None, *, ax: Any = None) -> Any:
        """Return the main plot as a Matplotlib figure, or the one of `figures` with that `name`.

        Given `ax`, draw the first panel there, in your own style, and return `ax`. A list of
        axes takes a panel each.
        """
        if ax is None:
            return _chosen("plot", self.figures(), name)
        from analysis.core.figures import draw_on  # matplotlib is slow to import

        draw_on(list(np.ravel(ax)), lambda: self.plot(name))
        return ax

    def to_pandas(self, name: str | None = None) -> Any:
        """The main table as a `DataFrame`, or the one of `tables` with that `name`.

        Each heading ends in its SI unit, which `attrs["units"]` also gives.
        """
        table = _chosen("table", self.tables(), name)
        frame = optional_library("pandas").DataFrame(dict(table))
        units = {heading: unit for heading in table if (unit := unit_in(heading))}
        frame.attrs = jsonable(self.about()) | {"title": repr(self), "units": units}
        return frame

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML file."""
        write_page(path, repr(self), self.sections())

    def save(self, folder: PathLike) -> None:
        """Write the numbers, the tables and the report into a new folder."""
        with claim_folder(Path(folder)):
            write_result(self, Path(folder))

    def __str__(self) -> str:
        sentences = [self.conclusion.text] if self.conclusion else []
        sentences += [*self._other_findings(), *(f"Note: {note}" for note in self.notes)]
        sentences += [f"Next: {step}" for step in self.next_steps]
        paragraphs = [repr(self), *map(to_text, self.short_tables()), "\n".join(sentences)]
        return "\n\n".join(filter(None, paragraphs))

    def _repr_html_(self) -> str:
        """For a notebook: the words and the short tables. `plot` draws."""
        return fragment(repr(self), [*self._opening(), *self.short_tables()])

    def _opening(self) -> list[Block]:
        label = Banner(self.simulation) if self.simulation else None
        steps = [f"Next: {step}" for step in self.next_steps]
        blocks: list[Block | None] = [label, self.conclusion, steps, *map(Banner, self.notes)]
        return [block for block in (*blocks, self._other_findings()) if block]

    def _other_findings(self) -> list[str]:
        stated = self.conclusion.text if self.conclusion else None
        return [finding for finding in self.findings() if finding != stated]

    def _listings(self) -> list[Block]:
        return [
            Folded(f"Circuit file: {name}.toml", [Listing(catalog.to_toml(circuit))])
            for name, circuit in self.circuits().items()
        ]


def _chosen(what: str, named: Mapping[str, Any], name: str | None) -> Any:
    if not named:
        raise InputError(f"This result has no {what}.")
    if name is None:
        return next(iter(named.values()))
    check_choice(what, name, named)
    return named[name]


def captioned(figures: Figures, captions: Mapping[str, str]) -> list[Picture]:
    return [
        Picture(figure, captions.get(name, name.replace("-", " ").capitalize() + "."))
        for name, figure in figures.items()
    ]


def write_result(result: Result, folder: Path) -> None:
    """Fill a folder that has been claimed.

    The circuits and the result's own files go first, so a measurement outlives a failed estimate.
    """
    for name, circuit in result.circuits().items():
        catalog.save(circuit, folder / f"{name}.toml")
    for name, content in result.files():
        write_atomically(folder / name, content)
    numbers = {"format": FORMAT} | result.about() | result.results()
    write_atomically(folder / "results.json", json.dumps(jsonable(numbers)) + "\n")
    write_tables(result.tables(), folder)
    if result.keeps_figures:
        write_figures(result.figures(), folder)
    result.report(folder / REPORT)


def write_tables(tables: Mapping[str, Table], folder: Path) -> list[Path]:
    paths = {folder / f"{name}.csv": table for name, table in tables.items()}
    for path, table in paths.items():
        write_atomically(path, to_csv(table))
    return list(paths)


def write_figures(figures: Figures, folder: Path, kind: str = "png", dpi: int = 130) -> list[Path]:
    paths = {folder / f"{name}.{kind}": figure for name, figure in figures.items()}
    for path, figure in paths.items():
        figure.savefig(path, dpi=dpi)
    return list(paths)
