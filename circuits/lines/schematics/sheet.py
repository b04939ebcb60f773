"""A sheet to draw a schematic on. A place is an (x, y) pair."""

from itertools import pairwise
from typing import Any

import schemdraw
from schemdraw import elements

from analysis.core.quantities import format_quantity

_NODE_COLOUR = "#0072B2"
_SYMBOLS: dict[str, Any] = {
    "ohm": elements.Resistor,
    "F": elements.Capacitor,
    "H": elements.Inductor,
}


class Sheet:
    def __init__(self) -> None:
        self.drawing: Any = schemdraw.Drawing(canvas="svg", show=False)
        self.drawing.config(bgcolor="white", fontsize=12, margin=0.6)

    def svg(self) -> str:
        image: bytes = self.drawing.get_imagedata("svg")
        return image.decode()

    def passive(
        self, name: str, value: float, unit: str, start: Any, end: Any, side: str = "bottom"
    ) -> None:
        label = f"{name}\n{format_quantity(value, unit)}"
        self.add(_SYMBOLS[unit]().endpoints(start, end).label(label, side))

    def wire(self, *places: Any) -> None:
        for start, end in pairwise(places):
            self.add(elements.Line().endpoints(start, end))

    def junctions(self, *places: Any) -> None:
        for at in places:
            self.add(elements.Dot().at(at))

    def node(self, at: Any, name: str, side: str = "top") -> None:
        """A test point, named as in the deck."""
        self.add(elements.Dot().right().at(at).label(name, side, color=_NODE_COLOUR))

    def terminal(self, at: Any, words: str, side: str) -> None:
        self.add(elements.Dot(open=True).right().at(at).label(words, side))

    def ground(self, at: Any) -> None:
        self.add(elements.Ground().right().at(at))

    def text(self, at: Any, words: str, size: int = 12) -> None:
        self.add(elements.Label().right().at(at).label(words, halign="left", fontsize=size))

    def paragraph(self, x: float, y: float, *lines: str) -> None:
        for row, line in enumerate(lines):
            self.text((x, y - 0.7 * row), line)

    def add(self, element: Any) -> Any:
        return self.drawing.add(element)
