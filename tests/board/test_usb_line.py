"""An Uno and a 5 V line, and nothing else."""

import json
from pathlib import Path

import numpy as np
import pytest

import circuits
import hwloop
from circuits.lines import board_interface

pytestmark = pytest.mark.needs("ngspice")


def test_init_describes_one_board_and_a_simulated_uno(nagumo):
    nagumo("init", "usb-negative")
    line = circuits.load("circuit.toml")
    meant = circuits.preset("usb-negative", stages=10)
    assert line.to_table() | {"name": meant.name} == meant.to_table()
    with hwloop.open_rig("bench.toml", line, part_tolerance=0) as rig:
        assert rig.source.simulated and "op-amp level" in rig.source.details["build"]
        seen = rig.play([0.0], [3, 6, 8]).pulses
    # The pins read high a little past the middle of the supply, each at its own level.
    with hwloop.open_rig("spice-opamp", line) as rig:
        right = rig.play([0.0], [3, 6, 8]).pulses
    for tap in right:
        assert seen[tap] - right[tap] == pytest.approx([20e-6], abs=25e-6)


def test_a_slow_stage_shows_as_one_wire_moves_past_it(nagumo):
    nagumo("init", "usb")
    line = circuits.load("circuit.toml")
    with hwloop.open_rig("bench.toml", line, build=line.changed({"6.C1": "47n"})) as rig:
        arrivals = [rig.play([0.0], [3, n]).pulses[n][0] for n in range(4, 10)]
    assert np.argmax(np.diff(arrivals)) + 5 == 6


def test_the_bench_file_chooses_the_level(tmp_path):
    def delay(level):
        path = tmp_path / "bench.toml"
        path.write_text(f'[board]\nport = "python"\n{level}\ntaps = {{D2 = 3, D8 = 6}}\n')
        with hwloop.open_rig(path, line, part_tolerance=0) as rig:
            pulses = rig.play([0.0], [3, 6]).pulses
        return pulses[6] - pulses[3]

    line = circuits.preset("usb", stages=8)
    ideal = line.simulate(np.zeros(1), [3, 6]).pulses
    assert delay('level = "ideal"') == pytest.approx(ideal[6] - ideal[3], abs=3e-6)
    assert delay("") == delay('level = "opamp"') > delay('level = "ideal"') + 10e-6


@pytest.mark.slow
@pytest.mark.parametrize("supply", [4.5, 5.25])
def test_each_pulse_gives_a_pin_one_edge_between_sure_levels(supply):
    taps = board_interface.check(circuits.preset("usb", stages=4), {"D8": 1, "D2": 4}, supply)
    for tap in taps.values():
        assert tap.faults() == []
        assert 0 < tap.pin[0] < 0.1 * supply < 0.9 * supply < tap.pin[1] < supply


@pytest.mark.slow
@pytest.mark.needs("avrdude")
@pytest.mark.parametrize(("name", "sign"), [("usb", 0), ("usb-negative", 1), ("usb-positive", -1)])
def test_from_the_parcel_to_the_verdict(nagumo, simavr, flash, name, sign):
    nagumo("init", name)
    assert flash(bytearray(32_768))["flash_bytes"] > 0
    bench = Path("bench.toml")
    bench.write_text(bench.read_text().replace('"python"', json.dumps(simavr), 1))
    doctor = nagumo("doctor", bench, "--circuit", "circuit.toml")
    assert doctor["ok"] and "simavr" in json.dumps(doctor)
    nagumo("dispersion", "circuit.toml", "--on", bench, "--out", "dispersion")
    found = nagumo("transfer", "circuit.toml", "--on", bench, "--out", "transfer")
    assert (found["pulses"], found["lost_pulses"], found["extra_pulses"]) == (1000, 0, 0)
    assert found["slow_variable"] is bool(sign)
    assert not sign or np.sign(found["X"]) == sign
    for run in ("dispersion", "transfer"):
        nagumo("compare", run)
    wrong = ("--fault", "C1=33n", "--periods", "40ms,60ms", "--out", "wrong")
    nagumo("dispersion", "circuit.toml", "--on", bench, *wrong)
    nagumo("compare", "wrong", exit_code=1)
