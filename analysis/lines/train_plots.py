"""Pictures of interval statistics, jitter and predictions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from analysis.core.figures import (
    COLOURS,
    DASHES,
    MARKERS,
    legend_above,
    new_figure,
    own_style,
    plain,
)
from analysis.core.records import Floats, Tap, Units
from analysis.lines.jitter import Jitter
from analysis.lines.statistics import TrainStatistics

_SHOWN_PULSES = 120
_SHOWN_TAPS = 6
_MOST_DOTS = 5000


def frequency_axis(axes: Any, ylabel: str) -> None:
    axes.set(xlabel="ω, rad per pulse", ylabel=ylabel, xlim=(0, np.pi))
    axes.set_xticks(np.linspace(0, np.pi, 5), ["0", "π/4", "π/2", "3π/4", "π"])


@own_style()
def plot_statistics(
    found: TrainStatistics, units: Units, references: Sequence[tuple[str, TrainStatistics]] = ()
) -> Figure:
    """Spectrum, serial correlation, histogram and spectrum of counts. References are pale."""
    figure, (spectrum, correlation, histogram, counts) = new_figure(2, 2, height=2.9)
    scale, time = units.time_scale, units.time_label
    for label, each in [("", found), *references]:
        dashes, strength = ("--", 0.45) if label else ("-", 1.0)
        for colour, own, k in zip(COLOURS, DASHES, _some(len(each.taps)), strict=False):
            style = {"color": colour, "ls": own, "lw": 1.2, "alpha": strength}
            name = None if label else f"tap {each.taps[k]}"
            spectrum.plot(each.omega, each.spectrum[k] * scale**2, label=name, **style)
            histogram.stairs(each.histogram[k], each.edges * scale, **style)
            counts.plot(each.frequency, each.count_spectrum[k] * each.mean[k], **style)
        for lag, (marker, shade) in enumerate((("o", "0"), ("s", "0.55"))):
            name = None if label else f"lag {lag + 1}"
            values = each.correlation[:, lag]
            correlation.plot(each.taps, values, marker=marker, ms=4, ls=dashes, c=shade, label=name)
        if label:
            spectrum.plot([], [], color="0.7", label=f"pale: {plain(label)}")
    frequency_axis(spectrum, f"interval spectrum, {time}²")
    spectrum.set_ylim(bottom=0)
    correlation.set(xlabel=f"tap, {plain(units.length)}", ylabel="serial correlation")
    correlation.legend(frameon=False)
    histogram.set(xlabel=f"interval, {time}", ylabel="count")
    hertz = "Hz" if units.time else "per time unit"
    counts.set(xlabel=f"frequency, {hertz}", ylabel="spectrum of counts / rate", yscale="log")
    legend_above(figure, spectrum)
    return figure


@own_style()
def plot_intervals(trains: Mapping[Tap, Floats], units: Units) -> Figure:
    """The start of the sequence of intervals at each tap."""
    figure, [axes] = new_figure(height=2.9)
    taps = list(trains)
    for marker, k in zip(MARKERS, _some(len(taps)), strict=False):
        _sequence(axes, trains[taps[k]], units, f"{marker}-", label=f"tap {taps[k]}")
    legend_above(figure, axes)
    return figure


@own_style()
def plot_jitter(curves: Sequence[tuple[str, Jitter]], units: Units) -> Figure:
    """The variance of the delay against distance, with the fitted law; and that of intervals."""
    periodic = np.isfinite(curves[0][1].interval_sd).all()
    figure, panels = new_figure(1, 1 + int(periodic))
    scale, time = units.finer.time_scale, units.finer.time_label
    for colour, marker, (label, found) in zip(COLOURS, MARKERS, curves, strict=False):
        style = {"fmt": marker, "ms": 4, "color": colour}
        sd, error = found.sd * scale, found.sd_error * scale
        panels[0].errorbar(found.distance, sd**2, 2 * sd * error, label=plain(label), **style)
        if periodic:
            spread = found.interval_sd * scale, found.interval_sd_error * scale
            panels[1].errorbar(found.distance, *spread, **style)
        else:
            along = found.distance[[1, -1]]
            fitted = found.intensity * along
            floor = 2 * np.nan_to_num(found.edge_variance)
            panels[0].plot(along, (fitted + floor) * scale**2, lw=1, color=colour)
    labels = f"variance of delay, {time}²", f"s.d. of intervals, {time}"
    for axes, label in zip(panels, labels, strict=False):
        axes.set(xlabel=f"distance from the first tap, {plain(units.length)}", ylabel=label)
        axes.set_ylim(bottom=0)
    legend_above(figure, panels[0])
    return figure


@own_style()
def plot_prediction(
    given: Floats, predicted: Floats, measured: Floats | None, taps: tuple[Tap, Tap], units: Units
) -> Figure:
    """The first intervals, given and predicted; and for every pulse, delay against interval."""
    figure, (left, right) = new_figure(1, 2, width_ratios=(2, 1))
    _sequence(left, given, units, ".-", color="0.7", label=f"given, tap {taps[0]}")
    outcomes: list[tuple[str, Floats, str, dict[str, Any]]] = [("predicted", predicted, ".-", {})]
    if measured is not None:
        outcomes.append(("measured", measured, "o", {"mfc": "none", "mew": 0.8}))
    for colour, (name, times, marks, style) in zip(COLOURS, outcomes, strict=False):
        _sequence(left, times, units, marks, color=colour, label=f"{name}, tap {taps[1]}", **style)
        points = np.array([np.diff(given), np.abs(times - given)[1:]])[:, :_MOST_DOTS]
        right.plot(*points * units.time_scale, marks[0], ms=2.5, color=colour, alpha=0.6, **style)
    right.set(xlabel=f"given interval, {units.time_label}", ylabel=f"delay, {units.time_label}")
    legend_above(figure, left)
    return figure


def _sequence(axes: Any, times: Floats, units: Units, marks: str, **style: Any) -> None:
    intervals = np.diff(times[: _SHOWN_PULSES + 1]) * units.time_scale
    axes.plot(np.arange(1, len(intervals) + 1), intervals, marks, lw=0.8, ms=4, **style)
    axes.set(xlabel="pulse number", ylabel=f"interval, {units.time_label}")


def _some(count: int) -> list[int]:
    return np.unique(np.linspace(0, count - 1, _SHOWN_TAPS).round().astype(int)).tolist()
