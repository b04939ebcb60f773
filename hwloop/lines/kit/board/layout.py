"""The whole board: the floor plan's blocks, each moved to its origin and given its own nets."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from hwloop.lines.kit.board import floorplan as plan
from hwloop.lines.kit.board.floorplan import Text, Track
from hwloop.lines.kit.board.packages import Pad, Path, Point
from hwloop.lines.kit.board.parts import COMMON, STAGE_BLOCKS, Part

_ORIGINS = {COMMON: (0.0, 0.0)} | plan.STAGE_ORIGINS | plan.TAP_ORIGINS
_PLACES = {"common": plan.COMMON_PLACES, "stage": plan.STAGE_PLACES, "tap": plan.TAP_PLACES}
_TRACKS = {"common": plan.COMMON_TRACKS, "stage": plan.STAGE_TRACKS, "tap": plan.TAP_TRACKS}


class Placed(NamedTuple):
    part: Part
    at: Point
    angle: int
    label: Text

    def pads(self) -> Iterator[tuple[Pad, str]]:
        """Each pad as it lies on the board, and its net."""
        for pad in self.part.package.pads:
            size = pad.size[::-1] if self.angle % 180 else pad.size
            moved = pad._replace(at=move(pad.at, self.at, self.angle), size=size)
            yield moved, self.part.nets.get(pad.number, "")


@dataclass(frozen=True)
class Layout:
    placed: list[Placed]
    tracks: list[Track]
    texts: list[Text]

    @property
    def pads(self) -> list[tuple[Pad, str]]:
        return [pad for each in self.placed for pad in each.pads()]

    @property
    def vias(self) -> dict[Point, str]:
        """The net of each."""
        return {t.path[end]: t.net for t in self.tracks if t.under for end in (0, -1)}


def lay_out(parts: list[Part]) -> Layout:
    tracks, texts = [], list(plan.TEXTS)
    for block, origin in _ORIGINS.items():
        own = _TRACKS[block.kind]
        if block in STAGE_BLOCKS:
            texts.append(Text(block.tag, move(plan.STAGE_NUMBER, origin), height=2.4))
            if int(block.tag) % plan.ROWS:
                own += plan.ONWARD_TRACKS
        tracks += [t._replace(net=block.net(t.net), path=move_path(t.path, origin)) for t in own]
    return Layout([_place(part) for part in parts], tracks, texts)


def outline(inset: float = 0.0) -> Path:
    """The board's edge, with its corners cut off, or a line that far inside it."""
    near, far = inset, plan.SIDE - inset
    low, high = near + plan.CORNER, far - plan.CORNER
    top_and_right = ((low, near), (high, near), (far, low), (far, high))
    return (*top_and_right, (high, far), (low, far), (near, high), (near, low), (low, near))


def move(point: Point, origin: Point, angle: float = 0) -> Point:
    """Turn `point` anticlockwise as seen, and add `origin`."""
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    x, y = point
    return round(origin[0] + x * cos + y * sin, 4), round(origin[1] - x * sin + y * cos, 4)


def move_path(path: Path, origin: Point, angle: float = 0) -> Path:
    return tuple(move(point, origin, angle) for point in path)


def from_lower_left(point: Point) -> Point:
    """As a board house measures."""
    return point[0], round(plan.SIDE - point[1], 4)


def _place(part: Part) -> Placed:
    place = _PLACES[part.block.kind][part.name]
    at = move(place.at, _ORIGINS[part.block])
    return Placed(part, at, place.angle, Text(part.label, move(place.label, at), place.label_angle))
