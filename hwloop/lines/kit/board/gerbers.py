"""The archive that a board house takes: Gerber X2 layers and Excellon drill files."""

import io
import re
import zipfile
from collections.abc import Mapping

import gerber_writer
from gerbonara import ExcellonFile
from gerbonara.apertures import ExcellonTool
from gerbonara.cam import FileSettings
from gerbonara.graphic_objects import Flash
from gerbonara.utils import MM

from hwloop.lines.kit.board.artwork import Layer
from hwloop.lines.kit.board.layout import from_lower_left
from hwloop.lines.kit.board.packages import Pad, Path

# Each layer's extension and file function. Board houses go by one or the other.
_LAYERS = {
    "F.Cu": ("gtl", "Copper,L1,Top"),
    "B.Cu": ("gbl", "Copper,L2,Bot"),
    "F.Mask": ("gts", "Soldermask,Top"),
    "B.Mask": ("gbs", "Soldermask,Bot"),
    "F.SilkS": ("gto", "Legend,Top"),
    "B.SilkS": ("gbo", "Legend,Bot"),
    "F.Paste": ("gtp", "Paste,Top"),
    "Edge.Cuts": ("gm1", "Profile,NP"),
}


def gerber_archive(stem: str, layers: Mapping[str, Layer], holes: list[Pad]) -> bytes:
    """It holds no date, so the same layout gives the same bytes."""
    contents = {
        f"{stem}-{name.replace('.', '_')}.{extension}": _gerber(layers[name], function)
        for name, (extension, function) in _LAYERS.items()
    }
    for name, plated in (("PTH", True), ("NPTH", False)):
        own = [hole for hole in holes if bool(hole.number) == plated]
        contents[f"{stem}-{name}.drl"] = _drills(own, plated)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in contents.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, text, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _gerber(layer: Layer, function: str) -> str:
    gerber_writer.set_generation_software("nagumo", "kit", "1")
    data = gerber_writer.DataLayer(function, negative=function.startswith("Soldermask"))
    copper = function.startswith("Copper")
    use = "Conductor" if copper else "Profile" if function.startswith("Profile") else ""
    if layer.plane:
        data.add_region(_path(layer.plane), use)
    for path, width in layer.strokes:
        data.add_traces_path(_path(path), width, use)
    for pad in layer.pads:
        (width, height), role = pad.size, _role(pad) if copper else ""
        if pad.round:
            master = gerber_writer.Circle(width, role)
        else:
            master = gerber_writer.Rectangle(width, height, role)
        data.add_pad(master, from_lower_left(pad.at))
    return re.sub(r".*TF\.CreationDate.*\n", "", data.dumps_gerber())


def _role(pad: Pad) -> str:
    return "ViaPad" if pad.number == "via" else "ComponentPad" if pad.drill else "SMDPad,CuDef"


def _path(points: Path) -> gerber_writer.Path:
    path = gerber_writer.Path()
    path.moveto(from_lower_left(points[0]))
    for point in points[1:]:
        path.lineto(from_lower_left(point))
    return path


def _drills(holes: list[Pad], plated: bool) -> str:
    flashes = [
        Flash(*from_lower_left(hole.at), ExcellonTool(hole.drill, plated=plated, unit=MM), unit=MM)
        for hole in sorted(holes, key=lambda hole: hole.drill)
    ]
    settings = FileSettings(unit=MM, zeros=None, number_format=(3, 3))
    return ExcellonFile(objects=flashes).write_to_bytes(settings).decode()
