import numpy as np
import pytest
from PIL import Image

import circuits
import hwloop
from analysis.lines.activation import Activation

# The expected values are from SciPy's integration of the equations.
LINE = circuits.preset("nagumo", r="15k", C2="1.5u", Tstim="0.3ms")


def run(experiment, changes, rig="model", **options):
    with hwloop.open_rig(rig, LINE.changed(changes)) as opened:
        return experiment(opened, **options)


def test_a_trunk_fires_four_branches_and_not_five():
    four = run(hwloop.junction, {"tree": "8+4x8"}, most_branches=True).results()
    assert (four["passes_forward"], four["most_branches"]) == (True, 4)
    assert four["critical_branches"] == pytest.approx(4.46, abs=0.005)
    five = run(hwloop.junction, {"tree": "8+5x8"}).results()
    assert (five["passes_forward"], five["added_delay_forward_s"]) == (False, None)


def test_the_added_delay_is_against_a_plain_chain_of_the_same_length():
    tree, chain = (
        LINE.changed(changes).simulate(np.zeros(1), [4, 12]).pulses
        for changes in ({"tree": "8+2x8"}, {"stages": 16})
    )
    expected = (tree[12] - tree[4]) - (chain[12] - chain[4])
    found = run(hwloop.junction, {"tree": "8+2x8"}).results()
    assert found["added_delay_forward_s"] == pytest.approx(expected[0], rel=0.02)


def test_an_unequal_junction_passes_one_way_only():
    """Behind a weak link, a branch can be fired by the trunk, but cannot fire the junction."""
    changes = {"tree": "6+2x6", "6-7.r": "35k"}
    ways = {(p.source, p.target): p.passes for p in run(hwloop.junction, changes).estimate}
    assert (ways[1, 12], ways[12, 1], ways[18, 1]) == (True, False, True)


def test_a_junction_on_simulated_instruments_is_saved_loaded_and_compared(tmp_path):
    measured = run(hwloop.junction, {"tree": "4+2x4"}, "virtual")
    hwloop.save_run(measured, tmp_path)
    loaded = hwloop.load_run(tmp_path)
    assert loaded.estimate == measured.estimate
    assert hwloop.compare(loaded)
    assert not hwloop.compare(loaded, run(hwloop.junction, {"tree": "4+2x4", "4-5.r": "1Meg"}))


@pytest.mark.parametrize(("start", "delay"), [("edge", 725.17e-6), ("diagonal", 459.13e-6)])
def test_a_plane_wave_on_a_lattice(start, delay):
    found = run(hwloop.activation, {"sheet": "24x24"}, start=start)
    assert found.delay == pytest.approx(delay, rel=5e-4)
    assert (found.estimate.fired, found.estimate.period) == (576, None)


def test_a_wave_is_followed_round_a_wall_and_not_into_a_closed_room():
    wall = {f"{n}-{n + 12}.r": "1G" for n in range(1, 12)}
    room = {"35-36.r": "1G", "24-36.r": "1G"}
    first = run(hwloop.activation, {"sheet": "3x12"} | wall | room).estimate.first.reshape(3, 12)
    assert first[1, 0] > 1.8 * first[0, -1]
    assert np.argwhere(np.isnan(first)).tolist() == [[2, 11]]


def test_two_stimuli_start_a_spiral_unless_the_second_is_late():
    spiral = run(hwloop.activation, {"sheet": "36x36"}, spiral=True).estimate
    assert 0.018 < spiral.period < 0.03
    # Once round the core, the times since firing go through one whole period.
    phase = 2 * np.pi * spiral.since_firing(spiral.end).reshape(36, 36) / spiral.period
    rim = np.r_[phase[0], phase[:, -1], phase[-1, ::-1], phase[::-1, 0]]
    assert abs(np.unwrap(rim)[-1] - rim[0]) == pytest.approx(2 * np.pi)
    late = run(hwloop.activation, {"sheet": "20x20"}, second_at="80ms")
    assert late.estimate.period is None
    assert "the waves die out" in str(late)


@pytest.mark.slow
@pytest.mark.needs("ngspice")
@pytest.mark.parametrize(("ours", "theirs"), [("model", "spice"), ("model-opamp", "spice-opamp")])
def test_ngspice_agrees_on_a_second_stimulus(ours, theirs):
    a, b = (
        run(hwloop.activation, {"sheet": "3x3"}, rig, second_at="40ms") for rig in (ours, theirs)
    )
    assert np.array(a.estimate.pulses) == pytest.approx(np.array(b.estimate.pulses), abs=2e-5)
    assert np.shape(a.estimate.pulses) == (9, 2)


def test_a_map_is_saved_with_its_animation_and_compared(nagumo, tmp_path):
    sheet = "nagumo", "--set", "sheet=3x3"
    found = nagumo("activation", *sheet, "--on", "virtual", "--out", "run")
    assert hwloop.load_run("run").estimate.first.tolist() == found["activation_s"]
    with Image.open(tmp_path / "run/animation.gif") as film:
        assert film.n_frames > 20
    assert "image/gif" in (tmp_path / "run/report.html").read_text()
    assert nagumo("compare", "run")["agree"]
    with hwloop.open_rig("model", circuits.preset("nagumo", sheet="3x3", C1="130n")) as rig:
        assert not hwloop.compare(hwloop.load_run("run"), hwloop.activation(rig))


def test_stages_that_fire_by_themselves_are_not_taken_for_a_wave(nagumo):
    assert "by themselves" in nagumo("activation", "nagumo", "--set", "Vs=3", exit_code=3)["error"]
    found = nagumo("activation", "nagumo", "--set", "stages=60", "--set", "50.Vs=0.5")
    assert "Stage 50 fired before its neighbours" in found["notes"][0]


def test_the_time_since_each_stage_last_fired():
    found = Activation([np.array([1.0, 3.0, 7.0]), np.empty(0), np.array([2.0])], end=8)
    assert found.since_firing(4).tolist() == [1, np.inf, 2]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["junction", "nagumo"], "has no junction"),
        (["junction", "nagumo", "--set", "sheet=3x3"], "join again"),
        (["junction", "nagumo", "--set", "tree=4+2x4", "--at", "2"], "number of arms"),
        (["activation", "nagumo", "--spiral"], "are for a sheet"),
        (
            ["activation", "nagumo", "--set", "sheet=3x3", "--spiral", "--on", "virtual"],
            "takes two",
        ),
    ],
)
def test_refusals(nagumo, words, cause):
    assert cause in nagumo(*words, exit_code=2)["error"]
