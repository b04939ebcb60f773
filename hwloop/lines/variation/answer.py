"""What the results of `tolerance` and `sweep` have in common: a folder and a report."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from analysis.core.files import PathLike, write_atomically
from circuits.lines.line import Line
from circuits.parameters import catalog
from hwloop.results.folders import claim_folder
from hwloop.results.tables import Table, jsonable, to_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


class Answer(ABC):
    line: Line

    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def results(self) -> dict[str, Any]:
        """The figures, as the command prints them with `--json`."""

    @abstractmethod
    def tables(self) -> dict[str, Table]:
        """The tables in SI units, by file name."""

    @abstractmethod
    def findings(self) -> list[str]:
        """The main results, a sentence each."""

    @abstractmethod
    def plot(self) -> "Figure": ...

    def short_tables(self) -> list[Table]:
        return []

    def save(self, folder: PathLike) -> None:
        """Write the report, the picture, the tables and the circuit into a new folder."""
        saved_in(Path(folder), lambda: self)

    def __repr__(self) -> str:
        return self.title


A = TypeVar("A", bound=Answer)


def saved_in(folder: Path | None, work: Callable[[], A]) -> A:
    """Claim the folder, if there is one, before the work begins; then save the answer there."""
    with claim_folder(folder):
        answer = work()
        if folder is not None:
            _write(answer, folder)
    return answer


def _write(answer: Answer, folder: Path) -> None:
    # matplotlib is slow to import
    from analysis.core.figures import to_png
    from hwloop.results.page import Banner, Block, Folded, Listing, Picture, Section, write_page

    catalog.save(answer.line, folder / "circuit.toml")
    results = jsonable({"format": FORMAT, "simulated": True} | answer.results())
    write_atomically(folder / "results.json", json.dumps(results) + "\n")
    for name, table in answer.tables().items():
        write_atomically(folder / f"{name}.csv", to_csv(table))
    figure = answer.plot()
    write_atomically(folder / "picture.png", to_png(figure))
    blocks: list[Block] = [
        Banner("Computed from the equations, with ideal op-amps. No hardware was measured."),
        answer.findings(),
        Picture(figure, answer.title),
        *answer.short_tables(),
        Folded("Circuit file", [Listing(catalog.to_toml(answer.line))]),
    ]
    write_page(folder / "report.html", answer.title, [Section("", blocks)])
