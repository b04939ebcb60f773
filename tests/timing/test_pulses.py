"""Counts on made-up records: right or in doubt, and seldom in doubt."""

import tracemalloc

import numpy as np
import pytest
from scipy.signal import lfilter

from analysis.core.errors import InputError
from analysis.core.records import Waveform
from analysis.timing.pulses import find_pulses

SAMPLES = 6000
AT = np.arange(SAMPLES)


def _times(rng, start, stop, gap):
    times = start + np.cumsum(rng.uniform(0.8 * gap, 1.2 * gap, SAMPLES // 10))
    return times[times < stop]


def _bumps(times, width, heights=1.0):
    return (heights * np.exp(-2.77 * ((AT[:, None] - times) / width) ** 2)).sum(axis=1)


def _boxes(starts, widths, lag):
    inside = ((AT[:, None] >= starts) & (AT[:, None] < starts + widths)).any(axis=1)
    return lfilter([1 / lag], [1, 1 / lag - 1], inside)


def square(rng):
    gap = rng.uniform(150, 700)
    starts = _times(rng, 0, SAMPLES - gap, gap)
    return _boxes(starts, gap * rng.uniform(0.2, 0.5), rng.uniform(1, 4)), len(starts)


def data(rng):
    bits = np.concatenate([[0, 0], rng.integers(2, size=96), [0, 0]])
    return _boxes(60 * np.flatnonzero(bits), 60, 2), int((np.diff(bits) > 0).sum())


def spikes(rng):
    times = _times(rng, 0, SAMPLES - 100, rng.uniform(120, 900))
    return _bumps(times, rng.uniform(4, 20)), len(times)


def shrinking(rng):
    times = _times(rng, 800, 4500, rng.uniform(150, 400))
    heights = np.linspace(1, rng.uniform(0.35, 0.6), len(times))
    return 0.3 * _boxes(np.array([800]), 6000, 200) + _bumps(times, 10, heights), len(times)


def on_a_step(rng):
    times = _times(rng, 1100, 4900, rng.uniform(120, 600))
    step = rng.uniform(1, 4) * _boxes(np.array([1000]), 4000, rng.uniform(5, 40))
    return step + _bumps(times, rng.uniform(5, 15)), len(times)


def on_plateaus(rng):
    starts, count = _times(rng, -600, SAMPLES - 800, 1300), rng.integers(3, 8)
    times = np.add.outer(starts, 80 + 60 * np.arange(count)).ravel()
    plateaus = rng.uniform(0.5, 3) * _boxes(starts, 70 + 60 * count, 15)
    return plateaus + _bumps(times, rng.uniform(6, 14)), len(times)


def with_humps(rng):
    times = _times(rng, 0, SAMPLES - 200, 250)
    fails = np.arange(len(times)) % 4 == 3
    return _bumps(times[~fails], 6) + _bumps(times[fails], 45, 0.35), int((~fails).sum())


def extracellular(rng):
    times = _times(rng, 0, SAMPLES - 100, rng.uniform(200, 800))
    heights = rng.uniform(0.85, 1.15, len(times))
    hiss = np.convolve(rng.normal(size=SAMPLES), [0.41, 0.82, 0.41], "same")
    shape = _bumps(times + 9, 12, 0.3 * heights) - _bumps(times, 5, heights)
    return shape + rng.uniform(0.03, 0.08) * hiss, len(times)


def coarse_square(rng):
    period, codes = rng.uniform(8, 12), rng.integers(3, 8)
    high = (AT % period > period / 2)[: int(100.25 * period)]
    return np.round(codes * high + rng.normal(0, 0.3, len(high))) / codes, 100


KINDS = (square, data, spikes, shrinking, on_a_step, on_plateaus, with_humps, extracellular)


def noise(values, rng):
    return values + rng.normal(0, rng.uniform(0.005, 0.05), len(values))


def drift(values, rng):
    turn = rng.uniform(0.2, 1.2) * AT / SAMPLES + rng.random()
    return values + rng.uniform(0.2, 2) * np.sin(2 * np.pi * turn)


def hum(values, rng):
    return values + rng.uniform(0.02, 0.12) * np.sin(2 * np.pi * AT / rng.uniform(100, 900))


def ringing(values, rng):
    radius, angle = rng.uniform(0.8, 0.93), rng.uniform(0.5, 0.9)
    poles = [1, -2 * radius * np.cos(angle), radius**2]
    return 0.6 * values + 0.4 * lfilter([sum(poles)], poles, values)


def dropouts(values, rng):
    return np.where(np.isin(AT, rng.integers(SAMPLES, size=3)), values.min(), values)


def quantisation(values, rng):
    step = rng.uniform(0.02, 0.08)
    return step * np.round(values / step + rng.normal(0, 0.3, len(values)))


def wild_start(values, rng):
    return np.where(rng.integers(1, 8) > AT, rng.choice([-1, 1]) * rng.uniform(6, 50), values)


SPOILERS = (noise, drift, hum, ringing, dropouts, quantisation, wild_start)


def found(values, dt=1.0, **options):
    return find_pulses(Waveform("v", values, dt=dt), **options)


def two_sizes():
    """Twelve pulses, of which every third is a quarter as high."""
    heights = np.tile([1, 1, 0.25], 4)
    return (heights * np.exp(-(((AT[:, None] - 400 * np.arange(1, 13)) / 10) ** 2))).sum(axis=1)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_counted_at_any_scale_and_either_way_up(kind):
    for seed, gain in enumerate([1, -1e-6, 300]):
        values, count = kind(np.random.default_rng(seed))
        assert found(gain * (values + seed)).count == count


@pytest.mark.parametrize("spoil", SPOILERS)
def test_a_spoiled_record_is_counted_rightly_or_doubted(spoil):
    doubts = 0
    for seed, kind in enumerate(2 * KINDS):
        rng = np.random.default_rng(seed)
        values, count = kind(rng)
        pulses = found((-1) ** (seed // len(KINDS)) * spoil(values, rng))
        assert pulses.count in (count, None), kind.__name__
        doubts += pulses.count is None
    assert doubts <= 3


@pytest.mark.parametrize("seed", range(4))
def test_a_square_wave_of_few_samples_and_codes(seed):
    values, count = coarse_square(np.random.default_rng(seed + 4))
    assert found(values).count == count


@pytest.mark.parametrize("seed", range(3))
def test_noise_alone_has_no_pulses(seed):
    rng = np.random.default_rng(seed)
    white = rng.normal(size=3000)
    for values in (
        white,
        rng.random(3000),
        lfilter([1], [1, -0.8], white),
        np.round(0.3 * white),
        rng.choice([-115.0, -114, -113, -112], 3000, p=[0.4, 0.35, 0.1, 0.15]),
        (-1.0) ** np.cumsum(rng.random(3000) < 0.8),
        white + np.linspace(0, 30, 3000),
    ):
        assert found(values).count == 0


def test_hum_on_an_idle_input_is_not_counted():
    values = np.sin(2 * np.pi * AT / 200) + np.random.default_rng(0).normal(0, 0.1, len(AT))
    assert "mains hum" in found(values, dt=1e-4).doubt
    assert found(values, dt=1e-5).count in (29, 30)


def test_a_doubt_shows_choices_that_hold():
    pulses = found(two_sizes())
    assert pulses.count is None
    assert sorted(pulses.choices.values()) == [8, 12]
    for prominence, count in pulses.choices.items():
        assert f"--prominence {prominence:g} gives {count}" in pulses.doubt
        assert found(two_sizes(), prominence=prominence).count == count
    assert found(two_sizes(), threshold=0.15).count == 12


def test_pulses_on_a_drift_are_timed_halfway_up_their_own_height():
    rng = np.random.default_rng(0)
    values, _ = spikes(rng)
    assert found(values + 3 * AT / len(AT)).times == pytest.approx(found(values).times, abs=0.3)


def test_uneven_samples_of_spikes_on_a_step():
    rng = np.random.default_rng(1)
    values, count = on_a_step(rng)
    kept = np.flatnonzero((np.abs(np.gradient(values)) > 1e-3) | (AT % 20 == 0))
    wave = Waveform("v", drift(values, rng)[kept], times=1e-4 * kept)
    assert find_pulses(wave).count == count


@pytest.mark.parametrize("length", [2, 3, 5, 9, 20, 60])
def test_the_shortest_records_raise_nothing(length):
    rng = np.random.default_rng(length)
    for values in (np.zeros(length), np.arange(length), *rng.normal(size=(8, length))):
        for options in ({}, {"prominence": 1.0}):
            assert len(found(values, **options).times) <= length / 2


def test_a_deep_noisy_record_takes_bounded_memory():
    at = np.arange(4_000_000, dtype=np.int32)
    noise = np.resize(np.random.default_rng(0).normal(0, 1.5, 100_003).round(), len(at))
    codes = (40 * (at % 4000 // 200 == 10) + at // 40_000 - 80 + noise).astype(np.int8)
    found(two_sizes())  # Imports are not to be measured.
    tracemalloc.start()
    count = find_pulses(Waveform("v", codes, dt=1e-6, gain=0.01)).count
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (count, peak < 50e6) == (1000, True)


@pytest.mark.parametrize("options", [{"prominence": 0}, {"prominence": 1, "threshold": 1}])
def test_a_bad_prominence_is_refused(options):
    with pytest.raises(InputError, match="prominence"):
        found(two_sizes(), **options)
