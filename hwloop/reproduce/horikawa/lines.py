"""Horikawa's three circuits: rest, pulse width, dispersion and cepstra."""

import numpy as np

from analysis.core.records import Floats
from analysis.lines.dispersion import Dispersion
from analysis.lines.theory.laws import SlowDispersion
from analysis.timing.edges import find_edges
from circuits.lines import equations
from circuits.lines.line import Line
from circuits.parameters.catalog import preset
from hwloop.lines.dispersion import dispersion
from hwloop.lines.transfer import transfer
from hwloop.reproduce.horikawa import dimensionless
from hwloop.reproduce.horikawa.sizes import Sizes
from hwloop.reproduce.rows import Reproduction, Row, Within, row
from hwloop.results.page import Picture, Section
from hwloop.rigs.opening import open_rig
from hwloop.rigs.rig import Rig

# Delay per stage by period, both in ms, from an independent integration; None is blocked.
DELAYS: dict[str, dict[int, float | None]] = {
    "nagumo": {15: None, 17: 1.3530, 18: 1.2078, 20: 1.0754, 25: 0.9721, 30: 0.9488, 40: 0.9414,
               60: 0.9409},
    "fhn3-negative": {20: None, 25: 1.4740, 30: 1.1536, 40: 0.9643, 60: 0.8304, 100: 0.7434,
                      200: 0.6942},
    "fhn3-positive": {20: None, 25: 1.1252, 40: 1.1186, 60: 1.1620, 100: 1.2001, 200: 1.2250},
}  # fmt: skip
# Each quantity's published and independent value, in the order of the presets above.
_VALUES: dict[str, tuple[tuple[float | None, float | None], ...]] = {
    "rest voltage, V": ((None, -2.438), (None, -0.234), (None, -2.625)),
    "pulse width, ms": ((None, 3.47), (2.5, 3.03), (2.5, 2.35)),
    "shortest 1:1 period, ms": ((16.5, 16.25), (None, 23), (None, None)),
    "fastest period, ms": ((None, None), (None, None), (35, 31)),
    "c0 per 10 stages": ((-0.45, -0.436), (None, -0.0252), (None, 0.0085)),
    "b = 1 + c1/c0": ((0.0, 0.02), (0.42, 0.40), (0.57, 0.49)),
    "c2/c1": ((None, None), (0.58, 0.40), (0.76, 0.54)),
    "c3/c2": ((None, None), (0.43, 0.43), (0.40, 0.43)),
}
_RATIOS = ("b = 1 + c1/c0", "c2/c1", "c3/c2")
_PRINTED_BIAS = {"fhn3-negative": 9.1, "fhn3-positive": 3.9}
# The published three-variable figures are from this many passes through the 20 stages.
PASSES = {"fhn3-negative": 5, "fhn3-positive": 10}
_BENCH = Within(
    "A bench measurement with no stated error; we allow two parts that are each 5 % off.",
    relative=0.1,
)
_RATIO = Within(
    "A ratio of small, noisy terms with no stated error; we allow 0.05 of its 0 to 1.", 0.05
)
_SCATTERED = Within("The independent value is from 1,100 pulses, or a coarse grid.", relative=0.03)
_INTEGRATED = Within(
    "The independent value is good to about 0.1 %, and given to three digits or more.",
    relative=0.005,
)
_SHAPE = Within("Flat means within 1 %; a fastest period is a least delay before the last.")
_REMARKS = (
    "Calibrated: the bias Vs of each circuit (4.2, 6.1 and 3.6 V) was chosen so that the published "
    "behaviour appears, because no pulse travels at the printed values. Agreement in those rows is "
    "partly that choice.",
    "As in the thesis, the three-variable lines' ratios and coherence are from a recirculated "
    "train; the independent ones are from stage 5 to 15.",
    "The circuits' misses lie beside the independent values, so they are not errors of "
    "integration: the thesis's build is not quite its printed equations at the calibrated bias.",
)


def reproduce(sizes: Sizes) -> Reproduction:
    rows, pictures = [], []
    for column, name in enumerate(DELAYS):
        line = preset(name)
        with open_rig("model", line) as rig:
            curve = dispersion(rig, snapshot=False)
            filtered = transfer(rig, pulses=sizes.circuit_pulses, snapshot=False)
            shown, span = filtered, "from stage 5 to 15"
            if passes := PASSES.get(name):
                shown = transfer(
                    rig, pulses=sizes.circuit_pulses, taps=(1, 20), passes=passes, snapshot=False
                )
                span = f"over {passes} passes through the 20 stages"
            computed = {
                "rest voltage, V": equations.rest_voltages(equations.coefficients(line))[0],
                "pulse width, ms": pulse_width(rig),
                "shortest 1:1 period, ms": 1e3 * (curve.estimate.shortest_period or np.nan),
                "c0 per 10 stages": filtered.estimate.cepstrum[0],
                **ratios(shown.estimate.cepstrum),
            }
            if name == "fhn3-positive":
                computed["fastest period, ms"] = fastest_period(rig)
            rows += [
                judge(name, quantity, float(computed[quantity]), *values[column])
                for quantity, values in _VALUES.items()
                if values[column] != (None, None)
            ]
            rows += _delay_rows(name, rig)
        rows += _shape_rows(name, curve.estimate.curve(), shown.estimate.coherence.min())
        rows += dimensionless.rows(name)
        if name in _PRINTED_BIAS:
            rows += [_slow_fit_row(name, curve.estimate), _printed_bias_row(line)]
        pictures += [
            Picture(curve.plot(), f"Dispersion of {name}."),
            Picture(shown.plot(), f"Interval transfer function of {name}, {span}."),
        ]
    return Reproduction(rows, [Section("The three circuits", pictures)], _REMARKS)


def judge(
    name: str,
    quantity: str,
    value: float,
    published: float | None,
    independent: float | None = None,
    note: str = "",
) -> Row:
    if quantity in _RATIOS:
        within = _RATIO
    elif published is not None:
        within = _BENCH
    else:
        within = _SCATTERED if quantity.startswith(("c0", "shortest")) else _INTEGRATED
    label = f"{name}: {quantity}"
    return row(
        label,
        value,
        within,
        published=published,
        independent=independent,
        calibrated=True,
        note=note,
    )


def _delay_rows(name: str, rig: Rig) -> list[Row]:
    table = DELAYS[name]
    found = dispersion(rig, [period * 1e-3 for period in table], pulses=40, snapshot=False).estimate
    return [
        row(
            f"{name}: delay per stage at {period} ms, ms",
            float(1e3 * delay) if np.isfinite(delay) else "blocked",
            _INTEGRATED,
            independent=table[period] or "blocked",
            calibrated=True,
        )
        for period, delay in zip(table, found.delay, strict=True)
    ]


def _shape_rows(name: str, curve: tuple[Floats, Floats, Floats], coherence: float) -> list[Row]:
    periods, delays, _ = curve
    late = delays[periods >= 0.03]
    if np.ptp(late) < 0.01 * late[-1]:
        shape = "flat past 30 ms"
    else:
        shape = "slow approach" if delays.argmin() == len(delays) - 1 else "has a fastest period"
    published = dict(
        zip(DELAYS, ("flat past 30 ms", "slow approach", "has a fastest period"), strict=True)
    )
    floor = 0.94 if name == "nagumo" else 0.99
    expected = f"above {floor}"
    return [
        row(f"{name}: dispersion", shape, _SHAPE, published=published[name], calibrated=True),
        row(
            f"{name}: coherence",
            f"{'above' if coherence > floor else 'below'} {floor}",
            published=expected if name == "fhn3-negative" else None,
            independent=expected,
            calibrated=True,
            note=f"The lowest is {coherence:.4f}.",
        ),
    ]


def _slow_fit_row(name: str, found: Dispersion) -> Row:
    fit = SlowDispersion.fit(*found.curve()[:2])
    signs = " and ".join("negative" if m < 0 else "positive" for m in (fit.m_w, fit.m_z))
    return row(
        f"{name}: signs of m_w and m_z",
        signs,
        published=f"negative and {name.removeprefix('fhn3-')}",
        calibrated=True,
        note=f"From the two-exponential fit to the dispersion, whose τw and τz are "
        f"{1e3 * fit.tau_w:.1f} and {1e3 * fit.tau_z:.0f} ms, and whose power is {fit.power:.1f}.",
    )


def _printed_bias_row(line: Line) -> Row:
    bias = _PRINTED_BIAS[line.name]
    arrived = line.changed({"Vs": bias}).simulate(np.zeros(1), [15]).pulses[15]
    return row(
        f"{line.name}: a pulse at the printed Vs = {bias} V",
        "travels" if len(arrived) else "dies",
        published="travels",
        independent="dies",
        note="The printed bias is probably a misprint; the preset's is calibrated.",
    )


def pulse_width(rig: Rig) -> float:
    """The ms for which a lone pulse stays above the bias, halfway along the line."""
    wave = rig.play([0.0], [10], keep=rig.medium.plan.transit).waveforms[10]
    level = rig.circuit.threshold(10)
    rise = find_edges(wave, threshold=level, polarity="positive")[0]
    return 1e3 * float(find_edges(wave, threshold=level, polarity="negative")[0] - rise)


def fastest_period(rig: Rig) -> float:
    """In ms, to the nearest one. NaN unless the line follows the periods on both sides of it."""
    fine = dispersion(rig, list(np.arange(26, 40) * 1e-3), snapshot=False).estimate
    k = int(np.argmin(np.nan_to_num(fine.delay, nan=np.inf)))
    inside = 0 < k < len(fine.delay) - 1 and np.isfinite(fine.delay[k - 1 : k + 2]).all()
    return 1e3 * float(fine.period[k]) if inside else np.nan


def ratios(c: Floats) -> dict[str, float]:
    return dict(zip(_RATIOS, (1 + c[1] / c[0], c[2] / c[1], c[3] / c[2]), strict=True))


def published_figures(name: str) -> dict[str, tuple[float, float]]:
    """Each number printed for a circuit, and how far from it a result may be."""
    printed = {quantity: each[list(DELAYS).index(name)][0] for quantity, each in _VALUES.items()}
    return {
        quantity: (value, _RATIO.absolute if quantity in _RATIOS else _BENCH.relative * abs(value))
        for quantity, value in printed.items()
        if value is not None
    }
