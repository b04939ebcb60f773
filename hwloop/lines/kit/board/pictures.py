"""Either side of the bare board, as it should come from the board house."""

from collections.abc import Iterable, Mapping

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from analysis.core.figures import own_style
from hwloop.lines.kit.board.artwork import Layer, Stroke
from hwloop.lines.kit.board.floorplan import SIDE
from hwloop.lines.kit.board.layout import move_path, outline
from hwloop.lines.kit.board.packages import Pad, Path, box, circle

_INCHES, _MARGIN = 10.0, 1.0
_POINTS_PER_MM = 72 * _INCHES / (SIDE + 2 * _MARGIN)
_BARE, _COPPER, _TINNED = "#0d4527", "#24834b", "#d9c27a"


@own_style()
def draw_side(layers: Mapping[str, Layer], holes: list[Pad], side: str) -> Figure:
    """`side` is F or B. The back is seen from behind."""
    figure = Figure(figsize=(_INCHES, _INCHES))
    axes = figure.add_axes((0, 0, 1, 1))
    span = (-_MARGIN, SIDE + _MARGIN)
    axes.set(xlim=span if side == "F" else span[::-1], ylim=span[::-1])
    axes.set_axis_off()
    copper = layers[f"{side}.Cu"]
    _fill(axes, [outline()], _BARE)
    _fill(axes, filter(None, [copper.plane, *map(_shape, copper.pads)]), _COPPER)
    _draw(axes, copper.strokes, _COPPER)
    _fill(axes, (_shape(pad) for pad in layers[f"{side}.Mask"].pads if pad.number), _TINNED)
    _draw(axes, layers[f"{side}.SilkS"].strokes, "white")
    _fill(axes, (circle(hole.drill / 2, *hole.at) for hole in holes), "#111111")
    return figure


def _shape(pad: Pad) -> Path:
    return circle(pad.size[0] / 2, *pad.at) if pad.round else move_path(box(*pad.size), pad.at)


def _fill(axes: Axes, shapes: Iterable[Path], colour: str) -> None:
    axes.add_collection(PolyCollection(list(shapes), facecolors=colour, linewidths=0, zorder=1))


def _draw(axes: Axes, strokes: list[Stroke], colour: str) -> None:
    paths, widths = [s.path for s in strokes], [s.width * _POINTS_PER_MM for s in strokes]
    axes.add_collection(
        LineCollection(
            paths, linewidths=widths, colors=colour, capstyle="round", joinstyle="round", zorder=1
        )
    )
