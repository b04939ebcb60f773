import subprocess

import numpy as np
import pytest

import circuits
from circuits.lines import board_interface
from circuits.spice import decks, ngspice

pytestmark = pytest.mark.needs("ngspice")
TAPS = {"D8": 2, "D2": 3}


def short(name, **changes):
    return circuits.preset(name).changed({"stages": 4, **changes})


@pytest.mark.parametrize(("name", "supply"), [("nagumo", 5.25), ("fhn3-negative", 4.5)])
def test_each_pulse_gives_one_prompt_edge_at_safe_levels(name, supply):
    for tap in board_interface.check(short(name), TAPS, supply).values():
        assert tap.faults() == []
        assert tap.node[0] < -6
        assert tap.node[1] > 13
        assert 0 < tap.delay < 6e-6
        # The ATmega328P reads low under 0.3 of its supply.
        assert tap.pin[0] < 0.1 * supply


def test_the_thresholds_and_the_levels_when_a_tap_is_swept_from_rail_to_rail():
    line = short("nagumo")
    sweep = ["Vsweep v2 0 PWL(0 0 1m -15 11m 20 21m -15)"]
    deck = decks.render(board_interface.netlist(line, TAPS), sweep, 21e-3, 5e-6)
    with ngspice.transient(deck, 21e-3) as vectors:
        node, pin, divided = (vectors[name].values() for name in ("v2", "d8", "xd8"))
    up, down = node[np.flatnonzero(np.diff(pin > 2.5))]
    r = board_interface.RESISTORS
    assert up == pytest.approx(line.parts["Vs"], abs=0.06)
    assert up - down == pytest.approx(4.8 * r["Rin"] / r["Rhys"], abs=0.06)
    assert -0.1 < divided.min() < divided.max() < 5
    assert -0.1 < pin.min() < pin.max() < 5.5


def test_the_command_reports_a_line_that_carries_nothing(nagumo):
    words = ("firmware", "interface", "nagumo", "--set", "stages=3", "--set", "Vs=9")
    assert "0 pulses passed" in nagumo(*words, "--taps", "3", exit_code=1)["faults"][0]


def test_the_deck_runs_as_it_stands(nagumo, tmp_path):
    words = ("firmware", "interface", "nagumo", "--set", "stages=3", "--deck")
    (tmp_path / "deck.cir").write_text(nagumo(*words)["deck"])
    done = subprocess.run(["ngspice", "-n", "-b", "deck.cir"], capture_output=True, text=True)
    [line] = [line for line in done.stdout.splitlines() if line.startswith("edge_d2")]
    assert 1e-3 < float(line.split("=")[1]) < 3e-3
