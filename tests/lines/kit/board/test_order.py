"""The command, the parts to buy, and what the builder is told."""

import csv
import importlib.util

import pytest

import circuits
from hwloop.lines.kit.board.order import PrintedBoard
from hwloop.results.tables import rows


def read_csv(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def bought(name, **changes):
    """Each reference's value and part number."""
    bill = rows(PrintedBoard(circuits.preset(name, **changes)).bill())
    return {each: (row[1], row[5]) for row in bill for each in row[0].split(",")}


@pytest.mark.slow
@pytest.mark.needs("ngspice")
def test_the_command_writes_all_that_an_order_takes(nagumo, written, tmp_path):
    found = nagumo("kit", "usb-positive", "--board", "--out", "kit", "--set", "stages=11")
    folder = tmp_path / "kit"
    for kind in ("kicad_pcb", "kicad_sch", "kicad_pro"):
        assert len(list(folder.rglob(f"*.{kind}"))) == 1
    assert found["works"] and found["board"]["boards"] == 2
    assert len(found["board"]["bom"]) == len(read_csv(folder / "bom.csv"))
    assert all(row["MPN"] for row in found["board"]["bom"])
    # One bare board serves every line.
    other = written("usb-negative").folder
    assert (folder / "gerbers.zip").read_bytes() == (other / "gerbers.zip").read_bytes()
    page = (folder / "report.html").read_text()
    assert "No such board has been made" in page and page.count("data:image/png") == 3


@pytest.mark.parametrize("name", ["nagumo", "bvp"])
def test_other_circuits_have_no_board(nagumo, tmp_path, name):
    assert "It is for usb" in nagumo("kit", name, "--board", "--out", "kit", exit_code=2)["error"]
    assert not list(tmp_path.glob("kit/*"))


def test_without_the_extra_the_command_names_it(nagumo, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda n: None if n == "kiutils" else find(n))
    assert "nagumo[board]" in nagumo("kit", "usb", "--board", exit_code=2)["error"]


def test_the_lists_hold_just_what_is_fitted(written):
    found = written("usb-negative")
    fitted = {name: part for name, part in found.parts.items() if part.nets and part.value != "DNP"}
    listed = []
    for row in read_csv(found.folder / "bom.csv")[:-1]:
        references = row["Designator"].split(",")
        assert len(references) == int(row["Quantity"])
        assert {fitted[each].footprint.entryName for each in references} == {row["Footprint"]}
        assert row["Value"] == "header" or {fitted[r].value for r in references} == {row["Value"]}
        listed += references
    placed = read_csv(found.folder / "placement.csv")
    assert sorted(listed) == sorted(fitted) == sorted(row["Designator"] for row in placed)
    origin = found.board.setup.auxAxisOrigin
    for row in placed:
        at = fitted[row["Designator"]].footprint.position
        given = [float(row[key]) for key in ("Mid X", "Mid Y", "Rotation")]
        assert given == pytest.approx([at.X - origin.X, origin.Y - at.Y, at.angle or 0])


@pytest.mark.parametrize(
    ("name", "empty"),
    [
        ("usb", "Rzi, Czf, Rzo, R7, C4"),
        ("usb-negative", "R7, C4"),
        ("usb-positive", "Rzi, Czf, Rzo"),
    ],
)
def test_a_preset_is_made_by_the_parts_left_off(name, empty):
    board = PrintedBoard(circuits.preset(name))
    assert f"leave off {empty}." in " ".join(board.advice())
    assert not list(board.warnings())


@pytest.mark.parametrize(
    ("part", "value", "number"),
    [
        ("R1", "4.7k", "RC0805FR-074K7L"),
        ("R1", "49.9k", "RC0805FR-0749K9L"),
        ("R1", "820", "RC0805FR-07820RL"),
        ("R1", "1Meg", "RC0805FR-071ML"),
        ("C1", "10p", "C0805C100J5GACTU"),
        ("C1", "4.7n", "C0805C472J5GACTU"),
        ("C1", "22n", "C0805C223J5GACTU"),
        ("C1", "47n", "C0805C473J3GACTU"),
        ("Czf", "100n", "C1206C104J3GACTU"),
        ("Czf", "150n", "GRM31C5C1H154JE02L"),
        # The X7R that decouples the chips is no stand-in for a C0G.
        ("C1", "100n", ""),
        ("R1", "22Meg", ""),
        ("R1", "12.34k", ""),
    ],
)
def test_part_numbers_are_the_makers(part, value, number):
    changes = {f"7.{part}": value}
    assert bought("usb-negative", **changes)[f"{part}_7"] == (value, number)
    warnings = " ".join(PrintedBoard(circuits.preset("usb-negative", **changes)).warnings())
    assert (f"no part number for {part}_7 " in warnings) == (not number)


def test_a_short_line_leaves_stages_empty():
    parts = bought("usb", stages=3)
    assert "U_3" in parts and "U_4" not in parts and "JP_4" not in parts


def test_a_later_board_that_differs_is_pointed_out():
    [warning] = PrintedBoard(circuits.preset("usb", **{"17.R1": "22k"})).warnings()
    assert "stage 17" in warning
