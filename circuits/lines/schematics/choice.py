"""The drawing that suits a line: its design's own, or else one made from its SPICE cards."""

from analysis.core.quantities import format_quantity
from circuits.lines.line import Line
from circuits.lines.schematics import horikawa_schematic, usb_schematic
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.spice.cards import split_cards
from circuits.spice.schematic import draw_elements


def draw(line: Line | SubcircuitLine) -> str:
    """The first stage, as SVG."""
    if isinstance(line, Line) and line.design.has_opamps:
        sheet = usb_schematic if line.design.on_usb else horikawa_schematic
        return sheet.draw_schematic(line, 1)
    values = {
        part.lower(): format_quantity(line.values(part)[0], allowed.unit)
        for part, allowed in line.ranges.items()
    }
    if isinstance(line, SubcircuitLine):
        subcircuit = line.stage.subcircuit
        return draw_elements(subcircuit.definition.body, subcircuit.library.text, values)
    cards = ["C1 v 0", "Dtunnel v bias", "Vs bias 0"]
    for name, branch in line.design.passive_branches.items():
        upper, lower = branch.from_top
        cards += [f"{upper} v {name}", f"{lower} {name} 0"]
    return draw_elements(split_cards("\n".join([*cards, "r v next"]), line.name), "", values)
