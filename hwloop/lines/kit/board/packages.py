"""The footprints, with pads long enough for an iron. Millimetres from the centre; y runs down."""

import math
from typing import NamedTuple, TypeAlias

Point: TypeAlias = tuple[float, float]
Path: TypeAlias = tuple[Point, ...]

PITCH = 2.54


class Pad(NamedTuple):
    """With no `drill` it lies on the top side. With no `number` it is a bare hole."""

    number: str
    at: Point
    size: Point
    drill: float = 0.0
    round: bool = False


class Package(NamedTuple):
    """`body` and `courtyard`, which no other part may enter, are each a width and a height."""

    name: str
    pads: tuple[Pad, ...]
    body: Point
    courtyard: Point
    silk: tuple[Path, ...] = ()

    @property
    def surface_mounted(self) -> bool:
        return not any(pad.drill for pad in self.pads)


def box(width: float, height: float) -> Path:
    x, y = width / 2, height / 2
    return ((-x, -y), (x, -y), (x, y), (-x, y), (-x, -y))


def circle(radius: float, x: float = 0.0, y: float = 0.0, sides: int = 32) -> Path:
    angles = (math.tau * n / sides for n in range(sides + 1))
    return tuple(
        (round(x + radius * math.cos(a), 4), round(y + radius * math.sin(a), 4)) for a in angles
    )


def _pair(span: float, size: Point, drill: float = 0.0) -> tuple[Pad, Pad]:
    return (
        Pad("1", (-span / 2, 0), size, drill, round=bool(drill)),
        Pad("2", (span / 2, 0), size, drill, round=bool(drill)),
    )


def _sides(x: float, y: float) -> tuple[Path, Path]:
    return ((-x, -y), (x, -y)), ((-x, y), (x, y))


def header(pins: int) -> Package:
    """A row of pins, left to right. The first pad of a connector is square."""
    pads = tuple(
        Pad(str(n + 1), ((n - (pins - 1) / 2) * PITCH, 0), (1.8, 1.8), 1.1, n > 0 or pins < 3)
        for n in range(pins)
    )
    body = (pins * PITCH, PITCH)
    return Package(f"PinHeader_1x{pins:02}", pads, body, (body[0] + 0.5, 3.04), (box(*body),))


CHIP_0805 = Package("0805", _pair(2.0, (1.2, 1.4)), (2.0, 1.25), (3.7, 1.9), _sides(0.15, 0.7))
CHIP_1206 = Package("1206", _pair(3.1, (1.3, 1.8)), (3.2, 1.6), (4.9, 2.3), _sides(0.6, 0.9))
# The bar is at the cathode, pad 1.
SOD_123 = Package(
    "SOD-123",
    _pair(3.5, (1.3, 1.2)),
    (2.7, 1.6),
    (5.6, 2.4),
    (((1.4, -1.0), (-2.8, -1.0), (-2.8, 1.0), (1.4, 1.0)), ((-2.95, -1.0), (-2.95, 1.0))),
)
FILM = Package("Film_7.2x5_P5", _pair(5.0, (1.7, 1.7), 0.8), (7.2, 5), (7.7, 5.5), (box(7.4, 5.2),))
ELECTROLYTIC = Package(
    "Radial_D6.3_P2.5",
    (Pad("1", (-1.25, 0), (1.6, 1.6), 0.8), Pad("2", (1.25, 0), (1.6, 1.6), 0.8, round=True)),
    (6.3, 6.3),
    (6.8, 6.8),
    # The plus sign stays in sight beside the can.
    (circle(3.3), ((-4.8, 0), (-3.6, 0)), ((-4.2, -0.6), (-4.2, 0.6))),
)
# Pin 1 is at the top left, by the dot and the notch, and the numbers run anticlockwise.
SOIC_14 = Package(
    "SOIC-14",
    tuple(Pad(str(1 + n), (-2.7, (n - 3) * 1.27), (2.2, 0.6)) for n in range(7))
    + tuple(Pad(str(8 + n), (2.7, (3 - n) * 1.27), (2.2, 0.6)) for n in range(7)),
    (3.9, 8.65),
    (8.1, 9.2),
    (
        ((-1.95, -4.5), (-0.6, -4.5), (-0.4, -3.9), (0.4, -3.9), (0.6, -4.5), (1.95, -4.5)),
        ((-1.95, 4.5), (1.95, 4.5)),
        *(circle(radius, -3.2, -4.85, sides=12) for radius in (0.07, 0.2)),
    ),
)
HOLE = Package("Hole_M3", (Pad("", (0, 0), (3.2, 3.2), 3.2, True),), (3.2, 3.2), (5.8, 5.8))
