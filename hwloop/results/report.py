"""The report of one or more runs: verdicts, waveforms, curves and where the data came from."""

import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from analysis.core.files import PathLike
from analysis.timing.plots import plot_space_time, plot_waveforms
from circuits.parameters import catalog
from hwloop.results.page import Banner, Block, Folded, Listing, Picture, Section, write_page
from hwloop.results.run import Run

if TYPE_CHECKING:
    from hwloop.results.comparison import Verdict

_FEWEST_TAPS_FOR_PICTURE = 3
_CAPTIONS = {
    "waveforms": "Waveforms at the taps. Dots mark the edges that were timed.",
    "space-time": "The pulses on their way along the line: one row for each tap.",
    "dispersion": "Steady delay and speed of a periodic train, with 95 % error bars and bands. "
    "Grey marks the periods that the measured line does not carry 1:1.",
    "transfer": "How the line filters the sequence of intervals, with 95 % bands. "
    "Cepstral terms beyond c1 reveal a slow variable.",
}


def write_report(
    path: PathLike,
    runs: Sequence[Run],
    verdicts: Sequence["Verdict"] = (),
    more: Sequence[Section] = (),
    introduction: Sequence[Block] = (),
    subject: str | None = None,
) -> None:
    """Report on `runs`, each overlaid with the references of its `verdicts`; then `more`."""
    circuit = runs[0].circuit
    subject = subject or (runs[0].title if len(runs) == 1 else "Measurements")
    references = [verdict.reference for verdict in verdicts if verdict.reference]
    sections = [Section("", [*_origin(runs), *introduction])]
    if verdicts:
        sections.append(Section("Verdict", _verdicts(verdicts)))
    if pictures := next(filter(None, map(snapshot_figures, runs)), None):
        sections.append(Section("Waveforms", _pictures(pictures)))
    for run in runs:
        own = [v.reference for v in verdicts if v.measured is run and v.reference]
        blocks = [run.findings(), *map(Banner, run.notes), *_pictures(run.figures(own))]
        tables = [
            Folded(f"Table: {each.source.label}", [each.short_table()]) for each in (run, *own)
        ]
        sections.append(Section(run.title, [*blocks, *tables]))
    sections += [*more, Section("Record", _record([*runs, *references]))]
    write_page(path, f"{subject} of {circuit.name}" if circuit else subject, sections)


def snapshot_figures(run: Run) -> dict[str, Figure]:
    """The waveforms and, given enough taps, the space-time picture."""
    if run.snapshot is None or not run.snapshot.waveforms:
        return {}
    seen = sorted(run.snapshot.waveforms)
    taps = [tap for tap in run.settings.get("taps", ()) if tap in seen]
    taps = taps[:6] if len(taps) > 1 else sorted({seen[0], seen[-1]})
    figures = {"waveforms": plot_waveforms(run.snapshot, taps, run.units)}
    if len(seen) >= _FEWEST_TAPS_FOR_PICTURE:
        figures["space-time"] = plot_space_time(run.snapshot, run.units)
    return figures


def _origin(runs: Sequence[Run]) -> list[Block]:
    names = ", ".join(dict.fromkeys(run.source.name for run in runs if run.source.simulated))
    return [Banner(f"Simulated data (rig: {names}). No hardware was measured.")] if names else []


def _verdicts(verdicts: Sequence["Verdict"]) -> list[Block]:
    blocks: list[Block] = []
    for verdict in verdicts:
        blocks.append(Banner(verdict.headline, verdict.agree))
        if not verdict.agree:
            blocks.append(verdict.reasons)
        if passed := [check.reason for check in verdict.checks if check.agrees]:
            blocks.append(Folded("Checks that pass", [passed]))
    return [*blocks, *dict.fromkeys(verdict.tolerance.describe() for verdict in verdicts)]


def _pictures(figures: dict[str, Figure]) -> list[Block]:
    return [
        Picture(figure, _CAPTIONS.get(name, re.sub("[-_]", " ", name).capitalize() + "."))
        for name, figure in figures.items()
    ]


def _record(runs: Sequence[Run]) -> list[Block]:
    def pairs(table: dict[str, object] | dict[str, str]) -> str:
        texts = (f"{key}: {value}" for key, value in table.items() if value is not None)
        return "; ".join(textwrap.shorten(text, 160, placeholder=" …") for text in texts)

    circuits = dict.fromkeys(catalog.to_toml(run.circuit) for run in runs if run.circuit)
    return [
        *(
            Folded(
                f"{run.title} on {run.source.label}, {run.created}",
                [[f"Settings: {pairs(run.settings)}.", f"Rig: {pairs(run.source.details)}."]],
            )
            for run in runs
        ),
        *(Folded("Circuit file", [Listing(text)]) for text in circuits),
        *dict.fromkeys(f"Versions: {pairs(run.versions)}." for run in runs),
    ]
