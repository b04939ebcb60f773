"""A kit with its board: the files for KiCad and the board house, and the lists for the builder."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from analysis.core.errors import InputError
from circuits.lines import usb
from circuits.lines.line import Line
from circuits.parameters.circuit import Circuit
from hwloop.lines.kit import lists
from hwloop.lines.kit.board import artwork, floorplan
from hwloop.lines.kit.board.gerbers import gerber_archive
from hwloop.lines.kit.board.kicad_board import board_files
from hwloop.lines.kit.board.kicad_project import project_files
from hwloop.lines.kit.board.kicad_schematic import schematic_files
from hwloop.lines.kit.board.layout import Layout, from_lower_left, lay_out
from hwloop.lines.kit.board.packages import Path
from hwloop.lines.kit.board.parts import OPAMP, STAGES, Part, board_parts, stage_values
from hwloop.lines.kit.board.pictures import draw_side
from hwloop.lines.kit.board.plane import pour
from hwloop.lines.kit.board.products import SHUNT, Product, product_of
from hwloop.lines.kit.contents import Kit, make_kit
from hwloop.results.page import Picture, Section
from hwloop.results.result import Figures
from hwloop.results.tables import Table, rows, to_csv

STEM = "line"
NEVER_MADE = (
    "No such board has been made: it has only been checked by software. "
    "The part numbers were not checked against anyone's stock."
)
_BOM_HEADINGS = (
    "Designator", "Value", "Footprint", "Quantity", "Manufacturer", "MPN", "Description"
)  # fmt: skip
_PLACEMENT_HEADINGS = ("Designator", "Value", "Footprint", "Mid X", "Mid Y", "Rotation", "Layer")
_SIDES = {
    "board-top": ("F", "The top, with all the parts. An upright label is on its part's left."),
    "board-bottom": ("B", "The bottom, seen from below: a ground plane."),
}


@dataclass(frozen=True)
class PrintedBoard:
    """The first board of a line. Its copper and lettering are the same for every line."""

    line: Line

    @cached_property
    def parts(self) -> list[Part]:
        return board_parts(self.line)

    @cached_property
    def layout(self) -> Layout:
        return lay_out(self.parts)

    @cached_property
    def plane(self) -> Path:
        return pour(self.layout)

    @cached_property
    def layers(self) -> dict[str, artwork.Layer]:
        return artwork.draw_layers(self.layout, self.plane)

    def files(self) -> Iterator[tuple[str, str | bytes]]:
        yield from project_files(STEM).items()
        yield from schematic_files(STEM, self.parts).items()
        yield from board_files(STEM, self.layout, self.plane).items()
        yield "gerbers.zip", gerber_archive(STEM, self.layers, artwork.holes(self.layout))
        yield "bom.csv", to_csv(self.bill())
        yield "placement.csv", to_csv(self.placement())

    def figures(self) -> Figures:
        holes = artwork.holes(self.layout)
        return {name: draw_side(self.layers, holes, side) for name, (side, _) in _SIDES.items()}

    def bill(self) -> Table:
        """What one board takes, a row for each thing to buy."""
        groups: dict[Product, list[Part]] = defaultdict(list)
        for part in self.parts:
            if part.bought:
                groups[product_of(part)].append(part)
        found = [
            (
                ",".join(part.reference for part in own),
                "header" if own[0].name.startswith(("J", "TP")) else own[0].marking,
                own[0].package.name,
                len(own),
                product.maker,
                product.number,
                product.description,
            )
            for product, own in sorted(groups.items(), key=lambda group: group[0].description)
        ]
        jumpers = sum(part.name == "JP" and part.fitted for part in self.parts)
        found.append(("", "jumper", "", jumpers, SHUNT.maker, SHUNT.number, SHUNT.description))
        return lists.table(_BOM_HEADINGS, found)

    def placement(self) -> Table:
        """Centres in mm from the lower left corner, and degrees anticlockwise."""
        found = [
            (part.reference, part.marking, part.package.name, *from_lower_left(at), angle, "top")
            for part, at, angle, _ in self.layout.placed
            if part.bought
        ]
        return lists.table(_PLACEMENT_HEADINGS, found)

    def advice(self) -> list[str]:
        count, side = usb.boards(self.line.stages), floorplan.SIDE
        empty = [part.label for part in self.parts if part.block.tag == "1" and not part.fitted]
        found = [
            f"Order {count} board{'s' * (count > 1)} from gerbers.zip: {side:g} by {side:g} mm, "
            "two layers, 1.6 mm thick. bom.csv and placement.csv are for one board.",
            f"In every stage, leave off {', '.join(empty)}. Put a jumper on every link but RING.",
        ]
        if count > 1:
            found.append("Join each board's CHAIN OUT to the next one's CHAIN IN, pin for pin.")
        if last := self.line.stages % STAGES:
            found.append(f"On the last board, leave the stages after stage {last} empty.")
        return found

    def warnings(self) -> Iterator[str]:
        line = self.line
        unknown = [p.reference for p in self.parts if p.bought and not product_of(p).number]
        if unknown:
            yield (
                f"We know no part number for {', '.join(unknown)} in the package that the board "
                "takes. Before you order, find one that fits the description in bom.csv."
            )
        unlike = [
            str(n)
            for n in range(STAGES + 1, line.stages + 1)
            if stage_values(line, n) != stage_values(line, (n - 1) % STAGES + 1)
        ]
        if unlike:
            yield (
                f"The board's files give the values of stages 1 to {STAGES}. The later boards "
                f"differ from it in stage {', '.join(unlike)}: take those values from parts.csv."
            )
        if line.opamp.name != OPAMP:
            yield (
                f"The board's files list the {OPAMP}, but {line.opamp.name} was simulated. "
                "Another op-amp fits if it is a quad in SOIC-14 with the same pins."
            )


@dataclass(frozen=True, repr=False)
class BoardKit(Kit):
    board: PrintedBoard

    keeps_figures = True

    def findings(self) -> list[str]:
        advice = [] if self.trial.failure else self.board.advice()
        return [*advice, *super().findings()]

    @property
    def notes(self) -> list[str]:
        return [*super().notes, *self.board.warnings(), NEVER_MADE]

    def results(self) -> dict[str, Any]:
        bill = self.board.bill()
        board = {
            "boards": usb.boards(self.trial.line.stages),
            "size_mm": [floorplan.SIDE] * 2,
            "bom": [dict(zip(bill, row, strict=True)) for row in rows(bill)],
        }
        return super().results() | {"board": board}

    def files(self) -> Iterator[tuple[str, str | bytes]]:
        yield from super().files()
        yield from self.board.files()

    def figures(self) -> Figures:
        return super().figures() | self._sides

    def sections(self) -> list[Section]:
        opening, *rest = super().sections()
        pictures = [Picture(self._sides[name], caption) for name, (_, caption) in _SIDES.items()]
        bill = dict(self.board.bill())
        bill["Designator"] = [_names(references) for references in bill["Designator"]]
        return [opening, Section("Board", [*pictures, bill]), *rest]

    @cached_property
    def _sides(self) -> Figures:
        return self.board.figures()


def make_board_kit(
    line: Circuit, resistors: str, capacitors: str, stage: int | None = None
) -> BoardKit:
    if not (isinstance(line, Line) and line.design.on_usb):
        raise InputError(
            f"There is no board for {line.name}. It is for usb, usb-negative and usb-positive."
        )
    kit = make_kit(line, resistors, capacitors, stage)
    return BoardKit(kit.trial, kit.exact, kit.stage, PrintedBoard(kit.trial.line))


def _names(references: str) -> str:
    """Short enough for the page: a part that every stage has is named once."""
    groups = defaultdict(list)
    for reference in references.split(","):
        groups[reference.rpartition("_")[0]].append(reference)
    return ", ".join(name if len(own) == STAGES else ", ".join(own) for name, own in groups.items())
