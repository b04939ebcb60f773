"""Pictures of inhibiting rings: rasters, existence regions and basins."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.core.figures import COLOURS, new_figure, own_style, plain
from analysis.core.records import Floats
from analysis.rings.modes import SLACK, Basin, RingMode
from analysis.rings.theory import Region
from analysis.timing.spikes import group_bursts

_PERIODS_SHOWN = 2.5
_FEWEST_LONE_PERIODS = 12
_STRONGEST_SHOWN = 1.2


@own_style()
def plot_rasters(runs: Sequence[tuple[str, Mapping[Any, Floats], RingMode]]) -> Figure:
    """Each run's last periods, with a stroke for each spike and travelling bursts shaded."""
    height = min(1.3 + 0.11 * max(len(mode.labels) for *_, mode in runs), 5.0)
    figure, grid = new_figure(len(runs), height=height)
    for axes, (label, spikes, mode), colour in zip(grid, runs, COLOURS * len(runs), strict=False):
        start, stop = mode.window
        span = max(_PERIODS_SHOWN * mode.period, _FEWEST_LONE_PERIODS * mode.lone_period)
        start = max(start, stop - span) if math.isfinite(span) else start
        for cell, times in spikes.items():
            shown = 1e3 * times[(times >= start) & (times <= stop)]
            axes.vlines(shown, cell - 0.38, cell + 0.38, color=colour, lw=1.3)
            if mode.mode in ("long-period", "super-long"):
                bursts = group_bursts(shown, 1e3 * (1 + SLACK) * mode.lone_period)
                spans = [(burst[0], burst[-1] - burst[0]) for burst in bursts]
                axes.broken_barh(spans, (cell - 0.38, 0.76), color=colour, alpha=0.2, lw=0)
        axes.set(xlim=(1e3 * start, 1e3 * stop), ylim=(len(mode.labels) + 0.6, 0.4), ylabel="cell")
        axes.set_title(plain(f"{label}: {mode.name}"), loc="left", fontsize="medium")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, nbins="auto", steps=[1, 2, 5, 10]))
        axes.grid(visible=False)
    grid[-1].set_xlabel("time, ms")
    return figure


@own_style()
def plot_regions(regions: Sequence[Region], g: float) -> Figure:
    """A bar over the couplings at which each mode exists, and a line at `g`."""
    figure, [axes] = new_figure(height=min(1.2 + 0.24 * len(regions), 12.0))
    right = max(_STRONGEST_SHOWN, 1.1 * g)
    modes = list(dict.fromkeys(region.mode for region in regions))
    for region in regions:
        width, colour = min(region.high, right) - region.low, COLOURS[modes.index(region.mode)]
        axes.barh(region.name, width, left=region.low, height=0.6, color=colour)
    axes.axvline(g, color="black", ls="--", lw=1)
    axes.set(xlim=(0, right), xlabel="strength of inhibition, g")
    axes.invert_yaxis()
    return figure


@own_style()
def plot_basins(basins: Sequence[Basin]) -> Figure:
    """A row for each mode, with bars over the starts that end in it."""
    names = list(dict.fromkeys(basin.name for basin in basins))
    figure, [axes] = new_figure(height=min(1.2 + 0.22 * len(names), 12.0))
    for name, low, high in basins:
        colour = COLOURS[0 if " +" in name else 1 if " -" in name else 2]
        axes.barh(name, high - low, left=low, height=0.7, color=colour, edgecolor=colour, lw=0.5)
    axes.set(xlim=(0, 1), xlabel="step of the start, h0/T0")
    axes.invert_yaxis()
    return figure
