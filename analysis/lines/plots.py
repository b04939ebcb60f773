"""Pictures of dispersion curves and transfer functions.

Where several curves are given, the first is the measurement and the rest are its references.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from analysis.core.figures import (
    COLOURS,
    DASHES,
    HATCHES,
    legend_above,
    new_figure,
    own_style,
    plain,
)
from analysis.core.records import Floats, Units
from analysis.lines.dispersion import Dispersion
from analysis.lines.transfer import Transfer

_CEPSTRUM_SHOWN = 8


@own_style()
def plot_dispersion(curves: Sequence[tuple[str, Dispersion]], units: Units) -> Figure:
    figure, (left, right) = new_figure(1, 2, sharex=True)
    scale, time = units.time_scale, units.time_label
    for index, (label, found) in enumerate(curves):
        period, delay, error = (column * scale for column in found.curve())
        speed = 1 / np.where(delay == 0, np.nan, delay)
        panels = (left, delay, error, plain(label)), (right, speed, error * speed**2, None)
        for axes, value, spread, name in panels:
            if index == 0:
                style = "o-" if len(curves) == 1 else "o"
                axes.errorbar(period, value, spread, fmt=style, ms=4, lw=1.2, label=name, zorder=3)
            else:
                _band(axes, period, value, spread, index, name, marker=".")
    measured = curves[0][1]
    failed = measured.period[~measured.carried] * scale
    shortest = min(found.period.min() for _, found in curves) * scale
    for axes in (left, right):
        if measured.blocked_period:
            axes.axvspan(0.93 * shortest, measured.blocked_period * scale, color="0.9", zorder=0)
        if len(failed):
            floor = np.full(len(failed), 0.03)
            marks = {"transform": axes.get_xaxis_transform(), "color": "0.35"}
            axes.plot(failed, floor, "x", label="not 1:1" if axes is left else None, **marks)
        axes.set(xscale="log", xlabel=f"period, {time}")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 4, 6)))
        axes.xaxis.set_major_formatter(ScalarFormatter())
        axes.xaxis.set_minor_formatter(NullFormatter())
    left.set_xlim(left=0.93 * shortest)
    left.set_ylabel(f"delay, {time} per {units.length}")
    right.set_ylabel(f"speed, {units.length} per {time}")
    legend_above(figure, left)
    return figure


@own_style()
def plot_transfer(curves: Sequence[tuple[str, Transfer]]) -> Figure:
    figure, (gain, phase, coherence, cepstrum) = new_figure(2, 2, height=2.9)
    terms = np.arange(_CEPSTRUM_SHOWN)
    for index, (label, found) in enumerate(curves):
        _band(gain, found.omega, found.gain, found.gain_error, index, plain(label))
        _band(phase, found.omega, found.phase, found.phase_error, index, None)
        _band(coherence, found.omega, found.coherence, found.coherence_error, index, None)
        width = 0.8 / len(curves)
        cepstrum.bar(
            terms + width * (index + 0.5) - 0.4,
            found.cepstrum[terms],
            width,
            yerr=found.cepstrum_error[terms],
            color=COLOURS[index % len(COLOURS)],
            hatch=HATCHES[index % len(HATCHES)],
            edgecolor="white",
            lw=0,
            error_kw={"lw": 0.8},
        )
    for axes, name in ((gain, "gain |H|"), (phase, "phase, rad"), (coherence, "coherence")):
        axes.set(xlabel="ω, rad per pulse", ylabel=name, xlim=(0, np.pi))
        axes.set_xticks(np.linspace(0, np.pi, 5), ["0", "π/4", "π/2", "3π/4", "π"])
    coherence.set_ylim(max(min(coherence.get_ylim()[0], 0.95), 0.0), 1.003)
    cepstrum.axhline(0, color="0.3", lw=0.6)
    cepstrum.set(xlabel="n, pulses back", ylabel="complex cepstrum $c_n$", xticks=terms)
    legend_above(figure, gain)
    return figure


def _band(
    axes: Any, x: Floats, y: Floats, error: Floats, index: int, label: str | None, **style: Any
) -> None:
    colour = COLOURS[index % len(COLOURS)]
    axes.plot(x, y, ls=DASHES[index % len(DASHES)], color=colour, lw=1.4, label=label, **style)
    axes.fill_between(x, y - error, y + error, color=colour, alpha=0.18, lw=0)
