"""The schematic's symbols, in tenths of an inch; y runs down."""

from typing import NamedTuple

from hwloop.lines.kit.board import packages
from hwloop.lines.kit.board.floorplan import DOWN, LEFT, RIGHT, UP
from hwloop.lines.kit.board.packages import Path, Point, box, circle
from hwloop.lines.kit.board.parts import DIODE, OPAMP, SECTIONS, VDD_PIN, VSS_PIN, Part


class Pin(NamedTuple):
    """A wire joins it `at` its tip, from which it runs `inward`."""

    number: str
    at: Point
    inward: int
    length: float = 1
    kind: str = "passive"
    name: str = "~"


class Unit(NamedTuple):
    """`caption` is where the reference starts, above the value, for a unit that is never turned."""

    pins: tuple[Pin, ...]
    lines: tuple[Path, ...]
    caption: Point | None = None


class Symbol(NamedTuple):
    """The references of its parts start with `prefix`."""

    prefix: str
    name: str
    units: tuple[Unit, ...]
    shows_pins: bool = False


def _two_pin(prefix: str, name: str, lead: float, *lines: Path) -> Symbol:
    pins = (Pin("1", (-2, 0), RIGHT, lead), Pin("2", (2, 0), LEFT, lead))
    return Symbol(prefix, name, (Unit(pins, lines),))


def _bar(x: float, reach: float = 0.8) -> Path:
    return ((x, -reach), (x, reach))


def _amplifier(output: str, minus: str, plus: str) -> Unit:
    pins = (
        Pin(output, (3, 0), LEFT, kind="output"),
        Pin(minus, (-3, -1), RIGHT, kind="input", name="-"),
        Pin(plus, (-3, 1), RIGHT, kind="input", name="+"),
    )
    return Unit(pins, (((-2, -2), (2, 0), (-2, 2), (-2, -2)),), caption=(-0.2, 1.9))


def _connector(count: int) -> Symbol:
    pins = tuple(Pin(str(n + 1), (-2, 2 * n - count + 1), RIGHT) for n in range(count))
    unit = Unit(pins, (box(2, 2 * count),), caption=(1.5, -1))
    return Symbol("J", f"Connector_{count}", (unit,), shows_pins=True)


_PLATES = (_bar(-0.25), _bar(0.25))
_SUPPLY_PINS = (
    Pin(VDD_PIN, (0, -2), DOWN, kind="power_in", name="+"),
    Pin(VSS_PIN, (0, 2), UP, kind="power_in", name="-"),
)
_SYMBOLS = (
    _two_pin("R", "R", 1, box(2, 0.8)),
    _two_pin("C", "C", 1.75, *_PLATES),
    _two_pin("JP", "Jumper", 1, circle(0.2, -0.8), circle(0.2, 0.8), ((-0.8, -0.5), (0.8, -0.5))),
    _two_pin("D", DIODE, 1.5, _bar(-0.5, 0.5), ((-0.5, 0), (0.5, -0.5), (0.5, 0.5), (-0.5, 0))),
    Symbol("TP", "TestPoint", (Unit((Pin("1", (0, 0), UP),), (circle(0.3, 0, -1.3),), (0.6, -2)),)),
    Symbol("H", "MountingHole", (Unit((), (circle(0.6),), (1, -0.5)),)),
    Symbol(
        "U",
        OPAMP,
        (*(_amplifier(*pins) for pins in SECTIONS), Unit(_SUPPLY_PINS, (box(2, 2),), (1.5, -0.5))),
        shows_pins=True,
    ),
)
_POLARIZED = _two_pin(
    "C", "C_Polarized", 1.75, *_PLATES, ((-1, 0.6), (-0.5, 0.6)), ((-0.75, 0.35), (-0.75, 0.85))
)
GROUND = Symbol(
    "#PWR",
    "GND",
    (
        Unit(
            (Pin("1", (0, 0), DOWN, 0, "power_in", "GND"),),
            (((0, 0), (0, 0.5), (0.5, 0.5), (0, 1), (-0.5, 0.5), (0, 0.5)),),
        ),
    ),
)
FLAG = Symbol(
    "#FLG",
    "PWR_FLAG",
    (
        Unit(
            (Pin("1", (0, 0), RIGHT, 0, "power_out", "pwr"),),
            (((0, 0), (-1, -1), (-1.6, -1), (-1.6, -1.6), (-1, -1.6), (-1, -1)),),
        ),
    ),
)


def symbol_of(part: Part) -> Symbol:
    if part.package is packages.ELECTROLYTIC:
        return _POLARIZED
    found = (symbol for symbol in _SYMBOLS if part.reference.startswith(symbol.prefix))
    return next(found, None) or _connector(len(part.nets))
