"""What every report on runs has: their waveforms, and where their data came from."""

import textwrap
from collections.abc import Sequence

from circuits.parameters import catalog
from hwloop.results.page import Banner, Block, Folded, Listing, Section
from hwloop.results.result import Figures, captioned
from hwloop.results.run_data import RunData

_FEWEST_TAPS_FOR_PICTURE = 3
_CAPTIONS = {
    "pulses-found": "Each whole channel, its threshold (dashed), and a dot on each pulse found.",
    "waveforms": "Waveforms at the taps. Dots mark the edges that were timed.",
    "space-time": "The pulses on their way along the line: one row for each tap.",
}


def framed(
    runs: Sequence[RunData],
    body: Sequence[Section],
    introduction: Sequence[Block] = (),
    references: Sequence[RunData] = (),
) -> list[Section]:
    """The `introduction` and `body`, then the waveforms and the record of every run."""
    sections = [Section("", [*_origin(runs), *introduction]), *body]
    if figures := next(filter(None, map(snapshot_figures, runs)), None):
        sections.append(Section("Waveforms", captioned(figures, _CAPTIONS)))
    return [*sections, Section("Record", _record([*runs, *references]))]


def snapshot_figures(run: RunData) -> Figures:
    """The pulses found in files, the waveforms and, given enough taps, the space-time picture."""
    from analysis.timing.plots import plot_overview, plot_space_time, plot_waveforms

    figures = {"pulses-found": plot_overview(run.overview)} if run.overview else {}
    if run.snapshot is None or not run.snapshot.waveforms:
        return figures
    seen = sorted(run.snapshot.waveforms)
    taps = [tap for tap in run.settings.get("taps", ()) if tap in seen]
    taps = taps[:6] if len(taps) > 1 else sorted({seen[0], seen[-1]})
    figures["waveforms"] = plot_waveforms(run.snapshot, taps, run.units)
    if len(seen) >= _FEWEST_TAPS_FOR_PICTURE:
        figures["space-time"] = plot_space_time(run.snapshot, run.units)
    return figures


def _origin(runs: Sequence[RunData]) -> list[Block]:
    return [Banner(label) for label in dict.fromkeys(run.simulation for run in runs) if label]


def _record(runs: Sequence[RunData]) -> list[Block]:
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
