"""Stimuli, files of pulses, and the statistics of a train."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import hwloop
from analysis import InputError, read_train, statistics, trains

SAMPLES = Path(__file__).parents[1] / "samples" / "format-1"


@pytest.mark.parametrize(
    ("make", "law"),
    [
        (trains.gaussian, stats.norm(20, 2)),
        (trains.uniform, stats.uniform(20 - 12**0.5, 2 * 12**0.5)),
        (trains.shifted_exponential, stats.expon(18, 2)),
    ],
)
def test_random_trains_have_their_distribution(make, law):
    times = make(20, 2, 5000, seed=1)
    assert stats.kstest(np.diff(times), law.cdf).pvalue > 0.01
    assert np.array_equal(times, make(20, 2, 5000, seed=1))
    with pytest.raises(InputError, match="below zero"):
        make(20, 30, 5000, seed=1)


def test_patterns():
    assert list(np.diff(trains.step(5, 2, 5))) == [5, 5, 7, 7]
    assert list(np.diff(trains.impulse(5, -2, 6))) == [5, 5, 3, 5, 5]
    assert np.diff(trains.sinusoidal(5, 2, 6, cycle=4)) == pytest.approx([5, 7, 5, 3, 5])


@pytest.mark.parametrize(
    "text",
    [
        "0\n0.02\n0.045\n",
        "interval\n0.02\n25ms\n",
        "# recorded on Monday\r\nInterval (ms)\r\n20\r\n25,0\r\n",
    ],
)
def test_a_file_holds_times_or_intervals(text, tmp_path):
    (tmp_path / "train.csv").write_text(text)
    assert read_train(tmp_path / "train.csv") == pytest.approx([0, 0.02, 0.045])


@pytest.mark.parametrize(
    ("text", "words"),
    [("0.02\n0.03\n0.01\n0.02\n", "heading 'interval'"), ("interval\n1\n-1\n", "line 3")],
)
def test_a_bad_file_says_what_to_do(text, words, tmp_path):
    (tmp_path / "train.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_train(tmp_path / "train.csv")


@given(st.lists(st.floats(1e-6, 1e3), min_size=1, max_size=30))
def test_intervals_survive_a_file(tmp_path_factory, intervals):
    path = tmp_path_factory.mktemp("train") / "train.txt"
    path.write_text("\n".join(["interval", *map(repr, intervals)]))
    assert read_train(path)[1:] == pytest.approx(np.cumsum(intervals))


def test_statistics_of_an_autoregressive_sequence():
    intervals = 20 + signal.lfilter([1], [1, -0.5], trains.seeded(0).standard_normal(20_000))
    found = statistics.describe({1: trains.from_intervals(intervals)})
    assert found.correlation[0] == pytest.approx(0.5 ** np.arange(1, 6), abs=0.03)
    assert found.spectrum[0] == pytest.approx(1 / (1.25 - np.cos(found.omega)), rel=0.13)
    assert found.histogram.sum() == 20_000


def test_a_poisson_train_has_a_flat_spectrum_of_counts():
    _, power = statistics.count_spectrum(trains.shifted_exponential(0.02, 0.02, 20_000, seed=0))
    assert power == pytest.approx(50, rel=0.13)


def test_the_command_describes_a_train_along_the_line(nagumo):
    found = nagumo("statistics", "nagumo", "--stimulus", "uniform", "--taps", "5,15", "--out", "a")
    assert found["sd_interval_s"][1] < 0.8 * found["sd_interval_s"][0]
    assert found["serial_correlation"][1][0] > found["serial_correlation"][0][0] + 0.2
    assert 2 < found["bits_per_interval"] < 6
    assert nagumo("statistics", "--of", "a")["histogram"] == found["histogram"]
    assert nagumo("compare", "a")["agree"]
    nagumo("statistics", "nagumo", "--sd", "0.5ms", "--taps", "5,15", "--out", "b")
    assert "S.d. at tap 5" in nagumo("compare", "a", "b", exit_code=1)["reasons"][0]


def test_a_file_is_played_or_described(nagumo):
    times = trains.uniform(0.02, 0.001, 300, seed=0)
    np.savetxt("times.txt", 7 + times)
    assert nagumo("statistics", "--of", "times.txt")["pulses"] == [300]
    played = nagumo("transfer", "nagumo", "--stimulus", "times.txt")
    assert played["cepstrum"][0] == pytest.approx(-0.436, rel=0.06)


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("statistics", "Name a circuit"),
        ("statistics nagumo --stimulus gausian", "Did you mean 'gaussian'"),
        ("statistics nagumo --cycle 5", "sinusoid"),
        ("statistics nagumo --stimulus times.txt --mean 20ms", "own intervals"),
        ("transfer nagumo --stimulus step", "nagumo statistics"),
    ],
)
def test_bad_options_are_refused(nagumo, words, advice):
    assert advice in nagumo(*words.split(), exit_code=2)["error"]


def test_format_1_still_opens():
    found = hwloop.load_run(SAMPLES / "statistics-run").estimate
    assert (found.taps, list(found.pulses)) == ([5, 15], [30, 30])
    assert found.mean == pytest.approx(0.02, rel=0.02)
