"""Firing statistics of made-up records, whose answers are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.core.records import Waveform
from analysis.neurons.bursts import describe_firing

TIME = np.arange(0, 12, 5e-4)


def record(times, heights=0.1, noise=0.0, seed=0):
    volts = np.random.default_rng(seed).normal(-0.06, noise, len(TIME))
    for time, height in zip(times, np.broadcast_to(heights, len(times)), strict=True):
        near = slice(*np.searchsorted(TIME, [time - 0.03, time + 0.03]))
        volts[near] += height * np.exp(-(((TIME[near] - time) / 0.006) ** 2))
    return Waveform("V", volts, dt=5e-4)


@given(st.integers(2, 6), st.floats(1.0, 2.0), st.floats(0, 1), st.sampled_from([0, 5e-4]))
def test_bursts_wherever_the_record_cuts_them(count, period, phase, noise):
    inside = 0.06 * np.arange(count) + 0.002 * np.arange(count) ** 2
    starts = period * (np.arange(-1, 13) + phase)
    heights = 0.1 - 0.004 * np.arange(count)
    wave = record(np.add.outer(starts, inside).ravel(), np.tile(heights, len(starts)), noise)
    found = describe_firing(wave)
    assert (found.pattern, found.spikes_per_period) == ("periodic", count)
    assert found.spikes_per_burst == count
    assert (found.period, found.burst_interval) == pytest.approx((period, period), abs=5e-4)
    assert found.burst_duration == pytest.approx(inside[-1], abs=1e-3)
    assert found.cycle[0] == pytest.approx(heights - 0.06, abs=1e-3)
    assert found.cycle[1][:-1] == pytest.approx(np.diff(inside), abs=1e-3)
    area = 0.006 * np.sqrt(np.pi) * heights.sum()
    assert found.level == pytest.approx(-0.06 + area / period, abs=5e-5)


def test_an_eight_bit_capture_of_beating():
    volts = record(np.arange(0.1, 12, 0.25), noise=1e-3).values()
    found = describe_firing(
        Waveform("CH1", np.round(volts * 1e3).astype(np.int8), dt=5e-4, gain=1e-3)
    )
    assert (found.pattern, len(found.spikes), found.bursts) == ("beating", 48, ())
    assert found.rate == pytest.approx(4, rel=1e-3)


def test_random_intervals_are_irregular():
    times = np.cumsum(np.random.default_rng(1).uniform(0.15, 0.25, 70))
    times = times[times < 11.95]
    found, inside = describe_firing(record(times)), np.diff(times)
    assert found.label == "irregular"
    assert (found.rate, found.variation) == pytest.approx(
        (1 / inside.mean(), inside.std() / inside.mean()), rel=1e-3
    )


def test_firing_that_stops_is_not_called_beating():
    wave = record(np.arange(0.1, 5, 0.2))
    assert describe_firing(wave).pattern == "undecided"
    found = describe_firing(wave, settle=6)
    assert (found.pattern, len(found.spikes), found.rate) == ("silent", 25, 0)


def test_what_stays_under_the_threshold():
    def pattern(volts):
        return describe_firing(Waveform("V", volts - 0.06, dt=5e-4), threshold=0, settle=4)

    ripple = 0.005 * np.sin(2 * np.pi * TIME / 0.3)
    assert (pattern(ripple).pattern, pattern(ripple).period) == ("oscillating", pytest.approx(0.3))
    assert pattern(ripple * np.exp(-TIME / 2)).pattern == "silent"
    assert pattern(np.random.default_rng(0).normal(0, 1e-3, len(TIME))).pattern == "silent"
    assert pattern(TIME * 2e-3).pattern == "undecided"
