"""Read the written files back, knowing nothing of the code that wrote them."""

from functools import cache
from types import SimpleNamespace

import pytest
from kiutils.board import Board

import circuits
from analysis.core.files import write_atomically
from hwloop.lines.kit.board.order import PrintedBoard


@pytest.fixture(scope="package")
def written(tmp_path_factory):
    """The folder of a preset's board, and its parts by reference."""

    @cache
    def write(name, **changes):
        folder = tmp_path_factory.mktemp(name)
        for path, content in PrintedBoard(circuits.preset(name, **changes)).files():
            write_atomically(folder / path, content)
        board = Board.from_file(folder / "line.kicad_pcb")
        parts = {}
        for footprint in board.footprints:
            texts = {
                item.type: item.text for item in footprint.graphicItems if hasattr(item, "text")
            }
            assert texts["reference"] not in parts
            parts[texts["reference"]] = SimpleNamespace(
                value=texts["value"],
                label=texts.get("user"),
                nets={pad.number: pad.net.name for pad in footprint.pads if pad.net},
                footprint=footprint,
            )
        return SimpleNamespace(folder=folder, board=board, parts=parts)

    return write
