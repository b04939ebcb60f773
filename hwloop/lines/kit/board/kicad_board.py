"""The layout as a KiCad 6 board, and its footprints as the project's library."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from kiutils.board import Board
from kiutils.footprint import Attributes, DrillDefinition, Footprint
from kiutils.footprint import Pad as KicadPad
from kiutils.items import zones
from kiutils.items.brditems import Segment, Via
from kiutils.items.common import Effects, Font, Justify, Net, Position
from kiutils.items.fpitems import FpLine, FpText
from kiutils.items.gritems import GrLine, GrText

from hwloop.lines.kit.board import floorplan as plan
from hwloop.lines.kit.board.artwork import EDGE_PEN, MASK_MARGIN
from hwloop.lines.kit.board.floorplan import Text
from hwloop.lines.kit.board.kicad_project import (
    GROUND,
    LIBRARY,
    identity,
    net_name,
    position,
    title_block,
)
from hwloop.lines.kit.board.layout import Layout, Placed, move, move_path, outline
from hwloop.lines.kit.board.packages import Package, Pad, Path, Point, box
from hwloop.lines.kit.board.plane import keepouts

# The board's upper left corner on KiCad's page.
_CORNER = (50.0, 40.0)


def board_files(stem: str, layout: Layout, plane: Path) -> dict[str, str]:
    files = {f"{stem}.kicad_pcb": _board(layout, plane).to_sexpr()}
    for package in {each.part.package for each in layout.placed}:
        footprint = _footprint(package, "REF**", package.name)
        footprint.version, footprint.generator = "20211014", LIBRARY
        files[f"{LIBRARY}.pretty/{package.name}.kicad_mod"] = footprint.to_sexpr(indent=0)
    return files


def _board(layout: Layout, plane: Path) -> Board:
    names = sorted({net for _, net in layout.pads if net})
    nets = {net: Net(number, net_name(net)) for number, net in enumerate(names, start=1)}
    board = Board.create_new()
    board.generator, board.titleBlock = LIBRARY, title_block()
    board.setup.packToMaskClearance = MASK_MARGIN
    board.setup.auxAxisOrigin = _on_page((0, plan.SIDE))
    board.nets = [Net(0, ""), *nets.values()]
    board.footprints = [_placed_footprint(each, nets) for each in layout.placed]
    board.graphicItems = list(_graphics(layout))
    board.traceItems = list(_copper(layout, nets))
    board.zones = [_plane(plane, nets["gnd"]), *map(_keepout, keepouts(layout))]
    return board


def _graphics(layout: Layout) -> Iterator[GrLine | GrText]:
    for a, b in pairwise(outline()):
        yield GrLine(
            _on_page(a), _on_page(b), layer="Edge.Cuts", width=EDGE_PEN, tstamp=identity(a, b)
        )
    for text in layout.texts:
        yield GrText(
            text=text.words,
            position=_on_page(text.at, text.angle),
            layer="B.SilkS" if text.back else "F.SilkS",
            effects=_effects(text),
            tstamp=identity(text),
        )


def _copper(layout: Layout, nets: Mapping[str, Net]) -> Iterator[Segment | Via]:
    for net, path, width, under in layout.tracks:
        for a, b in pairwise(path):
            layer, number = "B.Cu" if under else "F.Cu", nets[net].number
            yield Segment(
                _on_page(a), _on_page(b), width, layer, net=number, tstamp=identity(a, b, layer)
            )
    for at, net in layout.vias.items():
        yield Via(
            position=_on_page(at),
            size=plan.VIA,
            drill=plan.VIA_DRILL,
            layers=["F.Cu", "B.Cu"],
            net=nets[net].number,
            tstamp=identity(at),
        )


def _plane(plane: Path, net: Net) -> zones.Zone:
    zone = _zone(outline(plan.PLANE_INSET), ["B.Cu"])
    zone.net, zone.netName, zone.filledAreasThickness = net.number, GROUND, "no"
    zone.clearance, zone.minThickness = plan.PLANE_GAP - 0.05, plan.PLANE_NECK
    zone.fillSettings = zones.FillSettings(
        yes=True, thermalGap=plan.PLANE_GAP, thermalBridgeWidth=plan.SPOKE
    )
    zone.filledPolygons = [zones.FilledPolygon("B.Cu", coordinates=_corners(plane))]
    return zone


def _keepout(path: Path) -> zones.Zone:
    zone = _zone(path, ["F.Cu", "B.Cu"])
    no, yes = "not_allowed", "allowed"
    zone.keepoutSettings = zones.KeepoutSettings(no, no, pads=yes, copperpour=no, footprints=yes)
    return zone


def _zone(path: Path, layers: list[str]) -> zones.Zone:
    return zones.Zone(
        netName="",
        layers=layers,
        tstamp=identity(path),
        hatch=zones.Hatch("edge", 0.5),
        polygons=[zones.ZonePolygon(_corners(path))],
    )


def _placed_footprint(placed: Placed, nets: Mapping[str, Net]) -> Footprint:
    part, label = placed.part, placed.label
    footprint = _footprint(part.package, part.reference, part.marking, placed.angle)
    footprint.libraryNickname, footprint.position = LIBRARY, _on_page(placed.at, placed.angle)
    footprint.tstamp = identity("footprint", part.reference)
    footprint.path = f"/{identity(part.reference, 1)}"
    footprint.attributes.excludeFromBom = not part.bought
    footprint.attributes.excludeFromPosFiles = not part.bought
    for pad in footprint.pads:
        pad.net = nets[part.nets[pad.number]] if pad.number else None
    if label.words:
        offset = (label.at[0] - placed.at[0], label.at[1] - placed.at[1])
        own = label._replace(at=move(offset, (0, 0), -placed.angle))
        footprint.graphicItems.append(_footprint_text("user", own, "F.SilkS"))
    for n, item in enumerate([*footprint.graphicItems, *footprint.pads]):
        item.tstamp = identity(part.reference, "item", n)
    return footprint


def _footprint(package: Package, reference: str, value: str, angle: int = 0) -> Footprint:
    """The silkscreen names no value, so one bare board serves every line."""
    footprint = Footprint(entryName=package.name, tedit="0")
    footprint.attributes = Attributes("smd" if package.surface_mounted else "through_hole")
    footprint.pads = [_pad(pad, angle) for pad in package.pads]
    drawn = [(path, "F.SilkS", plan.PEN) for path in package.silk]
    drawn += [(box(*package.body), "F.Fab", 0.1), (box(*package.courtyard), "F.CrtYd", 0.05)]
    footprint.graphicItems = [
        _footprint_text("reference", Text(reference, (0, 0), angle % 180, 0.5), "F.Fab"),
        _footprint_text("value", Text(value, (0, 1.3), angle % 180, 0.6), "F.Fab"),
        *(
            FpLine(position(a), position(b), layer, width)
            for path, layer, width in drawn
            for a, b in pairwise(path)
        ),
    ]
    return footprint


def _pad(pad: Pad, angle: int) -> KicadPad:
    kind = "smd" if not pad.drill else "thru_hole" if pad.number else "np_thru_hole"
    return KicadPad(
        number=pad.number,
        type=kind,
        shape="circle" if pad.round else "rect",
        position=position(pad.at, angle),
        size=position(pad.size),
        drill=DrillDefinition(diameter=pad.drill) if pad.drill else None,
        layers=["*.Cu", "*.Mask"] if pad.drill else ["F.Cu", "F.Paste", "F.Mask"],
    )


def _footprint_text(kind: str, text: Text, layer: str) -> FpText:
    return FpText(kind, text.words, position(text.at, text.angle), layer, effects=_effects(text))


def _effects(text: Text) -> Effects:
    font = Font(height=text.height, width=round(text.width, 4), thickness=round(text.pen, 4))
    return Effects(font, Justify(mirror=text.back))


def _corners(path: Path) -> list[Position]:
    return [position(point) for point in move_path(path[:-1], _CORNER)]


def _on_page(point: Point, angle: float | None = None) -> Position:
    return position(move(point, _CORNER), angle)
