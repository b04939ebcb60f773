import csv
import itertools
from pathlib import Path

import numpy as np
import pytest

import hwloop


def test_bias_passes_through_all_four_behaviours():
    found = hwloop.sweep("nagumo", {"Vs": "3:5.5:51"})
    order = [name for name, _ in itertools.groupby(found.behaviour)]
    assert order == ["oscillation", "propagation", "block", "rest"]
    assert found.delay[found.axes[0].values == 4.2] == pytest.approx([1.0754e-3], rel=0.002)
    assert "Propagation at Vs from 3.3 V" in str(found)
    assert found.plot().axes[0].get_xlabel() == "Vs, V"


def test_oscillation_begins_where_the_rest_reaches_the_knee():
    found = hwloop.sweep("nagumo", {"Vs": "2.01:4.51:11", "R1": "1.6k:3k:8"})
    bias, r1 = np.meshgrid(*(axis.values for axis in found.axes), indexing="ij")
    assert ((found.behaviour == "oscillation") == (bias < 6 * (1 - 1e3 / r1))).all()


def test_the_period_blocks_where_the_reference_does():
    found = hwloop.sweep("nagumo", {"period": ["16ms", 16.5e-3]})
    assert found.behaviour.tolist() == ["block", "propagation"]


def test_one_stage_the_stimulus_and_the_length_can_be_swept():
    found = hwloop.sweep(
        "nagumo", {"7.r": ["15k", "20k", "1Meg"], "Istim": "10uA,5mA"}, period="40ms"
    )
    assert found.behaviour.T.tolist() == [3 * ["rest"], ["propagation", "propagation", "block"]]
    assert (hwloop.sweep("nagumo", {"stages": "1:30:5"}).behaviour == "propagation").all()


def test_the_command_saves_the_map(nagumo):
    found = nagumo(
        "sweep", "nagumo", "--vary", "Vs=3,4.2", "--vary", "C2=0.1u:10u:3:log", "--out", "map"
    )
    assert found["axes"][1] == {"name": "C2", "unit": "F", "values": [1e-7, 1e-6, 1e-5]}
    assert found["behaviour"] == [3 * ["oscillation"], ["rest", "propagation", "block"]]
    with open("map/sweep.csv") as file:
        [row] = [row for row in csv.DictReader(file) if row["behaviour"] == "propagation"]
    assert (float(row["Vs"]), float(row["C2"])) == (4.2, 1e-6)
    assert Path("map/picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("ranges", "complaint"),
    [
        ("vs=3:5", "Did you mean 'Vs'"),
        ("Vs=4", "two values"),
        ("Vs=3:5:many", "LOW:HIGH"),
        ("Vs=-1:5:log", "above zero"),
        ("C1=0:1u", "C1 must be from"),
        ("21.C1=1n:1u", "from 1 to 20"),
        ("Vs=3:5 Vs=4:6", "twice"),
        ("Vs=3:5 r=1k:2k R1=1k:2k", "from 1 to 2"),
        ("Vs=3:5:1000 r=1k:2k:1000", "100,000"),
    ],
)
def test_bad_input(nagumo, ranges, complaint):
    words = [word for each in ranges.split() for word in ("--vary", each)]
    assert complaint in nagumo("sweep", "nagumo", *words, exit_code=2)["error"]
