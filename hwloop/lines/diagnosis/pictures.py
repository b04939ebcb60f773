"""The pictures of a diagnosis: what was measured, as predicted without the suspects and with."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.core.figures import COLOURS, new_figure, own_style
from analysis.core.records import Recording, Units
from analysis.timing.plots import plot_space_time
from hwloop.lines.diagnosis.comparison import Comparison
from hwloop.results.page import Picture
from hwloop.results.result import Figures, captioned

_STAGES_SHOWN, _RECORDINGS_SHOWN = 2, 3
_LABELS = ("before: as drawn", "after: with the likeliest suspect")
_CAPTIONS = {
    "waveforms": "Where the circuit as drawn fits worst. Grey is twice the expected error.",
    "delays": "The first pulse's delay for each stage, between the probes that were on together.",
    "misfits": "The misfit at each probe. Up to about 1 is noise.",
}


@dataclass(frozen=True)
class Drawing:
    """`before` and `after` hold the same probes. With no `suspect`, only `before` is drawn."""

    before: Sequence[Comparison]
    after: Sequence[Comparison]
    units: Units
    suspect: bool

    def figures(self) -> Figures:
        figures = {}
        if any(len(each.measured) > 1 for each in self.before):
            figures["waveforms"] = self._waveforms()
        if any(each.delay for each in self.before):
            figures["delays"] = self._delays()
        return figures | {"misfits": self._misfits()}

    def pictures(self, recordings: Sequence[Recording]) -> list[Picture]:
        shown = [each for each in recordings if each.waveforms][-_RECORDINGS_SHOWN:]
        caption = "What was measured: one row for each probe."
        measured = [Picture(plot_space_time(each, self.units), caption) for each in shown]
        return [*captioned(self.figures(), _CAPTIONS), *measured]

    def _explanations(self) -> Iterator[tuple[Sequence[Comparison], dict[str, Any]]]:
        for k, each in enumerate((self.before, self.after)[: 1 + self.suspect]):
            yield (
                each,
                {"color": COLOURS[k + 1], "ls": ("--", "-")[k], "lw": 1.3, "label": _LABELS[k]},
            )

    @own_style()
    def _waveforms(self) -> Figure:
        def gain(index: int) -> float:
            before, after = self.before[index], self.after[index]
            return before.misfit - self.suspect * after.misfit

        drawable = [k for k, each in enumerate(self.before) if len(each.measured) > 1]
        by_stage = {self.before[k].stage: k for k in sorted(drawable, key=gain)}
        worst = sorted(by_stage.values(), key=gain, reverse=True)[:_STAGES_SHOWN]
        figure, grid = new_figure(len(worst), 2, height=2.6, sharex="row")
        time = f"time, {self.units.time_label}"
        for index, volts, misses in zip(worst, grid[::2], grid[1::2], strict=True):
            seen = self.before[index]
            times = self.units.time_scale * seen.times
            volts.plot(times, seen.measured, "o", ms=3, label="measured", zorder=3)
            for each, style in self._explanations():
                volts.plot(times, each[index].predicted, **style)
                misses.plot(times, each[index].predicted - seen.measured, **style)
            misses.fill_between(times, -2 * seen.errors, 2 * seen.errors, color="0.88", zorder=0)
            volts.set(xlabel=time, ylabel=f"stage {seen.stage}, V")
            misses.set(xlabel=time, ylabel="predicted − measured, V")
        return _with_legend(figure, grid[0])

    @own_style()
    def _delays(self) -> Figure:
        figure, [axes] = new_figure(height=2.8)
        scale = self.units.time_scale
        spans = [(scale * e.delay.measured, e.delay.since, e.stage) for e in self.before if e.delay]
        axes.hlines(*np.transpose(spans), color=COLOURS[0], lw=5, alpha=0.4, label="measured")
        for each, style in self._explanations():
            spans = [(scale * e.delay.predicted, e.delay.since, e.stage) for e in each if e.delay]
            axes.hlines(*np.transpose(spans), **style)
        axes.set(xlabel="stage", ylabel=f"delay per stage, {self.units.time_label}")
        axes.xaxis.set_major_locator(MaxNLocator(20, integer=True))
        return _with_legend(figure, axes)

    @own_style()
    def _misfits(self) -> Figure:
        figure, [axes] = new_figure(height=2.6)
        stages = [each.stage for each in self.before]
        for (each, style), marker in zip(self._explanations(), "xo", strict=False):
            misfits = np.sqrt([probe.misfit for probe in each])
            axes.plot(stages, misfits, marker=marker, mfc="none", **style | {"ls": ""})
        axes.set(xlabel="stage", ylabel="r.m.s. misfit, in s.d.")
        axes.set_ylim(bottom=0)
        axes.xaxis.set_major_locator(MaxNLocator(20, integer=True))
        return _with_legend(figure, axes)


def _with_legend(figure: Figure, axes: Any) -> Figure:
    handles = axes.get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=3, frameon=False)
    return figure
