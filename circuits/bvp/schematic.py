"""The schematic of a BVP cell."""

from analysis.core.quantities import format_quantity
from circuits.bvp.cell import BvpCell
from circuits.spice.cards import split_cards
from circuits.spice.schematic import draw_elements

_CARDS = "C v 0\nBcubic v 0\nIb 0 v\nL v w\nVe e w\nR e 0"
_PARTS = {"c": ("C", "F"), "ib": ("Ib", "A"), "l": ("L", "H"), "ve": ("E", "V"), "r": ("R", "ohm")}


def draw(cell: BvpCell) -> str:
    values = {
        card: format_quantity(cell.parts[part], unit) for card, (part, unit) in _PARTS.items()
    }
    return draw_elements(split_cards(_CARDS, cell.name), "", values)
