"""The lines for one 5 V supply, at the ideal and the op-amp level."""

import numpy as np
import pytest

import circuits
import hwloop
from analysis import InputError
from circuits.lines import equations
from circuits.lines.opamp_level import opamp_level
from circuits.parameters.eseries import nearest

PRESETS = ("usb", "usb-negative", "usb-positive")


def delays(rig, line, train):
    with hwloop.open_rig(rig, line) as opened:
        pulses = opened.play(train, [4, 6]).pulses
    return pulses[6] - pulses[4]


@pytest.mark.parametrize("name", PRESETS)
def test_every_part_can_be_bought(name):
    line = circuits.preset(name)
    for part in line.passive_parts:
        assert nearest(line.parts[part], "E12" if part[0] == "C" else "E24") == line.parts[part]


def test_rest_is_where_ohms_law_puts_it():
    # The converter is at 0 V, and the integrator at ref + 2.4 (ref - v).
    ref = 5 * 10 / 23
    v = (ref / 150 + 3.4 * ref / 36) / (1 / 20 + 1 / 150 + 3.4 / 36)
    rest = equations.rest_voltages(equations.coefficients(circuits.preset("usb")))
    assert rest == pytest.approx(v, abs=1e-9)


@pytest.mark.needs("ngspice")
@pytest.mark.parametrize("name", PRESETS)
def test_the_equations_are_those_of_the_parts_as_wired(name):
    # Unequal Rup and Rdn move the threshold, but not the rails.
    line = circuits.preset(name, stages=6, **{"5.Rup": "110k", "Vdd": 4.5})
    train = np.array([0, 0.04])
    ideal = delays("model", line, train)
    assert delays("spice", line, train) == pytest.approx(ideal, rel=2e-3)
    # What is left of the op-amps' flaws is their bandwidth.
    flawless = opamp_level(line, {"Cg": 1e-15, "Xg.Ro": 1, "Xg.headroom": 0})
    assert delays("spice", flawless, train) == pytest.approx(ideal, rel=0.01)


@pytest.mark.needs("ngspice")
def test_steady_rails_stand_for_the_filtered_supply():
    line, train = circuits.preset("usb-negative", stages=6), np.array([0, 0.04])
    filtered = delays("spice-opamp", line, train)
    assert delays("model-opamp", line, train) == pytest.approx(filtered, rel=0.01)


@pytest.mark.needs("ngspice")
def test_the_filter_takes_most_of_the_ripples_effect():
    def moved(farads):
        with hwloop.open_rig("spice-opamp", circuits.preset("usb", stages=6)) as rig:
            rig.netlist["Cdd_1"].capacitance = farads
            found = []
            for volts in (0.025, -0.025):
                rig.netlist["Vusb"].dc_value = f"SIN(5 {volts} 310)"
                pulses = rig.play([0.0], [4, 6]).pulses
                found.append(pulses[6][0] - pulses[4][0])
        return abs(found[1] - found[0]) / 2

    assert moved(220e-6) < min(5e-6, moved(1e-9) / 4)


@pytest.mark.parametrize(("name", "c0"), [("usb-negative", -0.015), ("usb-positive", 0.0085)])
def test_the_slow_variables_are_strong(name, c0):
    with hwloop.open_rig("model", name) as rig:
        found = hwloop.transfer(rig, pulses=300, snapshot=False).estimate
    assert found.slow_variable and found.cepstrum[0] / c0 > 1


def test_the_supply_and_the_divider_belong_to_the_whole_line():
    line = circuits.preset("usb")
    with pytest.raises(InputError, match=r"Write Rlo, and not 7\.Rlo"):
        line.changed({"7.Rlo": "11k"})
    build = line.built(0.05, np.random.default_rng(0))
    assert build.parts["Rlo"] != line.parts["Rlo"]
    assert np.ptp(opamp_level(build).values("ref")) == 0 < np.ptp(build.values("Rwi"))


def test_a_tolerance_study_varies_the_divider_once_for_each_build():
    line = circuits.preset("usb-positive", stages=8)
    study = hwloop.tolerance(line, "Rlo=1%", builds=32, periods=["60ms"])
    ends = [delays("model", line.changed({"Rlo": 16e3 * k}), [0.0])[0] for k in (0.99, 1.01)]
    spread = np.ptp(study.builds.delay) / study.builds.delay.mean()
    assert spread == pytest.approx(np.ptp(ends) / np.mean(ends), rel=0.4)
    assert (study.share_working, study.bias) == (1, None)


@pytest.mark.slow
def test_a_twin_of_a_line_whose_first_pulse_comes_at_once():
    line = circuits.preset("usb", stages=6)
    with hwloop.open_rig("virtual", line, build=line.changed({"Cwf": "27n"})) as rig:
        run = hwloop.dispersion(rig, periods=["27ms", "40ms"], taps=[2, 5])
    twin = hwloop.fit(run, topology="usb", hold=["r", "R1", "Rg", "Vdd", "Rwo", "Rwf"]).twin
    assert twin.parts["Cwf"] == pytest.approx(27e-9, rel=0.05)
