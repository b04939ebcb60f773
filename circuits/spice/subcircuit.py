"""A subcircuit whose element values and parameters can differ from one instance to the next."""

import functools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from analysis.core.errors import InputError, NagumoError, RigError, check_choice
from analysis.core.progress import log
from circuits.spice import foreign_devices, formulas
from circuits.spice.cards import Card, read_cards, split_cards
from circuits.spice.dialects import DIALECTS, detect, doubts, plain_name, translate
from circuits.spice.library import (
    CONDITIONS,
    Definition,
    Library,
    callee,
    model_name,
    parse_library,
    uses_model,
)
from circuits.spice.slips import likely_slips

_UNITS = {"r": "ohm", "c": "F", "l": "H", "v": "V", "i": "A"}
_VALUED = re.compile(
    r"(\S+ \S+ \S+ (?:dc |[rcl] ?= ?)?)(\{.*?\}|'.*?'|[^\s={']+)((?: \w+ ?=.*)?)", re.IGNORECASE
)


class Value(NamedTuple):
    """One number that can be set: an element's value, a `.param`, or one handed to an X."""

    nominal: float
    # Empty for a parameter that is no element's value.
    unit: str
    # The name of the subcircuit's parameter that carries it.
    parameter: str
    # As the file has it. It may name other parameters.
    formula: str
    # Whether it is one element's value, and nothing else depends on it.
    is_element: bool = False


@dataclass(frozen=True)
class Subcircuit:
    """The subcircuit `name`, in `text` that is complete in itself and written in `dialect`."""

    name: str
    text: str
    dialect: str = "ngspice"
    # The cards of `text` with the files and lines that they came from, for messages.
    source: Library | None = field(default=None, compare=False, repr=False)

    @property
    def library(self) -> Library:
        """What the subcircuit needs, in ngspice's own dialect."""
        return self._made.plain

    @property
    def definition(self) -> Definition:
        return self.library.subcircuits[plain_name(self.name).lower()]

    @property
    def spice_name(self) -> str:
        """The name by which a netlist places it."""
        return self.definition.name

    @property
    def pins(self) -> list[str]:
        return self.definition.pins

    @property
    def written_pins(self) -> list[str]:
        """As the file spells them."""
        return self._made.source.choose(self.name).pins

    def warnings(self) -> list[str]:
        """About what the file says that could change the result, and that is not followed."""
        source = self._made.source
        return [*likely_slips(source), *foreign_devices.omissions(source)]

    @property
    def values(self) -> dict[str, Value]:
        """By the names that `--set` takes: `C1`, `gm`, `X1.gain`. Each follows those it needs."""
        return self._made.values

    def adjustable(self, defaults: Mapping[str, float] | None = None) -> str:
        """The definitions, with every one of `values` a parameter of the subcircuit."""
        given = {name: each.nominal for name, each in self.values.items()} | dict(defaults or {})
        top, lines = self._made.top, []
        for card in self._made.adjustable.cards():
            lines.append(card.text)
            if card is top.header:
                lines += [
                    f"+ {each.parameter}={given[name]!r}" for name, each in self.values.items()
                ]
        return "\n".join(lines)

    def adjustable_cards(self) -> Iterator[Card]:
        """Those of `adjustable`, less the parameters that `values` stand for."""
        made = self._made.adjustable
        return replace(made, shared=[c for c in made.shared if c.kind != ".param"]).cards()

    def dependents(self, given: Mapping[str, float], changed: set[str]) -> dict[str, float]:
        """The new values of those whose formulas name one of `changed`, which are in `given`."""
        moved = {self.values[name].parameter.lower() for name in changed if name in self.values}
        if not moved & self._made.mentioned:
            return {}
        known = {each.parameter.lower(): given[name] for name, each in self.values.items()}
        found = {}
        for name, each in self.values.items():
            if name not in changed and moved & formulas.names_in(each.formula):
                value = formulas.evaluate(each.formula, known)
                if value is None:
                    raise InputError(f"That change leaves {name} = {each.formula} with no value.")
                found[name] = known[each.parameter.lower()] = value
                moved.add(each.parameter.lower())
        return found

    def blamed(self, error: RigError) -> NagumoError:
        """ngspice's complaint, with the place in the user's file of the card that it names."""
        said = str(error).lower()
        unknown = re.search(r"undefined parameter \[(\w+)\]", said)
        circle = re.search(r"circular parameter.*?\.param (\w+)", said)
        for card in self.library.cards():
            stated = " ".join(re.findall(r"[{'=].*", card.text))
            if unknown and unknown[1] in formulas.names_in(stated):
                return card.error(
                    f"{unknown[1]} has no value. Give it one, as in '.param {unknown[1]}=1k'."
                )
            if circle and re.match(rf"(?i)\.param.* {circle[1]}=", card.text):
                return card.error(f"{circle[1]} is worked out from itself.")
            name = model_name(card) if card.kind == ".model" else card.name.lower()
            if name[0] != "." and re.search(rf"\bxs?\w*[.:]{re.escape(name)}(?![\w.])", said):
                return card.error(f"ngspice cannot run {card.text[:80]!r}. {error}")
        return error

    @cached_property
    def _made(self) -> "_Adjustable":
        if self.source is not None:
            return _Adjustable(self.source, self.name, self.dialect)
        return _from_text(self.text, self.name, self.dialect)


def read_library(table: Mapping[str, Any], folder: Path, what: str) -> Library:
    """The library that a circuit file's table gives as `file` or as `text`."""
    if ("file" in table) == ("text" in table):
        raise InputError(f'{what} needs its SPICE file, as in file = "model.lib".')
    if "text" in table:
        return parse_library(split_cards(str(table["text"]), f"{what} text"), f"{what} text")
    path = folder / str(table["file"])
    return parse_library(read_cards(path), path.name)


def read_subcircuit(table: Mapping[str, Any], folder: Path, what: str) -> Subcircuit:
    """The subcircuit that a table gives by `file` or `text`, `subckt` and `dialect`."""
    library = read_library(table, folder, what)
    top = library.choose(table.get("subckt"))
    needed = library.needed_by(top)
    dialect = str(table.get("dialect", detect(needed)[0])).lower()
    check_choice("dialect", dialect, DIALECTS)
    subcircuit = Subcircuit(top.name, needed.text, dialect, needed)
    if "file" in table:
        guessed = () if "dialect" in table else doubts(needed, dialect)
        for warning in (*subcircuit.warnings(), *guessed):
            log.warning("%s", warning)
    return subcircuit


@functools.lru_cache(maxsize=64)
def _from_text(text: str, name: str, dialect: str) -> "_Adjustable":
    file = f"the text of {name}"
    library = parse_library(split_cards(text, file), file)
    return _Adjustable(library.needed_by(library.choose(name)), name, dialect)


class _Adjustable:
    """Finds a subcircuit's values, and rewrites it to take each as a parameter."""

    def __init__(self, source: Library, name: str, dialect: str) -> None:
        self.source, self.plain = source, translate(source, dialect)
        self.values: dict[str, Value] = {}
        self._known: dict[str, float] = {}
        name = plain_name(name)
        top = self.plain.subcircuits[name.lower()]
        left = self._lift_parameters(top)
        body = [*left, *self._lift_elements(top)]
        header = top.header.saying(" ".join([".subckt", top.name, *top.pins]))
        changed = self.plain.subcircuits | {name.lower(): replace(top, header=header, body=body)}
        self.adjustable = replace(
            self.plain,
            subcircuits={key: each.rewritten(self._with_models) for key, each in changed.items()},
        )
        self.mentioned = {
            n for each in self.values.values() for n in formulas.names_in(each.formula)
        }
        self.top = self.adjustable.subcircuits[name.lower()]

    def _lift_parameters(self, top: Definition) -> list[Card]:
        """Make values of the parameters. Those that we cannot work out stay `.param` cards."""
        stated = [*_unconditional(self.plain.shared), top.header, *_unconditional(top.body)]
        waiting = {
            name.lower(): (name, formula, card)
            for card in stated
            if card.kind in (".param", ".subckt")
            for name, formula in formulas.assignments(card.text)[1].items()
        }
        while ready := [
            (key, value)
            for key, (_, formula, _) in waiting.items()
            if (value := formulas.evaluate(formula, self._known)) is not None
        ]:
            for key, value in ready:
                name, formula, _ = waiting.pop(key)
                self._known[key] = value
                self.values[name] = Value(value, "", name, formula)
        return [card.saying(f".param {name}={formula}") for name, formula, card in waiting.values()]

    def _lift_elements(self, top: Definition) -> Iterator[Card]:
        always = set(_unconditional(top.body))
        for card in top.body:
            if card not in always:
                yield card
            elif card.kind == "x":
                yield self._lift_arguments(card, top)
            elif card.kind in _UNITS and (found := _VALUED.fullmatch(card.text)):
                value = self._lift(card.name, _UNITS[card.kind], found[2])
                yield card.saying(found[1] + value + found[3])
            elif card.kind != ".param":
                yield card

    def _lift_arguments(self, card: Card, top: Definition) -> Card:
        inner = {each.name.lower(): each for each in top.inner}
        placed = (self.plain.subcircuits | inner)[callee(card).lower()]
        head, given = formulas.assignments(card.text)
        plain = {name: repr(value) for name, value in placed.numeric_defaults.items()}
        arguments = {name.lower(): (name, text) for name, text in (plain | given).items()}
        lifted = [
            f"{name}={self._lift(f'{card.name}.{name}', '', text)}"
            for name, text in arguments.values()
        ]
        return card.saying(" ".join([head, *lifted]))

    def _lift(self, name: str, unit: str, formula: str) -> str:
        """What stands in place of `formula`."""
        value = formulas.evaluate(formula, self._known)
        twin = next((other for other in self.values if other.lower() == name.lower()), None)
        if twin and formula.strip("{}' ").lower() == twin.lower():
            # As in R1 a b {R1}: the parameter is the element's value.
            self.values[twin] = self.values[twin]._replace(unit=unit)
        if value is None or twin:
            return formula
        parameter = re.sub(r"\W", "_", name) + "_value"
        while any(each.parameter.lower() == parameter.lower() for each in self.values.values()):
            parameter += "_"
        self.values[name] = Value(value, unit, parameter, formula, bool(unit))
        return f"{{{parameter}}}"

    def _with_models(self, definition: Definition) -> Definition:
        """A shared model sees only the shared parameters, so one that has any is copied in."""
        own = {model_name(card) for card in definition.body if card.kind == ".model"}
        copies = [
            model
            for model in _unconditional(self.plain.shared)
            if model.kind == ".model"
            and model_name(model) not in own
            and re.search(r"=\s*[{'A-Za-z_]", model.text)
            and any(uses_model(card, model_name(model)) for card in definition.body)
        ]
        return replace(definition, body=[*definition.body, *copies])


def _unconditional(cards: list[Card]) -> Iterator[Card]:
    depth = 0
    for card in cards:
        depth += (card.kind == ".if") - (card.kind == ".endif")
        if depth == 0 and card.kind not in CONDITIONS:
            yield card
