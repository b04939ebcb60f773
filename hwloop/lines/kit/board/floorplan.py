"""Where each part and track lies. One stage is routed here, and the board repeats it.

Millimetres; y runs down. A block's figures are from its own origin, which for a stage is the
centre of its chip. Tracks run on the top. The bottom is a ground plane, under which a track ducks
briefly where it must cross another.
"""

from typing import NamedTuple

from hwloop.lines.kit.board.packages import PITCH, Path, Point
from hwloop.lines.kit.board.parts import CHAIN_RAILS, STAGE_BLOCKS, TAP_BLOCKS, UNO_PINS

SIDE = 100.0
CORNER = 2.0
SIGNAL, POWER = 0.25, 0.5
VIA, VIA_DRILL = 0.7, 0.35
# The least that the design-rule check allows, and the wider gaps that the plane keeps.
CLEARANCE, EDGE_CLEARANCE = 0.2, 0.5
PLANE_GAP, PLANE_INSET, PLANE_NECK, SPOKE = 0.35, 0.8, 0.25, 0.5
PEN = 0.15

# The way from pad 1 to pad 2, as degrees anticlockwise.
RIGHT, UP, LEFT, DOWN = 0, 90, 180, 270


class Place(NamedTuple):
    """The label is this far from the part. By default it stands upright, on the part's left."""

    at: Point
    angle: int
    label: Point = (-1.65, 0)
    label_angle: int = UP


class Track(NamedTuple):
    """One that is `under` lies on the bottom, with a via at each end. One point is a via alone."""

    net: str
    path: Path
    width: float = SIGNAL
    under: bool = False


class Text(NamedTuple):
    words: str
    at: Point
    angle: int = RIGHT
    height: float = 1.0
    back: bool = False

    @property
    def width(self) -> float:
        return 0.8 * self.height

    @property
    def pen(self) -> float:
        return PEN * self.height


def _track(net: str, *path: Point, width: float = SIGNAL) -> Track:
    return Track(net, path, width)


def _under(net: str, *path: Point, width: float = SIGNAL) -> Track:
    return Track(net, path, width, under=True)


def _ground(pad: Point, via: Point) -> tuple[Track, Track]:
    return _track("gnd", pad, via, width=POWER), _under("gnd", via)


ROWS, ROW_PITCH = 5, 16.0
COLUMNS = (27.5, 73.0)
STAGE_ORIGINS = {
    block: (COLUMNS[n // ROWS], 26.5 + ROW_PITCH * (n % ROWS))
    for n, block in enumerate(STAGE_BLOCKS)
}
STAGE_PLACES = {
    "U": Place((0, 0), RIGHT, (0, -5.7), RIGHT),
    # Left of the chip: the converter above, and recovery below.
    "Rg": Place((-6.5, -5.2), DOWN),
    "Cg": Place((-10.5, -5.2), DOWN),
    "R1": Place((-14.5, -5.2), DOWN),
    "Cdec": Place((-6.5, 0), UP),
    "Rup": Place((-10.5, 0), UP),
    "Rdn": Place((-14.5, 0), DOWN),
    "Rwf": Place((-6.5, 5.2), DOWN),
    "Cwf": Place((-10.5, 5.2), DOWN),
    "Rwi": Place((-14.5, 5.2), UP),
    "Rwo": Place((-18.5, 5.2), UP),
    "TPout": Place((-19.5, -6.2), RIGHT, (0, 2.2), RIGHT),
    "TPv": Place((-19.5, 0), RIGHT, (0, 2.2), RIGHT),
    # Right of it: the slow variables, and the links to the neighbours.
    "C4": Place((8.4, -5.2), LEFT, (0, 0), RIGHT),
    "R7": Place((14.8, -5.2), UP),
    "JP": Place((19, -5.23), DOWN, (-2.1, 0)),
    "C1": Place((7.5, 0), DOWN),
    "r": Place((19, 0), DOWN),
    "Rzf": Place((7, 5.2), DOWN),
    "Czf": Place((11, 5.2), DOWN, (-1.85, 0)),
    "Rzi": Place((15, 5.2), UP),
    "Rzo": Place((19, 5.2), UP),
}
STAGE_NUMBER = (12.4, 0)
STAGE_TRACKS = (
    _track("out", (-2.7, -3.81), (-2.7, -5.2), (-3.7, -6.2), (-19.5, -6.2)),
    _track("gn", (-2.7, -2.54), (-4.84, -2.54), (-6.5, -4.2), (-10.5, -4.2)),
    _track("gn", (-10.5, -4.2), (-10.5, -1), (-14.5, -1)),
    _track("v", (-2.7, -1.27), (-4.3, -1.27), (-4.57, -1), (-5.57, 0), (-19.5, 0)),
    _track("v", (-14.5, -4.2), (-16.5, -4.2), (-19.5, -1.2), (-19.5, 0)),
    _track("v", (-19.5, 0), (-19.5, 3.2), (-18.5, 4.2), (-16.5, 4.2), (-14.5, 6.2)),
    _track("wn", (-2.7, 2.54), (-4.84, 2.54), (-6.5, 4.2), (-14.5, 4.2)),
    _track("wo", (-2.7, 3.81), (-2.7, 5.2), (-3.7, 6.2), (-10.5, 6.2)),
    _track("wo", (-10.5, 6.2), (-11.7, 7.4), (-17.3, 7.4), (-18.5, 6.2)),
    _under("v", (-4.57, -1), (4.6, -1)),
    _track("v", (4.6, -1), (14.8, -1), (17, -1), (19, -1), (19, -3.96)),
    _track("v", (14.8, -1), (14.8, -4.2)),
    _track("v", (17, -1), (17, 4.2), (15, 6.2)),
    _track("v", (17, 4.2), (19, 4.2)),
    _track("z", (14.8, -6.2), (11.9, -6.2), (10.9, -5.2)),
    _track("zn", (2.7, 2.54), (5.34, 2.54), (7, 4.2), (15, 4.2)),
    _track("zo", (2.7, 3.81), (2.7, 5.2), (3.7, 6.2), (11, 6.2)),
    _track("zo", (11, 6.75), (12.5, 6.75), (13.15, 7.4), (17.8, 7.4), (19, 6.2)),
    _track("so", (2.7, -3.81), (2.7, -2.54)),
    # The rails come down beneath the chip.
    _track("vdd", (-0.6, -7), (-0.6, 0), (-4.3, 0), (-5.3, 1), (-10.5, 1), width=POWER),
    _track("ref", (0.7, -7), (0.7, -1.27), (0.7, 1.27)),
    _track("ref", (0.7, -1.27), (2.7, -1.27)),
    _track("ref", (-2.7, 1.27), (0.7, 1.27), (2.7, 1.27)),
    *_ground((2.7, 0), (4.6, 0)),
    *_ground((-6.5, -1), (-6.5, -2.4)),
    *_ground((-14.5, 1), (-14.5, 2.4)),
    *_ground((7.5, 1), (7.5, 2.4)),
)
# On to the stage below, where there is one.
ONWARD_TRACKS = (
    _under("vdd", (-0.6, 0), (-0.6, 2.6), width=POWER),
    _track("vdd", (-0.6, 2.6), (-0.6, ROW_PITCH - 7), width=POWER),
    _track("ref", (0.7, 1.27), (0.7, ROW_PITCH - 7)),
    _track("next", (19, 1), (21, 3), (21, 7.5), (19, ROW_PITCH - 6.5)),
)

TAP_ORIGINS = {block: (47 + 15 * n, 5.8) for n, block in enumerate(TAP_BLOCKS)}
TAP_PLACES = {
    "Ctap": Place((0, -1), UP),
    "Rtap": Place((4, 0), LEFT, (0, -1.8), RIGHT),
    "TPprobe": Place((8.5, 0), RIGHT, (0, -2.2), RIGHT),
}
TAP_TRACKS = (
    _track("pin", (0, 0), (3, 0)),
    _track("probe", (5, 0), (8.5, 0)),
    *_ground((0, -2), (1.4, -2)),
)

# The rails cross the board from one chain connector to the other, each at its pin's height.
_USB, _VDD, _GND, _REF, _LINE = _CHAIN = tuple(9 + PITCH * n for n in range(5))
_D9, _5V, _, _D3, _D2, _D8 = _UNO = tuple(27 + PITCH * n for n in range(6))
COMMON_PLACES = {
    "Juno": Place((33.35, 5.8), RIGHT, (9.2, -3), RIGHT),
    "Jin": Place((3, _GND), DOWN, (0, 10.4)),
    "Jout": Place((97, _GND), DOWN, (0, 10.8)),
    "Rhold": Place((23.5, 4.8), UP),
    "Rstim": Place((18.6, 5.8), LEFT, (0, -1.8), RIGHT),
    "Dstim": Place((13.2, 5.8), RIGHT, (0, -1.9), RIGHT),
    "Rdd": Place((14.5, 10.27), DOWN, (-1.85, 0)),
    "Cdd": Place((22, _VDD + 1.25), DOWN, (-4.2, 0.6)),
    "Rhi": Place((33, _REF - 1), DOWN),
    "Rlo": Place((37, _REF - 1), UP),
    "Cref": Place((41, _REF - 1), UP),
    "TPvdd": Place((47, _VDD), RIGHT, (2.9, 0), RIGHT),
    "TPref": Place((52, _REF), RIGHT, (2.9, -0.4), RIGHT),
    "TPgnd": Place((57, 13.7), RIGHT, (2.9, 0), RIGHT),
    "TPgndL": Place((3, 61.5), RIGHT, (0, 2.2), RIGHT),
    "TPgndR": Place((97.5, 61.5), RIGHT, (0, 2.2), RIGHT),
    "Ha": Place((4, 4), RIGHT),
    "Hb": Place((96, 4), RIGHT),
    "Hc": Place((4, 96), RIGHT),
    "Hd": Place((96, 96), RIGHT),
}
COMMON_TRACKS = (
    _track("usb", (3, _USB), (_5V, _USB), (97, _USB), width=0.8),
    _track("usb", (_5V, 5.8), (_5V, _USB), width=0.8),
    _track("vdd", (3, _VDD), (33, _VDD), (97, _VDD), width=0.8),
    _track("vdd", (33, _VDD), (33, _REF - 2), width=POWER),
    _track("ref", (3, _REF), (97, _REF), width=POWER),
    *(_under("vdd", (x - 0.6, _VDD), (x - 0.6, 19.5), width=POWER) for x in COLUMNS),
    *(_under("ref", (x + 0.7, _REF), (x + 0.7, 19.5)) for x in COLUMNS),
    *_ground((37, _REF - 2), (37, 13.2)),
    *_ground((41, _REF - 2), (41, 13.2)),
    # The Uno's signals.
    _track("in", (_D9, 5.8), (19.6, 5.8)),
    *_ground((23.5, 3.8), (23.5, 2.4)),
    _track("stim", (17.6, 5.8), (14.95, 5.8)),
    _track("v", (11.45, 5.8), (11.45, 7.6)),
    _under("v", (11.45, 7.6), (11.45, 18)),
    _track("v", (11.45, 18), (4.16, 18), (3, _LINE), (3, 21.5), (8, 26.5)),
    _track("pin_D8", (_D8, 5.8), (47, 5.8)),
    _track("pin_D2", (_D2, 5.8), (_D2 + 1.5, 7.3), (60.5, 7.3), (62, 5.8)),
    _track("pin_D3", (_D3, 5.8), (_D3 + 2.2, 8), (74.8, 8), (77, 5.8)),
    # From the foot of one column to the head of the other.
    _track("next5", (46.5, 91.5), (49, 91.5), (50, 90.5), (50, 19.6), (51, 18.6), (90.6, 18.6)),
    _track("next5", (90.6, 18.6), (92, 20)),
    _track("next10", (92, 91.5), (94.3, 91.5), (95.3, 90.5), (95.3, 20.86), (97, _LINE)),
    _track("next10", (95.3, 20.86), (95.3, 19), (94.3, 18), (48.5, 18), (46.5, 20)),
)
_CHAIN_LABELS = (*("5V" if net == "usb" else net for net in CHAIN_RAILS), "v")
TEXTS = (
    *(Text(pin, (x, 2.8), UP) for pin, x in zip(UNO_PINS, _UNO, strict=True)),
    *(
        Text(label, (edge + inward * (1.8 + 0.38 * len(label)), y))
        for edge, inward in ((3, 1), (97, -1))
        for label, y in zip(_CHAIN_LABELS, _CHAIN, strict=True)
    ),
    Text("probes: wire each to an out, never to a v", (69, 1.6)),
    Text("nagumo 5 V line", (77, 14), height=1.8),
    Text("nagumo 5 V line, ten stages, layout 1", (50, 32), height=1.8, back=True),
    Text("Pull a jumper to break the line. Fit RING to close it.", (50, 48), height=1.4, back=True),
    Text("Chain: join OUT to the next board's IN, pin for pin.", (50, 64), height=1.4, back=True),
)
