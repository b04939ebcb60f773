import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from analysis.core.records import Waveform
from circuits.parameters.catalog import load, preset
from hwloop.neurons.firing import firing
from hwloop.results.comparison import compare
from hwloop.rigs.opening import open_rig


def fired(neuron, on="model", *currents, **settings):
    with open_rig(on, neuron) as rig:
        return firing(rig, currents or None, **settings)


@pytest.mark.needs("ngspice")
@pytest.mark.parametrize(
    ("name", "duration", "settle"),
    [
        ("onchidium-3", 8.5, 1.2),
        ("hh", 0.1, 0.03),
        ("hh-rinzel", 0.08, 0.03),
        ("hh-rm-ab", 0.1, 0.03),
    ],
)
def test_ngspice_is_within_half_a_percent_of_the_period(name, duration, settle):
    neuron = preset(name, input_gain=4, output_gain=20)
    spice, model = (
        fired(neuron, on, duration=duration, settle=settle).firings[0] for on in ("spice", "model")
    )
    assert spice.spikes_per_period == model.spikes_per_period == (3 if duration > 1 else 1)
    assert spice.period == pytest.approx(model.period, rel=0.005)
    assert spice.cycle[0] == pytest.approx(model.cycle[0], abs=3e-4)


@pytest.mark.needs("ngspice")
def test_the_printed_deck_runs_as_it_stands(nagumo, samples):
    Path("cell.cir").write_text(nagumo("netlist", samples / "neuron.toml")["deck"])
    printed = subprocess.run(["ngspice", "-n", "-b", "cell.cir"], capture_output=True, text=True)
    highest = float(re.search(r"highest\s*=\s*(\S+)", printed.stdout)[1])
    assert highest == pytest.approx(fired(load(samples / "neuron.toml")).firings[0].top, abs=1e-4)


def test_a_run_is_saved_and_compared(nagumo):
    found = nagumo("neuron", "run", "onchidium-3", "--current", "-4,-3,-2.35,-1", "--out", "run")
    assert found["pattern"] == ["silent", "periodic", "irregular", "beating"]
    assert found["period_s"][1] == pytest.approx(1.7014, abs=1e-4)
    assert found["peaks_V"][1] == pytest.approx([0.03702, 0.00921, 0.02545], abs=1e-5)
    assert Path("run/report.html").read_text().count("<img") == 3
    assert nagumo("compare", "run")["agree"]
    reasons = nagumo("compare", "run", "--set", "C_z=100", exit_code=1)["reasons"]
    assert any(reason.startswith("Period at -3 nA") for reason in reasons)


def test_chaotic_runs_are_compared_by_their_statistics():
    def run(**changes):
        return fired(preset("onchidium-3", **changes), "model", -2.35, duration=100, settle=10)

    measured, other = run(), run(start=-60)
    assert (
        abs(measured.firings[0].spikes.times[-9:] - other.firings[0].spikes.times[-9:]).max() > 0.05
    )
    assert compare(measured, other)
    slower = compare(measured, run(C=45, C_y=90, C_z=90))
    assert [reason.split(" at ")[0] for reason in slower.reasons] == ["Mean interval"]


def test_a_scopes_capture_of_an_amplified_cell(nagumo):
    drive = Waveform("in", np.full(2, -3.0), dt=14.0)
    wave = preset("onchidium-3").respond(drive, [1], dt=1e-3).waveforms[1].window(4.3, 14)
    volts = 50 * wave.values() + np.random.default_rng(0).normal(0, 0.01, len(wave))
    columns = np.column_stack([wave.time_at() - 9, np.zeros(len(wave)), volts])
    np.savetxt("scope.csv", columns, "%.4f", ",", header="Time,CH1,CH2", comments="")
    assert "--membrane" in nagumo("neuron", "analyse", "scope.csv", exit_code=2)["error"]
    words = ["neuron", "analyse", "scope.csv", "--membrane", "CH2"]
    found = nagumo(*words)
    assert found["spikes_per_burst"] == [3]
    assert found["period_s"] == pytest.approx([1.7014], abs=1e-3)
    words += ["--circuit", "onchidium-3"]
    assert "output_gain" in " ".join(nagumo(*words)["notes"])
    nagumo(*words, "--set", "output_gain=50", "--current", -3, "--out", "a")
    assert nagumo("compare", "a", "--tolerance", "0.1%", "--shape-tolerance", "1%")["agree"]


def test_a_transient_is_not_passed_off_as_irregular_firing():
    run = fired(preset("hh"), "model", 30, settle=0)
    assert run.firings[0].pattern == "irregular"
    assert "--settle" in run.notes[0]


def test_a_reduction_is_written_and_shown_beside_the_full_model(nagumo):
    words = ["neuron", "reduce", "onchidium", "--merge", "V=m", "y=h,n,m_s", "z=h_s,n_s"]
    words += ["--freeze", "n_r=0", "--weights-at", -70, "--write", "three.toml"]
    found = nagumo(*words, "--out", "beside")
    assert found["variables"] == {"V": ["m"], "y": ["m_s", "h", "n"], "z": ["h_s", "n_s"]}
    assert [each["spikes_per_period"] for each in found["firing"]] == [[3], [4]]
    assert Path("beside/report.html").read_text().count("<img") == 3
    assert "left alone" in nagumo(*words, exit_code=2)["error"]

    def retuned(action, *more):
        return nagumo("neuron", action, "three.toml", *more, "--set", "C=36", "--set", "C_s=72")

    assert retuned("bifurcations")["bifurcations"][-1]["current"] == pytest.approx(40.96, abs=0.01)
    points = retuned("slow-fast", "--slow", "z", "--out", "study")["fast_bifurcations"]
    assert [point["kind"] for point in points] == ["fold", "Hopf", "saddle-loop", "fold"]
    assert retuned("lyapunov", "--duration", "100s")["exponent_per_s"] == pytest.approx(
        [0], abs=0.1
    )
    periods = [each["period_s"][0] for each in retuned("beside", "onchidium")["firing"]]
    assert periods == pytest.approx([1.7014, 1.5739], abs=1e-4)


def test_a_range_of_currents_and_a_sine(nagumo):
    found = nagumo("neuron", "run", "hh", "--current", "0:7:2", "--sine", 4, "100ms")
    assert found["current"] == [0, 7]
    assert found["spikes_per_cycle"] == [[0, 0, 0, 0], [3, 0, 0, 0]]
    assert found["period_s"] == [None, None]
    assert found["pattern"] == ["undecided", "undecided"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run nagumo", "not a neuron"),
        ("run hh --current 1:2", "FROM:TO:COUNT"),
        ("run hh --current 5n", "no prefix"),
        ("run hh --duration 1e6", "past the limit"),
        ("run hh --sine 1 1ps", "past the limit"),
        ("run hh --settle 1s", "settling time"),
        ("run hh --threshold 50", "-25mV"),
        ("run hh --on spice-opamp", "behavioural"),
        ("slow-fast hh --slow z", "Choose from: m, h, n"),
        ("lyapunov hh --duration 1e9", "at most"),
        ("beside hh onchidium", "different units"),
        ("reduce hh --merge h,n", "U=h,n"),
        ("reduce hh --write x.toml", "--merge"),
        ("analyse x.csv --set C=2", "--circuit"),
    ],
)
def test_bad_input(nagumo, words, message):
    assert message in nagumo("neuron", *words.split(), exit_code=2)["error"]
