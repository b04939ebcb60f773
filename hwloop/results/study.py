"""Answers that come from a circuit's equations alone, with no rig: one module for each system."""

from collections.abc import Callable
from typing import Any, NamedTuple

from hwloop.results.page import Picture, Section
from hwloop.results.tables import Table


class Study(NamedTuple):
    """`data` is for JSON and `table` for reading. `pictures` draws only when it is called."""

    title: str
    data: dict[str, Any]
    table: Table
    pictures: Callable[[], list[Picture]] = list

    def section(self) -> Section:
        return Section(self.title, [*self.pictures(), self.table])
