"""Neurons behind simulated instruments."""

import numpy as np
import pytest

import circuits
import hwloop
from analysis.core.errors import InputError, RigError
from hwloop.instruments.simulated.bench import SimulatedBench


def test_a_sound_axon_agrees_and_a_faulty_one_does_not(nagumo):
    for name, fault, code in (("sound", [], 0), ("faulty", ["--fault", "g_K=28"], 1)):
        nagumo("neuron", "run", "hh", "--on=virtual", "--current=3.2,10", *fault, "--out", name)
        assert nagumo("compare", name, exit_code=code)["agree"] == (not fault)


def test_a_pacemaker_with_gains_on_another_make(bench_file):
    neuron = circuits.preset("onchidium-3", input_gain=2, output_gain=50)
    with SimulatedBench(neuron, generator="siglent-sdg", part_tolerance=0, used=True) as bench:
        with hwloop.open_rig(bench_file(bench), neuron) as rig:
            run = hwloop.firing(rig, [-3], duration=16)
        assert (bench.output_on, bench.peak_volts) == (False, pytest.approx(1.5))
    assert (run.firings[0].spikes_per_period, run.settings["from_start"]) == (3, False)
    assert run.firings[0].period == pytest.approx(1.7014, rel=1e-3)
    assert run.firings[0].top == pytest.approx(37.02e-3, abs=1.5e-3)


def test_a_sweep_past_the_limit_plays_nothing(bench_file):
    with SimulatedBench("hh") as bench:
        with hwloop.open_rig(bench_file(bench, generator={"limit": "6V"}), "hh") as rig:
            for currents, sine in (([2, -7], None), ([5], (2, "100ms"))):
                with pytest.raises(InputError, match=r"limit of 6 V.*input_gain"):
                    hwloop.firing(rig, currents, sine=sine)
        assert bench.peak_volts == 0


def test_the_output_is_off_after_a_failure(bench_file):
    with SimulatedBench("hh") as bench, hwloop.open_rig(bench_file(bench), "hh") as rig:
        bench.move_probe(2, 2)  # off the Sync socket
        with pytest.raises(RigError, match="never triggered"):
            hwloop.firing(rig, [5], duration="50ms")
        assert (bench.output_on, bench.peak_volts) == (False, pytest.approx(5))


def test_a_build_strays_in_every_conductance():
    neuron = circuits.preset("hh")
    build = neuron.built(0.05, np.random.default_rng(0))
    moved = {name for name, value in build.parameters.items() if value != neuron.parameters[name]}
    assert moved == {"C", "g_Na", "g_K", "g_l"}
    assert dict(build.parameters) == pytest.approx(dict(neuron.parameters), rel=0.05)
