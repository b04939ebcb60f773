import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import circuits
import hwloop
from analysis import InputError, trains
from circuits.cables import kernels

SAMPLES = Path(__file__).parents[1] / "samples" / "format-1"
LONE = np.zeros(1)


def speed(cable, near, far):
    seen = cable.simulate(LONE, (near, far)).pulses
    return (far - near) / (seen[far][0] - seen[near][0])


def test_without_recovery_the_front_has_huxleys_speed():
    cable = circuits.preset("fhn-cable", b=1e-6, length=60, dx=0.2, dt=0.01)
    assert speed(cable, 20, 40) == pytest.approx((1 - 2 * 0.2) / np.sqrt(2), rel=0.003)


def test_speed_goes_as_the_root_of_the_radius():
    thin, thick = (circuits.preset("hh-cable", radius=r, dx=0.05, dt=1e-6) for r in (2e-4, 4e-4))
    assert speed(thick, 10, 20) / speed(thin, 10, 20) == pytest.approx(np.sqrt(2), rel=0.003)


@pytest.mark.parametrize("v", [-30, 0, 9.9999, 10.3, 25.0001, 60, 120])
def test_the_rates_are_those_of_1952(v):
    expected = (
        0.1 * (25 - v) / np.expm1((25 - v) / 10),
        4 * np.exp(-v / 18),
        0.07 * np.exp(-v / 20),
        1 / (np.exp((30 - v) / 10) + 1),
        0.01 * (10 - v) / np.expm1((10 - v) / 10),
        0.125 * np.exp(-v / 80),
    )
    assert kernels.rates(float(v)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("count", "chance"), [(5, 0.3), (300, 0.002), (300, 0.03), (5000, 0.02)])
def test_channel_draws_are_binomial(count, chance):
    draws, law = np.full(50_000, float(count)), stats.binom(count, chance)
    kernels.draw_binomials(draws, np.full(len(draws), chance), trains.seeded(0))
    values = np.arange(draws.max())
    below = np.searchsorted(np.sort(draws), values, side="right") / len(draws)
    assert below == pytest.approx(law.cdf(values), abs=0.012)
    assert draws.var() == pytest.approx(law.var(), rel=0.03)


@pytest.mark.parametrize(("noise", "published"), [("white", 79e-6), ("channel", 66e-6)])
def test_a_thin_axon_has_the_published_jitter(noise, published):
    with hwloop.open_rig("model", circuits.preset("hh-axon", noise=noise)) as rig:
        found = hwloop.jitter(rig, pulses=80, taps=(0, 10), snapshot=False).estimate
    # 2.5 standard errors of an s.d. from 80 trials.
    assert found.sd[-1] == pytest.approx(published, rel=0.2)


def test_the_noisy_cable_has_the_published_timing_noise():
    with hwloop.open_rig("model", circuits.preset("fhn-cable", noise=0.001)) as rig:
        found = hwloop.jitter(rig, period=250, pulses=1000, snapshot=False).estimate
    assert found.intensity == pytest.approx(0.45, rel=0.15)
    assert found.beta0 == pytest.approx(9e-3, rel=0.15)


@pytest.mark.parametrize(("k", "sign"), [(-1, -1), (1, 1)])
def test_the_third_variable_shows_in_the_cepstrum(nagumo, k, sign):
    found = nagumo("transfer", "fhn3-cable", "--set", f"k={k}", "--pulses", 300)
    assert np.sign(found["cepstrum"][0]) == sign
    slow_time = 1 / (1e-4 * (10 - k / (0.2 + 1 / 2.5)))
    assert found["b"] == pytest.approx(np.exp(-600 / slow_time), abs=0.05)


def test_trials_depend_on_the_seed_and_not_on_the_cores(monkeypatch):
    def arrivals(seed, cores):
        monkeypatch.setattr("circuits.numerics.threads.core_count", lambda: cores)
        with hwloop.open_rig("model", "hh-axon", seed=seed) as rig:
            return [each.pulses[5][0] for each in rig.play_each([LONE] * 4, [5])]

    assert arrivals(1, cores=1) == arrivals(1, cores=3) != arrivals(2, cores=3)
    assert len(set(arrivals(1, cores=2))) == 4


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("fhn-cable", {"dx": 0.5}),
        ("hh-cable", {"dt": "20us"}),
        ("hh-cable", {"radius": "1mm"}),
        ("hh-axon", {"dt": "100us", "noise": "none"}),
    ],
)
def test_an_unstable_grid_is_refused_with_a_step_that_works(name, changes):
    cable = circuits.preset(name, **changes)
    with pytest.raises(InputError, match="unstable") as refusal:
        speed(cable, *cable.plan.taps)
    step = re.search(r"--set dt=(\S+)\.$", str(refusal.value))[1]
    advised = cable.changed({"dt": step})
    fine = cable.changed({"dt": advised.values["dt"] / 4})
    assert speed(advised, *cable.plan.taps) == pytest.approx(speed(fine, *cable.plan.taps), 0.05)


def test_a_cable_is_measured_saved_and_compared_in_its_own_units(nagumo):
    found = nagumo(
        "dispersion", "hh-cable", "--set", "length=20cm", "--set", "temperature=16°C",
        "--periods", "2ms,5ms", "--taps", "5cm,15cm", "--out", "run",
    )  # fmt: skip
    assert found["delay_per_stage_s"] == [None, pytest.approx(0.627e-3, rel=0.002)]
    assert "ms/cm" in Path("run/report.html").read_text(encoding="utf-8")
    assert nagumo("compare", "run")["agree"]


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("dispersion hh-cable --set radius=1um", "hh-axon"),
        ("dispersion hh-cable --set radius=238", "usual value is 238 µm"),
        ("dispersion hh-cable --set noise=pink", "channel"),
        ("dispersion hh-cable --taps 5,50", "from 0 to 30"),
        ("dispersion fhn-cable --on spice", "--on model"),
        ("transfer hh-cable --mean 5", "check its unit"),
    ],
)
def test_bad_input_is_refused(nagumo, words, advice):
    assert advice in nagumo(*words.split(), exit_code=2)["error"]


@pytest.mark.parametrize(
    ("name", "taps", "delay"),
    [
        ("fhn-cable", (25, 125), 2.7020),
        ("hh-cable", (5, 15), 0.590e-3),
        ("kinematic", (5, 15), 0.9409e-3),
    ],
)
def test_format_1_still_opens(name, taps, delay, tmp_path):
    medium = circuits.load(SAMPLES / f"{name}.toml")
    assert 1 / speed(medium, *taps) == pytest.approx(delay, rel=0.002)
    circuits.save(medium, tmp_path / "again.toml")
    assert circuits.load(tmp_path / "again.toml") == medium
