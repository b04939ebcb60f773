"""The ground plane: all of the bottom side that the other nets leave free."""

import numpy as np
import shapely
from shapely import LineString, Polygon

from hwloop.lines.kit.board import floorplan as plan
from hwloop.lines.kit.board.layout import Layout, outline
from hwloop.lines.kit.board.packages import Pad, Path, circle

_SCREW_HEAD_RADIUS = 3.0
_ARC_STEPS = 6


def pour(layout: Layout) -> Path:
    """One outline with no holes, as KiCad and Gerber files both want it."""
    gaps = [_grown(Polygon(path), 0.05) for path in keepouts(layout)]
    for pad, net in layout.pads:
        if pad.drill and net:
            gap = _grown(_shape(pad), plan.PLANE_GAP)
            # Spokes keep the plane from drawing the iron's heat.
            gaps.append(gap - _spokes(pad) if net == "gnd" else gap)
    for at, net in layout.vias.items():
        if net != "gnd":
            gaps.append(_grown(shapely.Point(at), plan.VIA / 2 + plan.PLANE_GAP))
    for track in layout.tracks:
        if track.under and track.net != "gnd":
            gaps.append(_grown(LineString(track.path), track.width / 2 + plan.PLANE_GAP))
    copper = Polygon(outline(plan.PLANE_INSET)) - shapely.union_all(gaps)
    without_slivers = _grown(_grown(copper, -plan.PLANE_NECK / 2), plan.PLANE_NECK / 2)
    main = max(shapely.get_parts(without_slivers), key=lambda piece: piece.area)
    return _cut_open(main.simplify(0.002))


def keepouts(layout: Layout) -> list[Path]:
    """No copper may lie under a screw's head."""
    return [circle(_SCREW_HEAD_RADIUS, *pad.at) for pad, net in layout.pads if not net]


def _grown(shape: shapely.Geometry, distance: float) -> shapely.Geometry:
    return shapely.buffer(shape, distance, quad_segs=_ARC_STEPS)


def _shape(pad: Pad) -> shapely.Geometry:
    style = "round" if pad.round else "square"
    return shapely.Point(pad.at).buffer(pad.size[0] / 2, quad_segs=_ARC_STEPS, cap_style=style)


def _spokes(pad: Pad) -> shapely.Geometry:
    (x, y), reach = pad.at, pad.size[0]
    cross = [[(x - reach, y - s * reach), (x + reach, y + s * reach)] for s in (1, -1)]
    return shapely.MultiLineString(cross).buffer(plan.SPOKE / 2)


def _cut_open(polygon: Polygon) -> Path:
    """Join each hole to the outline by a slit of no width, leftwards from its leftmost point."""
    polygon = shapely.orient_polygons(polygon)
    ring = np.round(polygon.exterior.coords, 4)
    holes = [np.round(hole.coords[:-1], 4) for hole in polygon.interiors]
    for hole in sorted(holes, key=lambda points: points[:, 0].min()):
        hole = np.roll(hole, -hole[:, 0].argmin(), axis=0)
        x, y = hole[0]
        (edges,) = np.nonzero((ring[:-1, 1] > y) != (ring[1:, 1] > y))
        (x0, y0), (x1, y1) = ring[edges].T, ring[edges + 1].T
        crossings = x0 + (y - y0) * (x1 - x0) / (y1 - y0)
        nearest = np.where(crossings < x, crossings, -np.inf).argmax()
        mouth, after = (round(crossings[nearest], 4), y), edges[nearest] + 1
        ring = np.vstack([ring[:after], mouth, hole, hole[0], mouth, ring[after:]])
    moves_on = np.append(True, np.diff(ring, axis=0).any(axis=1))
    return tuple((x, y) for x, y in ring[moves_on].tolist())
