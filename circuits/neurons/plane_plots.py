"""Pictures of the two-parameter diagrams."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from analysis.core.figures import COLOURS, new_figure, own_style, plain
from circuits.neurons.equilibria import Bifurcation
from circuits.neurons.planes import IRREGULAR, SILENT, Curves, FiringMap, successors

_STYLES = {
    "fold": ("black", "-"),
    "supercritical Hopf": (COLOURS[0], "-"),
    "subcritical Hopf": (COLOURS[0], "--"),
    "saddle-loop": (COLOURS[1], "-."),
}
_MANY = 6
_REGIONS = {
    IRREGULAR: ("irregular", "#555555"),
    SILENT: ("silent", "#F4F4F4"),
    1: ("beating", "#A6D5F2"),
    2: ("2 spikes", "#F2C879"),
    3: ("3 spikes", "#7FCEB9"),
    4: ("4 spikes", "#E5BCD3"),
    5: ("5 spikes", "#F5EE9E"),
    _MANY: ("6 to 8 spikes", "#DD8A4D"),
}


@own_style()
def plot_curves(panels: Sequence[tuple[str, Curves]], across: str, up: str) -> Figure:
    figure, grid = new_figure(1, len(panels), height=4.2)
    handles: dict[str, Any] = {}
    for axes, (title, curves) in zip(grid, panels, strict=True):
        handles |= _draw_curves(axes, curves)
        axes.set(title=plain(title), xlabel=across)
        axes.sharex(grid[0])
        axes.set_ylim(curves.values[0], curves.values[-1])
    grid[0].set_ylabel(plain(up))
    grid[0].autoscale(axis="x")
    _legend(figure, handles)
    return figure


@own_style()
def plot_map(title: str, found: FiringMap, curves: Curves, across: str, up: str) -> Figure:
    figure, [axes] = new_figure(height=4.8)
    shown, colours = np.minimum(found.up, _MANY), [colour for _, colour in _REGIONS.values()]
    limits = {"vmin": IRREGULAR - 0.5, "vmax": _MANY + 0.5}
    axes.pcolormesh(found.currents, found.values, shown, cmap=ListedColormap(colours), **limits)
    axes.set(title=plain(title), xlabel=across, ylabel=plain(up))
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    axes.grid(visible=False)
    handles: dict[str, Any] = {
        label: Patch(color=colour) for count, (label, colour) in _REGIONS.items() if count in shown
    }
    for row, column in np.argwhere(found.coexisting):
        place = found.currents[column], found.values[row]
        colour = _REGIONS[min(found.down[row, column], _MANY)][1]
        axes.plot(*place, "o", color=colour, mec="black", ms=5)
        handles["another, going down"] = Line2D([], [], ls="", marker="o", mfc="none", mec="black")
    _legend(figure, handles | _draw_curves(axes, curves, *axes.get_xlim()))
    return figure


def _draw_curves(
    axes: Any, curves: Curves, left: float = -np.inf, right: float = np.inf
) -> dict[str, Any]:
    """Returns a line for each label that is drawn between `left` and `right`."""
    handles: dict[str, Any] = {}
    for label, (colour, dashes) in _STYLES.items():
        for places in _pieces(curves, label):
            if any(left < x < right for x, _ in places):
                [handles[label]] = axes.plot(*np.transpose(places), color=colour, ls=dashes)
    for value, fold in curves.meetings:
        if left < fold.parameter < right:
            [handles["Takens-Bogdanov"]] = axes.plot(fold.parameter, value, "k*", ms=11)
    return handles


def _pieces(curves: Curves, label: str) -> Iterator[list[tuple[float, float]]]:
    """Each curve of this label as a list of places. A Hopf curve goes on to its meeting."""
    rows = list(zip(curves.values, curves.found, strict=True))
    open_ends: dict[Bifurcation, list[tuple[float, float]]] = {}
    for (low, before), (high, after) in pairwise(rows):
        pairs, carried = successors(before, after), {}
        for a, b in pairs:
            if a.label == label:
                piece = open_ends.pop(a, [(a.parameter, low)])
                carried[b] = [*piece, (b.parameter, high)]
        yield from open_ends.values()
        open_ends = carried
        joined = [point for pair in pairs for point in pair]
        between = [each for each in curves.meetings if low <= each[0] <= high]
        for value, row in ((low, before), (high, after)):
            loose = [p for p in row if p not in joined]
            for point in (p for p in loose if p.label == label):
                alike = [p for p in loose if p.kind == point.kind and p is not point]
                if between and point.kind != "fold":
                    yield [(point.parameter, value), (between[0][1].parameter, between[0][0])]
                elif len(alike) == 1:
                    # The curve turns back before the next value.
                    yield [(point.parameter, value), (alike[0].parameter, value)]
    yield from open_ends.values()


def _legend(figure: Figure, handles: dict[str, Any]) -> None:
    if handles:
        figure.legend(handles.values(), handles, loc="outside upper right", ncols=5, frameon=False)
