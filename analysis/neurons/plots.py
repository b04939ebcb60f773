"""Pictures of firing. Records are in seconds and volts, and are drawn in ms and mV.

Where several are given, the first is the measurement and the rest are its references.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from analysis.core.figures import COLOURS, new_figure, own_style, plain
from analysis.core.records import Waveform
from analysis.neurons.bursts import Firing
from analysis.timing.spikes import return_map

_SPIKES_SHOWN = 24
_PERIODS_SHOWN = 3.3
_LEGEND: dict[str, Any] = {"loc": "outside upper right", "ncols": 3, "frameon": False}


class Trace(NamedTuple):
    label: str
    waveform: Waveform
    firing: Firing


@own_style()
def plot_traces(rows: Mapping[str, Sequence[Trace]]) -> Figure:
    """One panel for each row: a stretch of settled firing, aligned on a burst's first spike."""
    figure, grid = new_figure(len(rows), height=max(1.9, 3 / len(rows)), sharey=True)
    for axes, (title, traces) in zip(grid, rows.items(), strict=True):
        span = _span(traces[0])
        for index, (label, wave, firing) in enumerate(traces):
            origin = _origin(wave, firing, span)
            shown = wave.window(origin - span / 20, origin + span)
            axes.plot(
                1e3 * (shown.time_at() - origin),
                1e3 * shown.values(),
                "--" if index else "-",
                lw=1.0,
                label=plain(label),
            )
        axes.set_title(plain(f"{title}: {traces[0].firing.label}"), loc="left", fontsize=10)
        axes.set_ylabel("V, mV")
        axes.margins(x=0)
    grid[-1].set_xlabel("time, ms")
    figure.legend(handles=grid[0].lines, **_LEGEND)
    return figure


@own_style()
def plot_sweep(sweeps: Sequence[tuple[str, Mapping[float, Firing]]], unit: str) -> Figure:
    """Every settled peak and interval, and the mean rate, against the current."""
    figure, (peaks, intervals, rates) = new_figure(3, height=2.3, sharex=True)
    for index, (label, sweep) in enumerate(sweeps):
        style: dict[str, Any] = {"color": COLOURS[index % len(COLOURS)], "ls": ""}
        style |= {"marker": "x" if index else ".", "ms": 2.5 if len(sweep) > 30 else 5, "mew": 0.6}
        currents = sorted(sweep)
        for current in currents:
            steady = sweep[current].steady
            peaks.plot(np.full(len(steady), current), 1e3 * steady.heights, **style)
            gaps = steady.intervals
            intervals.plot(np.full(len(gaps), current), 1e3 * gaps, **style)
        rate = [sweep[current].rate for current in currents]
        rates.plot(currents, rate, label=plain(label), **style | {"ls": "-", "lw": 0.8})
    peaks.set_ylabel("peak, mV")
    intervals.set_ylabel("interval, ms")
    if any(firing.bursts for _, sweep in sweeps for firing in sweep.values()):
        intervals.set_yscale("log")
    rates.set(xlabel=f"current, {unit}", ylabel="spikes per second")
    figure.legend(**_LEGEND)
    return figure


@own_style()
def plot_return_maps(firings: Sequence[tuple[str, Firing]]) -> Figure:
    """Each peak against the one before it, and each interval likewise."""
    figure, (left, right) = new_figure(1, 2, height=4.0)
    for index, (label, firing) in enumerate(firings):
        for axes, values in ((left, firing.steady.heights), (right, firing.steady.intervals)):
            marker = "x" if index else "."
            axes.plot(*return_map(1e3 * values), marker, ms=4, mew=0.7, label=plain(label))
    for axes, name, unit in ((left, "peak", "mV"), (right, "interval", "ms")):
        low, high = axes.get_xlim()
        axes.axline((low, low), (high, high), color="0.6", lw=0.7)
        axes.set(xlabel=f"{name} n, {unit}", ylabel=f"{name} n + 1, {unit}")
    figure.legend(*left.get_legend_handles_labels(), **_LEGEND)
    return figure


def _span(trace: Trace) -> float:
    firing, whole = trace.firing, trace.waveform.end - trace.waveform.t0
    if firing.pattern == "irregular":
        return min(_SPIKES_SHOWN / firing.rate, whole)
    return min(_PERIODS_SHOWN * firing.period, whole) if firing.period > 0 else whole


def _origin(wave: Waveform, firing: Firing, span: float) -> float:
    """The settled spike after the longest pause that leaves `span` to draw."""
    if span >= wave.end - wave.t0:
        return wave.t0
    times = firing.steady.times
    pauses = np.diff(times)[times[1:] <= wave.end - span]
    return float(times[1 + pauses.argmax()]) if len(pauses) else max(wave.end - span, wave.t0)
