"""The reentry experiment: one pulse going round the closed line."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from analysis.core.errors import InputError, check_choice, check_count
from analysis.core.records import Recording, Tap
from analysis.lines.circulation import DIES, NOT_ONE_PULSE, Circulation, closing_period
from circuits.lines.staged import StagedLine
from hwloop.lines import launching
from hwloop.lines.launching import Launch, OpenLine
from hwloop.lines.network_run import NetworkRun, line_on
from hwloop.lines.smallest_ring import FEWEST_STAGES, METHODS, find_smallest
from hwloop.results.checks import Check, Tolerance, check_same
from hwloop.results.result import Figures
from hwloop.results.run import labelled
from hwloop.results.tables import Table
from hwloop.rigs.opening import open_rig
from hwloop.rigs.rig import Rig

LAUNCHES = ("single", "paced", "running")
MAX_LAPS = 100_000
_PICTURED_LAPS = 3


class ReentryRun(NetworkRun):
    """Settings: `taps`, `launch`, `laps`, the `end` of the ring's record, `periods`, `smallest`.

    The first recording is the ring's. Then comes the open line's for each of `periods`.
    """

    experiment = "reentry"
    title = "Reentry"
    captions: ClassVar = {
        "laps": "Left: the time of each lap. Right: the time that a periodic train takes to pass "
        "the open line. A pulse can circulate where that equals the train's period."
    }

    @cached_property
    def estimate(self) -> Circulation:
        taps, end = self.settings["taps"], self.settings["end"]
        return launching.circulation_in(self.recordings[0], taps, self.line.stages, end)

    @cached_property
    def open_laps(self) -> dict[float, float]:
        """The time to pass the open line, by the period of the train."""
        trains = dict(zip(self.settings["periods"], self.recordings[1:], strict=True))
        return launching.laps_of_trains(self.line.stages, trains)

    @property
    def period(self) -> float | None:
        """In seconds; None if the pulse dies."""
        return self.estimate.period

    @property
    def predicted_period(self) -> float | None:
        return closing_period(list(self.open_laps), list(self.open_laps.values()))

    @property
    def notes(self) -> list[str]:
        notes = super().notes
        if drift := self.estimate.drift:
            notes.append(
                f"The period had not settled: it moved by {self.units.format_time(drift)} in the "
                "last third of the laps. Watch for longer, with --laps."
            )
        if self.settings["launch"] == "running" and self.open_laps:
            notes.append("The ring was not opened, so the prediction is from the model's line.")
        return notes

    def results(self) -> dict[str, Any]:
        found = self.estimate
        return {
            "stages": self.line.stages,
            "taps": self.settings["taps"],
            "launch": self.settings["launch"],
            "period_s": found.period,
            "period_error_s": found.period_error,
            "alternation_s": found.alternation,
            "alternates": found.alternates,
            "predicted_period_s": self.predicted_period,
            "laps_s": found.laps,
            **self.settings["smallest"],
        }

    def tables(self) -> dict[str, Table]:
        laps, periods = self.estimate.laps, sorted(self.open_laps)
        return {
            "laps": {"lap": np.arange(1, len(laps) + 1), "time_s": laps},
            "open-line": {"period_s": periods, "lap_s": [self.open_laps[p] for p in periods]},
        }

    def short_table(self) -> Table:
        found, time = self.estimate, self.units.time_label
        return {
            "stages": [self.line.stages],
            "laps": [len(found.laps)],
            f"period, {time}": [self._shown(found.period)],
            f"predicted, {time}": [self._shown(self.predicted_period)],
        }

    def findings(self) -> list[str]:
        sentences = [*self._on_the_ring(), *self._on_the_prediction()]
        if smallest := self.settings["smallest"]:
            method = smallest["smallest_ring_method"]
            sentences.append(
                f"The smallest ring that holds a pulse has {smallest['smallest_ring']} stages and "
                f"a period of {self.units.format_time(smallest['smallest_ring_period_s'])}. "
                f"Method: {method} ({METHODS[method]})."
            )
            if smallest["smallest_ring"] == FEWEST_STAGES:
                sentences.append("No smaller ring was tried.")
            if method == "shrunk":
                sentences.append(
                    f"One pulse from rest needs {smallest['smallest_ring_from_rest']} stages, "
                    "as its first lap is fast."
                )
        return sentences

    def figures(self, references: Sequence[Self] = ()) -> Figures:
        from analysis.lines.network_plots import plot_laps

        curves = [run.open_laps for run in (self, *references)]
        return {"laps": plot_laps(labelled(self, *references), curves, self.units)}

    def repeat(self, rig: Rig) -> "ReentryRun":
        launch = self.settings["launch"]
        if launch == "running" or rig.rewiring.by_hand:
            launch = "paced"
        given = {"laps": self.settings["laps"], "taps": self.settings["taps"]}
        return reentry(rig, launch=launch, **given, predict=False, snapshot=False)

    def checks(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        if reference.line.stages != self.line.stages:
            raise InputError("The two rings differ in size. Repeat one with the other's stages.")
        mine, theirs = self.estimate, reference.estimate
        checks = [check_same("The pulse", *(e.failure or "circulates" for e in (mine, theirs)))]
        if mine.period and theirs.period:
            allowed, unit = tolerance.timing * theirs.period, self._time_unit
            unsure = math.hypot(mine.period_error or 0, theirs.period_error or 0)
            swings = [(each.alternation or 0) * each.alternates for each in (mine, theirs)]
            checks += [
                tolerance.check("Period", mine.period, theirs.period, allowed, unsure, unit),
                tolerance.check("Alternation", swings[0], swings[1], allowed, unsure, unit),
            ]
        return checks

    def _on_the_ring(self) -> list[str]:
        found, show, stages = self.estimate, self.units.format_time, self.line.stages
        if found.failure == NOT_ONE_PULSE:
            return ["The ring fires, but not as one pulse going round. Does it fire by itself?"]
        if found.failure == DIES and not len(self.recordings[0].pulses[self.settings["taps"][0]]):
            return [f"No pulse is going round the {stages} stages: it has died, or a probe is off."]
        if found.period is None:
            return [f"In a ring of {stages} stages the pulse {found.failure}."]
        return [
            f"One pulse goes round the {stages} stages every {show(found.period)}.",
            f"Long and short laps alternate, and differ by {show(found.alternation or 0)}."
            if found.alternates
            else "The laps do not alternate.",
        ]

    def _on_the_prediction(self) -> list[str]:
        if not self.open_laps:
            return []
        if (predicted := self.predicted_period) is None:
            return [
                "The open line's dispersion predicts no period: every train that it carries "
                "passes it in less than a period." + " Add stages." * (self.period is None)
            ]
        sentence = f"The open line's dispersion predicts {self.units.format_time(predicted)}."
        if self.estimate.failure == DIES and self.settings["launch"] == "single":
            sentence += " A first lap from rest is faster than that, so try --launch paced."
        return [sentence]


def reentry(
    rig: Rig,
    *,
    launch: str | None = None,
    laps: int | None = None,
    taps: Sequence[Tap] | None = None,
    smallest: bool | str = False,
    predict: bool = True,
    snapshot: bool = True,
) -> ReentryRun:
    """Close the rig's line into a ring, launch one pulse one way, and time its laps at two `taps`.

    `launch` is `single` (one pulse from rest), `paced` (the last of a train; the default where a
    person closes the ring) or `running` (a bench's ring that is going already). The ring is
    watched until it settles, or for about so many `laps`. `predict` also finds the period from the
    open line's dispersion. `smallest` finds the smallest ring too: `shrunk`, `from-rest` or True.
    """
    line, rewiring = _open_line(rig), rig.rewiring
    pair = _two_taps(rig, line, taps)
    launch = _checked_launch(rig, launch)
    if laps is not None:
        check_count("The number of laps", laps, launching.FEWEST_LAPS_ASKED, MAX_LAPS)
    method = None if isinstance(smallest, bool) else smallest
    if method is not None:
        check_choice("method", method, METHODS)
    found = find_smallest(rewiring, line, method) if smallest else {}
    if launch == "running":
        opened = OpenLine(line, open_rig("model", line).rewiring, pair)
        start = Launch(np.empty(0), 0.0, opened.single().lap)
    else:
        opened = OpenLine(line, rewiring, pair)
        start = opened.paced() if launch == "paced" else opened.single()
    pictured = (line.all_taps if rewiring.resizable else pair) if snapshot else ()
    seen = launching.watch_ring(rewiring, line, start, pair, laps=laps, pictured=pictured)
    if predict:
        opened.laps_near(1.05 * (seen.found.period or start.lap))
    settings = {
        "taps": list(pair),
        "launch": launch,
        "laps": laps,
        "end": seen.end,
        "periods": list(opened.trains),
        "smallest": found,
    }
    ring = replace(seen.recording, pulses={t: seen.recording.pulses[t] for t in pair}, waveforms={})
    picture = _last_laps(seen.recording, pair[0], start.lap) if snapshot else None
    recordings = [ring, *opened.trains.values()]
    return ReentryRun(line.with_ends(joined=True), rig.source, settings, recordings, picture)


def _open_line(rig: Rig) -> StagedLine:
    line = line_on(rig)
    if not line.layout.in_a_row or line.layout.inputs != (1,):
        raise InputError(
            f"Reentry is for a chain or a ring driven at stage 1, and {line.name} is a "
            f"{line.layout.noun}. For a wave that circles in a sheet, use activation --spiral."
        )
    line.with_ends(joined=True)  # refuses too few stages before anything is played
    return line.with_ends(joined=False)


def _two_taps(rig: Rig, line: StagedLine, taps: Sequence[Tap] | None) -> tuple[Tap, Tap]:
    if taps is None:
        # A closed line's own taps suit pulses that go both ways, unless they are a bench's probes.
        usual = not rig.rewiring.by_hand and tuple(rig.default_taps) == rig.medium.plan.taps
        taps = line.plan.taps if usual else rig.default_taps
    chosen = line.check_taps(taps)
    if len(chosen) < 2 or list(chosen) != sorted(set(chosen)):
        raise InputError(f"Timing a ring takes two taps in rising order, not {list(chosen)}.")
    return chosen[0], chosen[-1]


def _checked_launch(rig: Rig, launch: str | None) -> str:
    by_hand = rig.rewiring.by_hand
    launch = launch or ("paced" if by_hand else "single")
    check_choice("launch", launch, LAUNCHES)
    if launch == "single" and by_hand:
        raise InputError(
            "Nobody can close a link by hand while one pulse is on its way. Use --launch paced; "
            "or start the ring with a switch of your own, and use --launch running."
        )
    if launch == "running" and rig.rewiring.resizable:
        raise InputError("A simulator starts from rest. Use --launch single or paced.")
    return launch


def _last_laps(recording: Recording, tap: Tap, lap: float) -> Recording:
    """The waveforms of the last few laps that the pulse made."""
    passes = recording.pulses[tap][-_PICTURED_LAPS - 1 :]
    start, stop = (passes[0] - lap / 2, passes[-1] + 1.2 * lap) if len(passes) else (0.0, 3 * lap)
    return Recording(
        {tap: times[(times > start) & (times < stop)] for tap, times in recording.pulses.items()},
        waveforms={tap: wave.window(start, stop) for tap, wave in recording.waveforms.items()},
    )
