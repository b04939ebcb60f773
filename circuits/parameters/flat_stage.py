"""A stage with its subcircuits and parameters resolved: bare elements, and their numbers apart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from analysis.core.errors import InputError
from analysis.core.records import Floats

GROUND = "0"
# An operation and its operands, as in ("*", ("value", "b1#0"), ("v", "a")). The leaves are
# ("value", name), ("number", 2.0), ("v", node), ("i", element) and ("time",).
Formula: TypeAlias = tuple[Any, ...]


class Unsupported(InputError):
    """The stage holds something that ngspice can run and the stage compiler cannot."""


class Element(NamedTuple):
    """`name` is the path inside the stage, as in "c1" or "x1.rx", and `kind` its SPICE letter.

    `variant` is the model's type, such as "pnp", or "v" or "i" for a B source. `senses` names the
    elements whose currents control this one.
    """

    name: str
    kind: str
    nodes: tuple[str, ...]
    variant: str = ""
    senses: tuple[str, ...] = ()
    formula: Formula = ()


@dataclass(frozen=True)
class FlatStage:
    """All names are in lower case.

    `values` holds each element's value ("c1"), the parameters given to it or to its model
    ("q1.bf"), and the numbers in its formula ("b1#0"). `lacks` says what could not be read.
    """

    pins: tuple[str, ...]
    elements: tuple[Element, ...]
    values: Mapping[str, float]
    lacks: tuple[str, ...] = ()

    @property
    def nodes(self) -> tuple[str, ...]:
        inner = (node for element in self.elements for node in element.nodes)
        return tuple(dict.fromkeys([*self.pins, *inner]))


def values_by_stage(stages: Sequence[FlatStage]) -> dict[str, Floats]:
    """The values of stages that were flattened from one subcircuit with different parameters."""
    first = stages[0]
    for stage in stages:
        if stage.elements != first.elements or stage.values.keys() != first.values.keys():
            raise Unsupported("The stages differ in their elements, not only in their values.")
    return {name: np.array([stage.values[name] for stage in stages]) for name in first.values}
