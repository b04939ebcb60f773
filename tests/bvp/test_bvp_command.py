import json
from pathlib import Path

import numpy as np
import pytest

from analysis.core.records import Waveform
from circuits.parameters.catalog import load, preset
from hwloop.results.comparison import compare
from hwloop.results.run_folder import load_run

SAMPLES = Path(__file__).parents[1] / "samples" / "format-1"


def save_capture(cell, volts, dt, start=0.0, sign=1):
    """As a scope would: CH1 is the generator and CH2 the membrane, noisy, on its own clock."""
    seen = cell.respond(Waveform("in", volts, dt=dt), [3, 1], dt=5e-6).waveforms
    drive, membrane = (seen[tap].window(start, np.inf) for tap in (3, 1))
    noise = np.random.default_rng(0).normal(0, [[0.002], [0.01]], (2, len(drive)))
    columns = [drive.time_at() - 0.0123, *np.add([drive.values(), sign * membrane.values()], noise)]
    np.savetxt("scope.csv", np.transpose(columns), "%.6f", ",", header="Time,CH1,CH2", comments="")


def test_the_phase_plane(nagumo):
    found = nagumo("bvp", "plane", "--set", "z0=-0.3418", "--out", "plane")
    assert found["stable"]
    assert (found["period"], found["unstable_period"]) == pytest.approx((12.8783, 7.247), abs=1e-3)
    assert found["bistable_windows"][1] == pytest.approx([-1.41315, -1.40352], abs=1e-5)
    assert json.loads(Path("plane/results.json").read_text())["period"] == found["period"]
    assert Path("plane/report.html").read_text().count("<img") == 2


def test_the_locking_map(nagumo):
    found = nagumo("bvp", "map", "--z1", "0.2:0.02:2", "--f", "0.13:0.34:22", "--out", "map")
    weak, strong = found["response"]
    assert weak[0] == "quasi-periodic"
    assert (strong[5], strong[16], strong[21]) == ("1:2", "1:3", "chaotic")
    assert found["one_to_one"][1]["f"] == pytest.approx([0.0452, 0.1198], abs=2e-4)


@pytest.mark.needs("ngspice")
def test_a_sine_in_ngspice_is_saved_and_compared(nagumo):
    words = ["--amplitude", "0.2mA", "--frequency", "6kHz", "--cycles", 30, "--settle", 20]
    found = nagumo("bvp", "drive", *words, "--on", "spice", "--out", "run")
    assert (found["ratio"], found["z1"], found["f"]) == ("1:2", 0.2, pytest.approx(0.18))
    assert Path("run/report.html").read_text().count("<img") == 4
    assert nagumo("compare", "run", "--tolerance", "0.5%", "--shape-tolerance", "0.5%")["agree"]


@pytest.mark.parametrize(
    ("words", "fault"),
    [("drive --set z0=0 --z1 0.2 --f 0.19", "C=15n"), ("sweep --steps 16", "R=680")],
)
def test_the_virtual_bench_agrees_with_the_model_unless_a_part_is_wrong(nagumo, words, fault):
    words = ["bvp", *words.split(), "--on", "virtual"]
    found = nagumo(*words, "--out", "good")
    assert found.get("kind") == "chaotic" or found["hysteresis_A"] > 5e-6
    assert nagumo("compare", "good")["agree"]
    nagumo(*words, "--fault", fault, "--out", "bad")
    assert not nagumo("compare", "bad", exit_code=1)["agree"]


def test_a_sweep_brackets_the_bistable_window(nagumo):
    found = nagumo("bvp", "sweep", "--out", "run")
    assert found["stops_going_down_A"] == pytest.approx(336.85e-6, abs=2e-6)
    assert 346.48e-6 < found["starts_going_up_A"] < 355e-6
    assert nagumo("compare", "run")["agree"]
    reasons = nagumo("compare", "run", "--set", "E=0.72", exit_code=1)["reasons"]
    assert reasons[0].startswith("Firing starts going up")


def test_a_sweep_downwards_crosses_both_ends_of_firing(nagumo):
    found = nagumo("bvp", "sweep", "--from", "1.6mA", "--to", "-0.1mA", "--steps", 18)
    assert found["starts_going_down_A"] == pytest.approx(1.40e-3, abs=0.051e-3)
    assert found["stops_going_down_A"] == pytest.approx(0.337e-3, abs=0.05e-3)
    assert max(found["frequency_Hz"]) == pytest.approx(0.10484 / 30e-6, rel=0.002)


def test_a_capture_of_a_sine(nagumo):
    sine = 0.3 * np.sin(2 * np.pi * np.arange(15_000) / 100)
    save_capture(preset("bvp"), sine, 2e-6, start=10.07e-3)
    words = ["bvp", "analyse", "scope.csv", "--membrane", "CH2"]
    assert "--membrane" in nagumo(*words[:3], exit_code=2)["error"]
    assert "--drive" in nagumo(*words, exit_code=2)["error"]
    assert "two signals" in nagumo(*words, "--drive", "CH2", exit_code=2)["error"]
    assert "no slow ramp" in nagumo(*words, "--drive", "CH1", "--sweep", exit_code=2)["error"]
    alone = nagumo(*words, "--frequency", "5kHz")
    assert (alone["ratio"], alone["simulated"]) == ("2:3", None)
    assert "drive was not recorded" in alone["notes"][0]
    found = nagumo(*words, "--drive", "CH1", "--circuit", "bvp", "--out", "run")
    assert (found["z1"], found["f"]) == pytest.approx((0.3, 0.15), rel=0.003)
    assert nagumo("compare", "run", "--shape-tolerance", "2%")["agree"]


def test_a_capture_of_spikes_that_point_down(nagumo):
    save_capture(preset("bvp"), 0.2 * np.sin(np.pi * np.arange(9000) / 50), 1 / 6e5, 5e-3, -1)
    found = nagumo("bvp", "analyse", "scope.csv", "--membrane", "CH2", "--drive", "CH1")
    assert found["ratio"] == "1:2"
    assert found["mean_phase"] == pytest.approx(0.533, abs=0.01)


def test_a_capture_of_a_ramp(nagumo):
    ramp = np.interp(np.arange(2001), [0, 1000, 2000], [-0.1, 0, -0.1])
    save_capture(preset("bvp"), ramp, 1e-4)
    words = ["bvp", "analyse", "scope.csv", "--membrane", "CH2", "--drive", "CH1", "--sweep"]
    assert nagumo(*words)["stops_going_down_V"] == pytest.approx(-0.063, abs=0.004)
    found = nagumo(*words, "--circuit", "bvp", "--out", "run")
    assert found["stops_going_down_A"] == pytest.approx(337e-6, abs=4e-6)
    assert found["starts_going_up_A"] > 365e-6  # Long after the Hopf point, as the ramp is smooth.
    assert nagumo("compare", "run")["agree"]
    reasons = nagumo("compare", "run", "--set", "E=0.725", exit_code=1)["reasons"]
    assert [reason.split(":")[0] for reason in reasons] == ["Firing stops going down"]


def test_format_1_still_opens():
    cell = load(SAMPLES / "bvp.toml")
    assert (cell.equations.z0, cell.unit_time) == pytest.approx((-0.5, 30e-6))
    sine, sweep = load_run(SAMPLES / "forced"), load_run(SAMPLES / "bias_sweep")
    assert sine.results()["ratio"] == "1:4"
    assert sweep.results()["starts_going_up_A"] == pytest.approx(0.35e-3)
    assert compare(sine, tolerance="0.1%", shape_tolerance="1%")
    assert compare(sweep, tolerance="0.1%", shape_tolerance="1%")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("plane ring", "not a BVP cell"),
        ("plane --set b=1.2", "three equilibria"),
        ("plane --set C=0", "must be from"),
        ("drive --z1 0.1", "its frequency"),
        ("drive --z1 0.1 --amplitude 1mA --f 0.1", "Give one"),
        ("drive --amplitude 2 --f 0.1", "amplitude over V0/R0"),
        ("drive --z1 0.1 --f 0.1 --cycles 900000", "past the limit"),
        ("drive --z1 0.1 --f 0.1 --taps 2,3", "include 1"),
        ("drive --z1 0.1 --f 0.1 --on spice-opamp", "ideal parts only"),
        ("sweep --from 0", "both ends"),
        ("sweep --from 0 --to 1", "Check the units"),
        ("sweep --dwell 1ms", "at least"),
        ("map --f 0.1,0.2", "FROM:TO:COUNT"),
        ("map --z1 0:1:1000 --f 0.1:1:1000", "number of points"),
        ("analyse x.csv --steps 5", "goes with --sweep"),
    ],
)
def test_bad_input(nagumo, words, message):
    assert message in nagumo("bvp", *words.split(), exit_code=2)["error"]
