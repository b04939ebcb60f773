import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binomtest

import circuits
import hwloop
from hwloop.lines.variation.builds import Batch, parse_shares

LINE = circuits.preset("nagumo")
# A stage fires by itself once it rests at its knee: Vs = Vc/2 (1 - R2/R1).
ONSET = 6 * (1 - 1 / 2.2)


@pytest.fixture(scope="module")
def spread():
    return hwloop.tolerance(LINE, "5%", builds=64, seed=3, periods=["20ms", "40ms"])


def built(shares, seed, count):
    return Batch(LINE, shares, seed, range(count), 0.02).lines()


def test_the_share_that_fires_by_itself_has_its_closed_form():
    line = LINE.changed({"stages": 4, "r": "60k", "Vs": 3.35})
    found = hwloop.tolerance(line, "Vc=5%", builds=1500, periods=["40ms"]).results()
    quiet_stage = (3.35 / ONSET - 0.95) / 0.1
    assert found["behaviour"]["oscillation"] == pytest.approx(1 - quiet_stage**4, abs=0.035)


@pytest.mark.needs("ngspice")
def test_ngspice_gives_the_same_verdict_and_delay_for_each_build(spread):
    works = spread.builds.works[:6]
    assert 0 < works.sum() < len(works)
    for build, delay in zip(built(spread.shares, 3, 6), spread.builds.delay, strict=False):
        with hwloop.open_rig("spice", build) as rig:
            seen = rig.play(0.02 * np.arange(30), (5, 15, 20)).pulses
        expected = (seen[15][-1] - seen[5][-1]) / 10 if len(seen[20]) == 30 else np.nan
        assert delay == pytest.approx(expected, rel=0.005, nan_ok=True)


def test_the_nominal_values_are_the_reference_ones(spread):
    found = spread.results()
    assert found["dispersion"]["nominal_s"] == pytest.approx([1.0754e-3, 0.9414e-3], rel=0.002)
    assert found["c0"]["nominal"] == pytest.approx(-0.436, rel=0.04)
    assert found["c0"]["p5"] < found["c0"]["nominal"] < found["c0"]["p95"]
    assert found["bias"]["nominal_window_V"][0] == pytest.approx(ONSET, abs=0.02)
    exact = binomtest(int(spread.builds.works.sum()), 64).proportion_ci()
    assert found["yield_interval"] == pytest.approx(tuple(exact))


def test_the_best_bias_works_on_builds_that_did_not_choose_it(spread):
    low, high = spread.bias.window
    assert spread.bias.nominal[0] < low < spread.bias.best < high < spread.bias.nominal[1]
    fresh = built(spread.shares, 99, 40)

    def share_working(bias):
        seen = [b.changed({"Vs": bias}).simulate(0.02 * np.arange(30), [20]) for b in fresh]
        return np.mean([len(each.pulses[20]) == 30 for each in seen])

    assert share_working(spread.bias.best) >= 0.95
    assert max(share_working(low - 0.2), share_working(high + 0.2)) < 0.7


def test_the_parts_scatter_adds_up_and_the_worst_part_is_first():
    found = hwloop.tolerance(LINE, "0.1%,R2=1%,C1=1%", builds=96, periods=["20ms"])
    assert [effect.part for effect in found.parts[:2]] == ["R2", "C1"]
    total = np.std(found.builds.delay) / np.mean(found.builds.delay)
    assert np.linalg.norm([e.delay_sd for e in found.parts]) == pytest.approx(total, rel=0.15)


def test_the_command_saves_what_it_found(nagumo):
    words = "tolerance", "nagumo", "--set", "stages=8", "--builds", 20, "--periods", "20ms"
    found = nagumo(*words, "--tolerance", "1%", "--seed", 1, "--out", "study")
    assert found["yield"] == 1
    assert json.loads(Path("study/results.json").read_text())["c0"] == found["c0"]
    with open("study/builds.csv") as file:
        assert [row["behaviour"] for row in csv.DictReader(file)] == 20 * ["propagation"]
    assert "Best bias" in Path("study/report.html").read_text()
    assert "not empty" in nagumo(*words, "--out", "study", exit_code=2)["error"]


def test_a_design_that_cannot_work_says_so(tmp_path):
    found = hwloop.tolerance(LINE, "R1=1%", builds=3, period="3ms", periods=["20ms"])
    assert (found.share_working, found.bias) == (0, None)
    assert "Even with perfect parts" in str(found)
    found.save(tmp_path / "study")
    assert "No bias makes" in (tmp_path / "study/report.html").read_text()


def test_the_most_specific_tolerance_wins():
    shares = parse_shares("C2=10%,1%,capacitors=5%,Vc=2%,r=0", LINE)
    resistors = dict.fromkeys(("R1", "R2", "R3", "R6a", "R6b"), 0.01)
    assert shares == resistors | {"C1": 0.05, "C2": 0.1, "Vc": 0.02}


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("nagumo --tolerance 5", "such as 5%"),
        ("nagumo --tolerance 0,5%", "twice"),
        ("nagumo --tolerance c1=5%", "Did you mean 'C1'"),
        ("nagumo --builds 0", "from 1 to"),
        ("nagumo --seed -1", "seed"),
        ("nagumo --period 0.1ms", "merge"),
        ("nagumo --period 2000", "past the limit"),
        ("nagumo --executor dusk", "Did you mean 'dask'"),
        ("nagumo --set stages=1", "two or more"),
        ("bvp", "not a line"),
    ],
)
def test_bad_input(nagumo, words, complaint):
    assert complaint in nagumo("tolerance", *words.split(), exit_code=2)["error"]
