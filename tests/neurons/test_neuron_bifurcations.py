import numpy as np
import pytest

from circuits.neurons.cycles import FINE, find_cycle, follow, lyapunov_exponent
from circuits.neurons.equilibria import equilibria
from circuits.neurons.model import Model
from circuits.neurons.slow_fast import dissect
from circuits.parameters.catalog import load, preset
from hwloop.reproduce.maeda import burster, onchidium, squid
from hwloop.reproduce.maeda.judging import last_stable, number


def test_a_users_model_has_its_textbook_bifurcations(samples):
    """Ermentrout and Terman's values for the Morris-Lecar model."""
    cell = load(samples / "neuron.toml")
    points = equilibria(cell).bifurcations
    assert [point.label for point in points] == ["subcritical Hopf"] * 2
    assert [point.parameter for point in points] == pytest.approx([93.86, 212.0], abs=0.05)
    model = Model(cell, accuracy=FINE)
    cycles = follow(model, find_cycle(model, cell.clamped(cell.start), 100, 2000), 80, 2, 0.005)
    assert cycles[-1].current == pytest.approx(88.3, abs=0.05)


def test_cycles_shrink_into_a_supercritical_hopf_point_with_its_period():
    neuron = preset("hh-rm-a")
    hopf, model = equilibria(neuron).points("Hopf")[1], Model(neuron, accuracy=FINE)
    last = follow(model, find_cycle(model, neuron.clamped(0.0), 140, 300), 170, 3, 0.02)[-1]
    assert hopf.supercritical
    assert last.high - last.low < 2
    assert (last.current, last.period) == pytest.approx((hopf.parameter, hopf.period), rel=2e-3)


def test_the_route_to_chaos():
    neuron = preset("onchidium-3")
    assert last_stable(neuron, -2.7, -2.2, +1) == pytest.approx(-2.420, abs=1e-3)
    assert last_stable(neuron, -1.2, -2.0, -1) == pytest.approx(-1.347, abs=1e-3)
    assert np.isnan(last_stable(neuron, -1.2, -2.0, +1))
    assert lyapunov_exponent(neuron, -2.35, 300, 20) == pytest.approx(0.6, abs=0.15)
    assert lyapunov_exponent(neuron, -3, 100, 20) == pytest.approx(0, abs=0.05)


def test_at_rest_the_lyapunov_exponent_is_the_leading_eigenvalue():
    neuron = preset("hh")
    model = Model(neuron)
    rest = model.advance(neuron.clamped(0.0), 0, 200)
    leading = 1e3 * np.linalg.eigvals(model.jacobian(rest, 0)).real.max()
    assert lyapunov_exponent(neuron, 0, 2, 0.2) == pytest.approx(leading, rel=0.03)


def test_fast_cycles_are_found_even_where_the_whole_neuron_rests():
    found = dissect(preset("onchidium-3"), "z", -4)
    [hopf] = found.branch.points("Hopf")
    assert found.cycles[0].parameter == pytest.approx(hopf.parameter, abs=0.05)
    assert [end.kind for end in found.ends] == ["saddle-loop"]


def test_a_gate_is_held_at_its_equivalent_potential():
    full = preset("onchidium-7").reduced({"V": ["m"], "y": ["h", "n"]}, freeze={"n_s": 0.5})
    as_gate, as_potential = dissect(full, "h_s", -3), dissect(full.reduced({"z": ["h_s"]}), "z", -3)
    assert as_gate.orbit[0] == pytest.approx(as_potential.orbit[0], abs=0.05)
    first, second = ([p.parameter for p in d.branch.bifurcations] for d in (as_gate, as_potential))
    assert first
    assert first == pytest.approx(second, abs=1e-3)


def test_numbers_are_judged_by_their_printed_digits():
    assert number("", 6.26, "6.2").agrees
    assert not number("", 6.26, "6.20").agrees
    assert number("", 154.5, "~154.0").agrees
    assert not number("", 154.5, "154.0", "154.5").agrees
    assert not number("", np.nan, independent="1.0").agrees


@pytest.mark.parametrize(
    "group",
    [
        squid.bifurcation_rows,
        squid.response_rows,
        onchidium.equilibrium_rows,
        burster.tuning_rows,
        burster.slow_fast_rows,
    ],
)
def test_maedas_numbers(group):
    rows = group()
    assert len(rows) > 10
    assert [row for row in rows if not row.agrees] == []


def test_known_misses_are_shown_and_match_the_independent_values():
    misses = [row for row in burster.linear_rows() if not row.agrees]
    assert [row.published for row in misses] == [-11.8, 0.05, -19.9, -19.9, -0.0033, -0.0006]
    for row in misses:
        assert row.note
        assert row.independent is None or row.computed == pytest.approx(row.independent, rel=0.03)
