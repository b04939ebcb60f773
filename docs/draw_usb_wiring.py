"""The picture of an Uno wired to three 5 V stages, for `draw_pictures.py`."""

from itertools import pairwise
from typing import Any

from schemdraw import elements

from circuits.lines import usb
from circuits.lines.schematics.sheet import Sheet

RED, BLACK, GREEN, ORANGE, PURPLE = "#C0392B", "#222222", "#1E8449", "#D35400", "#7D3C98"
STAGES = (16.0, 23.5, 31.0)
TOP, BOTTOM = -1.0, -7.4


def draw_wiring() -> str:
    sheet = Sheet()
    box(sheet, (0, 3), (4, -15), "Arduino\nUno")
    sheet.text((0.9, -7.4), "USB to the\ncomputer", size=10)
    for name, y in {"5V": 2, "GND": 0.6, "D9": -4.2, "D2": -10.6, "D8": -13.4}.items():
        sheet.add(elements.Dot().right().at((4, y)).label(name, "left"))
    box(sheet, (6.5, 3), (12, -0.3), "supply\nRdd, Cdd,\nRhi, Rlo, Cref")
    lead(sheet, RED, (4, 2), (6.5, 2))
    lead(sheet, BLACK, (4, 0.6), (6.5, 0.6))
    for name, y, colour in (("vdd", 2.4, RED), ("ref", 1.4, GREEN), ("gnd", 0.4, BLACK)):
        lead(sheet, colour, (12, y), (STAGES[-1] + 6, y))
        sheet.text((STAGES[-1] + 6.2, y), name)
    box(sheet, (6.5, -3), (12, -5.4), "stimulus\nRhold, Rstim, Dstim")
    lead(sheet, ORANGE, (4, -4.2), (6.5, -4.2))
    lead(sheet, ORANGE, (12, -3.6), (STAGES[0] - 0.4, -3.6))
    for number, x in enumerate(STAGES, start=1):
        chip(sheet, x, number)
    for y, x in ((-10.6, STAGES[1]), (-13.4, STAGES[2])):
        box(sheet, (6.5, y + 1), (12, y - 1), "Ctap, Rtap")
        lead(sheet, PURPLE, (4, y), (6.5, y))
        lead(sheet, PURPLE, (12, y), (x - 1.9, y), (x - 1.9, TOP - 1), (x - 0.4, TOP - 1))
    sheet.text((13, -10.1), "jumper wire to out", size=11)
    sheet.text((13, -12.9), "jumper wire to out: this is the one that you move", size=11)
    sheet.text((6.5, -8.4), "Pins of one name are joined, and r joins each v to the next.", size=11)
    return sheet.svg()


def chip(sheet: Sheet, x: float, number: int) -> None:
    """An MCP6004 from above, with the net of each pin."""
    a, b, c, d = usb.AMPLIFIERS
    left = (a.output, a.minus, a.plus, "vdd", b.plus, b.minus, b.output)
    right = (d.output, d.minus, d.plus, "gnd", c.plus, c.minus, c.output)
    box(sheet, (x, TOP - 0.4), (x + 3.4, BOTTOM), "")
    sheet.text((x, TOP + 0.3), f"stage {number}: MCP6004", size=11)
    sheet.add(elements.Dot(open=True, radius=0.2).at((x + 1.7, TOP - 0.4)))
    for row, nets in enumerate(zip(left, right, strict=True)):
        y = TOP - 1 - 0.8 * row
        for edge, outwards, pin, net in (
            (x, -1, row + 1, nets[0]),
            (x + 3.4, 1, 14 - row, nets[1]),
        ):
            sheet.wire((edge, y), (edge + 0.4 * outwards, y))
            label(sheet, (edge - 0.6 * outwards, y), net, 11)
            label(sheet, (edge + 0.3 * outwards, y + 0.25), str(pin), 8)


def box(sheet: Sheet, corner: Any, opposite: Any, words: str) -> None:
    (x0, y0), (x1, y1) = corner, opposite
    sheet.wire(corner, (x1, y0), opposite, (x0, y1), corner)
    if words:
        label(sheet, ((x0 + x1) / 2, (y0 + y1) / 2), words, 12)


def label(sheet: Sheet, at: Any, words: str, size: int) -> None:
    sheet.add(elements.Label().right().at(at).label(words, ofst=0, fontsize=size))


def lead(sheet: Sheet, colour: str, *places: Any) -> None:
    for start, end in pairwise(places):
        sheet.add(elements.Line().endpoints(start, end).color(colour).linewidth(2.5))
