from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import circuits
import hwloop
from analysis import Recording, trains

SAMPLES = Path(__file__).parents[1] / "samples" / "format-1"


def measured(name):
    with hwloop.open_rig("model", name) as rig:
        curve = hwloop.dispersion(rig, snapshot=False)
        return curve, hwloop.transfer(rig, pulses=300, snapshot=False)


def share_missed(prediction):
    scores = prediction.scores()
    return scores["interval_rms_error_s"] / scores["interval_rms_change_s"]


@pytest.mark.parametrize("restore", [False, True])
@pytest.mark.parametrize(
    ("name", "law", "most"),
    [
        ("nagumo", "interval", 0.05),
        ("nagumo", "linear", 0.35),
        ("fhn3-negative", "slow", 0.2),
        ("fhn3-negative", "linear", 0.2),
        ("fhn3-positive", "slow", 0.1),
        ("fhn3-cable", "slow", 0.1),
    ],
)
def test_a_train_is_predicted_pulse_by_pulse(name, law, most, restore):
    curve, run = measured(name)
    using = None if law == "linear" else curve
    assert share_missed(hwloop.predict(run, using, law=law, restore=restore)) < most


def test_the_last_interval_does_not_explain_a_slow_variable_and_the_user_is_told():
    found = hwloop.predict(measured("fhn3-negative")[1])
    assert share_missed(found) > 1
    assert "slow variable" in str(found)


def test_a_capture_that_starts_mid_train_is_predicted():
    curve, run = measured("nagumo")
    cut = {tap: times[(times > 1) & (times < 5)] for tap, times in run.recordings[0].pulses.items()}
    capture = replace(run, circuit=None, recordings=[Recording(cut)])
    assert share_missed(hwloop.predict(capture, curve)) < 0.05


def test_the_kinematic_model_is_a_medium_that_stands_in_for_the_line():
    curve, run = measured("nagumo")
    with hwloop.open_rig("model", hwloop.kinematic_model(curve, 20)) as rig:
        assert hwloop.compare(run, run.repeat(rig), tolerance="0.5%", shape_tolerance="3%")
        assert len(rig.play(trains.periodic(0.012, 20), [15]).pulses[15]) == 10


def test_the_command_predicts_a_stimulus_and_saves_its_model(nagumo):
    nagumo("dispersion", SAMPLES / "kinematic.toml", "--out", "curve")
    nagumo("jitter", SAMPLES / "kinematic.toml", "--set", "noise=1e-10", "--out", "noise")
    found = nagumo(
        "predict", "curve", "--stimulus", "step", "--mean", "20ms", "--sd", "5ms",
        "--length", 200, "--jitter", "noise", "--out", "far",
    )  # fmt: skip
    delays = np.subtract(found["predicted_s"], found["given_s"]) / 200
    assert delays[[0, 45, -1]] == pytest.approx([0.9409e-3, 1.0754e-3, 0.9721e-3], rel=1e-3)
    assert 0.025 < found["best_mean_interval_s"] < 0.04
    assert circuits.load("far/kinematic.toml").noise == pytest.approx(1e-10, rel=0.3)
    assert "Simulated" in Path("far/report.html").read_text(encoding="utf-8")
    for words, advice in [
        (["noise"], "takes a train"),
        (["curve", "--law", "linear"], "transfer run"),
        (["curve", "--jitter", "curve"], "jitter run"),
    ]:
        assert advice in nagumo("predict", *words, exit_code=2)["error"]
