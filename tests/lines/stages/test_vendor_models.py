"""Op-amp models in vendors' dialects. All are our own."""

from pathlib import Path

import pytest

import circuits
import hwloop
from analysis import InputError
from circuits.lines.opamp_limits import opamp_warnings

pytestmark = pytest.mark.needs("ngspice")
SAMPLES = Path(__file__).parents[2] / "samples/spice"
PINS = ["in+", "in-", "v+", "v-", "out"]


def line_with(file, preset="nagumo", **keys):
    opamp = {"file": str(SAMPLES / file), "pins": PINS} | keys
    return circuits.preset(preset, stages=6, opamp=opamp)


def delay(rig, line):
    with hwloop.open_rig(rig, line) as opened:
        seen = opened.play([0, 0.025], (2, 5)).pulses
    return (seen[5][1] - seen[2][1]) / 3


@pytest.mark.parametrize(
    ("file", "name", "drops", "ohms"),
    [
        ("rail-to-rail.lib", "RRIO", (0.02, 0.02), 20),
        ("ltspice-amp.lib", "ltamp", (0.3, 1.1), 47.5),
    ],
)
def test_the_headroom_is_measured(file, name, drops, ohms):
    opamp = line_with(file, subckt=name).opamp
    assert opamp.headrooms(0.01) == pytest.approx([each + 0.01 * ohms for each in drops], abs=0.005)


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("ltspice-amp.lib", "ltamp"),
        pytest.param("rail-to-rail.lib", "RRIO", marks=pytest.mark.slow),
        pytest.param("boyle.lib", "BOYLE-1", marks=pytest.mark.slow),
        pytest.param("boyle.lib", "POLES/XY", marks=pytest.mark.slow),
    ],
)
def test_on_its_measured_rails_a_model_gives_nearly_the_equations(file, name):
    line = line_with(file, subckt=name)
    assert delay("spice-opamp", line) == pytest.approx(delay("model", line), rel=0.03)


def test_swapped_pins_are_found_and_put_right():
    line = line_with("ltspice-amp.lib", pins=["in-", "in+", "v+", "v-", "out"])
    with pytest.raises(InputError, match=r'swapped.*\["in\+", "in-", "v\+", "v-", "out"\]'):
        line.netlist("opamp")


def test_a_model_that_does_nothing_is_refused():
    opamp = {"text": ".subckt dead 1 2 3 4 5\nR1 5 0 1k\n.ends", "pins": PINS, "headroom": 1}
    with pytest.raises(InputError, match="does nothing"):
        circuits.preset("nagumo", opamp=opamp).netlist("opamp")


def test_warnings_of_inputs_out_of_range_and_of_a_wrong_headroom():
    past, headroom = opamp_warnings(line_with("ltspice-amp.lib", headroom="0.1V"))
    assert "past a rail" in past
    assert "0.1 V" in headroom
    assert not opamp_warnings(circuits.preset("usb"))
