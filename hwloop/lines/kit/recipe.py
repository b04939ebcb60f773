"""What a kit must know of a design."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from circuits.lines.line import Line
from hwloop.lines.kit.trial import Trial
from hwloop.results.tables import Table


class Recipe(NamedTuple):
    """`netlist` is of all that gets built. `schematic` and `steps` also take a stage's number."""

    netlist: Callable[[Line], Any]
    schematic: Callable[[Line, int], str]
    parts: Callable[[Trial], Table]
    supplies: Callable[[Trial], Table]
    test_points: Mapping[str, str]
    steps: Callable[[Trial, int], list[str]]
    warnings: Callable[[Trial], Iterable[str]]
