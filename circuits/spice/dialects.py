"""Telling which simulator a model was written for, and putting it into ngspice's own words.

ngspice has modes for the other dialects, but a deck cannot choose one, and each changes the whole
deck. A translated model runs in a plain `ngspice -b`, beside models of any other dialect.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from circuits.spice import expressions, foreign_devices
from circuits.spice.cards import KEEP_DEFINITIONS, Card
from circuits.spice.formulas import assignments
from circuits.spice.library import CONDITIONS, Definition, Library, model_name, words
from circuits.spice.slips import check_slips

DIALECTS = ("ngspice", "pspice", "ltspice")
# The first that is found decides.
_SIGNS = [
    ("ltspice", r"^\.backanno|§|\b(?:rser|rpar|vfwd) ?=|\bnoiseless\b|\b(?:uplim|dnlim) ?\("),
    ("ltspice", r"^[rcl]\S* \S+ \S+ \d+[kmunpµμr]\d+(?: |$)"),
    ("pspice", r"^\.model \S+ (?:[vi]switch|res|cap|ind|lpnp|ako:)|^\.probe\b"),
    ("ltspice", r"^b.*\b(?:if|limit|table) ?\("),
    ("pspice", r"^[^.].*\b(?:if|limit|pwrs|stp|table) ?\(|^\.(?:param|func).*\b(?:if|limit) ?\("),
    ("ltspice", r"[µμ]"),
    ("pspice", r"^[eg].* (?:value|table) ?=? ?\{"),
]
_ODD_POWER = re.compile(r"\) ?(?:\^|\*\*) ?([3579])(?![\d.])")
_FUNCTION = re.compile(r"(\.func \w+ ?\([^)]*\)) ?=? ?(.*)", re.IGNORECASE)
_BEHAVIOURAL = re.compile(r"(\S+ \S+ \S+ [vi]) ?= ?(.*?)((?: \w+ ?=[^=].*)?)", re.IGNORECASE)
_CONTROLLED = re.compile(r"(\S+ \S+ \S+) value ?=? ?(.*)", re.IGNORECASE)
_INFIX = re.compile(r"(?<![\w.])(\d+)(meg|[kmunpgr])(\d+)(?:ohms?|[fh])?(?![\w.])", re.IGNORECASE)
_READS_FILE = re.compile(r"file\w* ?=|\bfile |[\"`]|\b(?:d_source|filesource|table[23]d)\b", re.I)
_ELEMENTS = set("abcdefghijklmoqrstuvwxyz")
_KEPT = (".model", ".param", ".func", ".nodeset", *CONDITIONS)
# They belong to an analysis, or set a start that the rising supplies replace.
_DROPPED = re.compile(
    r"\.(ic|options?|temp|tran|op|ac|dc|step|meas\w*|save|print|plot|probe\d*|backanno|title|"
    r"global|(end)?aliases)"
)


def detect(library: Library) -> tuple[str, str]:
    """The dialect, and the reason for thinking so."""
    marks = [card for card in library.rest if card.kind in (".backanno", ".probe")]
    cards = [*library.cards(), *marks]
    own = "|".join(map(re.escape, _own_functions(library))) or "$^"
    for dialect, sign in _SIGNS:
        for card in cards:
            text = re.sub(rf"(?i)\b(?:{own}) ?\(", "(", card.text)
            if re.search(sign, text, re.IGNORECASE):
                return dialect, f"from {card.place}"
    return "ngspice", "as nothing in it belongs to another"


def doubts(library: Library, dialect: str) -> list[str]:
    """About a detected dialect: a cubic typed by hand bears no sign of the simulator it is for."""
    return [
        f"{card.place}: read as {dialect}, x^{odd[1]} is never negative. If it should keep its "
        'sign, write it as a product or set dialect = "ltspice". Setting any dialect ends this '
        "warning."
        for card in library.cards()
        if dialect != "ltspice" and card.kind in "beg" and (odd := _ODD_POWER.search(card.text))
    ][:1]


def translate(library: Library, dialect: str) -> Library:
    """The same circuit in ngspice's dialect. Refuses whatever is not a plain part of a circuit."""
    own = _own_names(library)

    def respelled(cards: list[Card]) -> list[Card]:
        kept = [_ascii(card) for card in cards if not _DROPPED.fullmatch(card.kind)]
        return [_respelled(card, dialect, own) for card in kept]

    def spelled(definition: Definition) -> Definition:
        header, *body = _without_ground_pin(respelled([definition.header, *definition.body]))
        return replace(definition, header=header, body=body)

    plain = replace(
        library,
        shared=respelled(library.shared),
        subcircuits={
            plain_name(name): each.rewritten(spelled) for name, each in library.subcircuits.items()
        },
    )
    plain = foreign_devices.replaced(plain)
    for card in plain.cards():
        _check(card)
    _check_global_nodes(library)
    check_slips(plain)
    return plain


def plain_name(subcircuit: str) -> str:
    """ngspice loses a subcircuit whose name holds a sign, as in LIM+."""
    spelled = subcircuit.replace("µ", "u").replace("μ", "u").replace("§", "")
    return re.sub(r"\W", lambda odd: f"_{ord(odd[0].lower()):x}", spelled, flags=re.ASCII)


def _own_names(library: Library) -> set[str]:
    stating = (card for card in library.cards() if card.kind in (".param", ".subckt"))
    parameters = {name.lower() for card in stating for name in assignments(card.text)[1]}
    return parameters | _own_functions(library)


def _own_functions(library: Library) -> set[str]:
    return {model_name(card) for card in library.cards() if card.kind == ".func"}


def _ascii(card: Card) -> Card:
    text = card.text.translate(str.maketrans("µμ−", "uu-", "§Ω")).strip() or "?"
    # KiCad names a net after a pin, as in Net-(Q1-B).
    text = re.sub(r"(?i)\b(net-|unconnected-)\(([^()\s]*)\)", r"\1_\2_", text)
    return card.saying(re.sub(r"[^ -~]", lambda odd: f"_{ord(odd[0]):x}", text))


def _respelled(card: Card, dialect: str, own: set[str]) -> Card:
    def formula(text: str) -> str:
        if dialect == "ngspice":
            return text
        try:
            return expressions.rewrite(_without_infix(text), dialect, own)
        except ValueError as error:
            raise card.error(f"cannot read the expression in {card.name}: {error}.") from None

    def braced(text: str) -> str:
        inner = formula(text.strip("'"))
        return text if inner == text.strip("'") else f"{{{inner}}}"

    text = card.text
    if text.count("(") != text.count(")") and card.kind != ".model":
        raise card.error(f"the brackets in {card.name} do not pair up.")
    if text.count("{") != text.count("}"):
        raise card.error(f"the braces in {card.name} do not pair up.")
    if card.kind in (".subckt", "x", ".param"):
        head = words(card)
        if card.kind != ".param" and len(head) > 1:
            named = 1 if card.kind == ".subckt" else -1
            head[named] = plain_name(head[named])
        formulas = assignments(text)[1]
        given = [f"{name}={braced(_without_infix(each))}" for name, each in formulas.items()]
        return card.saying(" ".join([*head, *given]))
    if found := _FUNCTION.fullmatch(text):
        return card.saying(f"{found[1]} {braced(found[2])}")
    if card.kind == "b" and (found := _BEHAVIOURAL.fullmatch(text)):
        return card.saying(f"{found[1]}={formula(found[2])}{found[3]}")
    if card.kind in "eg" and (found := _CONTROLLED.fullmatch(text)):
        inner = found[2].translate(str.maketrans("{}", "()", "'"))
        return card.saying(f"{found[1]} value={{{formula(inner)}}}")
    if card.kind == ".model":
        text = re.sub(r"(?<==) ?[\w.]+", lambda value: _without_infix(value[0]), text)
    if card.kind in "rclvi" and len(parts := text.split(" ", 3)) == 4:
        text = " ".join([*parts[:3], _without_infix(parts[3])])
    return card.saying(re.sub(r"\{[^{}]*\}", lambda found: braced(found[0]), text))


def _without_infix(text: str) -> str:
    """4k7 becomes 4.7k. ngspice would read 4k, which nobody means."""

    def plain(found: re.Match[str]) -> str:
        return f"{found[1]}.{found[3]}{found[2].lower().replace('r', '')}"

    pieces = re.split(r"(?i)(\b[vi]\([^()]*\))", text)
    return "".join(piece if k % 2 else _INFIX.sub(plain, piece) for k, piece in enumerate(pieces))


def _without_ground_pin(cards: list[Card]) -> Iterator[Card]:
    """ngspice grounds any node called gnd, even a pin that is wired to something else."""
    has_pin = "gnd" in map(str.lower, words(cards[0])[2:])
    for card in cards:
        renamed = re.sub(r"(?i)(?<=[\s(,])gnd(?=[\s),]|$)", "gnd_pin", card.text)
        yield card.saying(renamed) if has_pin else card


def _check(card: Card) -> None:
    if _READS_FILE.search(card.text):
        raise card.error(f"{card.name} reads a file, which a model may not. Put the values in it.")
    if card.text[0] == ".":
        if card.kind not in (*_KEPT, ".subckt", ".ends"):
            raise card.error(f"{card.name} cannot stand in a model. {KEEP_DEFINITIONS}")
    elif card.kind not in _ELEMENTS or len(card.text.split()) < (3 if card.kind in "xa" else 4):
        raise card.error(
            f"cannot read {card.text[:60]!r} as an element, which has a name, nodes and a value. "
            "A comment begins with *."
        )


def _check_global_nodes(library: Library) -> None:
    declared = {
        node.lower()
        for card in (*library.rest, *library.cards())
        if card.kind == ".global"
        for node in words(card)[1:]
    } - {"0", "gnd"}
    for outer in library.subcircuits.values():
        for definition in outer.family():
            pins = {pin.lower() for pin in definition.pins}
            for card in (card for card in definition.body if card.text[0] != "."):
                for node in (word for word in words(card)[1:] if word.lower() not in pins):
                    if node.lower() in declared or node.lower().startswith("$g_"):
                        raise card.error(
                            f"{node} is a global node, which nothing would feed. "
                            f"Make it a pin of {definition.name}."
                        )
