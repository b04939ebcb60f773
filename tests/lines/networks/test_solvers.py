"""Networks against SciPy, ngspice, and the chains that they are equivalent to."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import circuits
import hwloop
from analysis.core.errors import InputError
from circuits.lines.model import pulse_currents
from circuits.lines.network_integrator import integrator_for
from hwloop.lines.variation.builds import Batch

ONE_PULSE = np.zeros(1)
LOOP = [[1, 2], [2, 3, "12k"], [2, 4], [4, 5, "30k"], [3, 5], [5, 6]]


def renumbered(line):
    """The same chain, counted from its far end."""
    return line.changed({"inputs": line.stages})


def first_pulses(line, rig="model"):
    with hwloop.open_rig(rig, line) as opened:
        seen = opened.play(ONE_PULSE, range(1, line.stages + 1))
    return np.array([times[0] for times in seen.pulses.values()])


def test_an_uneven_network_agrees_with_scipy_on_the_manual_s_equations():
    line = circuits.preset("nagumo", stages=6, links=LOOP).changed({"4.C1": "130n", "5.Vs": 4.0})
    c1, bias, links = line.values("C1"), line.values("Vs"), np.zeros((6, 6))
    for (a, b, *_), ohms in zip(LOOP, (20e3, 12e3, 20e3, 30e3, 20e3, 20e3), strict=True):
        links[a - 1, b - 1] = links[b - 1, a - 1] = 1 / ohms

    def slopes(time, state):
        v, w = state.reshape(2, -1)
        inflow = links @ v - links.sum(axis=1) * v + 5e-3 * np.eye(6)[0] * (0 <= time < 2e-4)
        active = (np.clip(2 * (v - bias), -12, 12) - (v - bias)) / 2.2e3
        return np.r_[(inflow + active - v / 10e3 - 0.9 * w) / c1, (v - 1e3 * w) / 10]

    rest = solve_ivp(slopes, (-0.3, -1e-9), np.repeat([-3.0, -3e-3], 6), "LSODA", rtol=1e-9).y[
        :, -1
    ]
    events = [lambda _, state, k=k: state[k] - bias[k] for k in range(6)]
    found = solve_ivp(slopes, (0, 6e-3), rest, events=events, rtol=1e-7, atol=1e-9, max_step=5e-5)
    assert first_pulses(line) == pytest.approx([times[0] for times in found.t_events], abs=5e-6)


@pytest.mark.parametrize(
    "name", ["nagumo", "fhn3-negative", "fhn3-positive", "tunnel-diode", "usb"]
)
def test_a_chain_counted_from_its_far_end_is_the_same_chain(name):
    line = circuits.preset(name, stages=12)
    train = line.plan.mean * np.arange(4)
    forward = line.simulate(train, [3, 9]).pulses
    backward = renumbered(line).simulate(train, [10, 4]).pulses
    assert backward[4] - backward[10] == pytest.approx(forward[9] - forward[3], rel=3e-3)


@pytest.mark.needs("ngspice")
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("model", "spice"), pytest.param("model-opamp", "spice-opamp", marks=pytest.mark.slow)],
)
def test_ngspice_agrees_on_a_network_driven_at_two_stages(ours, theirs):
    line = circuits.preset("nagumo", stages=6, links=LOOP, inputs=[3, 6])
    assert first_pulses(line, ours) == pytest.approx(first_pulses(line, theirs), abs=2e-5)


def test_a_low_resistance_shortens_the_step_and_a_short_is_refused():
    ring = circuits.preset("nagumo", closed=True, r="8k")
    times = first_pulses(ring.changed({"5-6.r": 100}))
    assert times[5] - times[4] < 5e-5 < times[4] - times[3]
    with pytest.raises(InputError, match="For a short in a network"):
        first_pulses(ring.changed({"5-6.r": "1m"}))


def test_a_long_line_is_followed_only_as_far_as_its_taps():
    long, short = (
        circuits.preset("nagumo", stages=n).simulate(ONE_PULSE, [15]) for n in (100_000, 30)
    )
    assert long.pulses[15] == pytest.approx(short.pulses[15], rel=1e-5)


def test_builds_side_by_side_are_the_builds_alone():
    sheet = circuits.preset("nagumo", sheet="3x4")
    batch = Batch(sheet, {"r": 0.1, "C1": 0.05}, 0, range(3), 0.03)
    together = integrator_for(sheet, [12], values=batch.values())
    found = np.ravel(together.advance(0.01, *pulse_currents(sheet, ONE_PULSE)))
    assert found == pytest.approx([first_pulses(each)[-1] for each in batch.lines()], abs=2e-6)
    assert np.ptp(found) > 1e-5


def test_every_experiment_counts_the_links_between_its_taps():
    chain = circuits.preset("nagumo", stages=12)
    order = [1, 7, 2, 8, 3, 9, 4, 10, 5, 11, 6, 12]
    shuffled = chain.changed({"links": list(itertools.pairwise(order))})

    def measured(line, taps):
        with hwloop.open_rig("model", line) as rig:
            curve = hwloop.dispersion(rig, ["18ms", "20ms", "24ms"], taps=taps, snapshot=False)
            transfer = hwloop.transfer(rig, pulses=100, taps=taps, snapshot=False)
            jitter = hwloop.jitter(rig, pulses=12, taps=taps, snapshot=False)
        predicted = hwloop.predict(transfer, curve)
        lag = np.nanmean(predicted.predicted - predicted.given)
        return [*curve.estimate.delay, transfer.distance, jitter.estimate.distance[-1], lag]

    assert measured(shuffled, [8, 5]) == pytest.approx(measured(chain, [4, 9]), rel=3e-3)


def test_taps_that_no_pulse_passes_in_turn_are_noted_or_refused():
    with hwloop.open_rig("model", circuits.preset("nagumo", tree="4+2x6")) as rig:
        [note] = hwloop.dispersion(rig, ["30ms"], taps=[6, 15], snapshot=False).notes
        assert "divided by 7 links" in note
        with pytest.raises(InputError, match="equally far from the stimulus"):
            hwloop.dispersion(rig, ["30ms"], taps=[6, 12])


def test_a_bench_takes_taps_whose_numbers_fall_along_the_way():
    with hwloop.open_rig("virtual", renumbered(circuits.preset("nagumo"))) as rig:
        assert hwloop.compare(hwloop.dispersion(rig, ["30ms"], pulses=4, snapshot=False))


def test_a_sweep_finds_a_blocked_branch_that_the_taps_do_not_see():
    tree = circuits.preset("nagumo", tree="4+2x6")
    found = hwloop.sweep(tree, {"12.r": ["20k", "1Meg"]}, period="30ms")
    assert found.behaviour.tolist() == ["propagation", "block"]


@pytest.mark.slow
def test_a_tolerance_study_of_a_tree_is_about_the_tree():
    tree = circuits.preset("nagumo", tree="4+2x4")
    study = hwloop.tolerance(tree, "2%", builds=16, period="30ms", periods=["30ms"])
    with hwloop.open_rig("model", tree) as rig:
        [delay] = hwloop.dispersion(rig, ["30ms"]).estimate.delay
    assert study.results()["delay_per_stage_s"]["median"] == pytest.approx(delay, rel=0.02)
