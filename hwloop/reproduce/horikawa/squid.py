"""The Hodgkin-Huxley squid axon at 16, 18.5 and 26 °C."""

from dataclasses import replace

import numpy as np

from analysis.timing import trains
from circuits.numerics.threads import map_on_cores
from circuits.parameters.catalog import preset
from hwloop.lines.dispersion import dispersion
from hwloop.lines.prediction import predict
from hwloop.lines.statistics import StatisticsRun, statistics
from hwloop.lines.transfer import transfer
from hwloop.reproduce.horikawa.sizes import Sizes
from hwloop.reproduce.rows import Reproduction, Row, Within, last_digit, row
from hwloop.results.page import Picture, Section
from hwloop.rigs.opening import open_rig

# Delay in ms/cm by period in ms, at 16 °C, from an independent integration.
DELAYS = {3.5: 0.772, 4: 0.696, 5: 0.627, 6: 0.593, 8: 0.572, 20: 0.590}
_STIMULI, _FAILURES, _KINEMATIC_ERROR = 5215, 15, 0.011
_SMOOTHED, _SPREAD = "smoothed", "spread, anticorrelated"


def reproduce(sizes: Sizes) -> Reproduction:
    cool, warm = _at_16(sizes.cool_pulses), _at_26(sizes.warm_pulses)
    rows, pictures = [_speed(), *cool[0], *warm[0]], [*cool[1], *warm[1]]
    return Reproduction(rows, [Section("The squid axon", pictures)])


def _speed() -> Row:
    fine = preset("hh-cable", temperature=18.5, length=10, dx=0.02, dt=4e-7)
    seen = fine.simulate(np.zeros(1), (4, 7)).pulses
    return row(
        "hh-cable: speed at 18.5 °C, m/s",
        0.03 / (seen[7][0] - seen[4][0]),
        Within(
            "One unit of the last digit is 0.5 %; as much again is for our grid.", relative=0.01
        ),
        published=18.8,
        independent=18.7,
        note="Published by Hodgkin and Huxley, 1952.",
    )


def _at_16(pulses: int) -> tuple[list[Row], list[Picture]]:
    with open_rig("model", preset("hh-cable", length=23)) as rig:

        def delays(periods_ms: list[float]) -> list[float]:
            run = dispersion(rig, [1e-3 * T for T in periods_ms], taps=(5, 15), snapshot=False)
            return list(1e3 * run.estimate.delay)

        rows = [
            row(f"hh-cable: β at {period} ms, ms/cm", delay, last_digit(1e-3), independent=known)
            for (period, known), delay in zip(DELAYS.items(), delays(list(DELAYS)), strict=True)
        ]
        shorter, longer = delays([4.75, 5.25])
        periods = list(np.geomspace(2.9e-3, 20e-3, 36))
        curve = dispersion(rig, periods, taps=(5, 15), snapshot=False)
        train = trains.gaussian(5e-3, 1e-3, pulses, seed=0, clip=4.5)
        run = transfer(rig, train=train, taps=(1, 5, 15, 20), snapshot=False)
    inner = replace(run, settings={"taps": [5, 15]})
    prediction = predict(run, curve)
    error, in_times = (1e3 * prediction.scores()[f"{k}rms_error_s"] for k in ("interval_", ""))
    kinematic = row(
        "hh-cable: rms kinematic error at 20 cm, ms",
        error,
        Within("An error no larger than the published one agrees."),
        published=_KINEMATIC_ERROR,
        note=f"Of the intervals, from the train at 1 cm. The times are out by {in_times:.4f} ms.",
    )
    rows += [
        row(
            "hh-cable: X per 10 cm, from the slope at 5 ms",
            10 * (shorter - longer) / 0.5,
            Within("Rounding is 1 %; 2 % more is for a slope taken over 0.5 ms.", relative=0.03),
            published=0.45,
            independent=0.456,
        ),
        row(
            "hh-cable: X per 10 cm, from the train, 5 to 15 cm",
            inner.estimate.x,
            Within("Half of the last digit, plus our 95 % error.", 0.005 + inner.estimate.x_error),
            published=0.45,
        ),
        row(
            f"hh-cable: stimuli that fail, of {_STIMULI:,}",
            round(run.estimate.lost * _STIMULI / pulses),
            Within(
                "Twice the s.d. of the difference of two chance counts.", 2 * np.sqrt(2 * _FAILURES)
            ),
            published=_FAILURES,
        ),
        replace(kinematic, tolerance="at most", agrees=bool(error <= _KINEMATIC_ERROR)),
    ]
    return rows, [
        Picture(curve.plot(), "Dispersion at 16 °C."),
        Picture(inner.plot(), "Transfer function over 10 cm, for intervals of 5 ± 1 ms."),
        Picture(prediction.plot(), "The kinematic equation beside the cable, at 20 cm."),
    ]


def _at_26(pulses: int) -> tuple[list[Row], list[Picture]]:
    cable = preset("hh-cable", temperature=26, length=53)
    with open_rig("model", cable) as rig:
        periods = list(1e-3 * np.arange(2, 10.1, 0.5))
        curve = dispersion(rig, periods, taps=(5, 15), pulses=20, snapshot=False)
    period, delay, _ = curve.estimate.curve()
    slopes = np.diff(delay[(period > 3.99e-3) & (period < 7.01e-3)])
    rows = [
        row(
            "hh-cable: dβ/dT from 4 to 7 ms at 26 °C",
            "positive" if (slopes > 0).all() else "not all positive",
            published="positive",
            independent="positive",
        )
    ]
    pictures = [Picture(curve.plot(), "Dispersion at 26 °C, with its supernormal period.")]

    def play(mean: float) -> StatisticsRun:
        train = trains.uniform(mean, 1e-3 / np.sqrt(3), pulses, seed=0)
        with open_rig("model", cable) as rig:
            return statistics(rig, train, taps=(1, 10, 25, 50), snapshot=False)

    published = {"U(2, 4)": _SMOOTHED, "U(4, 6)": _SPREAD}
    for name, run in zip(published, map_on_cores(play, [3e-3, 5e-3], "hh-cable"), strict=True):
        sd, lag_one = 1e3 * run.estimate.sd, run.estimate.correlation[-1, 0]
        outcome, chance = "neither", 3 / np.sqrt(pulses)
        if sd[-1] < sd[0] and lag_one > chance:
            outcome = _SMOOTHED
        elif sd[-1] > sd[0] and lag_one < -chance:
            outcome = _SPREAD
        rows.append(
            row(
                f"hh-cable: {name} ms over 50 cm at 26 °C",
                outcome,
                Within("A correlation counts if it is beyond three standard errors."),
                published=published[name],
                note=f"The s.d. goes from {sd[0]:.2f} to {sd[-1]:.2f} ms, and the serial "
                f"correlation to {lag_one:.2f}.",
            )
        )
        pictures.append(Picture(run.plot(), f"Intervals from {name} ms at 26 °C; taps in cm."))
    return rows, pictures
