"""Lines and networks of compiled stages: against closed forms, and the stored true delays."""

import functools
import json
import os
import pickle
import subprocess
import sys
import threading
import tomllib
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

from analysis.core.errors import InputError, RigError
from analysis.core.progress import worker_abandoned
from analysis.core.quantities import parse_quantity
from circuits.numerics.compiler import emitter
from circuits.numerics.compiler.simulation import NeverRests, Simulation
from circuits.numerics.compiler.wiring import Probe, Source, Wiring, chain
from circuits.spice.flattening import flatten

pytestmark = pytest.mark.needs("ngspice")
CELLS = Path(__file__).parents[3] / "shared" / "cells"
RC = "C1 v 0 1u\nR1 v vcc 1k"
# At rest at -0.3 V; a current of 3 mA makes it oscillate.
CUBIC = (
    "C1 v 0 1n\nB1 v 0 I=6m*(v(v)+0.3)*(v(v)+0.05)*(v(v)-1.7)\nL1 v w 1.2m\nR1 w e 150\nV1 e 0 -0.3"
)
PULSES = np.array([1, 1.5, 23, 23.5]) * 1e-6, [5e-3, 0, 5e-3, 0]


def stage(cards, pins="v vcc"):
    return flatten(f".subckt cell {pins}\n{cards}\n.ends", "cell")


def alone(volts=0.0, **more):
    return Wiring(1, "v", "v", supplies={"vcc": volts}, **more)


def cubic_line(**more):
    wiring = Wiring(10, "v", "v", chain(10), 1e3)
    return Simulation(stage(CUBIC, "v"), wiring, [Probe(2, "v", 0.5), Probe(7, "v", 0.5)], **more)


@pytest.mark.skipif(not CELLS.is_dir(), reason="the shared cells are not here")
@pytest.mark.parametrize("name", ["behavioural", "transistor", "opamp"])
def test_the_shared_cells_have_their_true_delays(name):
    truth = json.loads((CELLS / "truth.json").read_text())[name]
    file = tomllib.loads((CELLS / f"{name}.toml").read_text())
    given = file["parts"] | file["common"] | file.get("supplies", {})
    units = {"r": "ohm", "Istim": "A", "Tstim": "s"}
    given = {key: parse_quantity(text, units.get(key, "V")) for key, text in given.items()}
    supplies = {pin: given[pin] for pin in file.get("supplies", {})}
    at_rest = Simulation(
        flatten((CELLS / f"{name}.lib").read_text(), file["subcircuit"]["subckt"]),
        Wiring(10, "v", "v", chain(10), given["r"], supplies),
        [Probe(tap - 1, "v", given["threshold"], 0.7 * given["threshold"]) for tap in (3, 8)],
    )
    assert at_rest.voltages("v") == pytest.approx(truth["rest_V"], rel=1e-4)

    def play(period):
        changes = (period * np.arange(12)[:, None] + [0, given["Tstim"]]).ravel()
        return at_rest.copy().advance(15 * period, changes, [given["Istim"], 0] * 12)

    for period, delay in zip(truth["period_s"], truth["delay_per_stage_s"], strict=True):
        near, far = play(period)
        assert np.mean((far - near)[-3:]) / 5 == pytest.approx(delay, rel=0.002)
    assert len(play(truth["blocked_period_s"])[1]) == truth["check"]["blocked_pulses_at_tap_8"]


NETWORKS = {
    "pair": chain(2),
    "chain": chain(7),
    "ring": (*chain(6), (5, 0)),
    "star": ((0, 1), (0, 2), (3, 0), (3, 4)),
    "apart": ((0, 1), (2, 3)),
    "sheet": [(k, k + 1) for k in range(12) if k % 4 < 3] + [(k, k + 4) for k in range(8)],
}


@pytest.mark.parametrize("one_way", [False, True], ids=["two-way", "one-way"])
@pytest.mark.parametrize("name", NETWORKS)
def test_a_linear_network_follows_its_matrix_exponential(name, one_way):
    links, random = NETWORKS[name], np.random.default_rng(1)
    count = np.max(links) + 1
    ohms, farads = random.uniform(500, 2e3, len(links)), random.uniform(0.5e-6, 2e-6, count)
    supply = random.uniform(0, 1, count)
    siemens = np.eye(count) / 1e3
    for (a, b), each in zip(links, 1 / ohms, strict=True):
        siemens[b, [a, b]] += [-0.8 * each, each] if one_way else [-each, each]
        siemens[a, [a, b]] += [0, 0] if one_way else [each, -each]
    rest = np.linalg.solve(siemens, supply / 1e3)
    stimulus = np.zeros(count)
    stimulus[[0, -1]] = 2e-3, -1e-3
    moved = np.linalg.solve(siemens, stimulus)

    wiring = Wiring(
        count, "v", "out" if one_way else "v", links, ohms, {"vcc": supply},
        sources=[Source(0), Source(count - 1)],
    )  # fmt: skip
    cell = stage(RC + "\nE1 out 0 v 0 0.8", "v out vcc")
    simulation = Simulation(cell, wiring, values={"c1": farads}, tolerance=1e-5)
    assert simulation.voltages("v") == pytest.approx(rest, abs=1e-5)
    simulation.advance(1e-3, [0], [[2e-3, -1e-3]])
    expected = rest + moved - expm(-1e-3 * siemens / farads[:, None]) @ moved
    assert simulation.voltages("v") == pytest.approx(expected, abs=1e-4)


def test_samples_and_edges_fall_on_the_charging_curve():
    simulation = Simulation(stage(RC), alone(), [Probe(0, "v", 0.5, 0.2)], tolerance=1e-5)
    samples, changes = np.full((1, 100_001), np.nan, np.float32), [0, 2e-3, 2.9e-3, 5e-3, 8e-3]
    (edges,) = simulation.advance(1e-2, changes, [1e-3, 0, 1e-3, 0, 1e-3], samples, dt=1e-7)

    def volts(time):
        ages = np.subtract.outer(time, changes).clip(0)
        return (1 - np.exp(-ages / 1e-3)) @ [1, -1, 1, -1, 1]

    assert samples[0] == pytest.approx(volts(1e-7 * np.arange(100_001)), abs=2e-4)
    # The dip after 2 ms goes under the level, but not far enough to count again.
    rises = [brentq(lambda t: volts(t) - 0.5, start, start + 2e-3) for start in (0, 8e-3)]
    assert edges == pytest.approx(rises, abs=3e-7)


def test_a_voltage_drives_through_a_resistor_and_a_diode():
    wiring = alone(sources=[Source(0, ohms=2.2e3, diode=(4e-9, 1.9))])
    simulation = Simulation(stage(RC), wiring, tolerance=1e-4)
    simulation.advance(0.03, [0, 0.03], [5, -5])
    current = brentq(lambda i: 3.2e3 * i + 1.9 * 0.025865 * np.log(1 + i / 4e-9) - 5, 0, 1)
    assert simulation.voltages("v") == pytest.approx(1e3 * current, rel=1e-3)
    simulation.advance(0.06, [0, 0.03], [5, -5])
    assert abs(simulation.voltages("v")[0]) < 1e-4


def test_ripple_is_filtered_as_by_a_low_pass():
    times = np.linspace(0, 1e-3, 65)
    wiring = alone(5.0, ripple={"vcc": (times, 0.1 * np.sin(2e3 * np.pi * times))})
    samples = np.empty((2, 200))
    Simulation(stage(RC), wiring, [Probe(0, "vcc"), Probe(0, "v")]).advance(
        0.022, samples=samples, dt=1e-5, start=0.02
    )
    assert np.ptp(samples, axis=1) == pytest.approx([0.2, 0.2 / np.hypot(1, 2 * np.pi)], rel=0.01)


def test_a_link_opens_and_closes():
    wiring = Wiring(2, "v", "v", chain(2), np.inf, {"vcc": [3.0, 0.0]})
    simulation = Simulation(stage(RC), wiring, tolerance=1e-5)
    simulation.advance(5.0)
    assert simulation.voltages("v") == pytest.approx([3, 0], abs=1e-6)
    simulation.set_resistances(1e3)
    simulation.advance(5.0 + 1e-3 / 3)
    assert simulation.voltages("v") == pytest.approx([2 + 1 / np.e, 1 - 1 / np.e], abs=1e-3)


def test_pieces_copies_and_pickles_go_on_alike():
    whole = cubic_line(tolerance=1e-4).advance(4e-5, *PULSES)
    simulation = cubic_line(tolerance=1e-4)
    pieces = [simulation.advance(until, *PULSES) for until in np.arange(1, 25) * 1e-6]
    forks = simulation.copy(), pickle.loads(pickle.dumps(simulation)), simulation
    first, *others = (fork.advance(4e-5, *PULSES) for fork in forks)
    assert all(np.array_equal(first, other) for other in others)
    for tap in (0, 1):
        joined = np.concatenate([piece[tap] for piece in [*pieces, first]])
        assert len(joined) == 2
        assert joined == pytest.approx(whole[tap], abs=3e-9)


def test_a_state_carries_a_pulse_into_another_line():
    running, other = cubic_line(), cubic_line()
    running.advance(3e-6, *PULSES)
    other.set_state(running.state())
    assert 3e-6 + other.advance(1e-5)[1] == pytest.approx(running.advance(1e-5)[1], rel=2e-3)


def test_other_values_need_no_compiling():
    nominal = cubic_line(tolerance=1e-4)
    compiled = emitter.machine_code.cache_info().misses
    slower = cubic_line(values={"c1": 2e-9, "l1": 2.4e-3}, tolerance=1e-4, near=nominal)
    moved = cubic_line(values={"v1": np.full(10, -0.4), "b1#1": 0.4}, near=nominal)
    assert emitter.machine_code.cache_info().misses == compiled
    assert moved.voltages("v") == pytest.approx(-0.4)
    halved = np.array(slower.advance(8e-5, 2 * PULSES[0], PULSES[1])) / 2
    assert halved == pytest.approx(np.array(nominal.advance(4e-5, *PULSES)), abs=2e-9)


def test_rest_is_where_rising_supplies_leave_a_latch():
    # Stable near 1 V and 4 V. The current from the supply alone cannot lift it over the ridge.
    latch = stage("C1 v 0 1u\nR1 v vcc 100k\nB1 v 0 I=1m*(v(v)-1)*(v(v)-2)*(v(v)-4)")
    assert Simulation(latch, alone(5.0)).voltages("v") == pytest.approx(1.014, abs=1e-3)


def test_a_balance_that_would_topple_is_not_rest():
    ridge = stage("C1 v 0 1u\nB1 v 0 I=1m*v(v)*(v(v)*v(v)-1)")
    assert np.abs(Simulation(ridge, alone()).voltages("v")) == pytest.approx(1, abs=1e-6)


def test_an_oscillator_never_rests_unless_its_neighbours_hold_it():
    oscillator = stage(CUBIC + "\nI1 0 v 3m")
    with pytest.raises(NeverRests):
        Simulation(oscillator, alone())
    free = Simulation(oscillator, alone(), [Probe(0, "v", 0.5)], must_rest=False, tolerance=0.03)
    assert len(free.advance(3e-4)[0]) > 5
    held = Wiring(6, "v", "v", chain(6), 10.0, {"vcc": 0.0})
    assert Simulation(oscillator, held, values={"i1": [3e-3, *[0] * 5]}).voltages("v").max() < 0


def test_a_long_steady_stimulus_is_not_stepped_over():
    counts = []
    for tolerance in (0.03, 1e-4):
        simulation = Simulation(stage(CUBIC), alone(), [Probe(0, "v", 0.5)], tolerance=tolerance)
        simulation.advance(1.0)
        counts.append(len(simulation.advance(1.02, [1.0], [3e-3])[0]))
    assert counts[1] > 300
    assert counts[0] == pytest.approx(counts[1], rel=0.1)


def test_ringing_that_has_died_away_costs_no_steps():
    simulation = Simulation(stage(RC + "\nL1 v a 1u\nC2 a 0 1n\nR2 a 0 2k"), alone(), swing=0.01)
    simulation.advance(1e-2, [0], [1e-2])
    assert simulation.counts["steps"] < 3000


def test_time_constants_are_those_of_the_stage():
    cell = stage(RC + "\nE1 a 0 v 0 1\nR2 a b 2k\nL1 b 0 1m")
    assert Simulation(cell, alone()).time_constants() == pytest.approx([5e-7, 1e-3])


def test_equations_without_a_solution_end_in_an_error():
    simulation = Simulation(stage("C1 v 0 1u\nB1 v 0 I=1m*v(v)-1m*v(v)^2"), alone())
    with pytest.raises(RigError, match="does not converge"):
        simulation.advance(1.0, [0], [1e-2])


def test_an_abandoned_run_stops():
    simulation, abandoned = cubic_line(), threading.Event()
    abandoned.set()
    token = worker_abandoned.set(abandoned)
    try:
        with pytest.raises(CancelledError):
            simulation.advance(10.0, [0], [5e-3])
    finally:
        worker_abandoned.reset(token)


@pytest.mark.parametrize(
    ("wiring", "more", "said"),
    [
        ({"links": [(0, 2)]}, {}, "not one of the 2"),
        ({"links": [(1, 1)]}, {}, "to itself"),
        ({"resistances": 0.0}, {}, "above zero"),
        ({"inlet": "in"}, {}, "Unknown pin 'in'"),
        ({"supplies": {"vcc": [1, 2, 3]}}, {}, "one for each stage"),
        ({"ripple": {"vcc": ([0.0], [1.0])}}, {}, "two or more points"),
        ({}, {"values": {"c2": 1.0}}, "Unknown value 'c2'"),
        ({}, {"values": {"c1": np.nan}}, "c1 is no number"),
        ({}, {"probes": [Probe(0, "w")]}, "Unknown node 'w'"),
    ],
)
def test_bad_input_is_named(wiring, more, said):
    sound = Wiring(2, "v", "v", chain(2), 1e3, {"vcc": 1.0})
    with pytest.raises(InputError, match=said):
        Simulation(stage(RC), replace(sound, **wiring), **more)


def test_the_kernels_agree_on_a_processor_without_vector_extensions(monkeypatch):
    cards = RC + "\nQ1 vcc v a q\nR2 a 0 1k\nB1 v 0 I=1m*tanh(v(a))*floor(v(vcc)/2)"
    cell = stage(cards + "\n.model q npn(cje=10n)")

    def final_volts():
        simulation = Simulation(cell, alone(5.0), tolerance=1e-5)
        simulation.advance(1e-3, [0], [2e-3])
        return simulation.voltages("a")

    native = final_volts()
    monkeypatch.setattr(emitter.config, "CPU_NAME", "generic")
    monkeypatch.setattr(emitter.config, "CPU_FEATURES", "")
    monkeypatch.setattr(emitter, "machine_code", functools.cache(emitter.machine_code.__wrapped__))
    assert final_volts() == pytest.approx(native, rel=1e-5)


@pytest.mark.slow
def test_the_stepper_too_runs_without_vector_extensions(tmp_path):
    plain = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", __file__, "-k", "matrix_exponential or diode"],
        env=os.environ | plain, capture_output=True, text=True, timeout=600,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout
