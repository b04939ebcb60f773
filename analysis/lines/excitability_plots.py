"""Pictures of one stage alone. Of several runs, the first is the measurement."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter

from analysis.core.figures import (
    COLOURS,
    DASHES,
    MARKERS,
    legend_above,
    new_figure,
    own_style,
    plain,
)
from analysis.core.quantities import format_quantity
from analysis.core.records import Units, Waveform
from analysis.lines.excitability import Excitability
from analysis.lines.stage_pulses import Shot


@own_style()
def plot_curves(runs: Sequence[tuple[str, Excitability, Waveform]], units: Units) -> Figure:
    with_curves = len(runs[0][1].strengths) > 1
    figure, axes = new_figure(*((2, 2) if with_curves else (1, 1)), height=3.0)
    scale, time = units.time_scale, units.time_label
    end = 1.2 * max(found.shape.settled for _, found, _ in runs)
    looks = zip(COLOURS, DASHES, MARKERS, strict=False)
    for (label, found, pulse), (colour, dashes, marker) in zip(runs, looks, strict=False):
        line = {"color": colour, "ls": dashes}
        _draw(axes[0], pulse.window(-end / 20, end), units, label=plain(label), **line)
        if with_curves:
            style = line | {"marker": marker, "ms": 4, "lw": 1}
            currents = [each.value for each in found.strengths.values()]
            axes[1].loglog([scale * width for width in found.strengths], currents, **style)
            intervals = [scale * each.value for each in found.recovery.values()]
            axes[2].plot(intervals, list(found.recovery), **style)
            axes[3].plot(list(found.rates), list(found.rates.values()), **style)
    if with_curves:
        axes[1].set(xlabel=f"width of the stimulus, {time}", ylabel="least current")
        axes[2].set(xlabel=f"least interval, {time}", ylabel="stimulus, in thresholds")
        axes[3].set(xlabel="steady current", ylabel="rate of firing")
        for axis, unit in ((axes[1].yaxis, "A"), (axes[3].xaxis, "A"), (axes[3].yaxis, "Hz")):
            axis.set_major_formatter(EngFormatter(unit))
        axes[1].yaxis.set_minor_formatter(NullFormatter())
        axes[1].yaxis.get_major_locator().set_params(subs=(1, 2, 5))
        axes[3].locator_params(axis="x", nbins=5)
    legend_above(figure, axes[0])
    return figure


@own_style()
def plot_limits(
    singles: Sequence[tuple[Shot, Waveform]],
    pairs: Sequence[tuple[Shot, Waveform]],
    level: float,
    units: Units,
) -> Figure:
    figure, axes = new_figure(1, 2 if pairs else 1)
    for own, shots in zip(axes, (singles, pairs), strict=False):
        # The shot that fired comes first, and has the solid line.
        ordered = sorted(shots, key=lambda each: each[0], reverse=True)
        for (shot, wave), dashes in zip(ordered, DASHES, strict=False):
            label = format_quantity(shot.amperes, "A")
            if shot.interval:
                label = f"{format_quantity(shot.interval, 's')} apart"
            _draw(own, wave.window(-wave.end / 20, wave.end), units, label=label, ls=dashes)
        own.axhline(level, ls=":", color="0.5", lw=1)
        own.legend(
            frameon=False, fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2
        )
    return figure


def _draw(axes: Any, wave: Waveform, units: Units, **style: Any) -> None:
    axes.plot(wave.time_at() * units.time_scale, wave.values(), lw=1.1, **style)
    axes.set(xlabel=f"time, {units.time_label}", ylabel="volts")
