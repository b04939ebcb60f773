"""Pictures of a neuron's equilibria and of its slow-fast dissection."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from analysis.figures import COLOURS, new_figure, plain
from circuits.neurons.equilibria import Bifurcation, Branch
from circuits.neurons.slow_fast import Dissection

_MARKERS = {"fold": "s", "Hopf": "o"}


def plot_equilibria(branches: Sequence[tuple[str, Branch]], unit: str) -> Figure:
    """V against the current, and a closer look at the folds where there are any."""
    points = [point for _, branch in branches for point in branch.bifurcations]
    folds = [point for point in points if point.kind == "fold"]
    views = [points, folds] if 1 < len(folds) < len(points) else [points]
    figure, grid = new_figure(1, len(views), height=3.8)
    for axes, shown in zip(grid, views, strict=True):
        for index, (label, branch) in enumerate(branches):
            colour = COLOURS[index % len(COLOURS)]
            _draw_branch(axes, branch, colour, plain(label) if axes is grid[0] else None)
            _mark(axes, branch.bifurcations, colour)
        if len(shown) > 1:
            axes.set_xlim(_around([point.parameter for point in shown], 0.2))
            axes.set_ylim(_around([point.potential for point in shown], 0.5))
        axes.set(xlabel=f"current, {unit}", ylabel="V, mV")
    figure.legend(loc="outside upper right", ncols=4, frameon=False)
    return figure


def plot_dissection(found: Dissection) -> Figure:
    figure, [axes] = new_figure(height=4.6)
    axes.plot(*found.orbit, color=COLOURS[0], lw=0.8, label="whole neuron")
    _draw_branch(axes, found.branch, "black", "fast equilibria")
    held = [cycle.parameter for cycle in found.cycles]
    if held:
        axes.plot(held, [cycle.high for cycle in found.cycles], COLOURS[1], label="fast cycles")
        axes.plot(held, [cycle.low for cycle in found.cycles], COLOURS[1])
    _mark(axes, found.bifurcations, COLOURS[1])
    for point in found.bifurcations:
        place = point.parameter, point.potential
        offset = (-4, -14 if point in found.ends else 6)
        axes.annotate(point.kind, place, offset, textcoords="offset points", ha="right")
    axes.set_xlim(_around([*found.orbit[0], *held], 0.35))
    axes.set(xlabel=f"{found.slow}, mV", ylabel="V, mV")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def _draw_branch(axes: Any, branch: Branch, colour: str, label: str | None) -> None:
    stable, unstable = (np.where(branch.stable == s, branch.parameters, np.nan) for s in (1, 0))
    axes.plot(stable, branch.potentials, color=colour, lw=2, label=label)
    axes.plot(unstable, branch.potentials, "--", color=colour, lw=0.7)


def _mark(axes: Any, points: Sequence[Bifurcation], colour: str) -> None:
    for point in points:
        axes.plot(point.parameter, point.potential, _MARKERS.get(point.kind, "D"), color=colour)


def _around(values: Sequence[float], margin: float) -> tuple[float, float]:
    room = margin * max(max(values) - min(values), 1.0)
    return min(values) - room, max(values) + room
