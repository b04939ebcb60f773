"""What can be asked of a neuron's equations alone, each answer as data, a table and pictures."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.core.quantities import rounded
from circuits.neurons import plane_plots, plots
from circuits.neurons.cycles import lyapunov_exponent
from circuits.neurons.equilibria import Bifurcation, equilibria
from circuits.neurons.neuron import Neuron
from circuits.neurons.planes import IRREGULAR, LONGEST_PATTERN, Curves, FiringMap
from circuits.neurons.slow_fast import dissect
from circuits.numerics.threads import map_on_cores
from hwloop.neurons.firing import FiringRun
from hwloop.results.page import Picture
from hwloop.results.result import captioned
from hwloop.results.study import Study
from hwloop.results.tables import Table


def bifurcations(neurons: Sequence[Neuron]) -> Study:
    branches, unit = [(n.name, equilibria(n)) for n in neurons], neurons[0].current_unit
    found = [(name, point) for name, branch in branches for point in branch.bifurcations]
    names, points = [name for name, _ in found], [point for _, point in found]
    caption = "Equilibria: thick where stable. Squares mark folds, and dots Hopf points."
    return Study(
        "Folds and Hopf points",
        {"current_unit": unit}
        | {"bifurcations": [{"circuit": name} | _record(p, "current") for name, p in found]},
        {"neuron": names, **_table(points, f"current, {unit}")},
        lambda: [Picture(plots.plot_equilibria(branches, unit), caption)],
    )


def slow_fast(neuron: Neuron, slow: str, current: float) -> Study:
    found = dissect(neuron, slow, current)
    caption = (
        f"The fast system with {slow} held: its equilibria, thick where stable, and the extremes "
        "of its stable cycles. The whole neuron's orbit is drawn over them."
    )
    return Study(
        f"Slow and fast: {neuron.name} at {current:g} {neuron.current_unit}",
        {"slow": slow, "fast_bifurcations": [_record(p, "slow_mV") for p in found.bifurcations]},
        _table(found.bifurcations, f"{slow}, mV"),
        lambda: [Picture(plots.plot_dissection(found), caption)],
    )


def bifurcation_curves(
    panels: Sequence[tuple[str, Curves]], parameter: str, across: str, title: str
) -> Study:
    """`across` names the axis on which the bifurcations were sought, with its unit."""
    found = [
        (name, value, point)
        for name, curves in panels
        for value, point in sorted(
            [(v, p) for v, row in zip(curves.values, curves.found, strict=True) for p in row]
            + [(v, replace(fold, kind="Takens-Bogdanov")) for v, fold in curves.meetings],
            key=lambda each: each[0],
        )
    ]
    points = [point for _, _, point in found]
    places = {"neuron": [name for name, _, _ in found], parameter: [v for _, v, _ in found]}
    records = [{"circuit": n, "value": v} | _record(p, "position") for n, v, p in found]
    return Study(
        title,
        {"parameter": parameter, "axis": across, "bifurcations": records},
        {**places, **_table(points, across)},
        lambda: [Picture(plane_plots.plot_curves(panels, across, parameter), f"{title}.")],
    )


def firing_plane(neuron: Neuron, parameter: str, found: FiringMap, curves: Curves) -> Study:
    across = f"current, {neuron.current_unit}"
    caption = (
        f"Spikes per period of {neuron.name} as the current steps up. A dot has the colour of "
        "another pattern, found there as it steps down. Irregular includes patterns of over "
        f"{LONGEST_PATTERN} spikes, and those too slow to settle."
    )
    ways = {"spikes_going_up": found.up.tolist(), "spikes_going_down": found.down.tolist()}
    return Study(
        f"Firing of {neuron.name} over the current and {parameter}",
        {"parameter": parameter, "values": found.values, "current": found.currents} | ways,
        {
            parameter: found.values,
            "spikes per period, by rising current (*: irregular)": [
                " ".join("*" if count == IRREGULAR else str(count) for count in row)
                for row in found.up
            ],
            "two patterns at": [
                ", ".join(f"{current:.4g}" for current in np.array(found.currents)[row]) or None
                for row in found.coexisting
            ],
        },
        lambda: [
            Picture(plane_plots.plot_map(neuron.name, found, curves, across, parameter), caption)
        ],
    )


def lyapunov(neuron: Neuron, currents: Sequence[float], duration: float, settle: float) -> Study:
    found = map_on_cores(
        lambda current: lyapunov_exponent(neuron, current, duration, settle), currents, "Lyapunov"
    )
    return Study(
        f"Largest Lyapunov exponent of {neuron.name}, from {settle:g} s to {duration:g} s",
        {"current_unit": neuron.current_unit, "current": currents, "exponent_per_s": found},
        {
            f"current, {neuron.current_unit}": currents,
            "exponent, 1/s": [rounded(exponent, 2) for exponent in found],
        },
    )


def variables(neuron: Neuron) -> Study:
    gates = {name: group.gates for name, group in neuron.variables.items()}
    return Study(
        f"The {len(gates)} variables of {neuron.name}",
        {"variables": gates},
        {"variable": list(gates), "gates": [", ".join(each) or None for each in gates.values()]},
    )


def side_by_side(runs: Sequence[FiringRun]) -> Study:
    """Runs of several neurons at the same currents, overlaid on the first."""
    names = [run.circuit.name if run.circuit else run.source.name for run in runs]
    tables = [run.short_table() for run in runs]
    order = [(k, j) for j in range(len(runs[0].firings)) for k in range(len(runs))]
    columns = {heading: [tables[k][heading][j] for k, j in order] for heading in tables[0]}
    return Study(
        f"Side by side: {', '.join(names)}",
        {"firing": [{"circuit": n} | run.results() for n, run in zip(names, runs, strict=True)]},
        {"neuron": [names[k] for k, _ in order], **columns},
        lambda: captioned(runs[0].figures(runs[1:]), FiringRun.captions),
    )


def _record(point: Bifurcation, parameter: str) -> dict[str, Any]:
    return {
        "kind": point.kind,
        parameter: point.parameter,
        "potential_mV": point.potential,
        "period_s": point.period and point.period / 1e3,
        "supercritical": point.supercritical,
    }


def _table(points: Sequence[Bifurcation], parameter: str) -> Table:
    return {
        "bifurcation": [point.label for point in points],
        parameter: [point.parameter for point in points],
        "V, mV": [round(point.potential, 2) for point in points],
        "period, ms": [point.period for point in points],
    }
