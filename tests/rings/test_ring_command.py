from pathlib import Path

import numpy as np
import pytest

from analysis.core.records import Waveform
from circuits.parameters.catalog import load, preset
from hwloop.results.comparison import compare
from hwloop.results.run_folder import load_run

SAMPLES = Path(__file__).parents[1] / "samples" / "format-1"


def save_capture(ring, seconds):
    """Every cell's voltage, with 10 mV of noise, from part of the way into a run."""
    cells = range(1, ring.cells + 1)
    seen = ring.respond(Waveform("in", np.zeros(2), dt=1.234 + seconds), cells).waveforms
    waves = [seen[cell].window(1.234, np.inf) for cell in cells]
    volts = np.random.default_rng(0).normal([wave.values() for wave in waves], 0.01)
    header = ",".join(["Time", *(f"CH{cell}" for cell in cells)])
    columns = np.column_stack([waves[0].time_at() - 1.5, *volts])
    np.savetxt("scope.csv", columns, "%.7f", ",", header=header, comments="")


def test_a_run_is_saved_and_compared(nagumo):
    found = nagumo("ring", "run", "--out", "run")
    assert (found["name"], found["period_s"]) == ("long-period +2", pytest.approx(0.040251, 1e-4))
    assert Path("run/report.html").read_text().count("<img") == 2
    assert nagumo("compare", "run")["agree"]
    assert nagumo("compare", "run", "--set", "R=47k", exit_code=1)["reasons"][0][:6] == "Period"


def test_a_slow_rhythm_lengthens_the_run_until_it_shows(nagumo):
    found = nagumo("ring", "run", "--set", "cells=9", "--set", "g=0.9", "--set", "start=super-long")
    assert found["mode"] == "super-long"
    assert found["window_s"][1] > 19


def test_a_capture_of_another_mode_says_which_start_gives_it(nagumo):
    save_capture(preset("ring", start="long:-2"), 0.6)
    found = nagumo("ring", "analyse", "scope.csv", "--circuit", "ring", "--out", "run")
    assert (found["name"], found["period_s"]) == ("long-period -2", pytest.approx(0.040251, 1e-3))
    assert "--set start=long:-2" in nagumo("compare", "run", exit_code=1)["reasons"][0]
    assert nagumo("compare", "run", "--set", "start=long:-2", "--tolerance", "0.1%")["agree"]
    some = nagumo("ring", "analyse", "scope.csv", "--channels", "CH4=3,CH5=2,CH6=1", "--cells", 7)
    assert (some["name"], some["labels"]) == ("long-period +2", "BBB----")


def test_a_capture_with_silent_cells(nagumo):
    save_capture(preset("ring", cells=5, g=0.95, start="mixed"), 0.5)
    found = nagumo("ring", "analyse", "scope.csv")
    assert (found["mode"], found["labels"]) == ("mixed", "TSRRS")
    assert found["period_s"] == pytest.approx(0.0188439, rel=1e-3)


def test_cells_that_a_table_does_not_mention_are_silent(nagumo):
    rows = [f"{cell},{9.6 * k + cell}" for k in range(50) for cell in (1, 4)]
    Path("spikes.csv").write_text("\n".join(["cell,time_ms", *rows]))
    words = ["ring", "analyse", "--spikes", "spikes.csv"]
    found = nagumo(*words, "--cells", 6)
    assert (found["mode"], found["labels"]) == ("multi-stable", "TSSTSS")
    assert found["period_s"] == pytest.approx(0.0096)
    assert "no cell 4" in nagumo(*words, "--cells", 3, exit_code=2)["error"]


def test_modes_and_basins(nagumo):
    modes = nagumo("ring", "modes", "--set", "cells=11", "--out", "modes")["modes"]
    assert [mode["burst"] for mode in modes if mode["period_s"]] == [None, 2, 3, 4]
    assert modes[0]["g_to"] == pytest.approx(0.641, abs=1e-3)
    basins = nagumo("ring", "basins", "--starts", 12, "--out", "basins")["basins"]
    [forward] = [basin for basin in basins if basin["name"] == "long-period +2"]
    assert forward["high"] == pytest.approx(2 / 3, abs=2e-4)  # k / N1, (7.23)
    words = ["--set", "cells=4", "--set", "g=0.3"]
    census = nagumo("ring", "basins", *words, "--starts", 20, "--out", "census")["modes"]
    assert {mode["name"] for mode in census} == {"alternating", "bistable"}
    again = nagumo("ring", "run", *words, "--set", f"start={census[1]['start']}")
    assert again["name"] == census[1]["name"]


def test_format_1_still_opens():
    assert load(SAMPLES / "ring.toml").values("C")[:3] == pytest.approx([1e-7, 1e-7, 9.9e-8])
    run = load_run(SAMPLES / "ring")
    assert run.results()["period_s"] == pytest.approx(0.017489, rel=1e-3)
    assert compare(run, tolerance="0.01%")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run bvp", "not an inhibiting ring"),
        ("run --set cells=1", "from 2"),
        ("run --set cells=8", "odd number"),
        ("run --set start=long:5", "no wave of bursts of 5"),
        ("run --set start=long", "like long:2"),
        ("run --set start=0.1,0.2", "do not fill"),
        ("run --set 9.C=1n", "from 1 to 7"),
        ("run --taps 1", "at least two"),
        ("run --duration 1e6", "past the limit"),
        ("run --slack 0", "slack"),
        ("basins --starts 1000000", "number of starts"),
        ("analyse --spikes a.csv b.csv", "one table"),
        ("analyse --spikes a.csv --dt 1ms", "no channels"),
        ("analyse a.csv --circuit ring --cells 5", "--set cells=5"),
    ],
)
def test_bad_input(nagumo, words, message):
    assert message in nagumo("ring", *words.split(), exit_code=2)["error"]
