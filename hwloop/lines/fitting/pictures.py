"""The pictures of a fit: the measurements, with the circuit as drawn and with its twin."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from analysis.core.errors import InputError, NothingCarried
from analysis.core.figures import COLOURS, new_figure, own_style
from circuits.lines.staged import StagedLine
from hwloop.lines.fitting.shapes import Shapes
from hwloop.results.page import Picture
from hwloop.results.run import Run
from hwloop.rigs.rig import Source

_LABELS = ("before: as drawn", "after: the twin")


def before_and_after(
    runs: Sequence[Run], snapshots: Sequence[Shapes], lines: tuple[StagedLine, StagedLine]
) -> list[Picture]:
    """`lines` are the circuit as drawn, and its twin."""
    when = "before and after the fit."
    return [
        *(Picture(curves(run, lines), f"{run.title}, {when}") for run in runs),
        *(Picture(_shapes(s, lines), f"One pulse, timed from its edge, {when}") for s in snapshots),
    ]


def curves(run: Run, lines: tuple[StagedLine, StagedLine]) -> Figure:
    references = []
    for label, line in zip(_LABELS, lines, strict=True):
        # A circuit that carries too few pulses has no curve.
        with contextlib.suppress(NothingCarried, InputError):
            repeated = replace(run.modelled(line), source=Source(label, None))
            repeated.results()
            references.append(repeated)
    return next(iter(run.figures(references).values()))


@own_style()
def _shapes(shapes: Shapes, lines: tuple[StagedLine, StagedLine]) -> Figure:
    figure, (volts, misses) = new_figure(1, 2, sharex=True)
    tap = list(shapes.pulses)[len(shapes.pulses) // 2]
    pulse = shapes.pulses[tap][-1]
    units = lines[0].units
    times = units.time_scale * (pulse.bounds[1:] + pulse.bounds[:-1]) / 2
    volts.plot(times, pulse.volts, "o", ms=4, label=f"measured at stage {tap}", zorder=3)
    for index, line in enumerate(lines):
        shape = shapes.predict(line)[tap][0][-1]
        style = {"color": COLOURS[index + 1], "ls": ("--", ":")[index]}
        volts.plot(times, shape, label=_LABELS[index], **style)
        misses.plot(times, shape - pulse.volts, **style)
    misses.fill_between(times, -2 * pulse.errors, 2 * pulse.errors, color="0.88", zorder=0)
    volts.set(xlabel=f"time, {units.time_label}", ylabel="v, V")
    misses.set(xlabel=f"time, {units.time_label}", ylabel="model − measured, V")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
