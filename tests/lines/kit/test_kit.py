import re
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

import circuits
from circuits.lines.schematics.horikawa_schematic import draw_schematic
from circuits.parameters.eseries import nearest


@pytest.mark.parametrize(
    ("value", "series", "bought"),
    [
        (0.5e-6, "E12", 0.47e-6),
        (6.2e3, "E24", 6.2e3),
        (6.2e3, "E96", 6.19e3),
        (20e3, "E12", 22e3),
        (9.7, "E24", 10),
        (4.99e3, "E96", 4.99e3),
        (1e-7, "E6", 1e-7),
    ],
)
def test_preferred_values(value, series, bought):
    assert nearest(value, series) == bought


@pytest.mark.parametrize("name", ["nagumo", "fhn3-negative", "fhn3-positive"])
def test_the_schematic_shows_every_part_with_its_stages_value(name):
    line = circuits.load(name, {"7.C1": "130n"})
    words = {text.strip() for text in ElementTree.fromstring(draw_schematic(line, 7)).itertext()}
    assert set(line.parts) - {"Vs", "Vc"} <= words
    assert "130 nF" in words


@pytest.mark.needs("ngspice")
def test_a_kit_is_one_description_throughout(nagumo):
    kit = nagumo("kit", "fhn3-negative", "--set", "stages=5", "--set", "2.C1=115n", "--out", "kit")
    assert kit["works"]
    assert set(kit["rounded"]) == {"C3: 500 nF becomes 470 nF", "C1: 115 nF becomes 120 nF"}
    counts = {(row["part"], row["value"]): row["quantity"] for row in kit["parts"]}
    assert (counts["r", "20 kΩ"], counts["C1", "100 nF"], counts["C1", "120 nF"]) == (4, 4, 1)
    assert (counts["U, converters", "RC4558"], counts["U, gyrators", "RC4558"]) == (3, 5)
    assert circuits.load("kit/circuit.toml").parts["C3"] == 470e-9
    assert "C3_1 v1 zp1 4.7e-07" in Path("kit/line.cir").read_text()
    subprocess.run(["ngspice", "-b", "kit/line.cir"], capture_output=True, check=True)
    # 150 nA of bias current through 1 MΩ, and Ohm's law on R1 and R6a of five saturated converters.
    rest = {row["node"]: row["rest_V"] for row in kit["test_points"]}
    assert rest["zp3"] == pytest.approx(0.15, abs=0.01)
    sunk = (rest["v3"] - rest["go3"]) / 2.2 + (rest["gn3"] - rest["go3"]) / 100
    [lower] = [row for row in kit["supplies"] if row["node"] == "vn"]
    assert lower["rest_mA"] == pytest.approx(5 * (1.25 + sunk), rel=0.01)


@pytest.mark.needs("ngspice")
@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ("--set Vf=9", "gyrator's op-amp clips"),
        ("--set Vs=7", "loses pulses.*before rounding too"),
        ("--set Vs=2.5", "fires by itself"),
        ("--set R6b=119k --set R6a=125k --resistors E6", "works before rounding"),
    ],
)
def test_warnings(nagumo, more, warning):
    kit = nagumo("kit", "nagumo", "--set", "stages=4", *more.split())
    assert re.search(warning, " ".join(kit["warnings"]))
