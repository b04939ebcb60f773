"""The ring experiment: let a ring run from its preset start, and name the mode it settles in."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from analysis.core.errors import InputError
from analysis.core.files import PathLike
from analysis.core.quantities import format_quantity, parse_positive, parse_quantity
from analysis.core.records import Recording, Tap, Units, Waveform
from analysis.rings.modes import SLACK, RingMode, classify_ring
from analysis.timing.edges import Polarity
from analysis.timing.overview import overview_of
from analysis.timing.pulses import find_pulses
from circuits.parameters.circuit import Circuit
from circuits.rings.basins import FROZEN, recipe_for, ring_that_does, settled_mode
from circuits.rings.ring import Ring
from hwloop.results.checks import Check, Tolerance, Unit, check_same
from hwloop.results.result import Figures
from hwloop.results.run import Run
from hwloop.results.tables import Table
from hwloop.results.yardstick import Yardstick
from hwloop.rigs.rig import Rig
from hwloop.rigs.saved_files import Channels
from hwloop.rigs.saved_pulses import Detector
from hwloop.rings.from_files import read_captures, read_table

# The first try, and the second if the first is in doubt.
_LONE_PERIODS = (300, 2000)
_LONE_PERIODS_KEPT = 10
_CELLS_DRAWN = 4
_BEHAVIOURS = {"S": "silent", "T": "tonic", "R": "regular", "B": "bursting", "-": "not recorded"}


class RingRun(Run):
    """Settings: `cells`, `taps`, `duration`, `window` (the part that is classified), `slack`, and
    `captured`: whether it came from a file, and so from an unknown start."""

    experiment = "ring"
    title = "Firing mode"

    @cached_property
    def estimate(self) -> RingMode:
        window = self.settings["window"]
        return classify_ring(
            {int(tap): times for tap, times in self.recordings[0].pulses.items()},
            cells=self.settings["cells"],
            lone_period=as_ring(self.circuit).theory.lone_period if self.circuit else None,
            window=window and tuple(window),
            slack=self.settings["slack"],
        )

    @property
    def notes(self) -> list[str]:
        notes, found = super().notes, self.estimate
        if "-" in found.labels:
            notes.append("Not every cell was recorded; the mode is that of those that were.")
            if found.mode in (*FROZEN, "alternating", "silent"):
                notes.append(
                    "This pattern does not travel, so the other cells may do something else, and "
                    "the whole ring's mode have another name. Record them too."
                )
        if self._in_doubt:
            notes.append(
                "Too few bursts or cells to be sure of the mode: a super-long rhythm seen briefly "
                "looks frozen. Record for longer, and at least three neighbouring cells."
            )
        return notes

    def results(self) -> dict[str, Any]:
        found = self.estimate
        return {
            "mode": found.mode,
            "name": found.name,
            "labels": found.labels,
            "period_s": found.period,
            "cell_period_s": found.periods,
            "lone_period_s": found.lone_period,
            "burst_sizes": found.bursts,
            "direction": found.direction,
            "waves": found.waves,
            "window_s": found.window,
        }

    def tables(self) -> dict[str, Table]:
        found, pulses = self.estimate, self.recordings[0].pulses
        cells = range(1, len(found.labels) + 1)
        columns = {
            "cell": cells,
            "behaviour": [_BEHAVIOURS[label] for label in found.labels],
            "spikes": [len(pulses[cell]) if cell in pulses else None for cell in cells],
            "period_s": found.periods,
        }
        return {"cells": columns}

    def short_table(self) -> Table:
        table = dict(self.tables()["cells"])
        periods = 1e3 * np.array(table.pop("period_s"))
        return table | {"period, ms": periods}

    def findings(self) -> list[str]:
        found = self.estimate
        if not math.isfinite(found.period):
            return [f"The mode is {found.name}."]
        period = format_quantity(found.period, "s", 5)
        sentences = [f"The mode is {found.name}, with a period of {period}."]
        if found.bursts and found.direction:
            sentences.append(
                f"Bursts of {', '.join(map(str, found.bursts))} spikes travel from each cell i to "
                f"cell i {'+' if found.direction > 0 else '-'} 2."
            )
        return sentences

    def figures(self, references: Sequence[Self] = ()) -> Figures:
        from analysis.rings.plots import plot_rasters
        from analysis.timing.plots import plot_waveforms

        runs, recording = (self, *references), self.recordings[0]
        rasters = [(run.source.label, run.recordings[0].pulses, run.estimate) for run in runs]
        figures = {"raster": plot_rasters(rasters)}
        if taps := sorted(recording.waveforms):
            # A jump falls between samples, so a dot on it would sit at a chance height.
            bare = replace(recording, pulses=dict.fromkeys(taps, np.empty(0)))
            figures["cell-voltages"] = plot_waveforms(bare, taps, Units(length="cell"))
        return figures

    def repeat(self, rig: Rig) -> "RingRun":
        settings = self.settings
        if settings["captured"]:
            # The captured ring may have run for long; the reference must settle too.
            least = _LONE_PERIODS[0] * as_ring(rig.circuit).theory.lone_period
            settings = settings | {"duration": max(settings["duration"], least)}
        if rig.switches_output and len(settings["taps"]) > len(rig.default_taps):
            settings = settings | {"taps": list(rig.default_taps)}
        return _measure(rig, settings)

    def yardstick(self, spread: float | str | None, *, banded: bool = True) -> Yardstick | None:
        """A bench does not preset the capacitors, so any mode that the design has is sound."""
        if self.settings["captured"] or spread is not None:
            return None
        ring, found = as_ring(self.circuit), self.estimate
        started = ring_that_does(ring, found, self.settings["slack"])
        if started is None or started.start == ring.start:
            return None
        note = (
            "The build is not in the mode that the circuit's start leads to, but in another that "
            "this ring has. Preset its capacitors to choose the mode."
        )
        return Yardstick(started, "model", f"the model, started in {found.name}", notes=[note])

    def checks(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        mine, theirs = self._seen_as(reference), reference._seen_as(self)
        if len(mine.labels) != len(theirs.labels):
            return [check_same("Cells", len(mine.labels), len(theirs.labels))]
        if "undecided" in (mine.mode, theirs.mode):
            reason = f"Mode: {mine.name}, against {theirs.name}. Record for longer."
            return [Check("Mode", False, reason)]
        checks = [check_same("Mode", mine.name, theirs.name)]
        if not checks[0].agrees and (start := _start_for(mine, reference.circuit)):
            hint = f"The start selects the mode: the model reaches it with --set start={start}."
            checks = [Check("Mode", False, f"{checks[0].reason} {hint}")]
        if mine.mode == theirs.mode and "S" in mine.labels + theirs.labels:
            checks.append(check_same("Silent cells", *_silent_cells(mine.labels, theirs.labels)))
        if math.isfinite(mine.period + theirs.period):
            # Near the mixed mode this period grows without bound, and so does its sensitivity.
            share = tolerance.shape if theirs.mode == "super-long" else tolerance.timing
            allowed, unit = share * theirs.period, Unit("ms", 1e3)
            checks.append(tolerance.check("Period", mine.period, theirs.period, allowed, unit=unit))
        return checks

    def _seen_as(self, other: "RingRun") -> RingMode:
        """The mode in the cells that `other` recorded, if a bench showed it only some of these."""
        mine, theirs = self.recordings[0].pulses, other.recordings[0].pulses
        if other.settings["captured"] or not theirs.keys() < mine.keys():
            return self.estimate
        return replace(self, recordings=[Recording({tap: mine[tap] for tap in theirs})]).estimate

    @property
    def _in_doubt(self) -> bool:
        if self.estimate.mode == "mixed" and isinstance(self.circuit, Ring):
            return self.circuit.parts["g"] < self.circuit.theory.mixed_limit
        return self.estimate.mode == "undecided"


def ring_mode(
    rig: Rig,
    duration: float | str | None = None,
    *,
    taps: Sequence[Tap] | None = None,
    slack: float | str = SLACK,
) -> RingRun:
    """Record the cells at `taps` with no input, and classify the second half.

    By default they are all the cells or, on a bench, those that have a probe.
    With no `duration` the run lasts 300 lone periods, or 2000 if that leaves the mode in doubt.
    `slack` is as in `classify_ring`.
    """
    ring = as_ring(rig.circuit)
    usual = rig.default_taps if rig.switches_output else range(1, ring.cells + 1)
    watched = ring.check_taps(usual if taps is None else taps)
    durations = [count * ring.theory.lone_period for count in _LONE_PERIODS]
    if duration is not None:
        durations = [parse_positive(duration, "s", name="The duration")]
    for seconds in durations:
        settings = _settings(ring.cells, watched, seconds, (seconds / 2, seconds), slack)
        run = _measure(rig, settings)
        if not run._in_doubt:
            break
    return run


def read_ring_mode(
    paths: PathLike | Sequence[PathLike],
    circuit: Circuit | None = None,
    *,
    spikes: bool = False,
    cells: int | None = None,
    settle: float | str | None = None,
    slack: float | str = SLACK,
    channels: Channels = None,
    taps: Sequence[Tap] | None = None,
    threshold: float | str | None = None,
    prominence: float | str | None = None,
    polarity: Polarity = "auto",
    dt: float | str | None = None,
) -> RingRun:
    """As `ring_mode`, for saved captures or, with `spikes`, a table of `cell,time_s` rows.

    The first `settle` seconds are left out; by default, half. Channels are cells 1, 2, 3… unless
    their names (`v4`), `taps` or `channels` say otherwise.
    """
    ring = as_ring(circuit) if circuit else None
    if ring and cells not in (None, ring.cells):
        raise InputError(f"{ring.name} does not have {cells} cells. Add --set cells={cells}.")
    cells = ring.cells if ring else cells
    if not spikes:
        detector = Detector.of(threshold, prominence, polarity)
        recording, source = read_captures(paths, ring, channels, taps, detector, dt)
    elif (channels, taps, threshold, prominence, polarity, dt) != (
        None,
        None,
        None,
        None,
        "auto",
        None,
    ):
        raise InputError("A table of spike times has no channels. Drop those options.")
    else:
        recording, source = read_table(paths, cells)
    times = np.concatenate([np.empty(0), *recording.pulses.values()])
    if len(times) < 2 or not np.ptp(times):
        raise InputError("There are too few spikes to classify. Check the channels and threshold.")
    first, last = float(times.min()), float(times.max())
    wait = (last - first) / 2 if settle is None else parse_quantity(settle, "s", name="settle")
    if not 0 <= wait < last - first:
        recorded = format_quantity(last - first, "s")
        raise InputError(f"The settling time must be from 0 to under the {recorded} recorded.")
    watched = sorted(recording.pulses)
    count = int(watched[-1]) if cells is None else cells
    settings = _settings(count, watched, last - first, (first + wait, last), slack)
    run = RingRun(circuit, source, settings | {"captured": True}, [recording])
    kept = _trimmed(recording, last, run.estimate.lone_period)
    return replace(run, recordings=[kept], overview=overview_of(recording))


def as_ring(circuit: Circuit | None) -> Ring:
    if not isinstance(circuit, Ring):
        name = circuit.name if circuit else "This"
        raise InputError(f"{name} is not an inhibiting ring. Choose one, such as the preset ring.")
    return circuit


def _settings(
    cells: int,
    taps: Sequence[Tap],
    duration: float,
    window: tuple[float, float],
    slack: float | str,
) -> dict[str, Any]:
    share = parse_quantity(slack, name="The slack")
    if not 0 < share < 0.5:
        raise InputError(f"The slack must be a share between 0 and 50%, not {slack!r}.")
    if len(set(taps)) < 2:
        raise InputError("A mode is a relation between cells. Record at least two.")
    if wrong := [tap for tap in taps if tap != int(tap) or not 1 <= tap <= cells]:
        raise InputError(f"A ring of {cells} cells has no cell {wrong[0]:g}. Check the numbers.")
    timing = {"duration": duration, "window": list(window), "slack": share}
    return {"cells": cells, "taps": sorted(set(taps))} | timing


def _measure(rig: Rig, settings: Mapping[str, Any]) -> RingRun:
    ring, duration = as_ring(rig.circuit), settings["duration"]
    recording = rig.drive(Waveform("in", np.zeros(2), dt=duration), settings["taps"])
    if rig.switches_output:
        recording = replace(recording, notes=(*recording.notes, *_untimed(ring, recording)))
    stop = min(duration, *(wave.end for wave in recording.waveforms.values()))
    own = {"cells": ring.cells, "window": [duration / 2, stop], "captured": False}
    kept = _trimmed(recording, stop, ring.theory.lone_period)
    return RingRun(ring, rig.source, {**settings, **own}, [kept])


def _untimed(ring: Ring, recording: Recording) -> list[str]:
    """A cell whose jumps fall short of the level that times them would pass for silent."""
    notes = []
    for tap, wave in recording.waveforms.items():
        late = wave.window(wave.end / 2, wave.end)
        timed, jumps = np.sum(recording.pulses[tap] > late.t0), find_pulses(late).count
        if jumps and jumps > 1.1 * timed + 2:
            notes.append(
                f"Cell {tap} jumps {jumps} times, but crosses "
                f"{format_quantity(ring.threshold(tap), 'V')} only {timed} times, so its spikes "
                "are miscounted. Check its probe's ratio, and its C, Ip and Tp."
            )
    return notes


def _trimmed(recording: Recording, stop: float, lone_period: float) -> Recording:
    """All the spikes, and enough of the waveforms for a picture."""
    if not math.isfinite(lone_period):
        return replace(recording, waveforms={})
    start = stop - _LONE_PERIODS_KEPT * lone_period
    drawn = sorted(recording.waveforms)[:_CELLS_DRAWN]
    waves = {tap: recording.waveforms[tap].window(start, stop) for tap in drawn}
    return replace(recording, waveforms={tap: wave for tap, wave in waves.items() if len(wave)})


def _start_for(found: RingMode, circuit: Circuit | None) -> str | None:
    """A recipe that leads the circuit's model to the mode that was found, if there is one."""
    start = recipe_for(found)
    try:
        reached = settled_mode(as_ring(circuit).changed({"start": start}))
    except InputError:
        return None
    return start if reached.name == found.name else None


def _silent_cells(*patterns: str) -> list[str]:
    """In each pattern, the silent ones among the cells that all of them recorded."""
    shared = [k for k, labels in enumerate(zip(*patterns, strict=True)) if "-" not in labels]
    return [", ".join(str(k + 1) for k in shared if each[k] == "S") or "none" for each in patterns]
