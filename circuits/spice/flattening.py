"""ngspice resolves a subcircuit's parameters, functions and nesting, and lists what is left."""

import dataclasses
import functools
import re
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from analysis.core.errors import InputError, RigError, check_choice
from circuits.parameters.flat_stage import FlatStage
from circuits.spice import listing, ngspice

_TITLE = "stage to flatten"
_TIMEOUT = 60.0
_ASSIGNED = re.compile(r"(\w+)\s*=(?!=)")
_OTHER_TEMPERATURE = re.compile(r"^\s*\.temp\s+(?!27(\.0*)?\s*$).*", re.MULTILINE)


def flatten(
    text: str, subcircuit: str, behavior: str = "", params: Mapping[str, float] | None = None
) -> FlatStage:
    """The bare elements of `subcircuit`, which `text` defines. `text` must be safe to run.

    `behavior` is ngspice's `ngbehavior`, such as "psa". `params` replace parameters of the
    subcircuit, or else of the file.
    """
    changes = sorted((name.lower(), float(value)) for name, value in (params or {}).items())
    return _flatten(text, subcircuit.lower(), behavior, tuple(changes))


@functools.lru_cache(maxsize=1024)
def _flatten(
    text: str, subcircuit: str, behavior: str, params: tuple[tuple[str, float], ...]
) -> FlatStage:
    text = re.sub(r"(?m)^\s*\*.*$|;.*$|\s\$\s.*$", "", text.lower())
    text = re.sub(r"\n\s*\+", " ", text)
    pins, cards = _instantiate([line.strip() for line in text.splitlines()], subcircuit, params)
    stage = listing.read_listing(_list(cards, behavior), pins, behavior)
    if card := _OTHER_TEMPERATURE.search(text):  # which the listing leaves out
        lack = f"The compiler works at 27 °C, and lacks {card[0].strip()!r}."
        return dataclasses.replace(stage, lacks=(*stage.lacks, lack))
    return stage


def _instantiate(
    lines: list[str], subcircuit: str, params: tuple[tuple[str, float], ...]
) -> tuple[list[str], list[str]]:
    """The subcircuit's pins, and the cards with one instance of it and the changed parameters."""
    scope: list[str] = []
    header, end, declared = "", 0, {(): set[str](), (subcircuit,): set[str]()}
    for number, line in enumerate(lines):
        card, name, *_ = [*line.split(), "", ""]
        if card == ".subckt":
            scope.append(name)
            header = line if scope == [subcircuit] else header
        elif card == ".ends" and scope:
            end = number if scope == [subcircuit] else end
            scope.pop()
        elif card == ".param" and tuple(scope) in declared:
            declared[tuple(scope)].update(_ASSIGNED.findall(line))
    if not end:
        raise InputError(f"The text defines no subcircuit {subcircuit!r}.")
    pins = re.sub(r"[(),]", " ", re.split(r"params:|\w+\s*=", header)[0]).split()[2:]
    passed, inner, outer = _ASSIGNED.findall(header), declared[(subcircuit,)], declared[()]
    instance = [listing.INSTANCE, *map(listing.outer_node, range(len(pins))), subcircuit]
    cards, rest = lines[:end], lines[end:]
    for name, value in params:
        check_choice("parameter", name, sorted({*passed, *inner, *outer}))
        if name in passed:
            instance.append(f"{name}={value!r}")
        else:  # the last definition counts
            (cards if name in inner else rest).append(f".param {name}={value!r}")
    return pins, [*cards, *rest, " ".join(instance)]


def _list(cards: list[str], behavior: str) -> list[str]:
    deck = [_TITLE, *cards, ".control", "listing runnable", ".endc", ".end", ""]
    dialect = ["-D", f"ngbehavior={behavior}"] if behavior else []
    with tempfile.TemporaryDirectory(prefix="nagumo-", ignore_cleanup_errors=True) as folder:
        Path(folder, "deck.cir").write_text("\n".join(deck), encoding="utf-8")
        try:
            # It exits with 1 whenever no analysis runs, so only its words tell of a failure.
            run = subprocess.run(
                [ngspice.executable(), "-n", "-b", *dialect, "deck.cir"],
                cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TIMEOUT,
                encoding="utf-8", errors="replace",
            )  # fmt: skip
        except subprocess.TimeoutExpired:
            raise RigError(f"ngspice did not read the stage within {_TIMEOUT:g} s.") from None
    lines = [line.strip() for line in run.stdout.splitlines() if line.strip()]
    if _TITLE not in lines or ".end" not in lines:
        said = [line.strip() for line in (run.stderr + run.stdout).splitlines()]
        reason = " | ".join(s for s in said if s and not s.startswith(("Note:", "Circuit:")))
        raise RigError(f"ngspice cannot read the stage. It said: {reason[:800] or 'nothing.'}")
    return lines[lines.index(_TITLE) + 1 : lines.index(".end")]
