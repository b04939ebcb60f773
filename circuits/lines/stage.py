"""A subcircuit as the stage of a line: the role of each pin, and the names of its parts."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from analysis.core.errors import InputError, check_choice
from analysis.core.files import check_table
from circuits.lines import layout
from circuits.parameters.ranges import ANY_UNIT, OHMS, VOLTS, Range
from circuits.spice.subcircuit import Subcircuit, Value, read_subcircuit

SIGNALS = ("v", "in", "out")
# An open pin is joined to nothing.
ROLES = (*SIGNALS, "gnd", "open")
SETTINGS = ("r", "stages", "Istim", "Vstim", "Tstim", "threshold", *layout.SETTINGS)
# A supply's name is its node's name too, so it must not be a stage's node.
_SUPPLY_NAME = re.compile(r"(?!(?:v|in|out|stim|train)\d*$)[a-z]\w{0,30}", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Stage:
    """`roles` follow the pins. Each is one of `ROLES`, or else names a supply."""

    subcircuit: Subcircuit
    roles: tuple[str, ...]

    def __post_init__(self) -> None:
        pins, name = self.subcircuit.pins, self.subcircuit.name
        if len(self.roles) != len(pins):
            raise InputError(
                f"pins has {len(self.roles)} roles, but {name} has {len(pins)} pins "
                f"({' '.join(pins)}). Give each its role, in that order."
            )
        signals = sorted(role for role in self.roles if role in SIGNALS)
        if signals not in (["v"], ["in", "out"], ["out", "v"]):
            raise InputError(
                f"pins must hold one v, or else one in and one out, but it is {list(self.roles)}."
            )
        for supply in self.supplies:
            twice = [other.lower() for other in self.supplies].count(supply.lower()) > 1
            if not is_supply_name(supply) or twice:
                raise InputError(f"A supply cannot be called {supply!r}. Choose a name like vcc.")

    @classmethod
    def from_table(cls, given: object, supplies: Collection[str], folder: Path) -> Self:
        table = check_table("[subcircuit]", given, ("file", "text", "subckt", "pins", "dialect"))
        subcircuit = read_subcircuit(table, folder, "[subcircuit]")
        if not isinstance(roles := table.get("pins"), list):
            raise InputError(
                f"[subcircuit] needs pins: the role of each of {' '.join(subcircuit.pins)}, as in "
                'pins = ["v", "gnd", "vcc"].'
            )
        for role in roles:
            check_choice("role in pins (a supply goes in [supplies]):", role, (*ROLES, *supplies))
        if idle := [name for name in supplies if name not in roles or name in ROLES]:
            raise InputError(f"The supply {idle[0]} feeds no pin. Name it in pins, or remove it.")
        return cls(subcircuit, tuple(roles))

    def to_table(self) -> dict[str, Any]:
        return {
            "subckt": self.subcircuit.name,
            "pins": list(self.roles),
            "dialect": self.subcircuit.dialect,
            "text": self.subcircuit.text,
        }

    @property
    def inlet(self) -> str:
        """The role of the pin that the stimulus and the link before it drive."""
        return "v" if "v" in self.roles else "in"

    @property
    def outlet(self) -> str:
        return "v" if "v" in self.roles else "out"

    @property
    def tap(self) -> str:
        return "out" if "out" in self.roles else "v"

    @property
    def supplies(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(role for role in self.roles if role not in ROLES))

    def pin(self, role: str) -> str:
        return self.subcircuit.pins[self.roles.index(role)]

    @cached_property
    def inner_names(self) -> Mapping[str, str]:
        """The subcircuit's name for each of its parts. It differs if the line has that name too."""
        taken = (*SETTINGS, *self.supplies)
        return {f"param.{n}" if n in taken else n: n for n in self.subcircuit.values}

    @cached_property
    def values(self) -> Mapping[str, Value]:
        return {part: self.subcircuit.values[name] for part, name in self.inner_names.items()}

    @cached_property
    def ranges(self) -> Mapping[str, Range]:
        own = {part: _range(value) for part, value in self.values.items()}
        return {"r": OHMS} | own | dict.fromkeys(self.supplies, VOLTS)

    def dependents(self, values: Mapping[str, float], changed: Collection[str]) -> dict[str, float]:
        """The new values of the parts whose formulas name one of `changed`."""
        found = self.subcircuit.dependents(
            {name: values[part] for part, name in self.inner_names.items()},
            {name for part, name in self.inner_names.items() if part in changed},
        )
        return {part: found[name] for part, name in self.inner_names.items() if name in found}


def is_supply_name(name: str) -> bool:
    return bool(_SUPPLY_NAME.fullmatch(name)) and name not in (*SETTINGS, *ROLES)


def _range(value: Value) -> Range:
    if value.unit in ("ohm", "F", "H") and value.nominal > 0:
        return Range(value.unit, min(1e-18, value.nominal), max(1e15, value.nominal))
    most = max(1e30, abs(value.nominal))
    return Range(value.unit or ANY_UNIT, -most, most)
