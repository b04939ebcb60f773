"""What the fast integrator must not give up: accuracy at any scale and length, and small memory."""

import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import circuits
import hwloop
from analysis import InputError
from circuits.lines import model
from circuits.lines.integrator import Integrator
from circuits.lines.parts import PARTS

PRESETS = ("nagumo", "fhn3-negative", "fhn3-positive", "tunnel-diode")


def delays(pulses):
    first, last = pulses.values()
    return last - first


def scaled(line, factors):
    """With the parts of each unit multiplied by its factor."""
    return line.changed({n: v * factors.get(PARTS[n].unit, 1) for n, v in line.parts.items()})


@pytest.mark.parametrize("name", PRESETS)
def test_delays_are_within_a_fifth_of_a_percent_of_converged_at_every_period(name):
    line = circuits.preset(name)
    for period in line.plan.periods[1::2]:
        train = period * np.arange(12)
        exact = model.simulate(line, train, line.plan.taps, 0, step=line.plan.rise / 150).pulses
        seen = line.simulate(train, line.plan.taps).pulses
        if len(exact[line.plan.taps[1]]) == len(train):
            assert delays(seen) == pytest.approx(delays(exact), rel=0.002)


@pytest.mark.parametrize("name", PRESETS)
@pytest.mark.parametrize(
    ("slower", "ohms"), [(1e-3, 1), (1e3, 1), (1 / 700, 1), (1300, 1), (1, 100), (1e-3, 0.1)]
)
def test_a_rescaled_line_keeps_its_delay(name, slower, ohms):
    line = circuits.preset(name)
    train, taps = line.plan.mean * np.arange(6), line.plan.taps
    other = scaled(line, {"F": slower / ohms, "H": slower * ohms, "ohm": ohms})
    other = other.changed({"Tstim": line.plan.width * slower})
    expected = slower * delays(line.simulate(train, taps).pulses)
    assert delays(other.simulate(slower * train, taps).pulses) == pytest.approx(expected, rel=0.002)


@pytest.mark.needs("ngspice")
@pytest.mark.parametrize(
    "changes",
    [{"stages": stages} for stages in (2, 8, 9, 17, 24, 25)]
    + [{"stages": 8} | fault for fault in ({"4.r": 1}, {"4.C1": "1p"}, {"4.R3": 900})],
    ids=str,
)
def test_any_length_and_stiff_faults_agree_with_ngspice(changes):
    line = circuits.preset("nagumo").changed(changes)
    taps = range(1, line.stages + 1)
    with hwloop.open_rig("spice", line) as rig:
        expected = rig.play([0, 0.03], taps).pulses
    seen = line.simulate(np.array([0, 0.03]), taps).pulses
    assert len(expected[1]) == 2
    for tap in taps:
        assert seen[tap] % 0.03 == pytest.approx(expected[tap] % 0.03, rel=0.004, abs=1e-5)


def test_builds_side_by_side_do_not_feel_each_other():
    line, rng = circuits.preset("fhn3-negative", stages=11), np.random.default_rng(0)
    builds = [line.built(0.02, rng) for _ in range(5)]
    builds[2] = builds[2].changed({"Vs": 4})
    values = {name: np.column_stack([each.values(name) for each in builds]) for name in line.parts}
    train = np.array([0, 0.05])
    together = Integrator(line, [11], values=values).advance(
        0.05 + line.plan.transit, *model.pulse_currents(line, train)
    )
    assert len(together[2]) > 2
    for k in (0, 1, 3, 4):
        assert together[k] == pytest.approx(builds[k].simulate(train, [11]).pulses[11], abs=1e-5)


@pytest.mark.parametrize("name", PRESETS)
def test_a_line_comes_to_a_dead_rest_so_that_a_pause_can_be_skipped(name):
    line = circuits.preset(name)
    pause, samples = 50 * line.plan.memory, np.empty((2, 100))
    first, last = Integrator(line, line.plan.taps).advance(
        pause + line.plan.transit,
        *model.pulse_currents(line, np.array([0, pause])),
        samples,
        pause / 100,
    )
    assert not np.ptp(samples[:, 50:], axis=1).any()
    assert last[1] - first[1] == pytest.approx(last[0] - first[0], rel=5e-4)


def test_memory_does_not_grow_with_simulated_time():
    line, peaks = circuits.preset("nagumo", Vs=3), []
    for duration in (0.1, 2, 200):
        tracemalloc.start()
        line.simulate(np.array([0, duration]), ())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


def test_an_endless_run_is_refused_at_once():
    with pytest.raises(InputError, match="past the limit"):
        circuits.preset("nagumo").simulate(np.array([0, 1e9]), (5,))


def test_a_read_only_install_is_cached_in_the_users_folder(tmp_path):
    # Files where the folders would go stop even the superuser from writing there.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "blocked").touch()
    (tmp_path / "installed.py").write_text(
        "from circuits.numerics.compiling import compiled\n"
        "@compiled()\ndef double(x): return 2 * x\n"
        "print(double(2), len(double.stats.cache_hits))\n"
    )

    def start(home):
        folders = {"HOME": str(tmp_path / home), "XDG_CACHE_HOME": str(tmp_path / home)}
        return subprocess.run(
            [sys.executable, tmp_path / "installed.py"],
            env=os.environ | folders | {"NUMBA_CACHE_DIR": ""},
            capture_output=True,
            text=True,
            check=True,
        )

    assert [start("home").stdout for _ in range(2)] == ["4 0\n", "4 1\n"]
    homeless = start("blocked")
    assert homeless.stdout == "4 0\n"
    assert "NUMBA_CACHE_DIR" in homeless.stderr
