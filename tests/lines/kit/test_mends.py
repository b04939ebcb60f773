"""What the kit adds to Horikawa's line, and what it tells the builder."""

import re

import numpy as np
import pytest

import circuits
from circuits.lines.mends import mended_netlist
from circuits.spice import decks, ngspice
from hwloop.lines.kit import horikawa
from hwloop.lines.kit.trial import run_trial

pytestmark = pytest.mark.needs("ngspice")
LINE = circuits.preset("nagumo", stages=4, Vf=19)


@pytest.fixture(scope="module")
def mended():
    return run_trial(LINE, mended_netlist(LINE))


def test_the_guard_keeps_every_input_in_range_and_hardly_moves_the_delay(mended):
    bare = run_trial(LINE, LINE.netlist("opamp"))
    assert bare.outside_input_range().volts > 1
    assert mended.outside_input_range() is None
    assert mended.delay == pytest.approx(bare.delay, rel=0.015)
    [only] = horikawa.RECIPE.warnings(mended)
    assert "nagumo kit usb" in only


def test_the_printed_steps_trim_an_opamp_that_saturates_a_volt_earlier(mended):
    _, lower, upper = horikawa.RECIPE.steps(mended, 2)
    rest, top = (float(re.search(r"(-?[\d.]+) V on a", step)[1]) for step in (lower, upper))
    netlist = mended_netlist(LINE)
    netlist.raw_spice = re.sub(r"headroom=\S+ Ro=\S+", "headroom=1.9 Ro=75", netlist.raw_spice)
    untrimmed = run_trial(LINE, netlist)
    assert untrimmed.delay > 1.3 * mended.delay
    error = rest - untrimmed.volts["go2"][0]
    netlist["Vvn"].dc_value += error
    netlist["Vvp"].dc_value -= error
    netlist["Vvp"].dc_value += top - run_trial(LINE, netlist).volts["go2"].max()
    assert run_trial(LINE, netlist).delay == pytest.approx(mended.delay, rel=0.04)


def test_an_opamp_outside_its_common_mode_range_draws_a_warning():
    line = LINE.changed({"opamp": "TL072", "stages": 2})
    warnings = horikawa.RECIPE.warnings(run_trial(line, mended_netlist(line)))
    assert any("outside its common-mode range" in each for each in warnings)


@pytest.mark.parametrize(("name", "part"), [("nagumo", "C6_1"), ("usb", "Cg_1")])
def test_the_small_capacitor_damps_a_converter_with_stray_capacitance(name, part):
    def overshoot(fitted):
        line = circuits.preset(name, stages=1)
        netlist = mended_netlist(line) if name == "nagumo" else line.netlist("opamp")
        if not fitted:
            netlist[part].detach()
        bias, output = line.threshold(1), "go1" if name == "nagumo" else "out1"
        step = f"Vstep v1 0 PWL(0 {bias} 1u {bias} 1.01u {bias + 0.02})"
        deck = decks.render(netlist, ["Vin in 0 0", "Cstray gn1 0 20p", step], 30e-6, 20e-9)
        with ngspice.transient(deck, 30e-6) as saved:
            volts = np.array(saved[output].values())
        return (volts.max() - volts[-1]) / (volts[-1] - volts[0])

    bare = overshoot(fitted=False)
    assert bare > 0.2
    assert overshoot(fitted=True) < bare / 2
