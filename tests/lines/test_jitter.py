from pathlib import Path

import numpy as np
import pytest

import circuits
import hwloop
from analysis import Recording, trains
from analysis.lines.jitter import estimate_from_trials

SAMPLES = Path(__file__).parents[1] / "samples" / "format-1"
NOISY = circuits.load(SAMPLES / "kinematic.toml", {"noise": 1e-10})


def test_the_noise_of_the_medium_is_told_from_that_of_timing_an_edge():
    rng, taps = trains.seeded(0), [0, 2, 4, 6, 8]
    walks = np.cumsum(2 + np.sqrt(2e-4) * rng.standard_normal((3000, 5)), axis=1)
    seen = walks + 0.02 * rng.standard_normal(walks.shape) + rng.uniform(0, 9, (3000, 1))
    trials = [Recording(dict(zip(taps, row[:, None], strict=True))) for row in seen]
    # One pulse that died, and one that met a stray pulse from the far end.
    trials.append(Recording({tap: np.ones(int(tap < 4)) for tap in taps}))
    trials.append(Recording({tap: np.array([5.0 - abs(tap - 6)]) for tap in taps}))
    found = estimate_from_trials({tuple(taps): trials})
    assert found.intensity == pytest.approx(1e-4, rel=0.15)
    assert abs(found.edge_variance - 4e-4) < found.edge_variance_error < 4e-5
    assert (found.used, found.failed) == (3000, 2)


def test_a_periodic_train_gives_the_intensity_despite_the_smoothing():
    found = []
    for seed in range(20):
        with hwloop.open_rig("model", NOISY, seed=seed) as rig:
            found.append(hwloop.jitter(rig, period="19ms", pulses=400, snapshot=False).estimate)
    assert found[0].sd[-1] ** 2 < 0.7 * 1e-10 * found[0].distance[-1]
    assert np.mean([each.intensity for each in found]) == pytest.approx(1e-10, rel=0.05)
    assert sum(abs(each.intensity - 1e-10) < each.intensity_error for each in found) >= 17


@pytest.mark.parametrize("period", [None, "21ms"])
def test_a_rig_with_two_channels_gives_the_same_intensity(period, monkeypatch):
    with hwloop.open_rig("model", NOISY) as rig:
        monkeypatch.setattr(rig, "tap_groups", lambda taps: [(taps[0], tap) for tap in taps[1:]])
        run = hwloop.jitter(rig, period=period, pulses=400, taps=(2, 3, 18), snapshot=False)
    assert {len(each.pulses) for each in run.recordings} == {2}
    assert run.estimate.intensity == pytest.approx(1e-10, rel=0.2)


def test_on_a_virtual_bench_the_scatter_is_the_scopes_and_the_line_agrees(nagumo):
    found = nagumo("jitter", "nagumo", "--on", "virtual", "--period", "20ms", "--out", "run")
    assert len(found["taps"]) == 6
    assert found["beta0"] == pytest.approx(0.043, rel=0.1)
    assert found["edge_variance_s2"] > found["edge_variance_error_s2"]
    assert found["noise_intensity"] < found["noise_intensity_error"]
    assert nagumo("compare", "run")["agree"]


def test_a_noisier_medium_does_not_agree():
    runs = []
    for seed, noise in enumerate((1e-10, 1e-10, 4e-10)):
        with hwloop.open_rig("model", NOISY.changed({"noise": noise}), seed=seed) as rig:
            runs.append(hwloop.jitter(rig, pulses=100, snapshot=False))
    assert hwloop.compare(runs[1], runs[0])
    assert not hwloop.compare(runs[2], runs[0])


def test_a_rig_without_noise_says_so(nagumo):
    found = nagumo("jitter", "nagumo", "--pulses", 10, "--out", "run")
    assert found["sd_s"] == [0] * 6
    assert "no noise" in found["notes"][0]


def test_a_period_that_is_blocked_is_a_failure_with_advice(nagumo):
    assert "longer period" in nagumo("jitter", "nagumo", "--period", "15ms", exit_code=3)["error"]


def test_format_1_still_opens():
    run = hwloop.load_run(SAMPLES / "jitter-run")
    assert (run.circuit.values["noise"], run.estimate.used) == ("white", 12)
    assert 30e-6 < run.estimate.sd[-1] < 120e-6
