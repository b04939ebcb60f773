"""Guessing which subcircuit of a file is the stage, what its pins are for, and its supplies."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

from circuits.lines.stage import is_supply_name
from circuits.spice import formulas
from circuits.spice.library import Definition, Library, callee, words
from circuits.spice.subcircuit import Subcircuit

_NAMES = {
    "gnd": r"0|[ads]?gnd\w*|ground|com|common|earth",
    "+": r"v(cc|dd|\+|p|pos|plus|s|sup\w*|batt?)\d*|a?vdda?|pwr|supply|[+p]?\d+(\.\d+)?v\d*",
    "-": r"v(ee|ss|-|n|neg|minus)\d*|a?vssa?|[-n]\d+(\.\d+)?v\d*",
    "bias": r"v?_?(ref|bias|mid|cm|th)\w*|vb\d*",
    "in": r"v?_?(in|input)|i|pre",
    "out": r"v?_?(out|output)|o|post",
    "v": r"v|u|v_?m|v?_?mem\w*|n|node|line|soma|axon|io",
}
_STAGE_NAMES = re.compile(r"cell|stage|neuron|segment|axon|node", re.IGNORECASE)
_VOLTS = r"(?<![\w.])(\d+(?:\.\d+)?) ?(m?)V\b"
_SUPPLY_IN_WORDS = re.compile(
    rf"{_VOLTS} (?i:suppl|batter)|(?i:supply|vcc|vdd|runs)(?: is| of| on| from|:| ?=)? ?\+?{_VOLTS}"
)
_MOST_UNNAMED, _MOST_GUESSES = 5, 6


def likely_stage(library: Library) -> Definition:
    """The one that a test circuit in the file uses, or else the likeliest that no other uses."""
    placed = Counter(callee(card).lower() for card in library.rest if card.kind == "x")

    def likelihood(definition: Definition) -> tuple[int, ...]:
        kinds = {card.kind for card in definition.body}
        named = _STAGE_NAMES.search(definition.name) is not None
        used = placed[definition.name.lower()]
        return definition.closed, used, named, bool(kinds & set("clx")), -len(definition.pins)

    return max(library.outermost() or [library.choose(None)], key=likelihood)


def likely_roles(subcircuit: Subcircuit) -> list[tuple[str, ...]]:
    """The likeliest first. Pins whose names say nothing are judged by what is joined to them."""
    named = [_kind(pin) for pin in subcircuit.written_pins]
    unnamed = [place for place, kind in enumerate(named) if kind is None]
    choices = ("v", "gnd", "+", "in", "out", "-", "open")
    if len(unnamed) > _MOST_UNNAMED:
        return []
    signs = _signs(subcircuit)
    scored: dict[tuple[str, ...], int] = {}
    for picked in itertools.product(choices, repeat=len(unnamed)):
        kinds = [dict(zip(unnamed, picked, strict=True)).get(k, n) for k, n in enumerate(named)]
        repeats = any(kinds.count(kind) > 1 for kind in picked if kind != "open")
        if not repeats and (roles := _roles(subcircuit, [str(kind) for kind in kinds])):
            pins = (subcircuit.pins[place].lower() for place in unnamed)
            score = sum(signs[pin, kind] for pin, kind in zip(pins, picked, strict=True))
            scored.setdefault(roles, score - 2 * picked.count("open") - picked.count("-"))
    return sorted(scored, key=lambda roles: -scored[roles])[:_MOST_GUESSES]


def share_of_supply(name: str) -> float:
    """A supply's usual voltage, as a share of the main one."""
    return {"-": -1.0, "bias": 0.5}.get(_kind(name) or "", 1.0)


def stated_volts(library: Library, subcircuit: Subcircuit) -> dict[int, tuple[float, str]]:
    """By the pin's place: its voltage in a test circuit or in its own name, and where that is."""
    found = {}
    for place, pin in enumerate(subcircuit.written_pins):
        if named := re.fullmatch(r"/?([-+pn]?)(\d+(?:\.\d+)?)v(\d*)", pin, re.IGNORECASE):
            volts = float(f"{named[2]}.{named[3]}" if named[3] else named[2])
            found[place] = (-volts if named[1].lower() in ("-", "n") else volts), "its pin's name"
    sources = dict(_sources(library))
    for card in library.rest:
        if card.kind == "x" and callee(card).lower() == subcircuit.name.lower():
            nodes = enumerate(node.lower() for node in words(card)[1:-1])
            found |= {place: sources[node] for place, node in nodes if node in sources}
    return found


def volts_in_comments(text: str) -> float | None:
    """The supply that the comments name, if they name only one."""
    comments = "\n".join(re.findall(r"[*;].*", text))
    found = {
        float(before or after) * (1e-3 if milli or later_milli else 1)
        for before, milli, after, later_milli in _SUPPLY_IN_WORDS.findall(comments)
    }
    return found.pop() if len(found) == 1 else None


def _sources(library: Library) -> Iterator[tuple[str, tuple[float, str]]]:
    for card in library.rest:
        found = re.fullmatch(r"v\S* (\S+) (\S+) (?:dc )?(\S+)", card.text.lower())
        if found and formulas.is_number(found[3]):
            for node, other, sign in ((found[1], found[2], 1), (found[2], found[1], -1)):
                if other in ("0", "gnd"):
                    yield node, (sign * formulas.number(found[3]), card.place)


def _kind(pin: str) -> str | None:
    name = pin.lower().lstrip("/")
    return next((kind for kind, names in _NAMES.items() if re.fullmatch(names, name)), None)


def _roles(subcircuit: Subcircuit, kinds: list[str]) -> tuple[str, ...] | None:
    """None if pins of those kinds make no stage."""
    grounded = any("0" in words(card)[1:3] for card in subcircuit.definition.body)
    if "gnd" not in kinds and not grounded:
        if "-" not in kinds:
            return None
        kinds[kinds.index("-")] = "gnd"
    signals = sorted(kind for kind in kinds if kind in ("v", "in", "out"))
    if signals in (["in"], ["out"]):
        kinds[kinds.index(signals[0])] = "v"
    elif signals.count("v") == 1:
        kinds = ["open" if kind in ("in", "out") else kind for kind in kinds]
    elif signals != ["in", "out"]:
        return None
    roles: list[str] = []
    for pin, kind in zip(subcircuit.written_pins, kinds, strict=True):
        role = {"+": "vcc", "-": "vee", "bias": "vref"}.get(kind, kind)
        if role != kind and _kind(pin) == kind and is_supply_name(pin.lower()):
            role = pin.lower()
        roles.append(f"{role}{len(roles) + 1}" if role != kind and role in roles else role)
    return tuple(roles)


def _signs(subcircuit: Subcircuit) -> Counter[tuple[str, str]]:
    """How much speaks for each kind of each node."""
    cards = list(subcircuit.library.cards())
    types = {w[1].lower(): w[2].lower() for w in (words(c) for c in cards if c.kind == ".model")}
    signs: Counter[tuple[str, str]] = Counter()
    for card in subcircuit.definition.body:
        nodes = [word.lower() for word in words(card)[1:]]
        if card.kind in "qmj" and len(nodes) > 3:
            p_type = any(types.get(word, "").startswith("p") for word in nodes[3:])
            signs[nodes[2], "+" if p_type else "gnd"] += 2
            signs.update([(nodes[1], "in"), (nodes[0], "out")])
        elif card.kind in "rclvbdegi" and len(nodes) > 1:
            weight = 3 if card.kind == "c" else 1
            signs[nodes[0], "v"] += weight
            signs[nodes[1], "gnd"] += weight
            signs[nodes[0], "out"] += 2 * (card.kind in "eb")
    return signs
