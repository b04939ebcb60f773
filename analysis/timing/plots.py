"""Pictures of plain recordings: waveforms with their timed edges, and space against time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.core.figures import new_figure, own_style
from analysis.core.records import Recording, Tap, Units

_PICTURE_COLUMNS = 1500
_MOST_NAMED_ROWS = 12


@own_style()
def plot_waveforms(recording: Recording, taps: Sequence[Tap], units: Units) -> Figure:
    """The waveforms at `taps`, with a dot on each edge that was timed."""
    figure, [axes] = new_figure(height=2.9)
    for tap in taps:
        wave = recording.waveforms[tap]
        times, values = wave.time_at(), wave.values()
        label = (
            f"{units.length} {tap}" if units.length in ("stage", "cell", "tap") else f"x = {tap}"
        )
        [line] = axes.plot(times * units.time_scale, values, lw=1.1, label=label)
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
