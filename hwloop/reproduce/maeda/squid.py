"""Hodgkin and Huxley's axon and its reductions."""

from scipy.optimize import bisect

from circuits.neurons.equilibria import equilibria
from circuits.neurons.model import Model
from circuits.parameters.catalog import preset
from hwloop.reproduce.maeda.judging import fire, last_stable, number, run
from hwloop.reproduce.rows import Row, row

_REDUCED_HOPF = {
    "RM_A": ("hh-rm-a", "9.72", "154.79"),
    "RM_B": ("hh-rm-b", "8.92", "226.9"),
    "RM_AB": ("hh-rm-ab", "8.87", "228.0"),
    "Abbott-Kepler": ("hh-abbott-kepler", "7.71", "270.6"),
    "Rinzel": ("hh-rinzel", "24.0", "366.4"),
}


def bifurcation_rows() -> list[Row]:
    lower, upper = equilibria(preset("hh")).points("Hopf")
    rows = [
        number("HH lower Hopf point, I", lower.parameter, "~9.8", "9.775"),
        row("HH lower Hopf point", lower.label, published="subcritical Hopf"),
        number("HH upper Hopf point, I", upper.parameter, "~154.0", "154.52"),
        row("HH upper Hopf point", upper.label, published="supercritical Hopf"),
        number("HH fold of cycles, I", last_stable(preset("hh"), 7, 5, +1), "6.2"),
    ]
    for label, (name, *expected) in _REDUCED_HOPF.items():
        points = equilibria(preset(name)).points("Hopf")
        rows += [
            number(f"{label} {side} Hopf point, I", point.parameter, independent=value)
            for side, point, value in zip(("lower", "upper"), points, expected, strict=True)
        ]
    return rows


def response_rows() -> list[Row]:
    hh = preset("hh")
    model, rest = Model(hh), hh.clamped(hh.start)

    def overshoot(kick: float) -> float:
        state = rest.copy()
        state[0] += kick
        return float(model.trace(state, 0.0, 30.0)[:, 0].max() - hh.spike_threshold)

    def driven(current: float, amplitude: float) -> list[int]:
        return run(hh, [current], duration=2.0, sine=(amplitude, 0.1)).spikes_per_cycle()[0]

    fading, steady, bursts = driven(7, 4), driven(9.8, 1), driven(10, 4)
    return [
        *(
            row(f"HH spikes after a step to I = {i}", len(fire(hh, i).spikes), published=count)
            for i, count in ((2.0, 0), (3.2, 1), (6.0, 2), (6.2, 3))
        ),
        row("HH after a step to I = 7", fire(hh, 7).label, published="beating"),
        number("HH period at I = 7, ms", 1e3 * fire(hh, 7).period, independent="17.14"),
        number("HH period at I = 10, ms", 1e3 * fire(hh, 10).period, independent="14.64"),
        number("HH impulse threshold, mV", bisect(overshoot, 1, 20, xtol=1e-4), independent="6.50"),
        row("HH sine drive (7, 4): first cycle's spikes", fading[0], independent=3),
        row("HH sine drive (7, 4): later spikes", sum(fading[1:]), published="none", derived=0),
        row("HH sine drive (9.8, 1): spikes a cycle", _spread(steady[1:]), independent="6 to 7"),
        row("HH sine drive (10, 4): spikes a cycle", _spread(bursts[1:]), independent="3 to 4"),
    ]


def _spread(counts: list[int]) -> str:
    return " to ".join(map(str, sorted({min(counts), max(counts)})))
