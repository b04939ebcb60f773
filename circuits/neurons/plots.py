"""Pictures of a neuron's equilibria and of its slow-fast dissection."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from analysis.core.figures import COLOURS, new_figure, own_style, plain
from circuits.neurons.equilibria import Bifurcation, Branch
from circuits.neurons.slow_fast import Dissection

_MARKERS = {"fold": "s", "Hopf": "o"}


@own_style()
def plot_equilibria(branches: Sequence[tuple[str, Branch]], unit: str) -> Figure:
    """V against the current, and a closer look at the folds where there are any."""
    points = [point for _, branch in branches for point in branch.bifurcations]
    folds = [point for point in points if point.kind == "fold"]
    views = [points, folds] if 1 < len(folds) < len(points) else [points]
    figure, grid = new_figure(1, len(views), height=3.8)
    for axes, shown in zip(grid, views, strict=True):
        for index, (label, branch) in enumerate(branches):
            colour = COLOURS[index % len(COLOURS)]
            # Reductions share their equilibria, so each is drawn narrower than the one under it.
            size = 1 + 0.6 * (len(branches) - 1 - index)
            _draw_branch(axes, branch, colour, plain(label) if axes is grid[0] else None, size)
            _mark(axes, branch.bifurcations, colour, size)
        if len(shown) > 1:
            axes.set_xlim(_around([point.parameter for point in shown], 0.2))
            axes.set_ylim(_around([point.potential for point in shown], 0.5))
        axes.set(xlabel=f"current, {unit}", ylabel="V, mV")
    figure.legend(loc="outside upper right", ncols=4, frameon=False)
    return figure


@own_style()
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
        offset = (8, -18) if point in found.ends else (-4, 6)
        axes.annotate(point.kind, place, offset, textcoords="offset points", ha="right")
    axes.set_xlim(_around([*found.orbit[0], *held], 0.35))
    axes.set(xlabel=f"{found.slow}, mV", ylabel="V, mV")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def _draw_branch(
    axes: Any, branch: Branch, colour: str, label: str | None, size: float = 1
) -> None:
    stable, unstable = (np.where(branch.stable == s, branch.parameters, np.nan) for s in (1, 0))
    axes.plot(stable, branch.potentials, color=colour, lw=2 * size, label=label)
    axes.plot(unstable, branch.potentials, "--", color=colour, lw=0.7)


def _mark(axes: Any, points: Sequence[Bifurcation], colour: str, size: float = 1) -> None:
    for point in points:
        marker = _MARKERS.get(point.kind, "D")
        axes.plot(point.parameter, point.potential, marker, color=colour, ms=6 * size)


def _around(values: Sequence[float], margin: float) -> tuple[float, float]:
    room = margin * max(max(values) - min(values), 1.0)
    return min(values) - room, max(values) + room
