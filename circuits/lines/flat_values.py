"""From a line's part values to the numbers in its flattened stage, with as few runs as may be."""

import contextlib
import functools
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from analysis.core.errors import RigError
from analysis.core.records import Floats
from circuits.lines.stage import Stage
from circuits.parameters.flat_stage import FlatStage, values_by_stage
from circuits.spice import formulas
from circuits.spice.flattening import flatten
from circuits.spice.subcircuit import Subcircuit

_PLAIN = re.compile(rf"[{{']?\s*(?:{formulas.NUMBER}\s*/\s*)?[A-Za-z_]\w*\s*[}}']?")


class _Term(NamedTuple):
    """A number of the flat stage is `factor` times a value of the subcircuit to this `power`."""

    value: str
    factor: float
    power: int


def flat_values(stage: Stage, parts: Mapping[str, Floats]) -> tuple[FlatStage, dict[str, Floats]]:
    """The flat stage, and its numbers in each stage. `parts` holds one value for each stage."""
    subcircuit = stage.subcircuit
    given = {name: parts[part] for part, name in stage.inner_names.items()}
    try:
        if traced := _traced(subcircuit):
            flat, terms = traced
            with np.errstate(divide="ignore"):
                return flat, {n: t.factor * given[t.value] ** t.power for n, t in terms.items()}
        return _flattened_for_each(subcircuit, given)
    except RigError as error:
        raise subcircuit.blamed(error) from None


def _flattened_for_each(
    subcircuit: Subcircuit, given: Mapping[str, Floats]
) -> tuple[FlatStage, dict[str, Floats]]:
    """ngspice works out the formulas, once for each different set of parameters."""
    elements = {name for name, value in subcircuit.values.items() if value.is_element}
    rows = zip(*(given[name].tolist() for name in given), strict=True)
    flats = []
    for row in rows:
        values = dict(zip(given, row, strict=True)) | dict.fromkeys(elements, 1.0)
        flats.append(flatten(subcircuit.adjustable(values), subcircuit.spice_name))
    if not flats:
        return flatten(subcircuit.adjustable(), subcircuit.spice_name), {}
    return flats[0], values_by_stage(flats) | {name.lower(): given[name] for name in elements}


@functools.lru_cache(maxsize=64)
def _traced(subcircuit: Subcircuit) -> tuple[FlatStage, dict[str, _Term]] | None:
    """Where each value ends up, found by flattening with two sets of marked values.

    That holds for all other values only if no formula does more than pass one on, or invert it.
    """
    if not _only_passes_values_on(subcircuit):
        return None
    first = {name: 1 + k / 4096 for k, name in enumerate(subcircuit.values, start=1)}
    second = {name: mark**2 for name, mark in first.items()}
    with contextlib.suppress(RigError):
        a, b = (
            flatten(subcircuit.adjustable(marks), subcircuit.spice_name)
            for marks in (first, second)
        )
        if a.lacks or a.elements != b.elements or a.values.keys() != b.values.keys():
            return None
        terms = {}
        for name in (name for name in a.values if a.values[name] != b.values[name]):
            fitting = [
                _Term(value, a.values[name] / mark**power, power)
                for value, mark in first.items()
                for power in (1, -1)
                if math.isclose(b.values[name], a.values[name] * mark**power, rel_tol=1e-8)
            ]
            if not fitting:
                return None
            terms[name] = fitting[0]
        return a, terms
    return None


def _only_passes_values_on(subcircuit: Subcircuit) -> bool:
    for card in subcircuit.adjustable_cards():
        stated = re.findall(r"\{[^{}]*\}|'[^']*'", card.text)
        if card.kind in (".param", ".subckt", ".model", "x"):
            inside = card.text.partition("(")[2][:-1] if card.kind == ".model" else card.text
            stated = list(formulas.assignments(f" {inside}")[1].values())
        if card.kind == ".if" or any(
            formulas.names_in(formula) and not _PLAIN.fullmatch(formula) for formula in stated
        ):
            return False
    return True
