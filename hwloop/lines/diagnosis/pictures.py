"""The pictures of a diagnosis: the waveforms, as predicted without the suspects and with them."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.core.figures import COLOURS, new_figure, own_style
from analysis.core.records import Recording, Units, Waveform
from analysis.timing.plots import plot_space_time
from hwloop.lines.diagnosis.explanation import Explanation
from hwloop.lines.diagnosis.traces import WINDOW
from hwloop.results.page import Picture

_STAGES_SHOWN = 2
# In windows, around the worst misfit.
_SHOWN_BEFORE, _SHOWN_AFTER = 30, 60
_LABELS = ("before: as drawn", "after: with the likeliest suspect")


def before_and_after(before: Explanation, after: Explanation) -> list[Picture]:
    pictures = [
        Picture(
            waveforms(before, after),
            "Where the circuit as drawn fits worst. Each stage is predicted from the probes on "
            "either side of it. Grey is twice the expected error.",
        ),
        Picture(_misfits(before, after), "The misfit at each probe. Up to about 1 is noise."),
    ]
    for traces in dict.fromkeys(cell.traces for cell in after.cells):
        start = traces.start + traces.lead_in * traces.step
        waves = {
            float(stage): Waveform(f"v{stage}", volts[traces.lead_in :], start, traces.step)
            for stage, volts in traces.volts.items()
        }
        figure = plot_space_time(Recording({}, waveforms=waves), Units())
        pictures.append(Picture(figure, "What was measured: one row for each probe."))
    return pictures


@own_style()
def waveforms(before: Explanation, after: Explanation) -> Figure:
    worst = np.argsort(after.ratios * bool(after.faults) - before.ratios)[:_STAGES_SHOWN]
    figure, grid = new_figure(len(worst), 2, height=2.6, sharex="row")
    for index, volts, misses in zip(worst, grid[::2], grid[1::2], strict=True):
        cell = after.cells[index]
        centre = int(np.convolve(before.misfits[index] ** 2, np.ones(5), "same").argmax())
        first = max(centre - _SHOWN_BEFORE, cell.traces.lead_in // WINDOW)
        shown = np.arange(first, min(centre + _SHOWN_AFTER, len(cell.measured)))
        times = 1e3 * (cell.traces.start + (shown + 0.5) * WINDOW * cell.traces.step)
        measured, errors = cell.measured[shown], cell.traces.errors[cell.stage][shown]
        volts.plot(times, measured, "o", ms=3, label="measured", zorder=3)
        for number, each in enumerate((before, after) if after.faults else (before,)):
            predicted = cell.predict(each.knobs(index)[None], [each.faults])[0][shown]
            style = {"color": COLOURS[number + 1], "ls": ("--", "-")[number], "lw": 1.3}
            volts.plot(times, predicted, label=_LABELS[number], **style)
            misses.plot(times, predicted - measured, **style)
        misses.fill_between(times, -2 * errors, 2 * errors, color="0.88", zorder=0)
        volts.set(xlabel="time, ms", ylabel=f"stage {cell.stage}, V")
        misses.set(xlabel="time, ms", ylabel="predicted − measured, V")
    handles = grid[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=3, frameon=False)
    return figure


@own_style()
def _misfits(before: Explanation, after: Explanation) -> Figure:
    figure, [axes] = new_figure(height=2.6)
    stages = [cell.stage for cell in after.cells]
    for number, each in enumerate((before, after) if after.faults else (before,)):
        style = {"color": COLOURS[number + 1], "label": _LABELS[number]}
        axes.plot(stages, np.sqrt(each.ratios), "xo"[number], mfc="none", **style)
    axes.set(xlabel="stage", ylabel="r.m.s. misfit, in s.d.")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(20, integer=True))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure
