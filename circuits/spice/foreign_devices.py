"""Devices and model parameters of PSpice and LTspice that ngspice lacks, made of those it has."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from circuits.spice import formulas
from circuits.spice.cards import Card
from circuits.spice.library import Definition, Library, words

_MODEL = re.compile(r"\.model (\S+) (?:ako: ?(\S+) ?)?([a-z]\w*)? ?(.*)", re.IGNORECASE)
_TOLERANCE = re.compile(r"\b(?:dev|lot)(?:/\S+?)?[ =]+[\d.]+%?", re.IGNORECASE)
_POLYNOMIAL = re.compile(r"(?i)poly ?\( ?(\d+) ?\)")
_TYPES = {"lpnp": "pnp", "res": "r", "cap": "c", "ind": "l"}
# Ratings, catalogue data and settings for noise analysis. They change no waveform.
_NO_EFFECT = {"mfg", "type", "iave", "ipk", "vpk", "vceo", "icrating", "diss", "irms", "pn"}
# PSpice's finer points of a JFET's gate leakage, and of a diode's breakdown. ngspice lacks them.
_GATE_LEAKAGE = {"n", "isr", "nr", "alpha", "vk", "m"}
_LEFT_OUT = {"njf": _GATE_LEAKAGE, "pjf": _GATE_LEAKAGE, "d": {"ibvl", "nbvl"}}
_SWITCH_DEFAULTS = {
    "vswitch": {"ron": "1", "roff": "1e6", "von": "1", "voff": "0"},
    "iswitch": {"ron": "1", "roff": "1e6", "ion": "1e-3", "ioff": "0"},
}
_TEMPERATURES = {"t_measured": "tnom"}


class Model(NamedTuple):
    """`type` and the names in `given` are in lower case. `flags` are words such as pchan."""

    name: str
    type: str
    flags: str
    given: dict[str, str]

    @property
    def is_smooth_switch(self) -> bool:
        return self.type in _SWITCH_DEFAULTS and not {"vt", "it"} & set(self.given)

    @property
    def is_ideal_diode(self) -> bool:
        return self.type == "d" and bool({"ron", "roff", "vfwd"} & set(self.given))

    @property
    def scales_a_value(self) -> bool:
        """As PSpice's RES, CAP and IND do."""
        return self.type in ("res", "cap", "ind")

    @property
    def left_out(self) -> list[str]:
        return [name for name in self.given if name in _LEFT_OUT.get(self.type, ())]

    def term(self, name: str, default: str) -> str:
        return f"({self.given.get(name, default).strip('{}')})"


def replaced(library: Library) -> Library:
    shared = _models(library.shared, {})

    def converted(definition: Definition, outer: Mapping[str, Model]) -> Definition:
        models = _models(definition.body, outer)
        return replace(
            definition,
            body=[new for card in definition.body for new in _converted(card, models)],
            inner=[converted(each, models) for each in definition.inner],
        )

    return replace(
        library,
        shared=[new for card in library.shared for new in _converted(card, shared)],
        subcircuits={name: converted(each, shared) for name, each in library.subcircuits.items()},
    )


def omissions(library: Library) -> Iterator[str]:
    """A sentence for each model that loses a parameter which acts in its own simulator."""
    for card in library.cards():
        if card.kind == ".model" and "ako:" not in card.text.lower():
            model = _model(card, {})
            if lost := ", ".join(model.left_out).upper():
                yield f"{card.place}: {model.name} runs without {lost}, which ngspice lacks."


def _models(cards: list[Card], outer: Mapping[str, Model]) -> dict[str, Model]:
    models = dict(outer)
    stated = [card for card in cards if card.kind == ".model"]
    for card in sorted(stated, key=lambda card: "ako:" in card.text.lower()):
        model = _model(card, models)
        models[model.name.lower()] = model
    return models


def _model(card: Card, models: Mapping[str, Model]) -> Model:
    found = _MODEL.fullmatch(re.sub(r"(?i)^(\.model [^\s(]+)\(", r"\1 (", card.text))
    if not found or not (found[2] or found[3]):
        raise card.error("a .model needs a name and a type, as in '.model dx D(IS=1e-14)'.")
    inside = _TOLERANCE.sub("", found[4]).strip()
    if inside.startswith("("):
        inside = inside[1:].removesuffix(")")
    flags, given = formulas.assignments(" " + inside)
    model = Model(found[1], (found[3] or "").lower(), flags, {})
    if found[2]:
        if found[2].lower() not in models:
            raise card.error(f"{found[1]} is a kind of {found[2]}, which is not defined.")
        model = models[found[2].lower()]._replace(name=found[1])
    return model._replace(given=model.given | {name.lower(): text for name, text in given.items()})


def _converted(card: Card, models: Mapping[str, Model]) -> Iterator[Card]:
    if card.kind == ".model":
        texts = _model_card(_model(card, models))
    elif card.kind in "efgh" and _POLYNOMIAL.search(card.text):
        head, order, terms = _POLYNOMIAL.split(card.text, maxsplit=1)
        plain = re.sub(r"\{[^{}]*\}|([(),])", lambda found: " " if found[1] else found[0], terms)
        texts = [f"{head}poly({order}) {' '.join(plain.split())}"]
    elif card.kind in "eg" and (table := re.search(r"(?i) table ?(\{.*?\}) ?=? ?(.*)", card.text)):
        texts = [f"{card.text[: table.start()]} table {table[1]} = {_pairs(table[2])}"]
    elif card.kind in "eg" and re.fullmatch(r"\S+ \S+ \S+ \(.*\) \S+", card.text):
        texts = [" ".join([*words(card)[:5], card.text.split()[-1]])]
    elif card.kind in "rclvswd":
        named = words(card)[3:]
        model = next((models[word.lower()] for word in named if word.lower() in models), None)
        texts = _two_terminal(card, model)
    else:
        texts = [card.text]
    return map(card.saying, texts)


def _pairs(text: str) -> str:
    numbers = re.findall(r"\{[^{}]*\}|[^\s(),]+", text)
    return " ".join(f"({x},{y})" for x, y in zip(numbers[::2], numbers[1::2], strict=False))


def _model_card(model: Model) -> list[str]:
    if model.is_smooth_switch or model.is_ideal_diode or model.scales_a_value:
        return []
    kind = {"vswitch": "sw", "iswitch": "csw"}.get(model.type, _TYPES.get(model.type, model.type))
    given = [
        f"{_TEMPERATURES.get(name, name)}={text}"
        for name, text in model.given.items()
        if name not in (*_NO_EFFECT, *model.left_out)
    ]
    return [f".model {model.name} {kind}({' '.join([*model.flags.split(), *given])})"]


def _two_terminal(card: Card, model: Model | None) -> list[str]:
    name, *nodes = words(card)
    if model and model.is_smooth_switch and card.kind in "sw":
        control = f"v({nodes[2]},{nodes[3]})" if card.kind == "s" else f"i({nodes[2]})"
        current = f"v({nodes[0]},{nodes[1]})*{_switch_conductance(model, control)}"
        return [f"B{name} {nodes[0]} {nodes[1]} I={current}"]
    if model and model.is_ideal_diode and card.kind == "d":
        return [f"B{name} {nodes[0]} {nodes[1]} I={_diode_current(card, model, *nodes[:2])}"]
    if card.kind == "d" and model and formulas.is_number(nodes[-1]) and len(nodes) == 4:
        return [f"{name} {' '.join(nodes[:3])} area={nodes[3]}"]
    if card.kind not in "rclv" or len(nodes) < 2:
        return [card.text]
    head, given = formulas.assignments(re.sub(r"(?i) noiseless\b", "", card.text))
    value = "".join(head.split(" ", 3)[3:])
    if model and model.scales_a_value:
        value = re.sub(rf"(?i)(^| ){re.escape(model.name)}( |$)", "", value)
        if (scale := model.term(card.kind, "1")) != "(1)":
            value = f"{{{scale}*({value.strip('{}')})}}"
    return _with_parasitics(name, nodes[0], nodes[1], value, given)


def _with_parasitics(name: str, a: str, b: str, value: str, given: dict[str, str]) -> list[str]:
    """LTspice gives an element its series and parallel losses as parameters."""
    own, extra, end = [], [], b
    for key, text in given.items():
        match key.lower():
            case "rser" | "lser" | "rpar" | "cpar" if formulas.evaluate(text, {}) == 0:
                pass
            case "rser" | "lser":
                extra.append(f"{key}_{name} {key}_{name} {end} {text}")
                end = f"{key}_{name}"
            case "rpar" | "cpar":
                extra.append(f"{key}_{name} {a} {b} {text}")
            case "tc":
                terms = re.split(r"[ ,]+", text)
                own += [f"tc{order}={term}" for order, term in enumerate(terms, start=1)]
            case "tol" | "pwr" | "ic":
                pass
            case other if other not in _NO_EFFECT and not (other == "v" and value):
                own.append(f"{key}={text}")
    return [" ".join(filter(None, [name, a, end, value, *own])), *extra]


def _switch_conductance(model: Model, control: str) -> str:
    """PSpice's switch: the logarithm of its resistance follows a cubic from off to on."""
    on, off, high, low = (model.term(*each) for each in _SWITCH_DEFAULTS[model.type].items())
    x = f"min(max(({control}-{low})/({high}-{low}),0),1)"
    return f"exp(ln({off}/{on})*{x}*{x}*(3-2*{x}))/{off}"


def _diode_current(card: Card, model: Model, anode: str, cathode: str) -> str:
    """LTspice's diode of straight lines."""
    known = {"ron", "roff", "vfwd", "vrev", "rrev", *_NO_EFFECT}
    if unknown := sorted(set(model.given) - known):
        raise card.error(
            f"{card.name} is LTspice's ideal diode with {unknown[0]}, which ngspice lacks. "
            f"Take that out of {model.name}, or use a model with IS and N."
        )
    v, on, off = f"v({anode},{cathode})", model.term("ron", "1"), model.term("roff", "1e12")
    current = f"{v}/{off}+uramp({v}-{model.term('vfwd', '0')})*(1/{on}-1/{off})"
    if "vrev" in model.given:
        reverse = model.term("rrev", on)
        current += f"-uramp(-{v}-abs{model.term('vrev', '0')})*(1/{reverse}-1/{off})"
    return current
