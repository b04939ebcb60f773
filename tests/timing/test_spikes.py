import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.core.records import Waveform
from analysis.timing.spikes import find_spikes, group_bursts, least_period, noise_level, return_map

PEAKS = np.array([1.013, 2.507, 4.2291, 6.75])
HEIGHTS = np.array([1.0, 0.9, 1.1, 0.95])


def lopsided(times):
    """Pulses that rise faster than they fall, each peaking exactly at its time and height."""
    u = np.maximum((times[:, None] - PEAKS) / 0.25 + 1, 0)
    return (HEIGHTS * (u * np.exp(1 - u)) ** 4).sum(axis=1)


@pytest.mark.parametrize("sign", [1, -1])
def test_peaks_fall_between_samples(sign):
    spikes = find_spikes(Waveform("v", sign * lopsided(np.arange(0, 8, 0.02)), dt=0.02))
    assert spikes.times == pytest.approx(PEAKS, abs=0.02 / 30)
    assert spikes.heights == pytest.approx(sign * HEIGHTS, abs=2e-4)


def test_uneven_samples():
    times = np.cumsum(np.random.default_rng(0).uniform(0.002, 0.02, 750))
    spikes = find_spikes(Waveform("v", lopsided(times), times=times))
    assert spikes.times == pytest.approx(PEAKS, abs=5e-4)


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_noise_and_eight_bit_steps_are_averaged(noise):
    clean = lopsided(np.arange(0, 8, 0.001))
    noisy = clean + noise * np.random.default_rng(1).standard_normal(len(clean))
    wave = Waveform("v", np.round(noisy / 0.01).astype(np.int8), dt=0.001, gain=0.01)
    spikes = find_spikes(wave)
    assert noise_level(wave) == pytest.approx(np.hypot(noise, 0.01 / 12**0.5), rel=0.15)
    assert spikes.times == pytest.approx(PEAKS, abs=0.005)
    assert spikes.heights == pytest.approx(HEIGHTS, abs=0.004)


def test_cut_pulses_and_flat_records_give_no_spike():
    wave = Waveform("v", lopsided(np.arange(0, 8, 0.02)), dt=0.02)
    assert find_spikes(wave.window(1.0, 6.76)).times == pytest.approx(PEAKS[1:3], abs=1e-3)
    assert len(find_spikes(Waveform("v", np.ones(100), dt=1.0))) == 0


@given(st.lists(st.integers(1, 6), min_size=1, max_size=8))
def test_bursts_keep_their_sizes(sizes):
    times = np.concatenate([100 * k + np.arange(size) for k, size in enumerate(sizes)])
    assert [len(burst) for burst in group_bursts(times, 1.5)] == sizes


@given(st.integers(1, 20), st.integers(0, 99))
def test_least_period_under_noise(period, seed):
    rng = np.random.default_rng(seed)
    sequence = np.tile(rng.permutation(period), 6) + rng.uniform(-0.1, 0.1, 6 * period)
    assert least_period(sequence, 0.2) == period


def test_slow_drift_is_no_period():
    assert least_period(np.sin(0.01 * np.arange(600)), 0.05) is None


def test_return_map_pairs():
    assert np.array_equal(return_map([1, 2, 4]), [[1, 2], [2, 4]])
    assert np.shape(return_map([])) == (2, 0)
