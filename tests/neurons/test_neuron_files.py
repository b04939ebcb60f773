import contextlib
import copy
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.core.errors import InputError
from circuits.neurons.neuron import Neuron
from circuits.parameters.catalog import load, preset, save, to_toml
from hwloop.results.comparison import compare
from hwloop.results.run_folder import load_run


@pytest.mark.parametrize("name", ["hh", "hh-rinzel", "hh-rm-ab", "onchidium", "onchidium-3"])
def test_a_saved_neuron_loads_as_it_was(tmp_path, name):
    neuron = preset(name, g_K="9.5", V_K="-20 mV")
    save(neuron, tmp_path / "cell.toml")
    assert load(tmp_path / "cell.toml") == neuron
    assert neuron.parameters["V_K"] == -20


def test_format_1_still_opens(samples):
    assert load(samples / "neuron.toml").start == pytest.approx(-60.85, abs=0.02)
    run = load_run(samples / "firing")
    assert run.results()["period_s"] == pytest.approx([0.0853], abs=1e-4)
    assert compare(run, tolerance="0.01%")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[parameters]\ng_na = 3", "differ only in case"),
        ("[parameters]\ngNa = 3", "Did you mean 'g_Na'"),
        ('[parameters]\nC = "1u"', "no prefix"),
        ("[parameters]\nC = 0", "above zero"),
        ("[parameters]\ng_K = -1", "below zero"),
        ('[channels.A]\nconductance = "g_A"\nreversal = 0', "needs a value for g_A"),
        ("[channels.A]\nconductance = 1", "also needs reversal"),
        ('[channels."a b"]\nconductance = 1\nreversal = 0', "cannot name"),
        ("[channels.K.gates]\nn = 1.5", "whole number"),
        ("[channels.K.gates]\nq = 1", "Unknown gate"),
        ('[gates.q]\nsquid = "m"', "No channel has the gate q"),
        ("[gates.m]\nsteady = 1", "either alpha and beta"),
        ("[gates.m]\nbeta = -9", "Check the signs"),
        ('[gates.m]\nbeta = { shape = "exp", midpoint = 0, width = 0 }', "must not be zero"),
        ('[groups.W]\ngates = ["h"]\nmethod = "line"', "exactly two"),
        ('[gates.h]\nfrozen = 1\n[groups.U]\ngates = ["h"]', "Unknown moving gate"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    (tmp_path / "cell.toml").write_text(f'preset = "hh"\n{text}')
    with pytest.raises(InputError, match=message):
        load(tmp_path / "cell.toml")


def test_a_parameter_without_effect_cannot_be_set():
    for name in ("C_s", "g_Kr"):
        with pytest.raises(InputError, match="Unknown parameter"):
            preset("onchidium-3", **{name: 1})


TABLE = tomllib.loads(to_toml(preset("hh-rinzel")))
del TABLE["format"], TABLE["kind"]


@given(st.data())
def test_any_one_wrong_value_is_an_input_error_at_worst(data):
    table = place = copy.deepcopy(TABLE)
    key = data.draw(st.sampled_from(["parameters", "channels", "gates", "groups", "duration"]))
    while isinstance(place[key], dict) and place[key] and data.draw(st.integers(0, 4)):
        place = place[key]
        key = data.draw(st.sampled_from(sorted(place)))
    place[key] = data.draw(st.sampled_from([0, -1, 1e300, "", "x", True, [], [[1]], {}, {"a": 1}]))
    with contextlib.suppress(InputError):
        neuron = Neuron.from_table(table, None)
        assert neuron.spice_step > 0
        assert neuron.deck().endswith(".end\n")
