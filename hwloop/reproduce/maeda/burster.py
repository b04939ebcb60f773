"""The three-variable burster: its tuning, its linearisation and its fast subsystem."""

import numpy as np
from scipy.optimize import brentq

from analysis.core.records import Floats, Waveform
from analysis.neurons.bursts import describe_firing
from circuits.neurons import equilibria
from circuits.neurons.model import Model
from circuits.neurons.neuron import Neuron
from circuits.neurons.slow_fast import dissect
from circuits.parameters.catalog import preset
from hwloop.reproduce.maeda.judging import fire, number
from hwloop.reproduce.rows import Row, row

# C, C_y and C_z: spikes per burst, period and top peak.
_TUNINGS = {
    (20, 100, 100): (4, "1759.3", "47.1"),
    (20, 40, 40): (3, "945.2", "37.0"),
    (26, 100, 72): (3, "1581.1", "45.4"),
}
_FOLDS = {
    "SN": ("-69.2", "-69.25", "-3.763"),
    "alpha": ("-48.5", "-48.53", "-4.817"),
    "beta": ("-40.0", "-40.01", "-4.501"),
    "gamma": ("-28.4", "-28.44", "-6.388"),
}
_VARIANT = "Table 3.1 is far closer to the variant (26, 100, 72) than to the standard set."
_NEAREST = "Table 3.1 is meant for the standard set; this variant comes nearest."
_RECTIFIER = "The published value fits a matrix with the dropped rectifier's conductance left in."


def tuning_rows() -> list[Row]:
    intervals = 1e3 * fire(_burster(), -3).cycle[1]
    rows = [
        number(f"O3 interval {k + 1} at I = -3, ms", intervals[k], independent=expected)
        for k, expected in enumerate(("103.4", "153.4", "1444.6"))
    ]
    for tuning, (count, period, top) in _TUNINGS.items():
        found, name = fire(_burster(*tuning), -3), f"O3 {tuning} at I = -3"
        printed = count if tuning == (20, 100, 100) else None
        rows += [
            row(
                f"{name}: spikes per burst",
                found.spikes_per_burst,
                published=printed,
                independent=count,
            ),
            number(f"{name}: period, ms", 1e3 * found.period, independent=period),
            number(f"{name}: top peak, mV", 1e3 * found.top, independent=top),
        ]
    return rows


def linear_rows() -> list[Row]:
    model, rows = Model(_burster()), []
    folds = equilibria.equilibria(model.neuron).points("fold")
    for fold, (name, (published, place, current)) in zip(folds, _FOLDS.items(), strict=True):
        rows += [
            number(f"O3 fold {name}, x*", fold.potential, published, place),
            number(f"O3 fold {name}, I", fold.parameter, independent=current),
        ]
    for name, neuron, note, independent in (
        ("O3", model.neuron, _VARIANT, ("-13.32", "0.0338", "-23.05")),
        ("O3 (26, 100, 72)", _burster(26, 100, 72), _NEAREST, ("-11.84", "0.05", "")),
    ):
        [hopf], each = equilibria.equilibria(neuron).points("Hopf"), Model(neuron)
        potential, value = _unstable_double(each, equilibria.current_sweep(each))
        entries = (
            ("Hopf point, x*", hopf.potential, "-11.8"),
            ("double eigenvalue, 1/ms", value, "0.05"),
            ("double eigenvalue, x*", potential, "-19.9"),
        )
        rows += [
            number(f"{name} {what}", found, printed, other, note, calibrated=note == _NEAREST)
            for (what, found, printed), other in zip(entries, independent, strict=True)
        ]
    matrix = _jacobian(model.neuron, -70.0)
    values = np.sort(np.linalg.eigvals(matrix).real)
    rows += [
        number(f"O3 at x* = -70: {name}, 1/ms", *rest)
        for name, *rest in (
            ("a11", matrix[0, 0], "-0.0033", "-0.00283", _RECTIFIER),
            ("a12", matrix[0, 1], "0.0028", "0.00283"),
            ("a13", matrix[0, 2], "-0.0001", "-0.00012"),
            ("a22", matrix[1, 1], "-0.1604", "-0.1604"),
            ("a33", matrix[2, 2], "-0.0026", "-0.00262"),
            ("eigenvalue 1", values[0], "-0.1632", "-0.1632"),
            ("eigenvalue 2", values[1], "-0.0025", "-0.00249"),
            ("eigenvalue 3", values[2], "-0.0006", "-0.00013", _RECTIFIER),
        )
    ]

    def second_zero(slowing: float) -> float:
        return float(np.poly(_jacobian(_burster(C_z=slowing), folds[0].potential))[2])

    meeting = brentq(second_zero, 72, 5000)
    return [*rows, number("O3 Takens-Bogdanov point of SN, C_z", meeting, independent="948")]


def slow_fast_rows() -> list[Row]:
    model, found = Model(_burster(), held="z"), dissect(_burster(), "z", -3)
    (first, second), [hopf] = found.branch.points("fold"), found.branch.points("Hopf")
    [end], sweep = found.ends, equilibria.held_sweep(model, -3)
    potential, value = _unstable_double(model, sweep)
    saddle = np.array(found.branch.at(end.parameter)[1][0])
    contraction, expansion = np.sort(equilibria.eigenvalues(model, sweep, saddle).real)
    ratio = -contraction / expansion
    later = equilibria.branch(model, equilibria.held_sweep(model, -2.35))
    later_fold, [later_hopf] = later.points("fold")[0], later.points("Hopf")
    swapped = (first.parameter - hopf.parameter) * (later_fold.parameter - later_hopf.parameter) < 0
    diagonal = equilibria.branch(model, equilibria.current_sweep(model)).points("fold")[0]
    name = "O3-fast, I = -3:"
    return [
        number(f"{name} Hopf point, x*", hopf.potential, "-14.5", "-14.52"),
        number(f"{name} SN2, x*", second.potential, "-27.1", "-27.08"),
        number(f"{name} SN1, x*", first.potential, "-61.7", "-61.66"),
        number(f"{name} double eigenvalue, 1/ms", value, "0.0333", "0.0333"),
        number(f"{name} double eigenvalue, x*", potential, "-22.8", "-22.85"),
        number(f"{name} SN1, z", first.parameter, "~-50.0", "-49.98"),
        number(f"{name} SN2, z", second.parameter, independent="-8.08"),
        number(f"{name} Hopf point, z", hopf.parameter, independent="-47.80"),
        row(f"{name} cycles begin at", hopf.label, published="supercritical Hopf"),
        row(f"{name} cycles end at", end.label, published="saddle-loop"),
        number(f"{name} saddle-loop, z", end.parameter, "~-35.84", "-35.83"),
        number(f"{name} its saddle's contraction over expansion", ratio, independent="2.3"),
        number("O3-fast, I = -2.35: Hopf point, z", later_hopf.parameter, independent="-47.60"),
        number("O3-fast, I = -2.35: SN1, z", later_fold.parameter, independent="-44.89"),
        row(
            "O3-fast, I = -2.35: their order",
            "reversed" if swapped else "kept",
            published="reversed",
        ),
        number("O3-fast with z = x*: fold, x*", diagonal.potential, "~-70.0", "-70.01"),
    ]


def sodium_rows() -> list[Row]:
    """With less sodium conductance the chaos narrows, and 2- and 3-spike bursts come to coexist."""
    rows = []
    for conductance, current in ((50, -2.4), (41, -2.76)):
        neuron = _burster().changed({"g_Na": conductance})
        pattern = fire(neuron, current, duration=120).pattern
        name = f"O3, g_Na = {conductance}, at I = {current}"
        note = "The thesis says only that there is a chaotic band; we chose the current."
        rows.append(row(name, pattern, published="irregular", calibrated=True, note=note))
    currents = np.linspace(-3.6, -2.8, 17)
    for conductance, published in ((37, "yes"), (34, "yes"), (33, "yes"), (32, "no")):
        neuron = _burster().changed({"g_Na": conductance})
        up, down = _sweep(neuron, currents), _sweep(neuron, currents[::-1])[::-1]
        both = [i for i, *counts in zip(currents, up, down, strict=True) if set(counts) == {2, 3}]
        rows.append(
            row(
                f"O3, g_Na = {conductance}: 2- and 3-spike bursts coexist",
                "yes" if both else "no",
                published=published,
                note=f"At I = {', '.join(f'{i:.2f}' for i in both)}." if both else "",
            )
        )
    return rows


def _burster(C: float = 36, C_y: float = 72, C_z: float = 72) -> Neuron:
    neuron: Neuron = preset("onchidium-3", C=C, C_y=C_y, C_z=C_z)
    return neuron


def _jacobian(neuron: Neuron, potential: float) -> Floats:
    model, state = Model(neuron), neuron.clamped(potential)
    return model.jacobian(state, model.balance(state))


def _unstable_double(model: Model, sweep: equilibria.Sweep) -> tuple[float, float]:
    """Where the upper branch's unstable node becomes a focus."""
    return max(point for point in equilibria.double_eigenvalues(model, sweep) if point[1] > 0)


def _sweep(neuron: Neuron, currents: Floats) -> list[int | None]:
    """Spikes per period at each current, each run starting where the last one ended."""
    model, state, counts = Model(neuron), neuron.clamped(neuron.start), []
    for current in currents:
        states = model.trace(model.advance(state, current, 20e3), current, 25e3)
        wave, state = Waveform("V", states[:, 0], dt=neuron.sample_step), states[-1]
        counts.append(describe_firing(wave, threshold=neuron.spike_threshold).spikes_per_period)
    return counts
