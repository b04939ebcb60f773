"""What the board house gets, judged by KiCad."""

import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest
import shapely
from gerbonara import ExcellonFile, GerberFile, graphic_objects
from gerbonara.apertures import CircleAperture
from gerbonara.utils import MM
from kiutils.board import Board

pytestmark = pytest.mark.needs("kicad")


def run_kicad(project, *options):
    """Returns the folder of its reports and plots."""
    folder = project / "kicad"
    folder.mkdir()
    script = Path(__file__).with_name("run_kicad.py")
    command = ["/usr/bin/python3", "-I", script, project / "line.kicad_pcb", folder, *options]
    subprocess.run(command, check=True, timeout=300, env={"HOME": str(folder)})
    return folder


def complaints(report):
    """KiCad's call succeeds whatever it finds, so its report must be read."""
    text = report.read_text()
    counts = re.findall(r"Found (\d+) (?:DRC violations|unconnected pads|Footprint errors)", text)
    kinds = re.findall(r"^\[(\w+)\]", text, re.MULTILINE)
    assert len(counts) == 3 and sum(map(int, counts)) == len(kinds), text
    return set(kinds)


@pytest.fixture(scope="module")
def judged(written):
    return run_kicad(written("usb-negative").folder, "plot")


@pytest.mark.parametrize("plane", ["written", "refilled"])
def test_the_design_rule_check_finds_nothing(judged, plane):
    assert not complaints(judged / f"{plane}.rpt"), (judged / f"{plane}.rpt").read_text()


@pytest.mark.slow
def test_the_design_rule_check_finds_a_spoiled_board(written, tmp_path):
    folder = written("usb-negative").folder
    shutil.copy(folder / "line.kicad_pro", tmp_path)
    board = Board.from_file(folder / "line.kicad_pcb")
    numbers = {net.name: net.number for net in board.nets}

    def tracks(net):
        return [t for t in board.traceItems if t.net == numbers[net] and hasattr(t, "width")]

    board.traceItems.remove(tracks("/wn3")[0])
    tracks("/gn5")[0].width = 2
    # Only the project's rules forbid so small a via, which shows that KiCad read them.
    via = next(item for item in board.traceItems if hasattr(item, "drill"))
    via.size = 0.55
    text = next(item for item in board.graphicItems if getattr(item, "text", "") == "4")
    text.position.X -= 5
    board.footprints[1].position = board.footprints[0].position
    board.to_file(tmp_path / "line.kicad_pcb")
    assert complaints(run_kicad(tmp_path) / "written.rpt") >= {
        "unconnected_items", "clearance", "via_diameter", "silk_over_copper", "courtyards_overlap"
    }  # fmt: skip


def shapes(text):
    for item in GerberFile.from_string(text).objects:
        assert item.polarity_dark and item.unit == MM
        if isinstance(item, graphic_objects.Region):
            yield shapely.Polygon(item.outline).buffer(0)
        elif isinstance(item, graphic_objects.Line):
            yield shapely.LineString([item.p1, item.p2]).buffer(item.aperture.diameter / 2, 4)
        elif isinstance(item.aperture, CircleAperture):
            yield shapely.Point(item.x, item.y).buffer(item.aperture.diameter / 2)
        else:
            # KiCad rounds the corners of a mask's openings, by 0.05 mm.
            low, high = item.bounding_box(MM)
            yield shapely.box(*low, *high)


@pytest.mark.slow
@pytest.mark.parametrize("extension", ["gtl", "gbl", "gts", "gbs", "gto", "gbo", "gtp", "gm1"])
def test_our_gerber_files_are_what_kicad_plots(judged, extension):
    [path] = judged.glob(f"*.{extension}")
    with zipfile.ZipFile(judged.parent / "gerbers.zip") as archive:
        texts = archive.read(path.name).decode(), path.read_text()
    ours, theirs = (shapely.union_all(list(shapes(text))) for text in texts)
    assert ours.area > 10
    # No difference is as wide as 0.02 mm.
    assert ours.symmetric_difference(theirs).buffer(-0.01).is_empty


@pytest.mark.filterwarnings("ignore::SyntaxWarning")  # The reader frowns on KiCad's header.
@pytest.mark.parametrize("name", ["line-PTH.drl", "line-NPTH.drl"])
def test_our_drill_files_are_kicads(judged, name):
    def holes(text):
        found = ExcellonFile.from_string(text).objects
        return sorted((round(h.x, 2), round(h.y, 2), h.tool.diameter) for h in found)

    with zipfile.ZipFile(judged.parent / "gerbers.zip") as archive:
        ours = holes(archive.read(name).decode())
    assert len(ours) >= 4 and ours == holes((judged / name).read_text())
