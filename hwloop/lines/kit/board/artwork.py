"""Each layer as plain shapes, which the Gerber files and the pictures both show."""

from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from itertools import islice
from typing import Any, NamedTuple

from gerbonara.newstroke import Newstroke

from hwloop.lines.kit.board import floorplan as plan
from hwloop.lines.kit.board.floorplan import Text
from hwloop.lines.kit.board.layout import Layout, move_path, outline
from hwloop.lines.kit.board.packages import Pad, Path

# Around each pad, in the solder mask.
MASK_MARGIN = 0.05
EDGE_PEN = 0.1
_PRINTABLE_ASCII = 95


class Stroke(NamedTuple):
    path: Path
    width: float


class Layer(NamedTuple):
    pads: list[Pad]
    strokes: list[Stroke]
    plane: Path = ()


def draw_layers(layout: Layout, plane: Path) -> dict[str, Layer]:
    """By KiCad's names. A mask layer shows the openings; vias have none."""
    pads = [pad for pad, _ in layout.pads]
    copper = [pad for pad in pads if pad.number] + via_pads(layout)
    openings = [
        pad._replace(size=(pad.size[0] + 2 * MASK_MARGIN, pad.size[1] + 2 * MASK_MARGIN))
        for pad in pads
    ]
    top, bottom = (
        [Stroke(t.path, t.width) for t in layout.tracks if t.under == under and len(t.path) > 1]
        for under in (False, True)
    )
    outlines = [
        Stroke(move_path(path, each.at, each.angle), plan.PEN)
        for each in layout.placed
        for path in each.part.package.silk
    ]
    texts = [*layout.texts, *(each.label for each in layout.placed)]
    front, back = (
        [stroke for text in texts if text.back == side for stroke in _lettering(text)]
        for side in (False, True)
    )
    return {
        "F.Cu": Layer(copper, top),
        "B.Cu": Layer([pad for pad in copper if pad.drill], bottom, plane),
        "F.Mask": Layer(openings, []),
        "B.Mask": Layer([pad for pad in openings if pad.drill], []),
        "F.SilkS": Layer([], outlines + front),
        "B.SilkS": Layer([], back),
        "F.Paste": Layer([pad for pad in pads if not pad.drill], []),
        "Edge.Cuts": Layer([], [Stroke(outline(), EDGE_PEN)]),
    }


def via_pads(layout: Layout) -> list[Pad]:
    return [Pad("via", at, (plan.VIA, plan.VIA), plan.VIA_DRILL, round=True) for at in layout.vias]


def holes(layout: Layout) -> list[Pad]:
    return [pad for pad, _ in layout.pads if pad.drill] + via_pads(layout)


def _lettering(text: Text) -> Iterator[Stroke]:
    """In KiCad's own font, centred as KiCad centres it."""
    glyphs = [_font()[letter] for letter in text.words]
    left = -sum(advance for advance, _ in glyphs) / 2
    width = -text.width if text.back else text.width
    for advance, strokes in glyphs:
        for stroke in filter(None, strokes):
            path = tuple(((left + x) * width, (y + 0.5) * text.height) for x, y in stroke)
            yield Stroke(move_path(path, text.at, text.angle), text.pen)
        left += advance


@cache
def _font() -> dict[str, Any]:
    # Newstroke() would decode all 65,000 glyphs.
    source = files("gerbonara.data").joinpath("newstroke_font.cpp").read_bytes()
    return dict(islice(Newstroke.load_glyphs(source), _PRINTABLE_ASCII))
