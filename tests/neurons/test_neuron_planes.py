"""Two-parameter diagrams, against the points of an independent integration."""

import numpy as np
import pytest

import circuits
from circuits.neurons import equilibria
from circuits.neurons.model import Model
from circuits.neurons.planes import map_firing, trace_curves

BURSTER = circuits.preset("onchidium-3")


def test_the_fast_system_has_its_saddle_loop_and_a_double_zero():
    curves = trace_curves(BURSTER, "g_Na", [28, 31, 60], "z", -3)
    standard = {point.kind: point.parameter for point in curves.found[-1]}
    assert standard["saddle-loop"] == pytest.approx(-35.83, abs=0.02)
    assert standard["Hopf"] == pytest.approx(-47.80, abs=0.01)
    [(sodium, fold)] = curves.meetings
    model = Model(BURSTER.changed({"g_Na": sodium}), held="z")
    both = equilibria.eigenvalues(model, equilibria.held_sweep(model, -3), np.array(fold.potential))
    assert abs(both).max() < 1e-3


def test_bursts_of_two_and_three_coexist_only_where_they_should():
    found = map_firing(BURSTER, "g_Na", [32, 37], [-3.9, -3.5, -3.3, -3.1, -2.9, -2.5])
    assert found.up[0].tolist() == [0, 2, 2, 2, 2, 2]
    assert (found.up[1, 3], found.down[1, 3]) == (3, 2)
    assert np.argwhere(found.coexisting).tolist() == [[1, 3]]


def test_a_fading_alternation_is_not_a_doubled_period():
    # The doublings are at -1.347 and -1.976.
    found = map_firing(BURSTER, "g_Na", [60, 60.001], [-2.35, -2.05, -1.8, -1.45, -1.2])
    assert found.up[0].tolist() == found.down[0].tolist() == [-1, 4, 2, 2, 1]


def test_the_command_draws_curves_or_a_map(nagumo, tmp_path):
    found = nagumo("neuron", "plane", "hh", "--vary", "V_K=-12:12:3", "--out", "curves")
    at_rest = [each["position"] for each in found["bifurcations"] if each["value"] == -12]
    assert at_rest == pytest.approx([9.775, 154.52], abs=0.01)
    found = nagumo("neuron", "plane", "hh", "--vary=g_K=36:37:2", "--current=2,8,12", "--out=map")
    assert found["spikes_going_down"][0] == [0, 1, 1]
    assert all((tmp_path / name / "report.html").exists() for name in ("curves", "map"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [("V_K", "NAME=FIRST"), ("I=0:1:3", "other axis"), ("g_X=0:1:3", "g_X"), ("C=1:2:500", "200")],
)
def test_a_bad_second_parameter_is_refused(nagumo, words, cause):
    assert cause in str(nagumo("neuron", "plane", "hh", "--vary", words, exit_code=2))
