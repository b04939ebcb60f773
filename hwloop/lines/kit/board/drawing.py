"""Where each symbol and wire of the schematic lies, in tenths of an inch from its block's origin.

A pin that no wire reaches gets a label with its net's name, or the sign for ground.
"""

from typing import NamedTuple

from hwloop.lines.kit.board.floorplan import DOWN, LEFT, RIGHT, UP
from hwloop.lines.kit.board.packages import Path, Point
from hwloop.lines.kit.board.parts import COMMON, STAGE_BLOCKS, TAP_BLOCKS


class Spot(NamedTuple):
    x: int
    y: int
    angle: int = RIGHT


class Drawing(NamedTuple):
    """`spots` has one for each unit of a part. A net is named where its first wire starts."""

    title: str
    spots: dict[str, tuple[Spot, ...]]
    wires: dict[str, tuple[Path, ...]]
    notes: tuple[tuple[str, Point], ...] = ()
    # Where a flag tells KiCad's electrical check that a net is powered.
    flags: tuple[Point, ...] = ()


def _single(**spots: Spot) -> dict[str, tuple[Spot, ...]]:
    return {name: (spot,) for name, spot in spots.items()}


def _feedback(x: int) -> tuple[tuple[Path, ...], tuple[Path, ...]]:
    """The wires at the - input and at the output of the op-amp at x."""
    minus = ((x - 5, 3), (x - 2, 3)), ((x - 5, 7), (x - 2, 7)), ((x - 5, 3), (x - 5, 10))
    output = ((x + 3, 3), (x + 5, 3), (x + 5, 13)), ((x + 2, 3), (x + 3, 3))
    return (
        (*minus, ((x - 3, 10), (x - 9, 10), (x - 9, 13))),
        (*output, ((x + 2, 7), (x + 5, 7)), ((x + 3, 11), (x + 5, 11))),
    )


(_GN, _OUT), (_WN, _WO), (_ZN, _ZO) = map(_feedback, (18, 39, 60))
STAGE = Drawing(
    "Stage {tag}",
    {"U": (Spot(18, 11), Spot(39, 11), Spot(60, 11), Spot(76, 10), Spot(36, 23))}
    | _single(
        JP=Spot(5, 19),
        Rup=Spot(9, 7, DOWN),
        Rdn=Spot(5, 13, DOWN),
        Cg=Spot(18, 3, LEFT),
        Rg=Spot(18, 7, LEFT),
        R1=Spot(23, 15, DOWN),
        TPout=Spot(24, 3),
        Cwf=Spot(39, 3),
        Rwf=Spot(39, 7),
        Rwi=Spot(30, 15, UP),
        Rwo=Spot(44, 15, DOWN),
        Czf=Spot(60, 3),
        Rzf=Spot(60, 7),
        Rzi=Spot(51, 15, UP),
        Rzo=Spot(65, 15, DOWN),
        TPv=Spot(9, 19),
        C1=Spot(19, 22, DOWN),
        Cdec=Spot(44, 23, DOWN),
        R7=Spot(60, 23),
        C4=Spot(67, 23),
        r=Spot(74, 19),
    ),
    {
        "v": (
            ((16, 19), (72, 19)),
            ((7, 19), (16, 19)),
            ((15, 12), (13, 12), (13, 19)),
            ((19, 19), (19, 20)),
            *(((x, 17), (x, 19)) for x in (23, 30, 44, 51, 65)),
            ((56, 19), (56, 23), (58, 23)),
        ),
        "gn": (*_GN[:3], ((15, 10), (5, 10), (5, 11)), ((9, 9), (9, 10))),
        "out": (*_OUT, ((23, 3), (24, 3))),
        "wn": _WN,
        "wo": _WO,
        "zn": _ZN,
        "zo": _ZO,
        "z": (((63, 23), (65, 23)), ((62, 23), (63, 23))),
        "so": (((72, 6), (80, 6), (80, 10), (79, 10)), ((72, 6), (72, 9), (73, 9))),
        "vdd": (((40, 20), (44, 20), (44, 21)), ((40, 20), (36, 20), (36, 21))),
    },
    notes=(
        ("converter", (15, 16)),
        ("recovery", (37, 16)),
        ("slow, negative", (57, 16)),
        ("slow, positive", (60, 26)),
        ("spare", (74, 14)),
    ),
)
TAP = Drawing(
    "Input {tag}: wire the probe to any stage's out",
    _single(TPprobe=Spot(2, 5), Rtap=Spot(13, 5), Ctap=Spot(17, 8, DOWN)),
    {
        "probe": (((4, 5), (11, 5)), ((2, 5), (4, 5))),
        "pin": (((20, 5), (15, 5)), ((17, 5), (17, 6))),
    },
)
SUPPLY_AND_CONNECTORS = Drawing(
    "Supply, stimulus and connectors",
    _single(
        Rdd=Spot(7, 6),
        Cdd=Spot(12, 9, DOWN),
        Rhi=Spot(22, 9, DOWN),
        Rlo=Spot(22, 15, DOWN),
        Cref=Spot(30, 15, DOWN),
        TPvdd=Spot(30, 6),
        TPref=Spot(32, 12),
        TPgnd=Spot(2, 15),
        TPgndL=Spot(8, 15),
        TPgndR=Spot(14, 15),
        Rhold=Spot(6, 28, DOWN),
        Rstim=Spot(13, 25),
        Dstim=Spot(22, 25, LEFT),
        Juno=Spot(8, 40),
        Jin=Spot(22, 40),
        Jout=Spot(36, 40),
        Ha=Spot(4, 51),
        Hb=Spot(12, 51),
        Hc=Spot(20, 51),
        Hd=Spot(28, 51),
    ),
    {
        "vdd": (((13, 6), (30, 6)), ((9, 6), (13, 6)), ((12, 6), (12, 7)), ((22, 6), (22, 7))),
        "ref": (
            ((25, 12), (32, 12)),
            ((22, 11), (22, 13)),
            ((22, 12), (25, 12)),
            ((30, 12), (30, 13)),
        ),
        "in": (((3, 25), (11, 25)), ((6, 25), (6, 26))),
        "stim": (((16, 25), (20, 25)), ((15, 25), (16, 25))),
    },
    flags=((19, 6), (2, 15)),
)

# Each block's drawing and origin, on an A2 sheet.
SHEET = {
    COMMON: (SUPPLY_AND_CONNECTORS, (184, 8)),
    **{block: (TAP, (184, 68 + 16 * n)) for n, block in enumerate(TAP_BLOCKS)},
    **{
        block: (STAGE, (9 + 87 * (n // 5), 8 + 30 * (n % 5)))
        for n, block in enumerate(STAGE_BLOCKS)
    },
}
