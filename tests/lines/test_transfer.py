"""The estimator against lines whose transfer function is known in closed form."""

import numpy as np
import pytest
from scipy.signal import coherence, csd, welch

from analysis import InputError, estimate_transfer
from analysis.lines.probing import probing_train
from analysis.lines.transfer import estimate_cascade


def linear_line(sent, x, b):
    """Apply H = exp(x (1/z - 1)/(1 - b/z)) to the departures from a periodic train."""
    periodic = sent[0] + np.diff(sent).mean() * np.arange(len(sent))
    delay = np.exp(-2j * np.pi * np.fft.rfftfreq(4 * len(sent)))
    response = np.exp(x * (delay - 1) / (1 - b * delay))
    filtered = np.fft.irfft(np.fft.rfft(sent - periodic, 4 * len(sent)) * response)
    return periodic + 11e-3 + filtered[: len(sent)]


@pytest.mark.parametrize(
    ("x", "b"), [(0.45, 0), (0.025, 0.4), (-0.0085, 0.5), (1.5, 0), (0.2, 0.7)]
)
def test_recovers_the_closed_form(x, b):
    sent = probing_train(20e-3, 1e-3, 1500, seed=1)
    found = estimate_transfer(sent, linear_line(sent, x, b))
    delay = np.exp(-1j * found.omega)
    exponent = x * (delay - 1) / (1 - b * delay)
    assert np.log(found.gain) == pytest.approx(exponent.real, abs=2e-3 * abs(x))
    assert found.phase == pytest.approx(exponent.imag, abs=2e-3 * abs(x))
    assert found.cepstrum[:3] == pytest.approx(
        [-x, x * (1 - b), x * (1 - b) * b], abs=1e-3 * abs(x)
    )
    assert (found.x, found.b) == pytest.approx((x, b), abs=2e-3)
    assert found.slow_variable is (b > 0)


def test_intervals_cover_the_truth_95_times_in_100():
    x, b, hits = 0.2, 0.4, []
    for seed in range(200):
        sent = probing_train(20e-3, 1e-3, 500, seed)
        noise = 40e-6 * np.random.default_rng(1000 + seed).standard_normal(500)
        found = estimate_transfer(sent, linear_line(sent, x, b) + noise)
        exponent = x * (-1j - 1) / (1 + 1j * b)
        signal = np.exp(2 * exponent.real)
        errors = [
            (found.cepstrum[0] + x, found.cepstrum_error[0]),
            (found.cepstrum[1] - x * (1 - b), found.cepstrum_error[1]),
            (found.x - x, found.x_error),
            (found.b - b, found.b_error),
            (found.gain[32] - np.exp(exponent.real), found.gain_error[32]),
            (found.phase[32] - exponent.imag, found.phase_error[32]),
            (found.coherence[32] - signal / (signal + 2 * 0.04**2), found.coherence_error[32]),
        ]
        hits.append([abs(miss) <= allowed for miss, allowed in errors])
    # Three binomial standard deviations of 200 trials.
    assert np.mean(hits, axis=0) == pytest.approx(0.95, abs=0.046)


def test_agrees_with_welch_on_a_nonlinear_line():
    sent = probing_train(20e-3, 1e-3, 20000, seed=2)
    arrived = sent + 10e-3 + 1e-3 * np.exp(-(np.diff(sent, prepend=-20e-3) - 20e-3) / 3e-3)
    found = estimate_transfer(sent, arrived)
    a, b = np.diff(sent), np.diff(arrived)
    response = csd(a, b, nperseg=128)[1] / welch(a, nperseg=128)[1]
    assert found.gain[2:] == pytest.approx(np.abs(response[2:]), abs=0.04)
    assert found.phase[2:] == pytest.approx(np.angle(response[2:]), abs=0.1)
    assert found.coherence[2:].mean() == pytest.approx(
        coherence(a, b, nperseg=128)[1][2:].mean(), abs=0.01
    )


def test_lost_pulses_are_counted_and_leave_the_estimate_alone():
    sent = probing_train(20e-3, 1e-3, 1000, seed=3)
    arrived = np.delete(linear_line(sent, 0.45, 0), [50, 51, 400, 777])
    found = estimate_transfer(sent, arrived)
    assert (found.lost, found.extra) == (4, 0)
    assert found.cepstrum[0] == pytest.approx(-0.45, rel=1e-3)


def test_cepstra_of_passes_add():
    sent = probing_train(20e-3, 1e-3, 800, seed=4)
    middle = linear_line(sent, 0.3, 0)
    found = estimate_cascade([(sent, middle), (middle, linear_line(middle, 0.2, 0))])
    assert (found.x, found.delay) == pytest.approx((0.5, 22e-3), rel=0.02)


@pytest.mark.parametrize(
    ("intervals", "complaint"),
    [
        (np.full(200, 20e-3), "hardly vary"),
        (20e-3 + 1e-3 * np.sin(np.arange(200)), "too simple"),
        (20e-3 + 1e-3 * np.sin(np.arange(15) ** 2), "Too few"),
    ],
)
def test_refuses_a_train_that_cannot_show_it(intervals, complaint):
    with pytest.raises(InputError, match=complaint):
        estimate_transfer(np.cumsum(intervals), np.cumsum(intervals) + 10e-3)
