"""What KiCad's board and schematic share: names, identities, and the project's own files."""

import json
import uuid

from kiutils.items.common import Position, TitleBlock

from hwloop.lines.kit.board import floorplan as plan
from hwloop.lines.kit.board.packages import Point

LIBRARY = "nagumo"
GROUND = "GND"


def net_name(net: str) -> str:
    """As KiCad names the schematic's nets, so that it finds nothing to change in the board."""
    return GROUND if net == "gnd" else f"/{net}"


def identity(*names: object) -> str:
    """The same at each run. It ties a footprint to its symbol."""
    return str(uuid.uuid5(uuid.NAMESPACE_OID, repr((LIBRARY, *names))))


def position(point: Point, angle: float | None = None) -> Position:
    return Position(round(point[0], 4) + 0.0, round(point[1], 4) + 0.0, angle)


def title_block() -> TitleBlock:
    comments = {1: "Simulated only: no such board has been made.", 2: "DNP: do not place."}
    return TitleBlock(title="nagumo 5 V line, ten stages", revision="1", comments=comments)


def project_files(stem: str) -> dict[str, str]:
    rules = {
        "min_clearance": plan.CLEARANCE,
        "min_copper_edge_clearance": plan.EDGE_CLEARANCE,
        "min_hole_clearance": 0.3,
        "min_hole_to_hole": 0.5,
        "min_silk_clearance": 0.05,
        "min_through_hole_diameter": 0.3,
        "min_track_width": 0.2,
        "min_via_annular_width": 0.15,
        "min_via_diameter": 0.6,
    }
    tracks = {
        "name": "Default",
        "clearance": plan.CLEARANCE,
        "track_width": plan.SIGNAL,
        "via_diameter": plan.VIA,
        "via_drill": plan.VIA_DRILL,
    }
    project = {
        "meta": {"filename": f"{stem}.kicad_pro", "version": 1},
        "board": {"design_settings": {"meta": {"version": 2}, "rules": rules}},
        "net_settings": {"meta": {"version": 2}, "classes": [tracks]},
    }
    return {
        f"{stem}.kicad_pro": json.dumps(project, indent=2) + "\n",
        "fp-lib-table": _library_table("fp", "pretty"),
        "sym-lib-table": _library_table("sym", "kicad_sym"),
    }


def _library_table(kind: str, extension: str) -> str:
    uri = f"${{KIPRJMOD}}/{LIBRARY}.{extension}"
    entry = f'(lib (name "{LIBRARY}")(type "KiCad")(uri "{uri}")(options "")(descr ""))'
    return f"({kind}_lib_table\n  {entry}\n)\n"
