"""What every result gets from `Result`: its text, its page, its folder and its command's output."""

import json
import subprocess
import sys

import pytest

import circuits
from analysis.core.errors import InputError
from hwloop.commands._present import present
from hwloop.results.page import Banner
from hwloop.results.result import Result


class Bare(Result):
    def __repr__(self):
        return "A bare result"

    def results(self):
        return {"delay_s": float("nan")}


class Full(Bare):
    simulation = "Nothing was measured."
    conclusion = Banner("C1 is <too large>.", good=False)
    notes = ("The record is short.",)

    def findings(self):
        return ["C1 is <too large>.", "Probe stage 4 next."]

    def tables(self):
        return {"delays": {"stage": [1, 2], "delay_s": [0.001, 0.002]}}

    def circuits(self):
        return {"circuit": circuits.preset("nagumo")}

    def files(self):
        yield "raw.txt", "measured"


def test_a_title_and_numbers_are_enough(tmp_path):
    Bare().save(tmp_path / "out")
    assert {path.name for path in tmp_path.glob("out/*")} == {"results.json", "report.html"}
    assert json.loads((tmp_path / "out/results.json").read_text()) == {"format": 1, "delay_s": None}
    assert str(Bare()) == "A bare result"


def test_each_part_reaches_the_folder_and_the_page(tmp_path):
    Full().save(tmp_path)
    assert (tmp_path / "delays.csv").read_text() == "stage,delay_s\n1,0.001\n2,0.002\n"
    assert circuits.load(tmp_path / "circuit.toml").parts == circuits.preset("nagumo").parts
    assert json.loads((tmp_path / "results.json").read_text())["simulated"] is True
    page = (tmp_path / "report.html").read_text("utf-8")
    said = ["Nothing was measured.", "&lt;too large&gt;", "The record is short.", "stage 4 next"]
    assert [page.count(words) for words in said] == [1] * 4
    assert sorted(said, key=page.index) == said


def test_the_text_states_the_conclusion_once_and_first():
    sentences = ["C1 is <too large>.", "Probe stage 4 next.", "Note: The record is short."]
    assert str(Full()).splitlines() == ["A bare result", "", *sentences]


def test_a_folder_in_use_is_refused_before_the_work_begins(tmp_path):
    (tmp_path / "mine.txt").write_text("keep")
    with pytest.raises(InputError, match="not empty"):
        present(tmp_path, lambda: pytest.fail("the work began"))


def test_the_data_outlive_a_failed_estimate(tmp_path):
    class Failing(Full):
        def results(self):
            raise InputError("Too few pulses.")

    with pytest.raises(InputError, match="Too few"):
        Failing().save(tmp_path)
    assert (tmp_path / "raw.txt").read_text() == "measured"


@pytest.mark.parametrize(("judged", "code"), [(False, 0), (True, 1)])
def test_only_a_judged_result_sets_the_exit_code(judged, code):
    assert present(None, Full, judged=judged).exit_code == code


def test_a_result_that_is_only_printed_needs_no_matplotlib():
    script = (
        "import sys; from hwloop.cli import main;"
        "assert main(['dispersion', 'nagumo', '--periods', '20ms']) == 0;"
        "assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
