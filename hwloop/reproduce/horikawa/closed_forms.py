"""The closed forms, each beside a direct integration of the kinematic equation."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, toeplitz

from analysis import statistics, trains
from analysis.figures import new_figure
from analysis.records import Floats
from analysis.theory import linear, noise, nonlinear
from analysis.theory.kinematic import propagate
from analysis.theory.laws import Law, SlowDispersion, of_interval
from analysis.transfer import estimate_transfer
from circuits.catalog import preset
from hwloop.page import Picture, Section
from hwloop.reproduce.horikawa.lines import CITATION
from hwloop.reproduce.rows import Reproduction, Row, row

# The mean interval under the laws that are stated for departures from it.
_MEAN = 10.0
_PULSES = 40_000
_OMEGA = "ω, rad per pulse"
_DIMENSIONLESS = {
    "fhn3-negative": {"ε": 9e-3, "γ": 1.1, "δ": 2e-3, "η": 0.1, "k": -1, "b at 60 ms": 0.39},
    "fhn3-positive": {"ε": 9e-3, "γ": 1.1, "δ": 2.6e-4, "η": 6.3, "k": 1, "b at 60 ms": 0.41},
}
_REMARK = (
    "In the 'theory' rows, 'published' is the value of the published formula and 'computed' that "
    "of direct integration, at the point of the curve where the two differ most."
)


class Case(NamedTuple):
    """A formula and a direct integration, over `x`, which should be within `allowed`."""

    name: str
    axis: str
    x: Floats
    formula: Floats
    integrated: Floats
    allowed: float


def reproduce(full: bool) -> Reproduction:
    rows, pictures = _dimensionless_rows(), []
    for title, make in GROUPS.items():
        cases = list(make())
        figure, panels = new_figure(-(-len(cases) // 3), 3, height=2.6)
        for case, axes in zip(cases, panels, strict=True):
            rows.append(judge(case))
            axes.plot(case.x, case.formula, lw=1.2, label="formula")
            axes.plot(case.x, case.integrated, ".", ms=3.5, label="integrated")
            axes.set_title(case.name, fontsize=9)
            axes.set_xlabel(case.axis)
        panels[0].legend(frameon=False)
        pictures.append(Picture(figure, f"{title}: formulas and direct integration."))
    return Reproduction(CITATION, rows, [Section("The closed forms", pictures)], [_REMARK])


def judge(case: Case) -> Row:
    worst = np.argmax(np.abs(case.integrated - case.formula))
    computed, formula = float(case.integrated[worst]), float(case.formula[worst])
    return row(f"theory: {case.name}", computed, published=formula, absolute=case.allowed)


def _linear_cases() -> Iterator[Case]:
    j, law = np.arange(20.0), _of_departure(np.negative)
    impulse, poisson = 1.0 * (j == 0), linear.kinematic_cepstrum(3)
    formula = linear.impulse_response(poisson, len(j))
    yield Case("Poisson response, X = 3", "pulse", j, formula, _carried(impulse, law, 3), 1e-5)

    white = trains.seeded(0).standard_normal(_PULSES)
    out, lags = _carried(white, law, 1), np.arange(8.0)
    measured = out.var() * np.append(1, statistics.serial_correlation(out, 7))
    yield Case(
        "autocovariance, X = 1", "lag", lags, linear.autocovariance(1, lags), measured, 0.015
    )
    restored = linear.restore(out, linear.kinematic_cepstrum(1), mean=0.0)
    yield Case("restored intervals, X = 1", "pulse", j, restored[:20], white[:20], 1e-4)

    # A wide spread keeps the peaks broader than the estimate's window.
    times = trains.from_intervals(_MEAN + 4 * out)
    frequency, power = statistics.count_spectrum(times, _MEAN, 64)
    formula = linear.count_spectrum(frequency, _MEAN, 16 * linear.autocovariance(1, np.arange(30)))
    logs = np.log(_MEAN * formula), np.log(_MEAN * power)
    yield Case(
        "log spectrum of counts", "frequency × mean interval", frequency * _MEAN, *logs, 0.15
    )

    for name, cepstrum in (
        ("power-law kernel, b = 0.9", linear.power_law_cepstrum(1, 0.9)),
        ("brick-wall kernel, θ = 1", linear.brick_wall_cepstrum(1, 1)),
    ):
        integrated = expm(np.tril(toeplitz(cepstrum[: len(j)])))[:, 0]
        yield Case(name, "pulse", j, linear.impulse_response(cepstrum, len(j)), integrated, 1e-4)


def _nonlinear_cases() -> Iterator[Case]:
    j, law = np.arange(16.0), _of_departure(nonlinear.saturating)
    formula, integrated = nonlinear.saturating_impulse(3, 3, 16), _carried(3.0 * (j == 0), law, 3)
    yield Case("saturating: impulse of 3, X = 3", "pulse", j, formula, integrated, 1e-3)

    heights, omega = np.linspace(0.5, 4, 8), np.linspace(0, np.pi, 17)
    out = _carried(np.outer(heights, np.arange(32) == 0).ravel(), law, 2).reshape(-1, 32)
    gain = np.abs(heights @ np.fft.rfft(out)) / (heights @ heights)
    formula = np.abs(nonlinear.saturating_transfer(heights, 2, omega)[0])
    yield Case("saturating: gain, sparse impulses", _OMEGA, omega, formula, gain, 1e-3)

    two_valued = 0.5 * trains.seeded(0).choice([-1.0, 1.0], 64)
    out = _carried(np.tile(two_valued, 2), _of_departure(nonlinear.oscillatory), 1)[64:]
    omega = np.linspace(0, np.pi, 33)[1:-1]
    gain = np.abs(np.fft.rfft(out)[1:-1] / np.fft.rfft(two_valued)[1:-1])
    formula = np.abs(nonlinear.oscillatory_response(0.5, 1, omega))
    yield Case("oscillatory: gain, σ = 0.5", _OMEGA, omega, formula, gain, 1e-4)

    law, j = of_interval(nonlinear.exponential), np.arange(200.0)
    times = trains.sinusoidal(1, 0.5, 201, cycle=40)
    formula = np.diff(nonlinear.exponential_times(times, 40))
    out = np.diff(propagate(times, law, [40])[0])
    yield Case("exponential: a sinusoid, x = 40", "pulse", j[80:], formula[80:], out[80:], 1e-4)

    times = trains.sinusoidal(1, 0.5, 801, cycle=200)
    out = np.diff(propagate(times, law, [1000])[0])
    # The sawtooth is a limit: its ramp is approached slowly, and its drop is rounded.
    ramp = np.flatnonzero(np.abs((np.arange(800) - 1000 / np.e) % 200 - 100) < 70)
    ramp = ramp[(ramp > 570) & (ramp < 770)][::3]
    formula = nonlinear.sawtooth(1, 0.5, 200, 1000, ramp)
    yield Case("exponential: sawtooth ramp", "pulse", 1.0 * ramp, formula, out[ramp], 0.02)

    j = np.arange(-60.0, 30.0)
    times = trains.from_intervals(nonlinear.travelling_step(1, 2, 0, j))
    formula, out = nonlinear.travelling_step(1, 2, 40, j), np.diff(propagate(times, law, [40])[0])
    yield Case("exponential: travelling step", "pulse", j[55:], formula[55:], out[55:], 1e-4)


def _memory_and_noise_cases() -> Iterator[Case]:
    slow, n = SlowDispersion(1.0, 0.0, 1.0, -0.2, _MEAN), np.arange(8.0)
    b, length = np.exp(-1), 10.0
    slope = np.diff(slow.delay([_MEAN + 1e-4, _MEAN - 1e-4]))[0] / 2e-4
    formula = linear.slow_cepstrum(slope * (1 - b) * length, b, 8)
    times = trains.gaussian(_MEAN, 0.05, 2000, seed=0)
    cepstrum = estimate_transfer(times[30:], propagate(times, slow, [length])[0, 30:]).cepstrum
    yield Case("slow variable: cepstrum", "n", n, formula, cepstrum[:8], 1e-3)

    times = trains.gaussian(_MEAN, 0.1, _PULSES, seed=1, clip=6)
    [out] = propagate(times, _of_departure(np.negative), [1], noise=0.02)
    omega, power = statistics.interval_spectrum(np.diff(out), 64)
    formula = noise.spectrum(omega, 1, 1, 0.02, 0.01)
    yield Case("noise: interval spectrum, X = 1", _OMEGA, omega, formula, power, 2e-3)
    found = estimate_transfer(times, out)
    # Near zero the estimate's lag window blurs a narrow peak.
    omega, measured = found.omega[8:], found.coherence[8:]
    formula = noise.coherence(omega, 1, 1, 0.02, 0.01)
    yield Case("noise: coherence, X = 1", _OMEGA, omega, formula, measured, 0.04)


GROUPS: dict[str, Callable[[], Iterator[Case]]] = {
    "The linear law": _linear_cases,
    "Nonlinear dispersion relations": _nonlinear_cases,
    "A slow variable, and noise": _memory_and_noise_cases,
}


def _of_departure(beta: Callable[[Floats], Floats]) -> Law:
    return of_interval(lambda interval: _MEAN + beta(interval - _MEAN), before=_MEAN)


def _carried(departures: Floats, law: Law, length: float) -> Floats:
    return np.diff(propagate(trains.from_intervals(_MEAN + departures), law, [length])[0]) - _MEAN


def _dimensionless_rows() -> list[Row]:
    """The constants of eq. 4.7 from the part values, in units of 1 kΩ and 0.1 ms."""
    rows = []
    for name, published in _DIMENSIONLESS.items():
        p = preset(name).parts
        gamma = p["R2"] / (1 - p["R2"] / p["R3"]) / 1e3
        if "R7" in p:
            k, eta, slow_time, leak = 1, p["R7"] / 1e3, p["C4"] * p["R7"], p["R7"]
        else:
            k, eta = -1, p["R4"] / (1 - p["R4"] / p["R5"]) / 1e3
            slow_time, leak = p["C3"] * p["R5"], p["R5"]
        a, delta = 1e3 * (1 / p["R1"] + 1 / p["R3"] + 1 / leak), 1e-4 / slow_time / eta
        tau_z = 1e-4 / (delta * (eta - k / (a + 1 / gamma)))
        values = 1e-4 / (p["C2"] * p["R3"]) / gamma, gamma, delta, eta, k, np.exp(-0.06 / tau_z)
        for (quantity, given), value in zip(published.items(), values, strict=True):
            note = "The printed exponent is a misprint, corrected here." * (quantity == "δ")
            label = f"{name}: {quantity}"
            rows.append(row(label, float(value), published=given, relative=0.03, note=note))
    return rows
