"""With no reference named, a build is judged against the sound builds of its op-amp circuit."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import circuits
import hwloop
from analysis.core.records import Waveform
from analysis.lines.pulse_shape import pulse_shape
from circuits.lines.opamp_level import opamp_level
from hwloop.results.nearest_build import Evidence, Reading, Stray, nearest_build
from hwloop.results.yardstick import is_of_a_build
from hwloop.rigs.rig import Source

needs_ngspice = pytest.mark.needs("ngspice")
LINE = circuits.preset("nagumo", stages=10)


def measured(line, build, periods=("20ms", "40ms"), snapshot=True):
    with hwloop.open_rig("model", build) as rig:
        run = hwloop.dispersion(rig, periods, taps=(3, 9), pulses=8, snapshot=snapshot)
    return replace(run, circuit=line, source=Source("bench", simulated=True))


@needs_ngspice
def test_other_opamps_agree_where_the_ideal_model_does_not():
    line = circuits.preset("fhn3-negative", stages=10)
    # No bias current and a stiff output, as a JFET amplifier has.
    build = opamp_level(line, {"Xz.bias": 0, "Xg.Ro": 120}).built(0.01, np.random.default_rng(1))
    verdict = hwloop.compare(measured(line, build, ("30ms", "60ms")))
    assert verdict, verdict.reasons
    assert verdict.results()["reference"] == "model-opamp"
    assert [run.source.name for run in verdict.overlays] == ["model-opamp", "ideal model"]
    sound = measured(line, opamp_level(line), ("60ms",), snapshot=False)
    assert not hwloop.compare(sound, on="model")
    assert hwloop.compare(sound, tolerance="0.5%").reference.source.name == "model-opamp"


@needs_ngspice
def test_a_wrong_part_is_named_and_not_hidden_by_the_reference(tmp_path):
    verdict = hwloop.compare(measured(LINE, opamp_level(LINE, {"C1": "120n"})))
    assert not verdict and verdict.results()["cause"] == "part"
    assert 17 < int(re.search(r"C1 were (\d+) % high", verdict.reasons[-1])[1]) < 23
    assert verdict.reasons[0].startswith("Delay per stage")
    assert "Measure C1" in verdict.next_steps[0]
    verdict.report(tmp_path / "report.html")
    assert "Next: No trim removes this" in (tmp_path / "report.html").read_text()


@needs_ngspice
def test_a_wrong_link_is_told_from_a_rail_that_slows_the_pulse_as_much():
    line = circuits.preset("fhn3-negative", stages=10)
    slowed = [{"r": 1.2 * line.parts["r"]}, {"vn": opamp_level(line).parts["vn"] + 0.2}]
    runs = [measured(line, opamp_level(line, change), ["60ms"]) for change in slowed]
    delays = [run.estimate.curve()[1][0] for run in runs]
    assert delays[0] == pytest.approx(delays[1], rel=0.03)
    wrong, sound = map(hwloop.compare, runs)
    assert sound and not wrong and "r were" in wrong.reasons[-1]


@needs_ngspice
def test_one_bad_stage_is_not_taken_for_a_part_that_is_wrong_in_all():
    verdict = hwloop.compare(measured(LINE, opamp_level(LINE, {"9.C2": "2u"})))
    assert not verdict and verdict.results()["cause"] is None
    assert "as if" not in str(verdict) and "nagumo diagnose" in verdict.next_steps[0]


@needs_ngspice
def test_early_saturation_is_a_trim_and_the_advice_removes_it():
    early = opamp_level(LINE).parts["Xg.headroom"] + 0.5
    verdict = hwloop.compare(measured(LINE, opamp_level(LINE, {"Xg.headroom": early})))
    assert verdict
    was, to = map(float, re.search(r"vn from (\S+) V to (\S+) V", verdict.next_steps[0]).groups())
    assert was - to == pytest.approx(0.5, abs=0.1)


@needs_ngspice
def test_a_probe_at_the_wrong_ratio_leaves_the_times_to_judge_by():
    run = measured(LINE, opamp_level(LINE))
    waves = {tap: replace(wave, gain=0.1) for tap, wave in run.snapshot.waveforms.items()}
    verdict = hwloop.compare(replace(run, snapshot=replace(run.snapshot, waveforms=waves)))
    assert verdict and "probe's ratio" in verdict.notes[0]


@needs_ngspice
@pytest.mark.slow
def test_a_users_stage_is_judged_against_itself(nagumo):
    nagumo("init", Path(__file__).parents[1] / "samples" / "spice" / "mosfet.lib")
    line = circuits.load("circuit.toml")
    periods = line.plan.periods[-3::2]
    assert hwloop.compare(measured(line, line.built(0.01, np.random.default_rng(0)), periods))
    wrong = measured(line, line.nearby({"C1": 1.4 * line.parts["C1"]}), periods)
    assert not hwloop.compare(wrong)
    found = hwloop.fit(wrong, free=["c1", "r"])
    found.save("twin.toml")
    twin = circuits.load("twin.toml")
    assert twin.parts["C1"] / line.parts["C1"] == pytest.approx(1.4, rel=0.04)
    assert twin.parts["r"] == pytest.approx(line.parts["r"], rel=0.04)
    assert nagumo("doctor", "virtual-opamp", "--circuit", "circuit.toml")["ok"]


def test_without_ngspice_the_ideal_equations_stand_in(nagumo, monkeypatch):
    line = circuits.preset("nagumo", stages=10)
    run = measured(line, line, snapshot=False)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("NAGUMO_NGSPICE", "nowhere")
    verdict = hwloop.compare(run)
    assert verdict and verdict.reference.source.name == "model"
    assert "needs ngspice" in verdict.notes[0]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        *((Source(name, True), False) for name in ("model", "spice", "virtual")),
        *((Source(name, True), True) for name in ("bench", "board", "virtual-opamp")),
        (Source("a.raw", True, {"files": "a.raw"}), False),
        (Source("model", None, {"files": "model"}), True),
    ],
)
def test_which_runs_are_of_a_build(source, expected):
    assert is_of_a_build(source) is expected


def test_the_nearest_build_of_a_linear_circuit_is_the_closed_form():
    strays = [Stray("a", "part", 1.0, 0.0, 0.1, 20.0), Stray("b", "trim", 2.0, 0.0, 0.1, 20.0)]

    def nearest(total, difference):
        readings = {"sum": Reading(total, 0.5, 1e6), "difference": Reading(difference, 0.5, 1e6)}
        return nearest_build(
            strays,
            Evidence(readings),
            lambda by, _: {"sum": by["a"] + by["b"], "difference": by["a"] - by["b"]},
        )

    sound = nearest(3.0, -1.0)
    assert sound.amounts == pytest.approx({"a": 1 * 8 / 9, "b": 2 * 8 / 8.25})
    assert not sound.suspects
    assert sound.spreads["sum"] == pytest.approx(0.5)
    assert nearest(6.0, 6.0).suspects[0].stray.name == "a"


@pytest.mark.parametrize("seed", range(5))
def test_the_shape_of_a_trapezoid_in_noise_at_any_scale(seed):
    rng = np.random.default_rng(seed)
    unit, height, rest = 10 ** rng.uniform(-9, 0), 10 ** rng.uniform(-2, 1), rng.uniform(-3, 3)
    times = np.arange(0, 40, 0.02)
    volts = np.interp(times, [10, 12, 18, 20.4, 26, 30], [0, 1, 1, -0.2, -0.2, 0])
    wave = Waveform("v", rest + height * (volts + rng.normal(0, 0.01, len(times))), dt=0.02 * unit)
    found = pulse_shape(wave, 11 * unit, (8 * unit, 25 * unit), unit)
    assert found.rest == pytest.approx(rest, abs=0.005 * height)
    assert found.height == pytest.approx(height, rel=0.01)
    assert found.undershoot == pytest.approx(0.2 * height, rel=0.03)
    assert (found.width, found.rise) == pytest.approx((8 * unit, unit), rel=0.03)
    assert found.middle == pytest.approx(11 * unit, abs=0.03 * unit)


@needs_ngspice
@pytest.mark.slow
def test_doctor_passes_a_sound_build_and_names_the_rails(nagumo):
    words = "doctor", "virtual-opamp", "--circuit", "fhn3-negative", "--set", "stages=10"
    assert nagumo(*words)["ok"]
    found = nagumo(*words, "--fault", "Xg.headroom=1.225", exit_code=3)
    assert [check["check"] for check in found["checks"][-2:]] == ["supplies", "suspect"]
    advised = float(re.search(r"vn to (\S+) V", found["checks"][-1]["detail"])[1])
    right = opamp_level(circuits.preset("fhn3-negative")).parts["vn"] - 0.5
    assert advised == pytest.approx(right, abs=0.2)
