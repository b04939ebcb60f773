"""Pictures of a cell under a sine or a bias sweep.

Where several runs are given, the first is the measurement and the rest are its references.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.colors import ListedColormap, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from analysis.bvp.bias_sweep import BiasSweep
from analysis.bvp.forced import ForcedResponse, LockingMap
from analysis.core.figures import COLOURS, new_figure, own_style, plain
from analysis.core.records import Waveform
from analysis.timing.spikes import return_map

Responses: TypeAlias = Sequence[tuple[str, ForcedResponse]]

_CYCLES_DRAWN, _SPIKES_DRAWN, _POINTS_DRAWN = 25, 150, 5000
_LEGEND: dict[str, Any] = {"loc": "outside upper right", "ncols": 2, "frameon": False}
_RATIO_COLOURS = (*COLOURS[:6], "#F0E442", "#8C6BB1", "#8C510A", "#99D8C9")
_OTHER_COLOURS = {
    "other ratios": "#B0B0B0",
    "quasi-periodic": "#FFFFFF",
    "chaotic": "#000000",
    "undecided": "#E8E0D0",
}


@own_style()
def plot_forced_trace(membrane: Waveform, response: ForcedResponse) -> Figure:
    """The last cycles, with a dot on each spike and a line where the drive excites most."""
    figure, [axes] = new_figure(height=2.6)
    cycles = np.arange(response.cycles + 1)[-_CYCLES_DRAWN - 1 :]
    times = response.start + response.period * cycles
    wave, spikes = membrane.window(*times[[0, -1]]), response.spikes.between(*times[[0, -1]])
    for time in times[:-1] + response.period / 2:
        axes.axvline(1e3 * time, color="0.8", lw=0.7, zorder=0)
    axes.plot(1e3 * wave.time_at(), wave.values(), lw=1.1)
    axes.plot(1e3 * spikes.times, spikes.heights, "o", ms=4)
    axes.set(xlabel="time, ms", ylabel="membrane, V", xlim=1e3 * times[[0, -1]])
    axes.grid(visible=False)
    return figure


@own_style()
def plot_maps(responses: Responses, names: tuple[str, str], unit: str = "") -> Figure:
    """The stroboscopic map and both return maps. `names` are those of the two states."""
    planar = all(response.strobe.shape[1] > 1 for _, response in responses)
    figure, grid = new_figure(1, 2 + planar, height=3.2)
    unit = f", {unit}" if unit else ""
    for k, (label, response) in enumerate(responses):
        strobe, heights = response.strobe[-_POINTS_DRAWN:], response.spikes.heights[-_POINTS_DRAWN:]
        style = {"ms": 7 if response.repeat else 2.5, "ls": "", "marker": ".", "zorder": 3 - k / 9}
        if planar:
            grid[0].plot(*strobe.T, **style)
        grid[-2].plot(*return_map(strobe[:, 0]), **style, label=plain(f"{label}: {response.name}"))
        grid[-1].plot(*return_map(heights), **style)
    if planar:
        grid[0].set(xlabel=names[0] + unit, ylabel=names[1] + unit)
    grid[-2].set(xlabel=f"{names[0]} at cycle n{unit}", ylabel="at cycle n + 1")
    grid[-1].set(xlabel=f"peak of spike n{unit}", ylabel="of spike n + 1")
    # A fixed point would otherwise be magnified until its rounding errors fill the frame.
    least = 0.01 * max(np.abs(response.strobe).max() for _, response in responses)
    for axes in grid:
        axes.set(xlim=_at_least(axes.get_xlim(), least), ylim=_at_least(axes.get_ylim(), least))
        axes.locator_params(nbins=4)
    figure.legend(markerscale=2, **_LEGEND)
    return figure


@own_style()
def plot_histograms(responses: Responses) -> Figure:
    """The period histogram and the interval histogram."""
    figure, [phases, intervals] = new_figure(1, 2, height=3.0)
    cycles = [response.spikes.intervals / response.period for _, response in responses]
    longest = 1.2 * max((np.quantile(each, 0.98) for each in cycles if len(each)), default=1.0)
    for k, ((label, response), each) in enumerate(zip(responses, cycles, strict=True)):
        style = {"fill": k == 0, "color": COLOURS[k % len(COLOURS)], "label": plain(label)}
        for axes, values, end in ((phases, response.phases, 1), (intervals, each, longest)):
            counts, edges = np.histogram(values, 50 if axes is phases else 80, (0, end))
            axes.stairs(counts / max(len(values), 1), edges, **style)
    phases.set(xlabel="phase of the drive (0.5 excites most)", ylabel="share of spikes")
    intervals.set(xlabel="interval, cycles of the drive", ylabel="share of intervals")
    figure.legend(*phases.get_legend_handles_labels(), **_LEGEND)
    return figure


@own_style()
def plot_modulation(responses: Responses, unit: str = "") -> Figure:
    """The peak of each spike in turn."""
    figure, [axes] = new_figure(height=2.5)
    for label, response in responses:
        spikes, first = response.spikes, slice(_SPIKES_DRAWN)
        cycles = (spikes.times[first] - response.start) / response.period
        axes.plot(cycles, spikes.heights[first], ".-", lw=0.7, ms=4, label=plain(label))
    axes.set(xlabel="time, cycles of the drive", ylabel="peak" + (f", {unit}" if unit else ""))
    figure.legend(**_LEGEND)
    return figure


@own_style()
def plot_locking_map(found: LockingMap) -> Figure:
    """The commonest locking ratios (spikes:cycles), and the Lyapunov exponent."""
    figure, [regions, exponents] = new_figure(2, height=3.3, sharex=True, sharey=True)
    counts = Counter(name for name in found.names.flat if name not in _OTHER_COLOURS)
    common = [name for name, _ in counts.most_common(len(_RATIO_COLOURS))]
    ratios = sorted(zip(common, _RATIO_COLOURS, strict=False), key=lambda x: -_firing(x[0]))
    colours = dict(ratios) | _OTHER_COLOURS
    order = {name: k for k, name in enumerate(colours)}
    codes = np.vectorize(lambda name: order.get(name, len(common)))(found.names)
    grid = (found.frequencies, found.amplitudes)
    palette = ListedColormap(list(colours.values()))
    regions.pcolormesh(*grid, codes, cmap=palette, vmin=-0.5, vmax=len(colours) - 0.5)
    keys = [Patch(fc=colours[name], ec="0.5", label=name) for name in order if order[name] in codes]
    regions.legend(handles=keys, loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small")
    scale = TwoSlopeNorm(0, -0.3, 0.08)
    mesh = exponents.pcolormesh(*grid, found.lyapunov, cmap="RdBu_r", norm=scale)
    bar = figure.colorbar(mesh, exponents.inset_axes([1.02, 0, 0.025, 1]), extend="both")
    bar.set_label("Lyapunov exponent")
    bar.set_ticks([-0.3, -0.2, -0.1, 0, 0.04, 0.08])
    regions.set(ylabel="amplitude, z1")
    exponents.set(xlabel="frequency, f", ylabel="amplitude, z1")
    return figure


@own_style()
def plot_bias_sweep(sweeps: Sequence[tuple[str, BiasSweep]], unit: str) -> Figure:
    """The signal's extremes and the firing rate against the bias, in thousandths of `unit`."""
    figure, [extremes, rates] = new_figure(1, 2)
    for k, ((label, sweep), colour) in enumerate(zip(sweeps, COLOURS, strict=False)):
        for rising, way, marker, line in ((True, "up", ">", "-"), (False, "down", "<", ":")):
            # A reference has no markers, so that the measurement shows on top of it.
            chosen, marks = sweep.rising == rising, line if k else marker + line
            bias = 1e3 * sweep.bias[chosen]
            style = {"color": colour, "ms": 4, "lw": 2 if k else 0.8, "zorder": 3 - k / 9}
            style["mfc"] = colour if rising else "none"
            extremes.plot(bias, sweep.low[chosen], marks, bias, sweep.high[chosen], marks, **style)
            name = plain(f"{label}, going {way}")
            rates.plot(bias, sweep.frequency[chosen] / 1e3, marks, label=name, **style)
    extremes.set(xlabel=f"bias, m{unit}", ylabel="lowest and highest membrane, V")
    rates.set(xlabel=f"bias, m{unit}", ylabel="firing rate, kHz")
    figure.legend(**_LEGEND)
    return figure


def _firing(ratio: str) -> float:
    spikes, cycles = map(int, ratio.split(":"))
    return spikes / cycles


def _at_least(limits: tuple[float, float], reach: float) -> tuple[float, float]:
    middle = sum(limits) / 2
    return min(limits[0], middle - reach), max(limits[1], middle + reach)
