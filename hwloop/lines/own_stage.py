"""From a SPICE file to a line that works, with every assumption written down."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from analysis.core.errors import InputError
from analysis.core.files import read_text
from analysis.core.quantities import format_quantity
from circuits.lines import pin_guessing
from circuits.lines.stage import Stage
from circuits.lines.stage_search import Outcome, search
from circuits.lines.subcircuit_line import UPWARDS_ONLY, SubcircuitLine
from circuits.spice.dialects import detect
from circuits.spice.library import Library
from circuits.spice.subcircuit import read_library, read_subcircuit

_STAGES = 10
_USUAL_VOLTS = (5.0, 9.0, 12.0, 3.3, 15.0, 1.8, 1.0, 0.5, 0.25, 0.12, 0.06)


class Found(NamedTuple):
    line: SubcircuitLine
    assumptions: list[str]


class _Supplies(NamedTuple):
    volts: dict[str, float]
    origin: str

    def __str__(self) -> str:
        return ", ".join(f"{name} = {format_quantity(v, 'V')}" for name, v in self.volts.items())


def set_up(
    path: Path,
    *,
    subckt: str | None = None,
    pins: Sequence[str] | None = None,
    dialect: str | None = None,
    given: Mapping[str, object] | None = None,
) -> Found:
    """Guess what is not given, and try it. Refuses a stage that never fires or never rests."""
    given, table = dict(given or {}), {"file": path.name}
    library = read_library(table, path.parent, "init")
    top = library.choose(subckt) if subckt else pin_guessing.likely_stage(library)
    table |= {"subckt": top.name} | ({"dialect": dialect} if dialect else {})
    subcircuit = read_subcircuit(table, path.parent, "init")
    guesses = [tuple(pins)] if pins else pin_guessing.likely_roles(subcircuit)
    if not guesses:
        raise InputError(
            f"Cannot tell what the pins of {top.name} ({' '.join(top.pins)}) are for. "
            "Give each its role, as in --pins v,gnd,vcc."
        )
    stages = [Stage(subcircuit, roles) for roles in guesses]
    line, supplies = _first_that_works(stages, library, path, given)
    said = [] if subckt or len(library.outermost()) == 1 else [f"The stage is {top.name}."]
    if not dialect:
        said.append("The dialect is {}, {}.".format(*detect(library.needed_by(top))))
    if not pins:
        said.append(f"The pins are: {_roles(line.stage)}.")
    if supplies.volts:
        said.append(f"The supply is {supplies}, {supplies.origin}.")
    said += _settings(line, given)
    line = replace(line, stages=_STAGES).changed({"threshold": line.threshold(1)} | given)
    return Found(line, said)


def _first_that_works(
    stages: list[Stage], library: Library, path: Path, given: Mapping[str, object]
) -> tuple[SubcircuitLine, _Supplies]:
    name = stages[0].subcircuit.name
    stage_settings = {key: value for key, value in given.items() if key != "stages"}
    tries = [
        (rank, stage, supplies)
        for stage in stages
        for rank, supplies in enumerate(_supplies(stage, library, path, given))
    ]
    # Other pins on the usual supply are likelier than these pins on a rare one.
    tries.sort(key=lambda each: each[0] > 0)
    first, way_out = None, ""
    for _, stage, supplies in tries:
        outcome, line = search(stage, path.stem, supplies.volts | stage_settings)
        first = first or outcome
        if line and line.character.carries:
            if first in (Outcome.CARRIES, Outcome.NEVER_FIRES) or stage is not stages[0]:
                return line, supplies
            way_out = f" It does work with {supplies}, which --set can choose."
            break
    _, stage, supplies = tries[0]
    tried = f"{_roles(stage)}; {supplies}".rstrip("; ")
    if first in (Outcome.CARRIES, Outcome.NEVER_FIRES):
        others = f", or {len(tries) - 1} other choices" * (len(tries) > 1)
        raise InputError(
            f"The stage {name} never fires: no stimulus and no link sent a pulse along a line of "
            f"it ({tried}{others}). Check its values, or give --pins and the supply, as in "
            f"--set vcc=9. {UPWARDS_ONLY}"
        )
    if first is Outcome.FALLS:
        raise InputError(f"The stage {name} {first.value} ({tried}). {UPWARDS_ONLY}{way_out}")
    raise InputError(
        f"The stage {name} {first.value if first else ''} ({tried}). Check its bias, or give "
        f"--pins and the supply, as in --set vcc=9.{way_out}"
    )


def _supplies(
    stage: Stage, library: Library, path: Path, given: Mapping[str, object]
) -> Iterator[_Supplies]:
    stated = pin_guessing.stated_volts(library, stage.subcircuit)
    wanted = [name for name in stage.supplies if name not in given]
    known = {
        role: stated[k] for k, role in enumerate(stage.roles) if k in stated and role in wanted
    }
    volts = {name: each[0] for name, each in known.items()}
    if len(known) == len(wanted):
        yield _Supplies(volts, f"from {', '.join(dict.fromkeys(e[1] for e in known.values()))}")
        return
    commented = pin_guessing.volts_in_comments(read_text(path))
    origin = "from a comment in the file" if commented else "which is a guess: check it"
    for main in [commented] if commented else _USUAL_VOLTS:
        yield _Supplies({n: main * pin_guessing.share_of_supply(n) for n in wanted} | volts, origin)


def _roles(stage: Stage) -> str:
    pairs = zip(stage.subcircuit.written_pins, stage.roles, strict=True)
    return ", ".join(f"{pin} as {role}" for pin, role in pairs)


def _settings(line: SubcircuitLine, given: Mapping[str, object]) -> Iterator[str]:
    if "r" not in given:
        link = format_quantity(line.parts["r"], "ohm")
        yield f"Stages are joined by r = {link}, with which a pulse travels. Put in your own."
    if not set(line.stimulus) <= set(given):
        level = format_quantity(line.injection.level, "V" if line.injection.ohms else "A")
        yield f"The stimulus is {level} for {format_quantity(line.width, 's')}."
    if "threshold" not in given:
        yield f"Pulses are timed at {format_quantity(line.threshold(1), 'V')}, half way up."
