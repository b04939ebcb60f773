"""A schematic of any SPICE elements: a symbol for each, with its nodes named at its pins."""

import math
import re
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import schemdraw
from schemdraw import elements

from circuits.spice.cards import Card
from circuits.spice.library import words

MOST_ELEMENTS = 60
_COLUMNS, _WIDTH, _HEIGHT = 6, 4.4, 4.4
_NODE_COLOUR = "#0072B2"
_TWO_PINS: dict[str, Any] = {
    "r": elements.Resistor,
    "c": elements.Capacitor,
    "l": elements.Inductor,
    "d": elements.Diode,
    "v": lambda: elements.SourceV().reverse(),
    "i": elements.SourceI,
    "b": elements.SourceControlled,
}
# By letter: the n and the p symbol, and their pins in SPICE's order.
_TRANSISTORS: dict[str, tuple[Any, Any, tuple[str, ...]]] = {
    "q": (elements.BjtNpn, elements.BjtPnp, ("collector", "base", "emitter")),
    "m": (elements.NMos, elements.PMos, ("drain", "gate", "source")),
}


def draw_elements(cards: Iterable[Card], models: str, values: Mapping[str, str]) -> str:
    """Return SVG. `models` is text that holds the `.model` cards, and `values` label the parts."""
    drawing: Any = schemdraw.Drawing(canvas="svg", show=False)
    drawing.config(bgcolor="white", fontsize=12, margin=0.6)
    p_type = set(re.findall(r"(?m)^\.model\s+(\S+)\s+p(?:np|mos)", models.lower()))
    parts = [card for card in cards if len(card.kind) == 1]

    def text(at: Any, said: str, side: Any = "center", colour: str = "black") -> None:
        # schemdraw would read $ as mathematics, and < as markup.
        harmless = re.sub(r"[^\w .,+\-/:()\n]", "?", said)
        drawing.add(elements.Label().right().at(at).label(harmless, halign=side, color=colour))

    for place, card in enumerate(parts[:MOST_ELEMENTS]):
        x, y = _WIDTH * (place % _COLUMNS), -_HEIGHT * (place // _COLUMNS)
        name, *rest = words(card)
        about, pins = values.get(name.lower(), ""), []
        if card.kind in _TWO_PINS:
            drawing.add(_TWO_PINS[card.kind]().endpoints((x, y + 1.2), (x, y - 1.2)))
            pins = [(x, y + 1.5), (x, y - 1.55)]
        elif card.kind in _TRANSISTORS:
            n_symbol, p_symbol, anchors = _TRANSISTORS[card.kind]
            symbol = (p_symbol if p_type & set(map(str.lower, rest[3:])) else n_symbol)().right()
            placed = drawing.add(symbol.anchor(anchors[1]).at((x - 0.9, y)))
            ends = [placed.absanchors[anchor] for anchor in anchors]
            pins = [(a, b + math.copysign(0.35, b - y)) for a, b in ends]
            pins[1] = (x - 1.5, y)
        else:
            # Anything else is a box, with the words of its card beside it.
            box = elements.Rect(corner1=(-0.4, -0.7), corner2=(0.4, 0.7))
            drawing.add(box.right().at((x, y)))
            about = textwrap.fill(" ".join(rest), 12, max_lines=4, placeholder=" ...")
        for at, node in zip(pins, rest, strict=False):
            text(at, node, colour=_NODE_COLOUR)
        text((x + 0.65, y), f"{name}\n{about}".strip(), "left")
    if len(parts) > MOST_ELEMENTS:
        text((0, y - _HEIGHT / 1.5), f"and {len(parts) - MOST_ELEMENTS} more elements", "left")
    image: bytes = drawing.get_imagedata("svg")
    return image.decode()
