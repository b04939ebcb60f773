import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import circuits
import hwloop
from analysis.core.errors import InputError
from analysis.core.quantities import parse_quantity
from analysis.lines.circulation import DIES, NOT_ONE_PULSE, closing_period, estimate_circulation

# The expected values are from SciPy's integration of the equations, and from plain ngspice.
CHANGED = {"r": "15k", "C2": "1.5u", "Tstim": "0.3ms"}
CUBIC_STAGE = """.subckt cubic v
C1 v 0 1n
B1 v 0 I=6m*(V(v)+0.3)*(V(v)+0.05)*(V(v)-1.7)
L1 v w 1.2m
R1 w e 150
V1 e 0 -0.3
.ends
"""


def reentry(line, rig="model", **options):
    with hwloop.open_rig(rig, line) as opened:
        return hwloop.reentry(opened, **{"snapshot": False} | options)


def own_line(folder, stimulus):
    (folder / "cubic.lib").write_text(CUBIC_STAGE)
    (folder / "cubic.toml").write_text(
        'format = 1\nkind = "line"\nstages = 36\n[subcircuit]\nfile = "cubic.lib"\npins = ["v"]\n'
        f'[parts]\nr = "1k"\n[common]\n{stimulus}\nTstim = "0.5us"\nthreshold = "0.5V"\n'
    )
    return circuits.load(folder / "cubic.toml")


@pytest.mark.parametrize(
    ("name", "stages", "period"),
    [
        ("nagumo", 24, 23.672e-3),
        ("nagumo", 40, 37.676e-3),
        ("fhn3-negative", 30, 32.527e-3),
        ("fhn3-negative", 48, 44.261e-3),
    ],
)
def test_the_period_and_its_prediction(nagumo, name, stages, period):
    found = nagumo("reentry", name, "--set", f"stages={stages}")
    assert found["period_s"] == pytest.approx(period, rel=2e-4)
    assert found["predicted_period_s"] == pytest.approx(period, rel=2e-3)
    assert (found["alternates"], found["solver"], found["notes"]) == (False, "compiled", [])


@pytest.mark.parametrize(
    ("name", "shrunk", "period", "from_rest"),
    [
        ("nagumo", 11, 18.564e-3, 26),
        pytest.param("fhn3-negative", 13, 21.339e-3, 28, marks=pytest.mark.slow),
    ],
)
def test_the_smallest_ring(name, shrunk, period, from_rest):
    run = reentry(circuits.preset(name, **CHANGED), smallest=True, predict=False)
    assert run.settings["smallest"] == {
        "smallest_ring": shrunk,
        "smallest_ring_period_s": pytest.approx(period, rel=2e-4),
        "smallest_ring_method": "shrunk",
        "smallest_ring_from_rest": from_rest,
    }


def test_the_prediction_is_clear_of_the_stimulus_s_own_effect():
    """This stage's train is slow for ten stages: from tap 4 on, the prediction is 3 % too long."""
    run = reentry(circuits.preset("usb", stages=20), launch="paced")
    assert run.predicted_period == pytest.approx(run.period, rel=3e-3)


def test_a_train_starts_a_ring_that_one_pulse_from_rest_cannot():
    line = circuits.preset("nagumo", **CHANGED, stages=16)
    dead = reentry(line)
    assert dead.period is None
    assert "try --launch paced" in str(dead)
    assert reentry(line, launch="paced").period == pytest.approx(dead.predicted_period, rel=2e-3)
    assert not hwloop.compare(dead, reentry(line, launch="paced"))


@pytest.mark.parametrize("rig", ["model", "virtual"])
def test_a_pulse_that_dies_has_no_period(nagumo, rig):
    found = nagumo("reentry", "nagumo", "--set", "stages=8", "--on", rig)
    assert found["period_s"] is found["predicted_period_s"] is None


def test_a_line_that_fires_by_itself_has_no_period(nagumo):
    assert "by itself" in nagumo("reentry", "nagumo", "--set", "Vs=3", exit_code=3)["error"]


@pytest.mark.needs("ngspice")
def test_ngspice_closes_the_ring_too():
    run = reentry(circuits.preset("nagumo", stages=24), "spice", predict=False)
    assert run.period == pytest.approx(23.672e-3, rel=2e-3)


@pytest.mark.slow
@pytest.mark.needs("ngspice")
@pytest.mark.parametrize("rig", ["model", "spice", "virtual"])
@pytest.mark.parametrize("stimulus", ['Istim = "5mA"', 'Vstim = "5V"'])
def test_a_ring_of_a_user_s_stage_is_not_loaded_by_its_stimulus(tmp_path, rig, stimulus):
    run = reentry(own_line(tmp_path, stimulus), rig, predict=False)
    assert run.period == pytest.approx(20.152e-6, rel=0.01 if rig == "virtual" else 3e-3)


def test_a_run_on_simulated_instruments_is_saved_loaded_and_compared(nagumo):
    ring = "nagumo", "--set", "closed=true", "--set", "stages=24"
    measured = nagumo("reentry", *ring, "--on", "virtual", "--fault", "C1=125n", "--out", "run")
    assert hwloop.load_run("run").period == measured["period_s"]
    [reason] = nagumo("compare", "run", exit_code=1)["reasons"]
    assert reason.startswith("Period")
    assert hwloop.compare(reentry(circuits.preset("nagumo", stages=24), "virtual", predict=False))


@pytest.mark.slow
def test_the_launch_by_hand_works_whenever_the_link_is_closed(bench_file, monkeypatch, caplog):
    """A person follows the printed words, and cannot choose the instant."""
    line = circuits.preset("nagumo", stages=24)
    shares = iter([0.05, 0.5, 0.95])

    def person():
        words = caplog.messages[-1]
        assert "Launch the pulse" in words
        assert "Close the link from stage 24 to stage 1 (20 k" in words
        found = re.search(r"wide and (.*) apart, and turn the period down to (.*?s)\.", words)
        slow, fast = (parse_quantity(text, "s") for text in found.groups())
        times = np.cumsum(np.r_[np.linspace(slow, fast, 6), np.full(8, fast)])
        launch = [*times, times[-4] + next(shares) * fast]
        bench._breadboard.rewire({"closed": True, "inputs": [1], "opened": [], "launch": launch})

    monkeypatch.setattr("builtins.input", person)
    with hwloop.SimulatedBench(line, part_tolerance=0) as bench:
        path = bench_file(bench, simulation=None)
        run = reentry(line, path, laps=10)
        assert (run.settings["launch"], run.period) == ("paced", pytest.approx(23.672e-3, rel=2e-3))
        assert "Open the link from stage 24 to stage 1" in caplog.messages[-1]
        for _ in range(2):
            caplog.records.append(next(r for r in caplog.records if "Launch" in r.getMessage()))
            person()
            running = reentry(line, path, launch="running", laps=10, predict=False)
            assert running.period == pytest.approx(run.period, rel=2e-3)


def test_with_nobody_at_the_bench_the_error_says_what_to_do(bench_file):
    ring = circuits.preset("nagumo", closed=True)
    with hwloop.SimulatedBench(ring) as bench:
        with pytest.raises(InputError, match=r"Nobody is there.*Open the link.*--launch running"):
            reentry(ring, bench_file(bench, simulation=None))
        assert not bench.output_on


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nagumo", "--set", "sheet=4x4"], "is a sheet"),
        (["nagumo", "--set", "stages=2"], "at least 3 stages"),
        (["bvp"], "not a line of stages"),
        (["nagumo", "--launch", "running"], "starts from rest"),
        (["nagumo", "--laps", "3"], "number of laps"),
        (["nagumo", "--smallest", "--set", "3.C1=1n"], "like stages"),
        (["nagumo", "--smallest", "--on", "virtual"], "fixed number of stages"),
    ],
)
def test_refusals(nagumo, words, cause):
    assert cause in nagumo("reentry", *words, exit_code=2)["error"]


@given(st.floats(1e-7, 1), st.sampled_from([0, 0.01, 0.2]), st.integers(12, 60), st.integers(0, 99))
def test_period_and_alternation_are_found_under_noise(period, swing, laps, seed):
    count = np.arange(laps + 1)
    noise = np.random.default_rng(seed).normal(0, 2e-4, laps + 1)
    first = period * (count + swing / 2 * (count % 2) + noise)
    found = estimate_circulation(first, first + 0.3 * period, 0.3, first[-1] + period)
    assert found.period == pytest.approx(period, rel=5e-4)
    assert found.alternates == (swing > 0)
    assert found.alternation == pytest.approx(swing * period, abs=1.5e-3 * period)


def test_what_is_not_one_lasting_pulse_has_no_period():
    first = np.arange(20.0)
    assert estimate_circulation(first, first + 0.5, 0.5, 22).failure == DIES
    # Two pulses, half a ring apart, pass opposite taps together.
    assert estimate_circulation(first, first + 0.01, 0.5, 20).failure == NOT_ONE_PULSE
    assert estimate_circulation(first, first + 0.75, 0.25, 20).period == 1


def test_a_slowing_ring_is_known_to_drift():
    first = np.cumsum(1 + 0.002 * np.arange(30))
    assert estimate_circulation(first, first + 0.5, 0.5, first[-1]).drift == pytest.approx(0.016)


def test_the_closing_period_is_where_the_lap_equals_the_period():
    assert closing_period([3, 1, 2, 0.5], [2.0, 3.0, 2.5, np.nan]) == pytest.approx(7 / 3)
    assert closing_period([3, 2, 1], [1.5, 1.6, np.nan]) is None
