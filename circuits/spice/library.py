"""The definitions in a SPICE file, and those among them that one subcircuit needs."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

from analysis.core.errors import InputError, check_choice
from circuits.spice.cards import Card
from circuits.spice.formulas import assignments, evaluate, names_in

MAX_NESTING = 16
MAX_ELEMENTS = 2000
CONDITIONS = (".if", ".elseif", ".else", ".endif")
_TOO_DEEP = f"subcircuits are nested past the limit of {MAX_NESTING} deep."
_DEFINITIONS = (".model", ".param", ".func", *CONDITIONS)
# How many nodes come before the name of the model, at the least.
_NODES_BEFORE_MODEL = {"d": 2, "q": 3, "j": 3, "z": 3, "m": 3, "s": 4, "w": 3, "a": 1}


@dataclass
class Definition:
    """A `.subckt`. `body` holds its own cards, and `inner` the subcircuits defined inside it."""

    header: Card
    body: list[Card] = field(default_factory=list)
    inner: list["Definition"] = field(default_factory=list)
    closed: bool = False

    @property
    def name(self) -> str:
        return (words(self.header)[1:] or [""])[0]

    @property
    def pins(self) -> list[str]:
        return words(self.header)[2:]

    @property
    def numeric_defaults(self) -> dict[str, float]:
        """The parameters of the `.subckt` line that are plain numbers."""
        stated = assignments(self.header.text)[1]
        found = {name: evaluate(formula, {}) for name, formula in stated.items()}
        return {name: value for name, value in found.items() if value is not None}

    def cards(self) -> Iterator[Card]:
        yield self.header
        for definition in self.inner:
            yield from definition.cards()
        yield from self.body
        yield self.header.saying(".ends")

    def family(self) -> Iterator["Definition"]:
        yield self
        for definition in self.inner:
            yield from definition.family()

    def rewritten(self, rewrite: Callable[["Definition"], "Definition"]) -> "Definition":
        return rewrite(replace(self, inner=[each.rewritten(rewrite) for each in self.inner]))


@dataclass
class Library:
    """`shared` holds the models, parameters and functions outside any subcircuit.

    `rest` holds all else that stood there: a title, a test circuit, analyses and options.
    """

    file: str
    subcircuits: dict[str, Definition]
    shared: list[Card]
    rest: list[Card]

    def cards(self) -> Iterator[Card]:
        yield from self.shared
        for definition in self.subcircuits.values():
            yield from definition.cards()

    @property
    def text(self) -> str:
        return "\n".join(card.text for card in self.cards())

    def choose(self, name: object) -> Definition:
        """The subcircuit of that name. With None, the only one that no other uses."""
        if not self.subcircuits:
            raise InputError(
                f"{self.file} defines no subcircuit. Put the parts between a line such as "
                "'.subckt cell v gnd vcc', which names the pins, and the line '.ends'."
            )
        if name is None:
            if len(found := self.outermost()) != 1:
                names = ", ".join(each.name for each in (found or self.subcircuits.values()))
                raise InputError(f"{self.file} holds several. Name one as subckt: {names[:400]}.")
            return found[0]
        if str(name).lower() not in self.subcircuits:
            known = [each.name for each in self.subcircuits.values()]
            check_choice(f"subcircuit in {self.file}:", name, known[:200])
        return self.subcircuits[str(name).lower()]

    def outermost(self) -> list[Definition]:
        used = {callee(card).lower() for card in self.cards() if card.kind == "x"}
        return [each for name, each in self.subcircuits.items() if name not in used]

    def needed_by(self, top: Definition) -> "Library":
        """Only what `top` uses, checked. What it does not use may be broken."""
        needs = _Needs(self)
        if needs.count(top, ()) > MAX_ELEMENTS:
            raise top.header.error(f"{top.name} is over the limit of {MAX_ELEMENTS:,} elements.")

        def trimmed(definition: Definition) -> Definition:
            return replace(definition, inner=[d for d in definition.inner if needs.has(d)])

        used = {
            name: each.rewritten(trimmed)
            for name, each in self.subcircuits.items()
            if needs.has(each)
        }
        inside = [card for each in used.values() for card in each.cards()]
        return Library(self.file, used, _mentioned(self.shared, inside), self.rest)


def parse_library(cards: Iterable[Card], file: str) -> Library:
    outside = Definition(Card(".subckt"))
    open_ones = [outside]
    for card in cards:
        if card.kind == ".subckt":
            if len(open_ones) > MAX_NESTING:
                raise card.error(f"{_TOO_DEEP} Is an .ends missing?")
            open_ones[-1].inner.append(Definition(card))
            open_ones.append(open_ones[-1].inner[-1])
        elif card.kind == ".ends":
            # Vendors' files often hold one too many.
            if len(open_ones) > 1:
                open_ones.pop().closed = True
        elif card.kind != ".end":
            open_ones[-1].body.append(card)
    # A subcircuit that was never closed has swallowed those after it.
    for unclosed in open_ones[1:]:
        outside.inner += unclosed.inner
        outside.body += [card for card in unclosed.body if card.kind == ".model"]
        unclosed.inner = []
    subcircuits: dict[str, Definition] = {}
    for definition in outside.inner:
        subcircuits.setdefault(definition.name.lower(), definition)
    return Library(
        file,
        subcircuits,
        [card for card in outside.body if card.kind in _DEFINITIONS],
        [card for card in outside.body if card.kind not in _DEFINITIONS],
    )


def words(card: Card) -> list[str]:
    """The card's words up to its first `name=value`."""
    head = re.split(r"(?i)\s(?:optional|text):", assignments(card.text)[0])[0]
    return [word for word in re.split(r"[\s,()]+", head) if word] or [card.name]


def callee(card: Card) -> str:
    """The subcircuit that an X card places."""
    return words(card)[-1]


def model_name(card: Card) -> str:
    return (words(card)[1:] or [""])[0].lower()


def uses_model(card: Card, name: str) -> bool:
    return card.text[0] != "." and name in (word.lower() for word in words(card)[2:])


class _Needs:
    """Follows the X cards down from one subcircuit."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._sizes: dict[Card, int] = {}
        self._models = {model_name(card) for card in library.shared if card.kind == ".model"}

    def has(self, definition: Definition) -> bool:
        return definition.header in self._sizes

    def count(self, definition: Definition, callers: tuple[Definition, ...]) -> int:
        """How many elements the subcircuit has once it is flattened."""
        if self.has(definition):
            return self._sizes[definition.header]
        if not definition.closed:
            raise definition.header.error(f"{definition.name} has no .ends. Add one at its end.")
        if not definition.name:
            raise definition.header.error("a .subckt needs a name and pins.")
        scopes = (*callers, definition)
        models = self._models | {
            model_name(card) for scope in scopes for card in scope.body if card.kind == ".model"
        }
        size = 0
        for card in definition.body:
            _check_model(card, models)
            is_element = card.text[0] != "."
            size += self.count(self._find(card, scopes), scopes) if card.kind == "x" else is_element
        self._sizes[definition.header] = size
        return size

    def _find(self, card: Card, scopes: tuple[Definition, ...]) -> Definition:
        name, nodes = callee(card), words(card)[1:-1]
        inner = {each.name.lower(): each for scope in scopes for each in scope.inner}
        found = inner.get(name.lower()) or self._library.subcircuits.get(name.lower())
        if found is None:
            raise card.error(
                f"{card.name} uses the subcircuit {name}, which is not defined. "
                "Paste it in, or .include a file beside this one."
            )
        if any(found is scope for scope in scopes):
            raise card.error(f"the subcircuit {name} contains itself.")
        if len(scopes) >= MAX_NESTING:
            raise card.error(_TOO_DEEP)
        if len(nodes) != len(found.pins) and found.closed:
            raise card.error(
                f"{card.name} has {len(nodes)} nodes, but {name} has {len(found.pins)} pins "
                f"({found.header.place})."
            )
        return found


def _check_model(card: Card, models: set[str]) -> None:
    if card.kind not in _NODES_BEFORE_MODEL:
        return
    after_nodes = words(card)[1 + _NODES_BEFORE_MODEL[card.kind] :]
    # A binned model nch.1 is used as nch.
    known = models | {name.rpartition(".")[0] for name in models}
    if not after_nodes:
        raise card.error(f"{card.name} lacks a node, or the name of its model.")
    if not any(word.lower() in known for word in after_nodes):
        raise card.error(
            f"{card.name} uses the model {after_nodes[-1]}, which is not defined. Paste in its "
            ".model line, or .include a file beside this one."
        )


def _mentioned(shared: list[Card], users: list[Card]) -> list[Card]:
    """The shared cards that `users` mention, and those that these mention in turn."""
    defining: dict[str, list[Card]] = {}
    for card in shared:
        names = assignments(card.text)[1] if card.kind == ".param" else [model_name(card)]
        for name in names:
            defining.setdefault(re.sub(r"\.\d+$", "", name.lower()), []).append(card)
    kept = {card for card in shared if card.kind in CONDITIONS}
    waiting = [*users, *kept]
    while waiting:
        text = waiting.pop().text.lower()
        for name in names_in(text) | set(re.split(r"[\s,():]+", text)):
            found = defining.pop(name, [])
            kept.update(found)
            waiting += found
    return [card for card in shared if card in kept]
