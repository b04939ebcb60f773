"""The jitter experiment: many lone pulses, or one long periodic train."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from analysis.core.errors import InputError, check_count
from analysis.core.quantities import parse_positive, rounded
from analysis.core.records import Recording, Tap
from analysis.lines.jitter import (
    EDGE_MISMATCH,
    MIN_PULSES,
    Jitter,
    estimate_from_train,
    estimate_from_trials,
)
from analysis.timing import trains
from hwloop.lines.line_run import LineRun, places, take_snapshot, taps_along
from hwloop.results.checks import Check, Tolerance, Unit
from hwloop.results.result import Figures
from hwloop.results.run import labelled
from hwloop.results.tables import Table
from hwloop.rigs.rig import Rig

_NEARBY_PERIODS = (0.98, 1.02)
_FEWEST_IN_TRAIN, _FEWEST_NEARBY = 40, 120
# A share of the edge's rise time. Scatter below it is the integrator's, or the sampling's.
_RESOLUTION = 0.002
_FEW_FAILURES = 0.05


class JitterRun(LineRun):
    """Settings: `taps`, `pulses`, `period` (None for lone pulses), `memory` and `resolution`.

    There is one recording for each lone pulse; or the train's, then two of nearby periods. A
    rig with fewer channels than taps has such recordings for each group of taps.
    """

    experiment = "jitter"
    title = "Jitter"

    @cached_property
    def estimate(self) -> Jitter:
        groups: dict[tuple[Tap, ...], list[Recording]] = {}
        placed = dict(zip(self.settings["taps"], places(self), strict=True))
        for recording in self.recordings:
            pulses = {placed[tap]: times for tap, times in recording.pulses.items()}
            groups.setdefault(tuple(sorted(pulses)), []).append(replace(recording, pulses=pulses))
        if self.settings["period"] is None:
            return estimate_from_trials(groups)
        return estimate_from_train(groups, self.settings["memory"])

    @property
    def notes(self) -> list[str]:
        found, notes = self.estimate, super().notes
        if len(found.sd) == 2:
            notes.append("With two taps, the noise of timing an edge counts as the medium's.")
        if not found.settled:
            notes.append("The train had not settled by its middle. Use more pulses.")
        if found.failed > _FEW_FAILURES * self.settings["pulses"]:
            notes.append("Many pulses failed or arose unprovoked, so the rest are a biased sample.")
        if not found.sd.any():
            notes.append("Every pulse took exactly the same time: this rig has no noise.")
        elif found.sd[-1] < self.settings["resolution"]:
            notes.append("This little scatter may be no more than the error of timing an edge.")
        return notes

    def results(self) -> dict[str, Any]:
        found = self.estimate
        return {
            "period_s": self.settings["period"],
            **self.tables()["jitter"],
            "noise_intensity": found.intensity,
            "noise_intensity_error": found.intensity_error,
            "edge_variance_s2": found.edge_variance,
            "edge_variance_error_s2": found.edge_variance_error,
            "beta0": found.beta0,
            "pulses_used": found.used,
            "failed_pulses": found.failed,
        }

    def tables(self) -> dict[str, Table]:
        found = self.estimate
        columns = {
            "taps": self.settings["taps"],
            "delay_s": found.delay,
            "variance_s2": found.sd**2,
            "sd_s": found.sd,
            "sd_error_s": found.sd_error,
            "interval_sd_s": found.interval_sd,
            "interval_sd_error_s": found.interval_sd_error,
        }
        return {"jitter": columns}

    def short_table(self) -> Table:
        found, units = self.estimate, self.units

        def column(values: np.ndarray, errors: np.ndarray) -> list[str]:
            return [self._with_error(*each) for each in zip(values, errors, strict=True)]

        table = {
            "tap": self.settings["taps"],
            f"delay, {units.time_label}": found.delay * units.time_scale,
            "s.d. of delay (95 %)": ["–", *column(found.sd[1:], found.sd_error[1:])],
        }
        if self.settings["period"]:
            table["s.d. of intervals (95 %)"] = column(found.interval_sd, found.interval_sd_error)
        return table

    def findings(self) -> list[str]:
        found, units, taps = self.estimate, self.units, self.settings["taps"]
        period, (squared, scale) = self.settings["period"], self._variance_unit
        what = f"pulses {units.format_time(period)} apart" if period else "lone pulses"
        sentences = [
            f"Over {found.used} {what} ({found.failed} failed), the delay from tap {taps[0]} to "
            f"{taps[-1]} has an s.d. of {self._with_error(found.sd[-1], found.sd_error[-1])}.",
        ]
        intensity, error = scale * found.intensity, scale * found.intensity_error
        if intensity > error:
            size = f"{rounded(intensity, 3):g} ± {rounded(error):g}"
            sentences.append(f"The timing-noise intensity σn² is {size} {squared}.")
        elif error:
            size = f"{rounded(max(intensity, 0) + error):g}"
            sentences.append(f"The medium's own noise is not resolved: σn² < {size} {squared}.")
        if period:
            sentences.append(f"The dispersion's slope β0 is {found.beta0:.3g} per {units.length}.")
        if found.edge_variance > found.edge_variance_error:
            edge = units.format_time(rounded(math.sqrt(found.edge_variance)))
            sentences.append(f"Timing an edge adds {edge} rms, which σn² leaves out.")
        return sentences

    def figures(self, references: Sequence[Self] = ()) -> Figures:
        from analysis.lines.train_plots import plot_jitter

        return {"jitter": plot_jitter(labelled(self, *references), self.units)}

    def repeat(self, rig: Rig) -> "JitterRun":
        again = _measure(rig, self.settings)
        again.results()  # A reference that carries nothing must say so here, for the verdict.
        return again

    def checks(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        for key in ("taps", "period"):
            if self.settings[key] != reference.settings[key]:
                raise InputError(f"The two jitter runs differ in --{key}. Repeat one of them.")
        mine, theirs = self.estimate, reference.estimate
        floor = self.settings["resolution"]
        # What timing the edges adds is the rig's doing, not the medium's.
        edges = 2 * (1 + EDGE_MISMATCH) * np.nanmax([0, mine.edge_variance, theirs.edge_variance])
        from_edges = np.sqrt(theirs.sd**2 + edges) - theirs.sd
        checks = [
            tolerance.check(
                f"S.d. of the delay to tap {tap}",
                mine.sd[k],
                theirs.sd[k],
                allowed=max(tolerance.shape * theirs.sd[k], floor) + from_edges[k],
                uncertainty=math.hypot(mine.sd_error[k], theirs.sd_error[k]),
                unit=self._time_unit,
            )
            for k, tap in enumerate(self.settings["taps"])
            if k
        ]
        intensity = tolerance.check(
            "Timing-noise intensity",
            max(mine.intensity, 0),
            max(theirs.intensity, 0),
            allowed=max(2 * tolerance.shape * theirs.intensity, floor**2 / mine.distance[-1]),
            uncertainty=math.hypot(mine.intensity_error, theirs.intensity_error),
            unit=self._variance_unit,
        )
        return [*checks, intensity]

    @property
    def _variance_unit(self) -> Unit:
        fine = self.units.finer
        return Unit(f"{fine.time_label}² per {fine.length}", fine.time_scale**2)

    def _with_error(self, value: float, error: float) -> str:
        show = self.units.format_time
        return f"{show(rounded(value, 3))} ± {show(rounded(error))}"


def jitter(
    rig: Rig,
    *,
    pulses: int = 200,
    period: float | str | None = None,
    taps: Sequence[Tap] | None = None,
    snapshot: bool = True,
) -> JitterRun:
    """Measure the scatter of the delay from the first of `taps` to each of the others.

    Each pulse is played alone, from rest; or with a `period`, all in one train, followed by two
    shorter trains 2 % to either side. `snapshot` also records a few waveforms for the report.
    """
    plan = rig.medium.plan
    if period is not None:
        period = parse_positive(period, rig.medium.units.time, name="The period")
    fewest = _FEWEST_IN_TRAIN if period else MIN_PULSES
    settings = {
        "taps": taps_along(rig, taps, 6),
        "pulses": check_count("The number of pulses", pulses, fewest, trains.MAX_PULSES),
        "period": period,
        "memory": plan.memory,
        "resolution": _RESOLUTION * plan.rise,
    }
    run = _measure(rig, settings)
    return replace(run, snapshot=take_snapshot(rig, period or plan.mean)) if snapshot else run


def _measure(rig: Rig, settings: dict[str, Any]) -> JitterRun:
    pulses, period, taps = settings["pulses"], settings["period"], settings["taps"]
    played, nearby = [np.zeros(1)] * pulses, []
    if period is not None:
        played, count = [trains.periodic(period, pulses)], max(pulses // 4, _FEWEST_NEARBY)
        nearby = [trains.periodic(period * share, min(count, pulses)) for share in _NEARBY_PERIODS]
    recordings = []
    for group in rig.tap_groups(taps):
        recordings += rig.play_each(played + nearby * (taps[-1] in group), group)
    return JitterRun(rig.circuit, rig.source, settings, recordings)
