"""Pictures of plain recordings: waveforms with their timed edges, and space against time."""

from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.core.figures import COLOURS, DASHES, new_figure, own_style, plain
from analysis.core.records import Floats, Recording, Tap, Units, Waveform
from analysis.timing.overview import levels_at, thinned

_PICTURE_COLUMNS = 1500
_MOST_NAMED_ROWS = 12
_MOST_DOTS = 5000
MOST_PANELS = 64


class Panel(NamedTuple):
    """A channel, and the time and the threshold of each of its pulses."""

    title: str
    unit: str
    waveform: Waveform | None
    times: Floats
    levels: Floats


@own_style()
def plot_pulses(panels: Sequence[Panel]) -> Figure:
    """Each whole channel, with its threshold dashed and a dot on each pulse that was found."""
    columns = 1 if len(panels) <= _MOST_NAMED_ROWS else 2
    rows = -(-len(panels) // columns)
    figure, grid = new_figure(rows, columns, height=max(1.5, 3 / rows))
    for axes, (title, unit, wave, times, levels) in zip(grid, panels, strict=False):
        shown = slice(None, None, len(times) // _MOST_DOTS + 1)
        times, levels = times[shown], levels[shown]
        if wave is not None:
            thin = thinned(wave)
            axes.plot(thin.time_at(), thin.values(), lw=0.7)
            if len(times):
                across = [wave.t0, *times, wave.end], np.pad(levels, 1, mode="edge")
                axes.plot(*across, "--", lw=0.8, color=COLOURS[1])
        axes.plot(times, levels, "o", ms=3.5 if len(times) < 200 else 1.5, color=COLOURS[1])
        axes.set_title(plain(title), loc="left", fontsize=10)
        axes.set_ylabel(plain(unit))
        axes.margins(x=0.005)
    for axes in grid[len(panels) :]:
        axes.set_visible(False)
    for axes in grid[len(panels) - columns : len(panels)]:
        axes.set_xlabel("time, s")
    return figure


def plot_overview(overview: Recording) -> Figure:
    """`plot_pulses` of what `overview_of` kept."""
    panels = []
    for tap, wave in list(overview.waveforms.items())[:MOST_PANELS]:
        times = overview.pulses[tap]
        title = f"{wave.name}: {len(times):,} found"
        panels.append(Panel(title, "V", wave, times, levels_at(wave, times)))
    return plot_pulses(panels)


@own_style()
def plot_waveforms(recording: Recording, taps: Sequence[Tap], units: Units) -> Figure:
    """The waveforms at `taps`, with a dot on each edge that was timed."""
    figure, [axes] = new_figure(height=2.9)
    for tap, dashes in zip(taps, cycle(DASHES)):
        wave = recording.waveforms[tap]
        times, values = wave.time_at(), wave.values()
        label = (
            f"{units.length} {tap}" if units.length in ("stage", "cell", "tap") else f"x = {tap}"
        )
        [line] = axes.plot(times * units.time_scale, values, ls=dashes, lw=1.2, label=label)
        edges = recording.pulses.get(tap, np.empty(0))
        edges = edges[(edges >= wave.t0) & (edges <= wave.end)]
        levels = np.interp(edges, times, values)
        axes.plot(edges * units.time_scale, levels, "o", ms=4, color=line.get_color())
    axes.set(xlabel=f"time, {units.time_label}", ylabel=_label("v", units.signal))
    axes.margins(x=0)
    figure.legend(loc="outside upper right", ncols=len(taps), frameon=False)
    return figure


@own_style()
def plot_space_time(recording: Recording, units: Units) -> Figure:
    """Every tap's waveform as one row of colour."""
    figure, [axes] = new_figure(height=3.2)
    taps = sorted(recording.waveforms)
    waves = [recording.waveforms[tap] for tap in taps]
    times = np.linspace(max(w.t0 for w in waves), min(w.end for w in waves), _PICTURE_COLUMNS)
    rows = [np.interp(times, wave.time_at(), wave.values()) for wave in waves]
    # A row must not seem to cover the stages that were not watched.
    whole = len(taps) > _MOST_NAMED_ROWS
    places = taps if whole else range(len(taps))
    mesh = axes.pcolormesh(times * units.time_scale, places, rows, cmap="magma", shading="nearest")
    figure.colorbar(mesh, label=_label("v", units.signal), pad=0.01)
    axes.set(xlabel=f"time, {units.time_label}", ylabel=units.length)
    if whole:
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    else:
        axes.set_yticks(places, [f"{tap:g}" for tap in taps])
    axes.grid(False)
    return figure


def _label(name: str, unit: str) -> str:
    return f"{name}, {unit}" if unit else name
