"""The model and ngspice against values computed outside this project."""

import numpy as np
import pytest

import circuits
import hwloop
from hwloop.reproduce.horikawa.lines import DELAYS

SPICE = pytest.param("spice", marks=pytest.mark.needs("ngspice"))


@pytest.mark.parametrize("rig", ["model", SPICE])
@pytest.mark.parametrize("name", DELAYS)
def test_every_delay_is_within_half_a_percent(name, rig):
    table = DELAYS[name]
    with hwloop.open_rig(rig, name) as opened:
        found = hwloop.dispersion(opened, [f"{period}ms" for period in table], snapshot=False)
    expected = [np.nan if delay is None else delay * 1e-3 for delay in table.values()]
    assert found.estimate.delay == pytest.approx(expected, rel=0.005, nan_ok=True)


@pytest.mark.parametrize(("name", "shortest"), [("nagumo", 16.25e-3), ("fhn3-negative", 23e-3)])
def test_the_shortest_period_is_found(name, shortest):
    with hwloop.open_rig("model", name) as rig:
        found = hwloop.dispersion(rig, ["40ms"], find_shortest=True).estimate
    assert found.shortest_period == pytest.approx(shortest, rel=0.015)
    assert found.blocked_period > 0.99 * found.shortest_period


@pytest.mark.parametrize("rig", ["model", "virtual"])
@pytest.mark.parametrize(
    ("name", "c0", "b"),
    [("nagumo", -0.436, 0.02), ("fhn3-negative", -0.0252, 0.40), ("fhn3-positive", 0.0085, 0.49)],
)
def test_cepstra(name, c0, b, rig):
    with hwloop.open_rig(rig, name, part_tolerance=0) as opened:
        found = hwloop.transfer(opened, pulses=1100, snapshot=False).estimate
    assert found.cepstrum[0] == pytest.approx(c0, rel=0.03)
    assert found.b == pytest.approx(b, abs=0.04)
    assert found.slow_variable is (name != "nagumo")
    assert found.coherence.min() > (0.94 if name == "nagumo" else 0.99)
    assert (found.lost, found.extra) == (0, 0)


def test_500_pulses_give_c0_within_3_percent_and_an_honest_interval():
    with hwloop.open_rig("model", "nagumo") as rig:
        truth = hwloop.transfer(rig, pulses=20000, seed=999, snapshot=False).estimate.cepstrum[0]
        runs = [hwloop.transfer(rig, pulses=500, seed=seed, snapshot=False) for seed in range(100)]
    misses = np.abs([run.estimate.cepstrum[0] - truth for run in runs])
    errors = np.array([run.estimate.cepstrum_error[0] for run in runs])
    assert np.mean(misses < 0.03 * abs(truth)) >= 0.95
    assert np.mean(misses < errors) >= 0.89
    assert np.mean(misses < errors / 2) < 0.85


def test_recirculation_adds_cepstra():
    with hwloop.open_rig("model", "fhn3-negative") as rig:
        found = hwloop.transfer(rig, pulses=400, passes=5, snapshot=False).estimate
    assert found.cepstrum[0] == pytest.approx(5 * -0.0252, rel=0.05)


def test_the_tunnel_diode_line_is_the_fitzhugh_nagumo_equation():
    """Against that equation in its own variables, integrated by Euler's method."""
    v, w, step, arrivals = np.zeros(40), np.zeros(40), 0.02, {}
    for tick in range(6000):
        coupling = np.diff(np.concatenate([v[:1], v, v[-1:]]), 2)
        coupling[0] += tick * step < 4
        v, w = v + step * (coupling - v * (v - 0.2) * (v - 1) - w), w + step * 0.003 * (v - 2.5 * w)
        arrivals = {n: tick * step for n in (10, 30) if v[n - 1] > 0.4} | arrivals
    seen = circuits.preset("tunnel-diode").simulate(np.zeros(1), (10, 30)).pulses
    assert seen[30] - seen[10] == pytest.approx(10e-6 * (arrivals[30] - arrivals[10]), rel=0.005)
