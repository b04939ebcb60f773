"""The parts as a KiCad 6 schematic on one sheet, and their symbols as the project's library."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

from kiutils import symbol as kicad
from kiutils.items import schitems
from kiutils.items.common import Effects, Font, Justify, PageSettings, Position, Property, Stroke
from kiutils.items.syitems import SyPolyLine
from kiutils.schematic import Schematic

from hwloop.lines.kit.board import symbols
from hwloop.lines.kit.board.drawing import SHEET, Drawing
from hwloop.lines.kit.board.floorplan import DOWN, LEFT, RIGHT, UP
from hwloop.lines.kit.board.kicad_project import LIBRARY, identity, position, title_block
from hwloop.lines.kit.board.layout import move, move_path
from hwloop.lines.kit.board.packages import PITCH, Path, Point
from hwloop.lines.kit.board.parts import Block, Part
from hwloop.lines.kit.board.products import product_of
from hwloop.lines.kit.board.symbols import Symbol


def schematic_files(stem: str, parts: list[Part]) -> dict[str, str]:
    sheet = _Sheet()
    for block, (drawing, origin) in SHEET.items():
        sheet.add_block(block, [part for part in parts if part.block == block], drawing, origin)
    used = dict.fromkeys([*map(symbols.symbol_of, parts), symbols.GROUND, symbols.FLAG])
    sheet.file.libSymbols = [_definition(symbol, LIBRARY) for symbol in used]
    library = kicad.SymbolLib(generator=LIBRARY, symbols=[_definition(each) for each in used])
    return {f"{stem}.kicad_sch": sheet.file.to_sexpr(), f"{LIBRARY}.kicad_sym": library.to_sexpr()}


class _Sheet:
    def __init__(self) -> None:
        self.file = Schematic(
            version="20211123",
            generator=LIBRARY,
            uuid=identity("sheet"),
            paper=PageSettings("A2"),
            titleBlock=title_block(),
            sheetInstances=[schitems.HierarchicalSheetInstance()],
        )

    def add_block(self, block: Block, parts: list[Part], drawing: Drawing, origin: Point) -> None:
        self._add_text(drawing.title.format(tag=block.tag), origin, 2.5)
        for words, at in drawing.notes:
            self._add_text(words, move(at, origin), 1.27)
        pins = [
            pin
            for part in parts
            for unit, spot in enumerate(drawing.spots[part.name], start=1)
            for pin in self._add_part(part, unit, move(spot[:2], origin), spot.angle)
        ]
        paths = [move_path(path, origin) for own in drawing.wires.values() for path in own]
        flags = [move(at, origin) for at in drawing.flags]
        wired = self._add_wires(paths, [*(at for at, _, _ in pins), *flags])
        for net, own in drawing.wires.items():
            self._add_label(block.net(net), move(own[0][0], origin), RIGHT)
        for at, outward, net in pins:
            if at not in wired:
                self._add_loose_end(at, outward, net)
        for at in flags:
            self._add_power(symbols.FLAG, at, RIGHT)

    def _add_part(
        self, part: Part, unit: int, at: Point, angle: int
    ) -> Iterator[tuple[Point, int, str]]:
        """Yields each pin's tip, the way that it points, and its net."""
        symbol, product = symbols.symbol_of(part), product_of(part)
        drawn, footprint = symbol.units[unit - 1], f"{LIBRARY}:{part.package.name}"
        placed = self._add_symbol(
            symbol, unit, at, angle, (part.reference, part.marking, footprint)
        )
        placed.inBom = part.bought
        hidden = {"Footprint": footprint, "Datasheet": ""}
        hidden |= {"Manufacturer": product.maker, "MPN": product.number}
        lying = drawn.caption is None and angle in (RIGHT, LEFT)
        x, y = drawn.caption or ((0, -1.4) if lying else (1.1, -0.5))
        shown = (
            ("Reference", part.reference, (x, y)),
            ("Value", part.marking, (x, -y if lying else y + 0.9)),
        )
        # A field turns with its symbol, and then its left is its right.
        side = None if lying else "right" if angle == UP else "left"
        for key, words, offset in shown:
            _add_field(placed, key, words, _at(move(offset, at), angle % 180), _effects(side))
        for key, words in hidden.items():
            _add_field(placed, key, words, _at(at, 0), _effects(hide=True))
        for pin in drawn.pins:
            yield move(pin.at, at, angle), (pin.inward + angle + 180) % 360, part.nets[pin.number]

    def _add_symbol(
        self, symbol: Symbol, unit: int, at: Point, angle: int, fields: tuple[str, str, str]
    ) -> schitems.SchematicSymbol:
        """`fields` are the reference, the value and the footprint."""
        uuid = identity(fields[0], unit)
        placed = schitems.SchematicSymbol(
            libraryNickname=LIBRARY,
            entryName=symbol.name,
            position=_at(at, angle),
            unit=unit,
            onBoard=True,
            uuid=uuid,
            pins={pin.number: identity(uuid, pin.number) for pin in symbol.units[unit - 1].pins},
        )
        self.file.schematicSymbols.append(placed)
        instance = schitems.SymbolInstance(f"/{uuid}", fields[0], unit, *fields[1:])
        self.file.symbolInstances.append(instance)
        return placed

    def _add_power(self, symbol: Symbol, at: Point, angle: int) -> None:
        reference = f"{symbol.prefix}{len(self.file.schematicSymbols):04}"
        placed = self._add_symbol(symbol, 1, at, angle, (reference, symbol.name, ""))
        for key, words in (("Reference", reference), ("Value", symbol.name)):
            _add_field(placed, key, words, _at(at, 0), _effects(hide=True))

    def _add_loose_end(self, at: Point, outward: int, net: str) -> None:
        if net == "gnd":
            self._add_power(symbols.GROUND, at, (outward - DOWN) % 360)
        else:
            self._add_label(net, at, outward)

    def _add_wires(self, paths: list[Path], tips: list[Point]) -> set[Point]:
        """KiCad joins wires only at their ends, so each is cut wherever something meets it."""
        stops = {*tips, *(point for path in paths for point in path)}
        ends: Counter[Point] = Counter()
        for a, b in (piece for path in paths for piece in _cut(path, stops)):
            wire = schitems.Connection(points=[_at(a), _at(b)], uuid=identity(a, b))
            self.file.graphicalItems.append(wire)
            ends.update((a, b))
        self.file.junctions += [
            schitems.Junction(_at(at), uuid=identity(at))
            for at, count in ends.items()
            if count + tips.count(at) > 2
        ]
        return set(ends)

    def _add_label(self, net: str, at: Point, outward: int) -> None:
        effects = _effects("left" if outward in (RIGHT, UP) else "right", "bottom")
        self.file.labels.append(
            schitems.LocalLabel(net, _at(at, outward), effects, identity(net, at))
        )

    def _add_text(self, words: str, at: Point, size: float) -> None:
        effects = _effects("left", "bottom", size=size)
        self.file.texts.append(schitems.Text(words, _at(at, 0), effects, identity(words, at)))


def _cut(path: Path, stops: Iterable[Point]) -> Iterator[tuple[Point, Point]]:
    for (x0, y0), (x1, y1) in map(sorted, pairwise(path)):
        yield from pairwise(sorted((x, y) for x, y in stops if x0 <= x <= x1 and y0 <= y <= y1))


def _definition(symbol: Symbol, library: str | None = None) -> kicad.Symbol:
    power = symbol.prefix.startswith("#")
    defined = kicad.Symbol(
        libraryNickname=library,
        entryName=symbol.name,
        hidePinNumbers=not symbol.shows_pins,
        pinNames=True,
        pinNamesHide=not symbol.shows_pins,
        pinNamesOffset=0.254,
        inBom=True,
        onBoard=True,
        isPower=power,
    )
    for key, words in (("Reference", symbol.prefix), ("Value", symbol.name)):
        _add_field(defined, key, words, _at((0, 0), 0), _effects(hide=power))
    for number, unit in enumerate(symbol.units, start=1):
        own = kicad.Symbol(entryName=symbol.name, unitId=number, styleId=1)
        own.graphicItems = [
            SyPolyLine([_in_symbol(point) for point in path], Stroke(0.254, "default"))
            for path in unit.lines
        ]
        own.pins = [
            kicad.SymbolPin(
                electricalType=pin.kind,
                position=_in_symbol(pin.at, pin.inward),
                length=round(pin.length * PITCH, 4),
                name=pin.name,
                number=pin.number,
                hide=symbol is symbols.GROUND,
            )
            for pin in unit.pins
        ]
        defined.units.append(own)
    return defined


def _add_field(
    owner: kicad.Symbol | schitems.SchematicSymbol,
    key: str,
    words: str,
    at: Position,
    effects: Effects,
) -> None:
    owner.properties.append(Property(key, words, len(owner.properties), at, effects))


def _effects(
    side: str | None = None, level: str | None = None, *, size: float = 1.27, hide: bool = False
) -> Effects:
    return Effects(Font(height=size, width=size), Justify(side, level), hide)


def _at(point: Point, angle: int | None = None) -> Position:
    return position((point[0] * PITCH, point[1] * PITCH), angle)


def _in_symbol(point: Point, angle: int | None = None) -> Position:
    """Within a symbol, KiCad's y runs up."""
    return _at((point[0], -point[1]), angle)
