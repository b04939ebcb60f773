"""The statistics experiment: any train, and what its intervals look like at each tap."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from analysis.core.errors import InputError, NothingCarried, check_count
from analysis.core.records import Floats, Tap, as_times
from analysis.lines.statistics import MIN_INTERVALS, TrainStatistics, describe, information_rate
from analysis.lines.transfer import Transfer, estimate_transfer
from analysis.timing.trains import MAX_PULSES
from hwloop.lines.line_run import LineRun, take_snapshot, taps_along
from hwloop.lines.stimuli import PATTERNS
from hwloop.results.checks import NO_UNIT, Check, Tolerance
from hwloop.results.result import Figures
from hwloop.results.run import Run, labelled
from hwloop.results.tables import Table
from hwloop.rigs.rig import Rig

# A share of the mean interval. A spread below it is the error of timing the edges.
_SD_FLOOR = 1e-3


class StatisticsRun(LineRun):
    """Settings: `taps`, and whatever describes the train. There is one recording."""

    experiment = "statistics"
    title = "Interval statistics"

    @classmethod
    def of(cls, run: Run) -> Self:
        """The statistics of the train in another run; of its first pass, if it has several."""
        if run.experiment == "dispersion" or "taps" not in run.settings:
            raise InputError(f"A {run.experiment} run has no one train. Give a transfer run.")
        return cls(run.circuit, run.source, run.settings, run.recordings[:1], run.snapshot)

    @cached_property
    def estimate(self) -> TrainStatistics:
        trains = {tap: self.recordings[0].pulses[tap] for tap in self.settings["taps"]}
        for tap, times in trains.items():
            if len(times) <= MIN_INTERVALS:
                raise NothingCarried(
                    f"Only {len(times)} pulses passed tap {tap}, and statistics take over "
                    f"{MIN_INTERVALS}. Use more pulses, or longer intervals if the line blocks."
                )
        return describe(trains)

    @cached_property
    def transfer(self) -> Transfer | None:
        """From the first tap to the last, where the train is long and irregular enough."""
        taps, [recording] = self.settings["taps"], self.recordings
        if len(taps) < 2 or self.settings.get("stimulus") in PATTERNS:
            return None
        try:
            ends = recording.pulses[taps[0]], recording.pulses[taps[-1]]
            return estimate_transfer(*ends, whole=len(recording.stimulus) > 0)
        except InputError:
            return None

    @property
    def information(self) -> float | None:
        """Bits per interval that the last tap holds about the first: a lower bound."""
        if self.transfer is None:
            return None
        return information_rate(self.transfer.omega, self.transfer.coherence) / math.log(2)

    def results(self) -> dict[str, Any]:
        found, transfer, bits = self.estimate, self.transfer, self.information
        return {
            "taps": found.taps,
            "pulses": found.pulses,
            "mean_interval_s": found.mean,
            "sd_interval_s": found.sd,
            "serial_correlation": found.correlation,
            "omega": found.omega,
            "interval_spectrum_s2": found.spectrum,
            "histogram_edges_s": found.edges,
            "histogram": found.histogram,
            "frequency_hz": found.frequency,
            "count_spectrum_hz": found.count_spectrum,
            "coherence_omega": transfer and transfer.omega,
            "coherence": transfer and transfer.coherence,
            "bits_per_interval": bits,
            "bits_per_s": bits and bits / found.mean[0],
        }

    def tables(self) -> dict[str, Table]:
        found = self.estimate

        def by_tap(rows: Floats) -> dict[str, Floats]:
            return {f"tap_{tap}": row for tap, row in zip(found.taps, rows, strict=True)}

        summary = {
            "tap": found.taps,
            "pulses": found.pulses,
            "mean_s": found.mean,
            "sd_s": found.sd,
        }
        lags = {f"correlation_{k}": lag for k, lag in enumerate(found.correlation.T, start=1)}
        bins = {"from_s": found.edges[:-1], "to_s": found.edges[1:]}
        return {
            "statistics": summary | lags,
            "interval-spectrum": {"omega": found.omega} | by_tap(found.spectrum),
            "histogram": bins | by_tap(found.histogram),
            "count-spectrum": {"frequency_hz": found.frequency} | by_tap(found.count_spectrum),
        }

    def short_table(self) -> Table:
        found, units = self.estimate, self.units
        return {
            "tap": found.taps,
            "pulses": found.pulses,
            f"mean, {units.time_label}": found.mean * units.time_scale,
            f"s.d., {units.time_label}": found.sd * units.time_scale,
        } | {f"correlation at lag {k + 1}": found.correlation[:, k].round(3) for k in range(2)}

    def findings(self) -> list[str]:
        found, show = self.estimate, self.units.format_time
        sentences = [
            f"At tap {found.taps[k]} the intervals are {show(found.mean[k])} long, with an s.d. of "
            f"{show(found.sd[k])}."
            for k in sorted({0, len(found.taps) - 1})
        ]
        if (bits := self.information) is not None:
            sentences.append(
                f"The last tap holds at least {bits:.2f} bits per interval about the first, or "
                f"{bits / found.mean[0]:.3g} per {self.units.time or 'time unit'}."
            )
        return sentences

    def figures(self, references: Sequence[Self] = ()) -> Figures:
        from analysis.lines.train_plots import plot_intervals, plot_statistics

        return {
            "interval-statistics": plot_statistics(
                self.estimate, self.units, labelled(*references)
            ),
            "intervals-along-the-line": plot_intervals(self.estimate.trains, self.units),
        }

    def repeat(self, rig: Rig) -> Self:
        recording = rig.play(self._train - self._train[0], self.settings["taps"])
        again = type(self)(rig.circuit, rig.source, self.settings, [recording])
        again.results()  # A reference that carries nothing must say so here, for the verdict.
        return again

    def checks(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        mine, theirs = self.estimate, reference.estimate
        if mine.taps != theirs.taps:
            raise InputError("The two runs have different taps. Repeat one with the other's.")
        # Two runs of one train differ by their lines alone; other trains differ by chance too.
        stimuli = self.recordings[0].stimulus, reference.recordings[0].stimulus
        same = len(stimuli[0]) > 0 and np.array_equal(*stimuli)
        chance = 0.0 if same else 2 * math.sqrt(1 / mine.pulses.min() + 1 / theirs.pulses.min())
        checks, time = [], self._time_unit
        for k, tap in enumerate(mine.taps):
            mean, sd, floor = theirs.mean[k], theirs.sd[k], _SD_FLOOR * theirs.mean[k]
            rows = [
                ("Mean interval", mine.mean[k], mean, tolerance.timing * mean, chance * sd, time),
                ("S.d.", mine.sd[k], sd, max(tolerance.shape * sd, floor), chance * sd, time),
            ]
            if min(mine.sd[k], sd) > floor:
                seen, expected = mine.correlation[k, 0], theirs.correlation[k, 0]
                allowed = tolerance.shape / 2
                rows.append(("Serial correlation", seen, expected, allowed, chance, NO_UNIT))
            checks += [tolerance.check(f"{row[0]} at tap {tap}", *row[1:]) for row in rows]
        return checks


def statistics(
    rig: Rig, train: ArrayLike, *, taps: Sequence[Tap] | None = None, snapshot: bool = True
) -> StatisticsRun:
    """Play a pulse at each time in `train`, and describe the intervals at each of `taps`.

    `analysis.timing.trains` makes trains. `snapshot` also records a few waveforms for the report.
    """
    times, chosen = as_times(train, "The train"), taps_along(rig, taps, 4)
    check_count("The number of pulses", len(times), MIN_INTERVALS + 1, MAX_PULSES)
    recording = rig.play(times - times[0], chosen)
    run = StatisticsRun(rig.circuit, rig.source, {"taps": chosen}, [recording])
    return replace(run, snapshot=take_snapshot(rig, np.diff(times).mean())) if snapshot else run
