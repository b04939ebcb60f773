import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from analysis.core.errors import InputError
from analysis.core.records import Waveform
from analysis.timing.edges import find_edges, survey

seeds = st.integers(0, 2**32 - 1)


def train(seed, count=20, gap=200.0):
    return 100 + np.cumsum(np.random.default_rng(seed).uniform(0.85 * gap, 1.15 * gap, count))


def trapezia(starts, at, width=50.0, rise=8.0):
    """Pulses from 0 to 1 that pass one half at `starts`."""
    corners = np.add.outer(starts, [-rise / 2, rise / 2, width - rise / 2, width + rise / 2])
    return np.interp(at, corners.ravel(), np.tile([0, 1, 1, 0], len(starts)))


def sampled(starts, **shape):
    return trapezia(starts, np.arange(starts[-1] + 200), **shape)


@given(seeds, st.floats(1e-3, 100), st.floats(-3, 3), st.sampled_from([1, -1]), st.floats(20, 150))
def test_clean_edges_are_exact_at_any_scale_polarity_and_duty(seed, height, rest, sign, width):
    # Pulses that are both inverted and wide read as narrow upright ones, and need `polarity`.
    starts, width = train(seed), width if sign > 0 else min(width, 120)
    wave = Waveform("v", height * (rest + sign * sampled(starts, width=width)), t0=-3.0, dt=1e-5)
    assert find_edges(wave) == pytest.approx(-3 + 1e-5 * starts, abs=1e-11)
    assert survey(wave).rest == pytest.approx(height * rest, abs=1e-9)


@given(seeds, st.floats(0.005, 0.09))
def test_noise_neither_adds_pulses_nor_biases_them(seed, noise):
    starts = train(seed, 60)
    values = sampled(starts, rise=20)
    values += np.random.default_rng(seed).normal(0, noise, len(values))
    errors = find_edges(Waveform("v", values, dt=1.0)) - starts
    # One sample alone would time an edge to 20 times the noise.
    assert errors.std() < 20 * noise
    assert abs(errors.mean()) < 12 * noise


@given(seeds, st.integers(1, 2), st.sampled_from([0.8, 1, 1.25, 2, 3.5]))
def test_spikes_and_dropouts_are_passed_over(seed, width, height):
    starts = train(seed)
    values = sampled(starts)
    for start in starts[::3].astype(int):
        values[start + 100 : start + 100 + width] = height
        values[start + 25 : start + 25 + width] = 0
    assert find_edges(Waveform("v", values, dt=1.0)) == pytest.approx(starts)


def test_pulses_two_samples_wide_are_not_glitches():
    values = np.tile([0, 0, 0, 0, 0, 0, 0, 5.0, 5.0, 0], 30)
    assert find_edges(Waveform("v", values, dt=1.0)) == pytest.approx(6.5 + 10 * np.arange(30))


@given(seeds, st.sampled_from([1.0, 0.3, 0.05]), st.sampled_from([0, 0.7, 1.5, 3, 4]))
def test_an_idle_input_has_no_pulses(seed, bandwidth, code):
    noise = lfilter([1], [1, bandwidth - 1], np.random.default_rng(seed).normal(size=20_000))
    noise /= noise.std()
    values = 1.0 + 0.01 * (code * np.round(noise / code) if code else noise)
    assert len(find_edges(Waveform("v", values, dt=1e-5))) == 0


@given(seeds, st.floats(20, 160), st.booleans())
def test_a_logic_level_is_held_until_its_next_row(seed, width, inverted):
    starts, width = train(seed), min(width, 120) if inverted else width
    other_channel = np.random.default_rng(seed).uniform(0, starts[-1], 50)
    times = np.sort([0, *starts, *(starts + width), *other_channel, starts[-1] + 200])
    levels = np.searchsorted(starts, times, "right") > np.searchsorted(
        starts + width, times, "right"
    )
    assert find_edges(Waveform("d", levels ^ inverted, times=times)) == pytest.approx(starts)


def test_a_chattering_comparator_gives_one_edge_to_a_pulse():
    starts = train(1)
    changes = np.add.outer(starts, [-0.02, -0.01, 0.01, 50, 50.01, 50.02]).ravel()
    wave = Waveform("d", np.arange(121) % 2 == 1, times=np.append(0, changes))
    assert find_edges(wave) == pytest.approx(starts, abs=1e-9)


@given(seeds)
def test_simulator_steps_that_crowd_onto_the_edges(seed):
    starts, random = train(seed), np.random.default_rng(seed)
    corners = np.add.outer(starts, [-4, 4, 46, 54]).ravel()
    crowded = np.add.outer(starts, random.uniform(-4, 54, 40)).ravel()
    times = np.sort([0, *corners, *corners[:5], *crowded, starts[-1] + 200])
    assert find_edges(Waveform("v", trapezia(starts, times), times=times)) == pytest.approx(starts)


def test_a_periodic_train_of_high_duty_is_known_by_its_rest():
    starts = 300 + 100.0 * np.arange(20)
    assert find_edges(Waveform("v", sampled(starts, width=80), dt=1.0)) == pytest.approx(starts)


def test_an_undershoot_as_deep_as_the_pulse_leaves_the_threshold_clear_of_rest():
    starts = train(2)
    at = np.arange(starts[-1] + 200)
    values = trapezia(starts, at, width=20) - 0.95 * trapezia(starts + 20, at, width=20)
    values += np.random.default_rng(0).normal(0, 0.01, len(at))
    assert find_edges(Waveform("v", values, dt=1.0)) == pytest.approx(starts, abs=0.4)


def test_a_coarsely_sampled_sine_is_not_noise():
    wave = Waveform("v", -np.cos(2 * np.pi * np.arange(1000) / 20), dt=0.05)
    assert find_edges(wave) == pytest.approx(0.25 + np.arange(50), abs=0.01)


def test_codes_with_a_negative_gain():
    starts = train(3)
    codes = np.round(-30_000 * sampled(starts)).astype(">i2")
    assert find_edges(Waveform("v", codes, dt=1.0, gain=-1e-4)) == pytest.approx(starts, abs=0.01)


def test_a_mapped_float32_record_keeps_its_precision_in_bounded_memory(tmp_path):
    # One edge straddles the boundary between blocks.
    starts = 2**20 - 0.3 + 50_000.0 * np.arange(-20, 140)
    with open(tmp_path / "deep", "wb") as file:
        for part in np.split(np.arange(8_100_000), 9):
            trapezia(starts, part, width=9000).astype(np.float32).tofile(file)
    wave = Waveform("v", np.memmap(tmp_path / "deep", np.float32, "r"), t0=300.0, dt=1e-5)
    tracemalloc.start()
    found = find_edges(wave)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == pytest.approx(300 + 1e-5 * starts, abs=1e-10)
    assert peak < 8 * len(wave)


def test_a_value_that_is_no_number_is_refused_wherever_it_lies():
    values = np.zeros(1_000_000)
    values[-1] = np.nan
    with pytest.raises(InputError, match="not finite"):
        find_edges(Waveform("v", values, dt=1.0))
