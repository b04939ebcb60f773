"""The closed forms, each beside a direct integration of the kinematic equation."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, toeplitz

from analysis.core.figures import new_figure, own_style
from analysis.core.records import Floats
from analysis.lines import statistics
from analysis.lines.theory import linear, noise, nonlinear
from analysis.lines.theory.kinematic import propagate
from analysis.lines.theory.laws import Curve, Law, SlowDispersion, of_interval
from analysis.lines.transfer import estimate_transfer
from analysis.timing import trains
from hwloop.reproduce.horikawa.sizes import Sizes
from hwloop.reproduce.rows import Reproduction, Row, Within, row
from hwloop.results.page import Picture, Section

# The mean interval under the laws that are stated for departures from it.
_MEAN = 10.0
_PULSES = 40_000
_OMEGA = "ω, rad per pulse"
_REMARK = (
    "In the 'theory' rows, 'derived' is the value of our code for the formula and 'computed' that "
    "of direct integration, at the point of the curve where the two differ most. Information is "
    "the usual Gaussian rate, which is half of the printed one."
)
_STEPS = "The formula is exact; this is a round bound on the error of steps and truncated sums."
_SCATTER = "A round bound on one random train's scatter at its worst point; no confidence limit."
_LIMIT = "The formula is a limit, approached slowly; we allow 2 % of the mean interval."


class Case(NamedTuple):
    """A formula and a direct integration, over `x`, which should be within `allowed`."""

    name: str
    axis: str
    x: Floats
    formula: Floats
    integrated: Floats
    allowed: float
    reason: str = _STEPS


@own_style()
def reproduce(sizes: Sizes) -> Reproduction:
    rows, pictures = [], []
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
    return Reproduction(rows, [Section("The closed forms", pictures)], [_REMARK])


def judge(case: Case) -> Row:
    worst = np.argmax(np.abs(case.integrated - case.formula))
    computed, formula = float(case.integrated[worst]), float(case.formula[worst])
    return row(f"theory: {case.name}", computed, Within(case.reason, case.allowed), derived=formula)


def _linear_cases() -> Iterator[Case]:
    j, law = np.arange(20.0), _of_departure(np.negative)
    impulse, poisson = 1.0 * (j == 0), linear.kinematic_cepstrum(3)
    formula = linear.impulse_response(poisson, len(j))
    yield Case("Poisson response, X = 3", "pulse", j, formula, _carried(impulse, law, 3), 1e-5)

    white = trains.seeded(0).standard_normal(_PULSES)
    out, lags = _carried(white, law, 1), np.arange(8.0)
    measured = out.var() * np.append(1, statistics.serial_correlation(out, 7))
    yield Case(
        "autocovariance, X = 1",
        "lag",
        lags,
        linear.autocovariance(1, lags),
        measured,
        0.015,
        _SCATTER,
    )
    restored = linear.restore(out, linear.kinematic_cepstrum(1), mean=0.0)
    yield Case("restored intervals, X = 1", "pulse", j, restored[:20], white[:20], 1e-4)

    # A wide spread keeps the peaks broader than the estimate's window.
    times = trains.from_intervals(_MEAN + 4 * out)
    frequency, power = statistics.count_spectrum(times, _MEAN, 64)
    formula = linear.count_spectrum(frequency, _MEAN, 16 * linear.autocovariance(1, np.arange(30)))
    logs = np.log(_MEAN * formula), np.log(_MEAN * power)
    yield Case(
        "log spectrum of counts",
        "frequency × mean interval",
        frequency * _MEAN,
        *logs,
        0.15,
        _SCATTER,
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
    ramp = np.flatnonzero(np.abs((np.arange(800) - 1000 / np.exp(1)) % 200 - 100) < 70)
    ramp = ramp[(ramp > 570) & (ramp < 770)][::3]
    formula = nonlinear.sawtooth(1, 0.5, 200, 1000, ramp)
    yield Case(
        "exponential: sawtooth ramp", "pulse", ramp.astype(float), formula, out[ramp], 0.02, _LIMIT
    )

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
    yield Case("slow variable: cepstrum", "n", n, formula, cepstrum[:8], 1e-3, _SCATTER)

    times = trains.gaussian(_MEAN, 0.1, _PULSES, seed=1, clip=6)
    [out] = propagate(times, _of_departure(np.negative), [1], noise=0.02)
    omega, power = statistics.interval_spectrum(np.diff(out), 64)
    formula = noise.spectrum(omega, 1, 1, 0.02, 0.01)
    yield Case("noise: interval spectrum, X = 1", _OMEGA, omega, formula, power, 2e-3, _SCATTER)
    found = estimate_transfer(times, out)
    # Near zero the estimate's lag window blurs a narrow peak.
    omega, measured = found.omega[8:], found.coherence[8:]
    formula = noise.coherence(omega, 1, 1, 0.02, 0.01)
    yield Case("noise: coherence, X = 1", _OMEGA, omega, formula, measured, 0.04, _SCATTER)

    flat, regular = _of_departure(np.zeros_like), trains.periodic(_MEAN, _PULSES)
    [out] = propagate(regular, flat, [2], noise=0.01, seed=2)
    omega, power = statistics.interval_spectrum(np.diff(out))
    formula = noise.spectrum(omega, 0, 2, 0.01)
    yield Case("noise: interval spectrum, β0 = 0", _OMEGA, omega, formula, power, 6e-3, _SCATTER)

    lengths = np.geomspace(0.1, 3, 6)
    arrivals = propagate(times, flat, list(lengths), noise=0.01, seed=3)
    formula = np.array([noise.information(0, x, 0.01, 0.01) for x in lengths])
    nats = np.array([_information(times, out) for out in arrivals])
    yield Case("information, nats, β0 = 0", "length", lengths, formula, nats, 0.03, _SCATTER)

    # The delay falls steeply with the period: short intervals are many, but each holds little.
    periods = np.linspace(_MEAN, 5 * _MEAN, 81)
    curve, means = Curve(periods, 1 + 30 * np.exp(2 - periods / 5)), np.linspace(16, 44, 8)
    formula = np.array([noise.information(float(curve.beta0(T)), 3, 1e-4, 0.01) for T in means])
    sent = [trains.gaussian(mean, 0.1, _PULSES // 4, seed=4, clip=6) for mean in means]
    outs = [propagate(each, curve, [3], noise=1e-4, seed=5)[0] for each in sent]
    nats = np.array([_information(a[200:], b[200:]) for a, b in zip(sent, outs, strict=True)])
    name = "information per unit time"
    yield Case(name, "mean interval", means, formula / means, nats / means, 1.5e-3, _SCATTER)


def _information(sent: Floats, arrived: Floats) -> float:
    found = estimate_transfer(sent, arrived)
    return statistics.information_rate(found.omega, found.coherence)


GROUPS: dict[str, Callable[[], Iterator[Case]]] = {
    "The linear law": _linear_cases,
    "Nonlinear dispersion relations": _nonlinear_cases,
    "A slow variable, and noise": _memory_and_noise_cases,
}


def _of_departure(beta: Callable[[Floats], Floats]) -> Law:
    return of_interval(lambda interval: _MEAN + beta(interval - _MEAN), before=_MEAN)


def _carried(departures: Floats, law: Law, length: float) -> Floats:
    return np.diff(propagate(trains.from_intervals(_MEAN + departures), law, [length])[0]) - _MEAN
