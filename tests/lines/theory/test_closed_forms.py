"""Each closed form against scipy's integration of the kinematic equation, or a plain sum."""

import numpy as np
import pytest
from scipy.integrate import quad, quad_vec, solve_ivp
from scipy.linalg import expm, solve_continuous_lyapunov, toeplitz
from scipy.stats import poisson

from analysis import InputError, trains
from analysis.lines.theory import Curve, SlowDispersion, linear, noise, nonlinear

OMEGA = np.linspace(0, np.pi, 9)


def solved(slope, start, length):
    return solve_ivp(lambda _, y: slope(y), (0, length), start, rtol=1e-9, atol=1e-11).y[:, -1]


def carried(beta, intervals, length, before=0.0):
    """dT_j/dx = β(T_j) - β(T_(j-1))."""
    return solved(lambda T: np.diff(beta(np.append(before, T))), intervals, length)


def spectrum_of(sequence, omega):
    return np.exp(-1j * np.outer(omega, np.arange(len(sequence)))) @ sequence


@pytest.mark.parametrize("x", [0.45, 3, -1])
def test_linear_law(x):
    response = carried(lambda T: -np.sign(x) * T, np.eye(60)[0], abs(x))
    cepstrum = linear.kinematic_cepstrum(x)
    assert linear.impulse_response(cepstrum, 60) == pytest.approx(response, abs=1e-7)
    assert linear.response(cepstrum, OMEGA) == pytest.approx(spectrum_of(response, OMEGA), abs=1e-6)
    products = [response[k:] @ response[: 60 - k] for k in range(5)]
    assert linear.autocovariance(x, range(5)) == pytest.approx(products, abs=1e-6)


def test_a_long_line_gives_poissons_distribution():
    found = linear.impulse_response(linear.kinematic_cepstrum(5000), 5300)
    assert found == pytest.approx(poisson.pmf(np.arange(5300), 5000), abs=1e-12)


@pytest.mark.parametrize(
    "kernel",
    [
        linear.slow_cepstrum(1, 0.4),
        linear.power_law_cepstrum(1, 0.9),
        linear.brick_wall_cepstrum(1, 1.0),
        np.array([-0.3, 0.9, -0.8, 0.2]),
    ],
    ids=["slow", "power law", "brick wall", "any"],
)
def test_general_linear_law_and_its_inverse(kernel):
    sent = trains.seeded(0).standard_normal(50)
    arrived = solved(lambda T: np.convolve(T, kernel)[:50], sent, 1.5)
    assert linear.transmit(sent, 1.5 * kernel, mean=0) == pytest.approx(arrived, abs=1e-4)
    assert linear.restore(arrived, 1.5 * kernel, mean=0) == pytest.approx(sent, abs=1e-3)


def test_kernels_have_their_stated_responses():
    delay = np.exp(-1j * OMEGA)
    slow = np.exp(2 * (delay - 1) / (1 - 0.4 * delay))
    assert linear.response(linear.slow_cepstrum(2, 0.4), OMEGA) == pytest.approx(slow)
    power = (0.1 / (1 - 0.9 * delay)) ** 2
    assert linear.response(linear.power_law_cepstrum(2, 0.9), OMEGA) == pytest.approx(power)
    wall = np.abs(linear.response(linear.brick_wall_cepstrum(2, 1.0), OMEGA))
    assert wall == pytest.approx(np.where(OMEGA < 1, 1, np.exp(-np.pi)), rel=0.01)


def test_an_inverse_that_would_leave_only_rounding_errors_is_refused():
    with pytest.raises(InputError, match="shorter length"):
        linear.restore(np.ones(10), linear.kinematic_cepstrum(20))


def test_count_spectrum_of_a_renewal_train():
    frequency = np.linspace(0.05, 3, 30)
    phi = np.exp(2j * np.pi * frequency * 2 - (2 * np.pi * frequency) ** 2 * 0.09 / 2)
    expected = (1 - np.abs(phi) ** 2) / np.abs(1 - phi) ** 2 / 2
    assert linear.count_spectrum(frequency, 2, [0.09]) == pytest.approx(expected)


@pytest.mark.parametrize(("height", "x"), [(3, 1), (3, 5), (0.5, 2), (-2, 2)])
def test_saturating_impulse(height, x):
    integrated = carried(nonlinear.saturating, height * np.eye(30)[0], x)
    assert nonlinear.saturating_impulse(height, x, 30) == pytest.approx(integrated, abs=1e-6)


def test_sparse_impulses_flatten_the_gain_and_lose_coherence():
    heights, omega = np.array([0.5, 2, 6]), np.linspace(0, np.pi, 33)
    shapes = [carried(nonlinear.saturating, h * np.eye(40)[0], 2) for h in heights]
    spectra = np.array([spectrum_of(shape, omega) for shape in shapes])
    cross, power = heights @ spectra, heights @ heights
    response, coherence = nonlinear.saturating_transfer(heights, 2, omega)
    assert response == pytest.approx(cross / power, abs=1e-6)
    assert coherence == pytest.approx(abs(cross) ** 2 / power / (abs(spectra) ** 2).sum(0))
    assert abs(response[-1]) > 10 * np.exp(-4)
    assert coherence[-1] < 0.95
    assert omega[np.angle(response).argmin()] < np.pi / 2


def test_exponential_law_is_solved_exactly():
    sent = trains.uniform(1, 0.4, 80, seed=0)
    integrated = solved(lambda t: nonlinear.exponential(np.diff(t, prepend=-np.inf)), sent, 12)
    assert nonlinear.exponential_times(sent, 12) == pytest.approx(integrated, abs=1e-6)


def test_a_step_travels_unchanged():
    j = np.arange(-40, 40)
    sent = nonlinear.travelling_step(1, 2, 0, j)
    integrated = carried(nonlinear.exponential, sent, 50, 1)
    assert nonlinear.travelling_step(1, 2, 50, j) == pytest.approx(integrated, abs=1e-6)
    assert (sent - integrated).sum() == pytest.approx(50 * nonlinear.step_speed(1, 2))


def test_a_sinusoid_becomes_a_sawtooth():
    j = np.arange(200)
    sent = 1 + 0.5 * np.sin(2 * np.pi * j / 200)

    def around(T):
        return nonlinear.exponential(T) - nonlinear.exponential(np.roll(T, 1))

    errors = np.abs(nonlinear.sawtooth(1, 0.5, 200, 2000, j) - solved(around, sent, 2000))
    assert np.median(errors) < 0.003


@pytest.mark.parametrize("spread", [0.5, 1.5])
def test_oscillatory_law(spread):
    pattern = spread * trains.seeded(1).choice([-1.0, 1.0], 32)
    out = carried(nonlinear.oscillatory, np.tile(pattern, 2), 1)[32:]
    response = nonlinear.oscillatory_response(spread, 1, np.linspace(0, np.pi, 17))
    assert np.fft.irfft(response * np.fft.rfft(pattern)) == pytest.approx(out, abs=1e-6)


def test_slow_variable_has_a_geometric_cepstrum():
    law, period, b = SlowDispersion(1.0, 0.0, 1.0, -0.2, 10.0), 10.0, np.exp(-1)
    sent = trains.impulse(period, 1e-3, 81)
    response = np.diff(solved(law, sent, 10) - solved(law, trains.periodic(period, 81), 10)) / 1e-3
    slope = np.diff(law.delay([period + 1e-4, period - 1e-4]))[0] / 2e-4
    expected = linear.impulse_response(linear.slow_cepstrum(10 * slope * (1 - b), b), 20)
    assert response[40:60] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("beta0", [0.0, 0.5, -0.2])
def test_noise_against_the_exact_covariance(beta0):
    """On a ring of pulses, dt = A t dx + noise, so the covariance is an integral of exp(A x)."""
    difference = np.eye(48) - np.roll(np.eye(48), -1, axis=1)
    times = 0.3 * quad_vec(lambda x: expm(-beta0 * x * (difference + difference.T)), 0, 3)[0]
    intervals = difference @ times @ difference.T
    omega = np.linspace(0, np.pi, 25)
    assert noise.spectrum(omega, beta0, 3, 0.3) == pytest.approx(np.fft.rfft(intervals[0]).real)
    assert noise.interval_variance(beta0, 3, 0.3) == pytest.approx(intervals[0, 0])
    assert noise.delay_variance(beta0, 3, 0.3) == pytest.approx(times[0, 0])


def test_correlated_noise_saturates_at_its_own_spectrum():
    difference = np.eye(48) - np.roll(np.eye(48), -1, axis=1)
    covariance = toeplitz(0.5 ** np.minimum(np.arange(48), 48 - np.arange(48)))
    forcing = difference @ covariance @ difference.T
    # The small leak pins the mean interval, which nothing else does.
    steady = solve_continuous_lyapunov(2 * difference + 1e-9 * np.eye(48), forcing)
    found = noise.spectrum(np.linspace(0, np.pi, 25), 2, 1e4, np.fft.rfft(covariance[0]).real)
    assert found[1:] == pytest.approx(np.fft.rfft(steady[0]).real[1:], rel=1e-5)


def test_information_is_half_the_printed_formula():
    k = 4 / (2 * 10 * 0.1)
    printed = np.log(k + 1 + np.sqrt(k * (k + 2)))
    assert noise.information(0, 10, 0.1, 4) == pytest.approx(printed / 2)
    integral = quad(lambda w: -np.log(1 - noise.coherence(w, 0.2, 10, 0.1, 4)), 0, np.pi)[0]
    assert noise.information(0.2, 10, 0.1, 4) == pytest.approx(integral / (2 * np.pi), rel=1e-5)


def test_the_best_mean_interval_beats_every_other():
    periods = np.linspace(15, 60, 46)
    curve = Curve(periods, 1 + 30 * np.exp(2 - periods / 5))
    best, rate = noise.best_mean_interval(curve, 3, 1e-4, 0.01)
    rates = [noise.information(curve.beta0(T), 3, 1e-4, 0.01) / T for T in periods]
    assert 15 < best == pytest.approx(periods[np.argmax(rates)], abs=1)
    assert rate == pytest.approx(max(rates), rel=1e-3)
