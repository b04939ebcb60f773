import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import hwloop
from analysis import InputError
from hwloop.results.tables import jsonable, to_csv

SAMPLES = Path(__file__).parents[1] / "samples" / "format-1"


def test_a_saved_run_opens_whole(tmp_path):
    with hwloop.open_rig("model", "fhn3-positive") as rig:
        run = hwloop.transfer(rig, pulses=60, passes=2, seed=7)
    hwloop.save_run(run, tmp_path)
    again = hwloop.load_run(tmp_path)
    assert jsonable(again.results()) == jsonable(run.results())
    assert (again.circuit, again.source, again.settings) == (run.circuit, run.source, run.settings)
    assert np.array_equal(again.snapshot.waveforms[9].values(), run.snapshot.waveforms[9].values())
    with pytest.raises(InputError, match="already holds"):
        hwloop.save_run(run, tmp_path)


def test_format_1_still_opens():
    curve = hwloop.load_run(SAMPLES / "dispersion-run")
    assert curve.estimate.delay == pytest.approx([np.nan, 1.0754e-3], rel=0.005, nan_ok=True)
    assert len(curve.snapshot.waveforms[5]) > 100
    filtered = hwloop.load_run(SAMPLES / "transfer-run")
    assert filtered.estimate.cepstrum[0] == pytest.approx(-0.436, rel=0.1)
    assert (filtered.circuit.parts["Vs"], filtered.settings["seed"]) == (4.2, 3)


@pytest.mark.parametrize("name", ["run.json", "pulses.csv", "waveforms.npz", "circuit.toml"])
def test_a_truncated_file_is_refused(name, tmp_path):
    shutil.copytree(SAMPLES / "dispersion-run", tmp_path / "run")
    file = tmp_path / "run" / name
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(InputError, match=re.escape(str(tmp_path / "run"))):
        hwloop.load_run(tmp_path / "run")


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "run.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(InputError, match="Upgrade"):
        hwloop.load_run(tmp_path)


def test_a_folder_in_use_is_left_alone_and_a_failed_start_leaves_none(nagumo):
    Path("mine").mkdir()
    Path("mine/notes.txt").write_text("keep")
    for more in ([], ["--resume"]):
        assert (
            "not empty"
            in nagumo("dispersion", "nagumo", "--out", "mine", *more, exit_code=2)["error"]
        )
    nagumo("dispersion", "nagumo", "--taps", "5,50", "--out", "new", exit_code=2)
    assert sorted(map(str, Path().rglob("*"))) == ["mine", "mine/notes.txt"]


def test_the_report_is_self_contained_and_keeps_text_as_text(nagumo):
    Path("line.toml").write_text('preset = "nagumo"\nname = "<script>$\\\\frac$"')
    nagumo("dispersion", "line.toml", "--periods", "15ms,20ms", "--out", "run")
    nagumo("compare", "run", "--out", "verdict")
    page = Path("verdict/report.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "Simulated data" in page
    assert "agrees with model" in page
    assert re.findall(r'(?:src|href)="(.{11})', page) == ["data:image/"] * 3


def test_plots_and_tables_come_singly(nagumo):
    files = nagumo("export", SAMPLES / "transfer-run", "--format", "svg", "--out", "parts")["files"]
    assert {Path(file).name for file in files} == {"transfer.svg", "transfer.csv", "cepstrum.csv"}
    assert np.genfromtxt("parts/transfer.csv", delimiter=",", names=True)["gain"][0] == 1


def test_csv_text_is_never_a_formula():
    assert to_csv({"name": ["=1+1"], "value": [-1.5]}) == "name,value\n'=1+1,-1.5\n"
