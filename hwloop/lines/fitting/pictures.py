"""The report of a fit: the measurements, with the circuit as drawn and with its twin."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from analysis.core.errors import InputError, NothingCarried
from analysis.core.figures import COLOURS, new_figure, own_style
from analysis.core.files import PathLike
from circuits.parameters import catalog
from hwloop.lines.fitting.shapes import Shapes
from hwloop.results.page import Banner, Block, Folded, Listing, Picture
from hwloop.results.report import write_report
from hwloop.results.run import Run
from hwloop.rigs.opening import open_rig
from hwloop.rigs.rig import Source

if TYPE_CHECKING:
    from hwloop.lines.fitting.twin import Fit

_LABELS = ("before: as drawn", "after: the twin")


def write(path: PathLike, fit: "Fit", snapshots: Sequence[Shapes]) -> None:
    first, *others = fit.findings()
    summary: list[Block] = [Banner(first, fit.good), *map(Banner, fit.notes), fit.table()]
    summary += [others, Folded("The twin's circuit file", [Listing(catalog.to_toml(fit.twin))])]
    summary += [
        Picture(curves(fit, run), f"{run.title}, before and after the fit.") for run in fit.runs
    ]
    summary += [
        Picture(_shapes(fit, each), "One pulse, timed from its edge, before and after the fit.")
        for each in snapshots
    ]
    write_report(path, fit.runs, introduction=summary, subject="Twin")


def curves(fit: "Fit", run: Run) -> Figure:
    references = []
    for label, line in zip(_LABELS, (fit.drawn, fit.twin), strict=True):
        # A circuit that carries too few pulses has no curve.
        with contextlib.suppress(NothingCarried, InputError), open_rig("model", line) as rig:
            repeated = replace(run.repeat(rig), source=Source(label, None))
            repeated.results()
            references.append(repeated)
    return next(iter(run.figures(references).values()))


@own_style()
def _shapes(fit: "Fit", shapes: Shapes) -> Figure:
    figure, (volts, misses) = new_figure(1, 2, sharex=True)
    tap = list(shapes.pulses)[len(shapes.pulses) // 2]
    pulse = shapes.pulses[tap][-1]
    times = 500 * (pulse.bounds[1:] + pulse.bounds[:-1])
    volts.plot(times, pulse.volts, "o", ms=4, label=f"measured at stage {tap}", zorder=3)
    for index, line in enumerate((fit.drawn, fit.twin)):
        shape = shapes.predict(line)[tap][0][-1]
        style = {"color": COLOURS[index + 1], "ls": ("--", ":")[index]}
        volts.plot(times, shape, label=_LABELS[index], **style)
        misses.plot(times, shape - pulse.volts, **style)
    misses.fill_between(times, -2 * pulse.errors, 2 * pulse.errors, color="0.88", zorder=0)
    volts.set(xlabel="time, ms", ylabel="v, V")
    misses.set(xlabel="time, ms", ylabel="model − measured, V")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
