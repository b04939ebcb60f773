"""A result that comes from a circuit's equations alone, with no rig."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from hwloop.results.page import Picture, Section
from hwloop.results.result import Figures, Result
from hwloop.results.tables import Table, to_text


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """`data` is for JSON and `table` for reading. `pictures` draws only when it is called.

    The `further` studies are shown and saved with this one.
    """

    title: str
    data: dict[str, Any]
    table: Table
    pictures: Callable[[], list[Picture]] = list
    further: Sequence["Study"] = ()

    needs_report = True
    simulation = "Simulated. No hardware was measured."

    def results(self) -> dict[str, Any]:
        return {key: value for each in (self, *self.further) for key, value in each.data.items()}

    def tables(self) -> dict[str, Table]:
        studies = enumerate((self, *self.further), start=1)
        return {f"table-{n}": each.table for n, each in studies}

    def short_tables(self) -> list[Table]:
        return [self.table]

    def figures(self) -> Figures:
        return {f"picture-{n}": each.figure for n, each in enumerate(self.pictures(), start=1)}

    def section(self) -> Section:
        return Section(self.title, [*self.pictures(), self.table])

    def sections(self) -> list[Section]:
        first = Section("", [*self._opening(), *self.section().blocks])
        return [first, *(each.section() for each in self.further)]

    def __repr__(self) -> str:
        return self.title

    def __str__(self) -> str:
        return "\n\n".join([self.title, to_text(self.table), *map(str, self.further)])
