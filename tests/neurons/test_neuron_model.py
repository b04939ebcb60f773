"""The data-driven kernel against the equations written out in full, and against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from numpy import exp
from scipy.integrate import solve_ivp

from analysis.core.errors import InputError, RigError
from analysis.core.records import Waveform
from circuits.neurons.model import Model
from circuits.neurons.neuron import Neuron
from circuits.neurons.parts import Channel
from circuits.neurons.rates import SHAPES, SQUID
from circuits.parameters.catalog import load, preset

RATES = {
    "m": lambda v: (0.1 * (25 - v) / (exp((25 - v) / 10) - 1), 4 * exp(-v / 18)),
    "h": lambda v: (0.07 * exp(-v / 20), 1 / (exp((30 - v) / 10) + 1)),
    "n": lambda v: (0.01 * (10 - v) / (exp((10 - v) / 10) - 1), 0.125 * exp(-v / 80)),
}


def steady(gate, v):
    return RATES[gate](v)[0] / sum(RATES[gate](v))


def slope(gate, v):
    return steady(gate, v + 1e-20j).imag / 1e-20


def pull(gate, v, value):
    return (steady(gate, v) - value) * sum(RATES[gate](v))


def outward(v, m, h, n):
    return 120 * m**3 * h * (v - 115) + 36 * n**4 * (v + 12) + 0.3 * (v - 10.613)


def test_squid_rates_are_finite_where_the_formula_is_zero_over_zero():
    assert SQUID["m"][0](25.0) == 1.0
    assert SQUID["n"][0](10.0) == pytest.approx(0.1)
    model, hh = Model(preset("hh")), preset("hh")
    for v in (25.0, 10.0, 25.099, 25.101):
        assert model.slopes(hh.clamped(v), 0.0)[1:] == pytest.approx([0, 0, 0], abs=1e-12)


def test_a_driven_axon_follows_scipy():
    def field(t, state, current):
        gates = [pull(gate, state[0], q) for gate, q in zip("mhn", state[1:], strict=True)]
        return [current - outward(*state), *gates]

    drive = Waveform("in", np.array([0.0, 2.0, -0.5, 0.0]), t0=1.0, dt=0.01)
    seen = preset("hh", input_gain=10, output_gain=50).respond(drive, [1, 4])
    state, expected = [0, *(steady(gate, 0.0) for gate in "mhn")], []
    for current in (0, 20, -5):
        solved = solve_ivp(
            field,
            (0, 10),
            state,
            "LSODA",
            np.arange(501) / 50,
            args=[current],
            rtol=1e-10,
            atol=1e-11,
        )
        state = solved.y[:, -1]
        expected.append(solved.y[:, :-1])
    v, _, _, n = np.hstack(expected)
    assert seen.waveforms[1].t0 == 1.0
    assert seen.waveforms[1].values()[:1500] == pytest.approx(0.05 * v, abs=0.05 * 0.01)
    assert seen.waveforms[4].values()[:1500] == pytest.approx(n, abs=1e-4)
    assert seen.pulses[1] == pytest.approx([1 + np.argmax(v > 50) / 50e3], abs=2e-5)


def test_a_bare_membrane_charges_like_an_rc_circuit():
    parameters = preset("hh").parameters
    plain = {key: parameters[key] for key in ("I", "I_p", "phi", "input_gain", "output_gain")}
    cell = Neuron("rc", "nA", plain | {"C": 2.0}, {"leak": Channel(0.1, -65.0, {})}, {})
    wave = cell.respond(Waveform("in", np.ones(2), dt=0.1), [1], dt=1e-3).waveforms[1]
    assert 1e3 * wave.values() == pytest.approx(-55 - 10 * exp(-wave.time_at() / 0.02), abs=0.01)


@pytest.mark.parametrize(("v", "u"), [(-5.0, 3.0), (12.0, 4.0), (70.0, 20.0), (2.0, 40.0)])
def test_planar_reductions_match_their_formulas(v, u):
    m, h, n = steady("m", v), steady("h", u), steady("n", u)
    f_h, f_n = 120 * m**3 * (v - 115), 144 * n**3 * (v + 12)
    du = (f_h * pull("h", v, h) + f_n * pull("n", v, n)) / (
        f_h * slope("h", u) + f_n * slope("n", u)
    )
    dv = 7 - outward(v, m, h, n)
    assert Model(preset("hh-abbott-kepler")).slopes([v, u], 7) == pytest.approx([dv, du])

    f_v, k = 120 * m**3 * h + 36 * n**4 + 0.3, sum(RATES["m"](v))
    f_m = 360 * m**2 * h * (v - 115) * slope("m", v)
    weight, merged = Model(preset("hh-rm-ab")).slopes([v, u], 7) / [dv, du]
    total = weight * (f_v + f_m)
    assert 0 < weight < 1
    assert (total - f_v, merged) == pytest.approx((k * f_m / (k - total), 1))

    s, w = (1 - steady("h", 0.0)) / steady("n", 0.0), u / 50
    settled = s * (steady("n", v) + s * (1 - steady("h", v))) / (1 + s**2)
    dw = (settled - w) / (5 * exp(-((v + 10) ** 2) / 55**2) + 1)
    rinzel = [7 - outward(v, m, 1 - w, w / s), dw]
    assert Model(preset("hh-rinzel")).slopes([v, w], 7) == pytest.approx(rinzel)


def test_the_burster_matches_its_three_equations():
    x, y, z = -22.0, -37.0, -44.0
    sodium = 60 * steady("m", x + 45) ** 3 * steady("h", y + 45)
    sodium += 1.4 * steady("m", y + 51) * steady("h", z + 51)
    potassium = 10 * steady("n", y + 30) ** 4 + 0.18 * steady("n", z + 60) + 0.063
    expected = [
        (-2 + 3 - sodium * (x - 50) - potassium * (x + 70)) / 36,
        pull("m", x + 51, steady("m", y + 51)) / (72 * slope("m", y + 51)),
        pull("h", x + 51, steady("h", z + 51)) / (72 * slope("h", z + 51)),
    ]
    assert Model(preset("onchidium-3")).slopes([x, y, z], -2) == pytest.approx(expected)


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_and_its_derivative_in_the_kernel(samples, shape):
    cell = load(samples / "neuron.toml")
    curve = cell.gates["w"].steady._replace(shape=shape, scale=0.1, midpoint=130, width=90)
    gates = {**cell.gates, "w": replace(cell.gates["w"], steady=curve)}
    reduced = replace(cell, gates=gates).reduced({"U": ["w"]})
    derivative = (curve(5.001) - curve(4.999)) / 0.002
    expected = (curve(-20) - curve(5)) / (cell.time_constant("w", -20) * derivative)
    assert Model(reduced).slopes([-20, 5], 0)[1] == pytest.approx(expected)


def test_the_reduction_gives_the_published_models():
    hh, slug = preset("hh"), preset("onchidium")
    slow = {"z": ["n_s", "h_s"]}
    pairs = {
        "hh-rm-a": hh.reduced({"U": ["h", "n"]}),
        "hh-rm-b": hh.reduced({"V": ["m"]}),
        "hh-rm-ab": hh.reduced({"U": ["h", "n"]}).reduced({"V": ["m"]}),
        "onchidium-7": slug.reduced({}, freeze={"n_r": 0}),
        "onchidium-4": slug.reduced(
            {"V": ["m"], "y1": ["h", "n"], "y2": ["m_s"]} | slow, freeze={"n_r": 0}
        ),
        "onchidium-3": slug.reduced(
            {"V": ["m"], "y": ["h", "n", "m_s"]} | slow, freeze={"n_r": 0}, at=-70
        ).changed({"C": 36, "C_s": 72}),
    }
    for name, reduced in pairs.items():
        state = reduced.clamped(-20.0) * np.linspace(1, 0.7, len(reduced.variables))
        expected = Model(preset(name)).slopes(state, 1)
        assert Model(reduced).slopes(state, 1) == pytest.approx(expected), name


def test_two_equal_fast_gates_weigh_as_one():
    hh = preset("hh")
    sodium = replace(hh.channels["Na"], gates={"m": 2, "p": 1, "h": 1})
    split = replace(
        hh, channels={**hh.channels, "Na": sodium}, gates={**hh.gates, "p": hh.gates["m"]}
    )
    states = np.column_stack([np.linspace(-10, 110, 25), np.full(25, 0.4), np.full(25, 0.45)])
    reduced = split.reduced({"V": ["m", "p"]})
    expected = Model(preset("hh-rm-b")).slopes(states, 5)
    assert Model(reduced).slopes(states, 5) == pytest.approx(expected, rel=1e-9)
    with pytest.raises(InputError, match="one fast gate only"):
        reduced.netlist()


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"y": ["h", "n", "m_s"]}, "h, n against m_s"),
        ({"V": ["n"]}, "n against V"),
        ({"y": ["h"], "z": ["h"]}, "grouped twice"),
        ({"y": ["k"]}, "Unknown moving gate"),
        ({"y": "h"}, "must be a list"),
        ({"h": ["h", "n"]}, "names two"),
    ],
)
def test_groups_that_cannot_be_merged_are_refused(groups, message):
    with pytest.raises(InputError, match=message):
        preset("onchidium").reduced(groups)


def test_stiff_equations_stop_with_advice():
    with pytest.raises(RigError, match="too stiff"):
        preset("hh").respond(Waveform("in", np.full(2, -1000.0), dt=0.1), [1])
