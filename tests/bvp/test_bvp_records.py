"""Classifying what a scope would record: the exact equations, or a made-up answer, is the truth."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.bvp.bias_sweep import BiasSweep
from analysis.bvp.forced import fit_sine
from analysis.core.errors import InputError
from analysis.core.records import Recording, Waveform
from analysis.timing.averages import error_of_mean, means_between
from circuits.parameters.catalog import preset
from hwloop.bvp.forced import forced
from hwloop.results.comparison import compare
from hwloop.rigs.opening import open_rig
from hwloop.rigs.rig import Source


def driven(z0, z1, f, changes=(), **settings):
    """The run as an 8-bit scope with 20 mV of noise sees it. The drive is the nominal cell's."""
    with open_rig("model", preset("bvp", z0=z0, **dict(changes))) as rig:
        run = forced(rig, z1 * 1e-3, f / 30e-6, **settings)
    rng, waves = np.random.default_rng(0), {}
    for tap, wave in run.recordings[0].waveforms.items():
        codes = np.round(rng.normal(wave.values(), 0.02) / 0.025).astype(np.int8)
        waves[tap] = replace(wave, samples=codes, gain=0.025)
    seen = {"source": Source("scope", True), "recordings": [Recording({}, waveforms=waves)]}
    return replace(run, circuit=preset("bvp", z0=z0), **seen)


@pytest.mark.parametrize(
    ("drive", "name"),
    [
        ((-0.4, 0.1, 0.09), "1:1"),
        ((-0.4, 0.3, 0.15), "2:3"),
        ((-0.4, 0.2, 0.39), "1:4"),
        ((0, 0.1, 0.09), "0:1"),
    ],
)
def test_locking_is_seen_through_noise(drive, name):
    assert driven(*drive, cycles=40).estimate.name == name


def test_modulation_is_seen_through_noise():
    found = driven(-0.4, 0.01, 0.1).estimate
    assert found.kind == "quasi-periodic"
    assert found.modulation_frequency * 30e-6 == pytest.approx(0.01079, rel=0.01)


def test_sampling_is_not_taken_for_modulation():
    with open_rig("model", "bvp") as rig:
        assert np.isnan(forced(rig, z1=0, f=0.1).estimate.modulation_frequency)


def test_chaos_is_compared_by_statistics():
    run = driven(0, 0.2, 0.19, {"R": 804, "C": "9.95n"})
    assert run.estimate.kind == "chaotic"
    assert run.estimate.lyapunov * 30e-6 == pytest.approx(0.065, rel=0.3)
    assert run.estimate.spikes_per_cycle == pytest.approx(0.316, abs=0.03)
    assert compare(run)


def test_good_parts_may_move_the_cell_to_the_next_band():
    run = driven(-0.4, 0.3, 0.15, {"C": "9.91n", "L": "89.2m", "R0": 1009}, cycles=60)
    assert run.estimate.name != "2:3"
    verdict = compare(run)
    assert verdict.agree
    assert verdict.reasons[0].startswith("Parts: the nominal cell is 2:3")
    assert not compare(run, verdict.reference, tolerance="0.5%")
    assert not compare(run, driven(-0.4, 0.3, 0.15, cycles=60))


def test_too_short_a_record_of_chaos_is_undecided_and_never_agrees():
    run = driven(0, 0.2, 0.19, cycles=60)
    assert run.estimate.kind == "undecided"
    assert "Record more cycles" in run.notes[0]
    assert not compare(run)


@given(st.floats(12, 500), st.floats(0, 1), st.floats(-5, 5))
def test_a_sine_is_measured_on_the_recorders_clock(frequency, phase, t0):
    times = t0 + np.arange(4000) / 4000
    volts = 1 - 0.2 * np.cos(2 * np.pi * (frequency * times - phase))
    volts += np.random.default_rng(0).normal(0, 0.01, 4000)
    sine = fit_sine(Waveform("drive", volts, t0, 1 / 4000))
    assert sine.frequency == pytest.approx(frequency, abs=0.005)
    assert sine.amplitude == pytest.approx(0.2, rel=0.01)
    assert np.cos(2 * np.pi * (frequency * sine.trough - phase)) > 0.999


@pytest.mark.parametrize("noise", [0, 1])
def test_a_channel_without_a_sine_is_refused(noise):
    with pytest.raises(InputError, match="holds no sine"):
        fit_sine(Waveform("CH2", np.random.default_rng(0).normal(1, noise, 4000), dt=1e-3))


@given(st.integers(1, 6), st.integers(0, 99))
def test_noise_on_a_stair_does_not_turn_the_sweep(parts, seed):
    stairs = np.array([0, 1, 2, 3, 4, 5, 6, 5, 4, 3, 2, 1, 0.0])
    firing = np.array([0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 0, 0.0])
    bias = np.repeat(stairs, parts) + np.random.default_rng(seed).normal(0, 0.003, 13 * parts)
    found = BiasSweep(bias, np.repeat(firing, parts), bias, bias)
    assert np.array_equal(found.rising, np.repeat(np.arange(13) <= 6, parts))
    assert (found.step, found.hysteresis) == pytest.approx((1, 3), abs=0.02)


def test_means_between_uneven_samples():
    times = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.3, 50))
    means = means_between(Waveform("v", 2 * times, times=times), np.array([1, 1.01, 5]))
    assert means == pytest.approx([2.01, 6.01])


def test_the_error_of_a_correlated_mean_covers_the_truth():
    noise = np.random.default_rng(0).standard_normal((400, 404))
    series = [np.convolve(row, np.ones(5), "valid") for row in noise]
    assert np.mean([abs(x.mean()) < error_of_mean(x) for x in series]) == pytest.approx(0.95, 0.04)
