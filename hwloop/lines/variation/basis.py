"""What a study of many builds was run on, for its report and its JSON."""

from typing import NamedTuple

from circuits.lines.line import Line
from circuits.lines.opamp_level import opamp_level
from circuits.lines.staged import StagedLine
from hwloop.results.result import IDEAL_MODEL


class Basis(NamedTuple):
    solver: str = "compiled"
    sentence: str = IDEAL_MODEL
    notes: tuple[str, ...] = ()


def basis_of(line: StagedLine, opamps: bool) -> Basis:
    if not opamps:
        return Basis()
    built = opamp_level(line)
    if isinstance(line, Line):
        what = f"the op-amp circuit, with a model of the {line.opamp.name}"
    else:
        what = f"the subcircuit {built.stage.subcircuit.name}"
    sentence = f"Simulated from {what}. No hardware was measured."
    return Basis(built.solver, sentence, built.model.notes)
