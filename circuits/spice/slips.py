"""Slips of the pen that ngspice would pass over in silence, or report with no place."""

import graphlib
import math
import re
from collections.abc import Iterator

from circuits.spice import formulas
from circuits.spice.cards import Card
from circuits.spice.library import Definition, Library, model_name, words

_VOLTAGE = re.compile(r"(?<![\w.])v ?\(([^(){}]*)\)")
_FORMULA = re.compile(r"(?:^b.*? [vi] ?=|\{)(.*)")
# They belong to the whole deck, which is ours.
_SETTINGS = re.compile(
    r"\.temp (?!27(\.0*)?$)|\.opt.*\b((temp|tnom) ?= ?(?! |27(\.0*)?( |$))|(scale|def[lw]) ?=)"
)


def check_slips(library: Library) -> None:
    for outer in library.subcircuits.values():
        for definition in outer.family():
            _check_probed_nodes(definition)
    for card in library.cards():
        if card.kind in "rcl":
            _check_value(card)
    _check_functions([card for card in library.cards() if card.kind == ".func"])


def likely_slips(library: Library) -> Iterator[str]:
    """What runs, but perhaps not as its author meant."""
    for card in (*library.rest, *library.cards()):
        if _SETTINGS.match(card.text.lower()):
            yield (
                f"{card.place}: {card.text[:40]!r} is left out. Stages run at 27 °C, with "
                "ngspice's usual options."
            )
    for card in library.cards():
        # A file in capitals has no other way to write milli.
        if not card.text.isupper() and re.fullmatch(r"[Rr]\S* \S+ \S+ [\d.]+M\d*", card.text):
            yield f"{card.place}: in SPICE, the M of {card.name} is milli. For mega, write Meg."


def _check_value(card: Card) -> None:
    value = "".join(card.text.split()[3:4])
    if re.match(r"\d+,\d", value):
        raise card.error(f"SPICE reads {value} only up to its comma. Write a decimal point.")
    if formulas.is_number(value) and not math.isfinite(formulas.number(value)):
        raise card.error(f"{value} is too large a value for {card.name}.")


def _check_probed_nodes(definition: Definition) -> None:
    """A node that a formula alone names would float."""
    elements = [card for card in definition.body if card.text[0] != "."]
    wired = (_VOLTAGE.sub(" ", card.text.lower()) for card in elements)
    known = {"0", "gnd", *map(str.lower, definition.pins)}
    known.update(word for text in wired for word in re.split(r"[\s,()\[\]~]+", text))
    for card in elements:
        formula = _FORMULA.search(card.text.lower())
        for probe in _VOLTAGE.findall(formula[1] if formula else ""):
            for node in re.findall(r"[^\s,]+", probe):
                # One with a dot lies inside another subcircuit.
                if node not in known and "." not in node:
                    raise card.error(
                        f"{card.name} reads the node {node}, to which nothing is wired."
                    )


def _check_functions(cards: list[Card]) -> None:
    """ngspice crashes on a function that calls itself."""
    named = {model_name(card): card for card in cards}
    calls = {
        name: re.findall(r"(\w+) ?\(", card.text.lower().partition(")")[2])
        for name, card in named.items()
    }
    try:
        graphlib.TopologicalSorter(calls).prepare()
    except graphlib.CycleError as circle:
        card = named[circle.args[1][0]]
        raise card.error(f"the function {words(card)[1]} calls itself.") from None
