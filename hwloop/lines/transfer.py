"""The transfer experiment: one irregular train, played once or recirculated."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from analysis.core.errors import InputError, NothingCarried, check_count
from analysis.core.progress import log
from analysis.core.quantities import parse_positive, rounded
from analysis.core.records import Floats, Tap, as_times
from analysis.lines.probing import probing_train
from analysis.lines.transfer import MIN_PULSES, Transfer, estimate_cascade
from analysis.timing.trains import MAX_PULSES
from hwloop.lines.line_run import LineRun, chosen_taps, span, take_snapshot
from hwloop.results.checks import Check, Tolerance, Unit, check_same, check_value
from hwloop.results.result import Figures
from hwloop.results.run import labelled
from hwloop.results.tables import Table
from hwloop.rigs.rig import Rig

MAX_PASSES = 100
_COMPARED_TERMS = 3
# Where the dispersion is flat, a share of c0 would allow nothing.
_CEPSTRUM_FLOOR = 5e-4
_LOST_SHARE = 0.02
_BRIEF_PULSES, _ENOUGH_PULSES = 80, 2000
_PERCENT = Unit("%", 100)
_SLOW = {True: "present", False: "absent", None: "undecided"}


class TransferRun(LineRun):
    """Settings: `taps`, and whatever describes the train. There is one recording for each pass."""

    experiment = "transfer"
    title = "Interval transfer function"
    captions: ClassVar = {
        "transfer": "How the line filters the sequence of intervals, with 95 % bands. "
        "Cepstral terms beyond c1 reveal a slow variable."
    }

    @cached_property
    def estimate(self) -> Transfer:
        first, last = self.settings["taps"][0], self.settings["taps"][-1]
        found = estimate_cascade(
            [(each.pulses[first], each.pulses[last]) for each in self.recordings],
            whole=len(self.recordings[0].stimulus) > 0,
        )
        # Pulses can also be lost, or arise, between the stimulus and the first tap.
        ahead = [len(r.stimulus) - len(r.pulses[first]) for r in self.recordings if len(r.stimulus)]
        return replace(
            found,
            lost=found.lost + sum(max(count, 0) for count in ahead),
            extra=found.extra + sum(max(-count, 0) for count in ahead),
        )

    @property
    def distance(self) -> float:
        """The stages, or length, that the estimate spans, over all passes."""
        return float(span(self) * len(self.recordings))

    @property
    def notes(self) -> list[str]:
        return [*super().notes, *self.estimate.notes]

    def results(self) -> dict[str, Any]:
        found = self.estimate
        return {
            "taps": self.settings["taps"],
            "passes": len(self.recordings),
            **self.tables()["transfer"],
            "cepstrum": found.cepstrum,
            "cepstrum_error": found.cepstrum_error,
            "X": found.x,
            "X_error": found.x_error,
            "b": found.b,
            "b_error": found.b_error,
            "slow_variable": found.slow_variable,
            "delay_s": found.delay,
            "delay_error_s": found.delay_error,
            "mean_interval_s": found.mean_interval,
            "sd_interval_s": found.sd_interval,
            "pulses": found.pulses,
            "lost_pulses": found.lost,
            "extra_pulses": found.extra,
        }

    def tables(self) -> dict[str, Table]:
        found = self.estimate
        curves = [
            f"{name}{end}" for name in ("gain", "phase", "coherence") for end in ("", "_error")
        ]
        return {
            "transfer": {name: getattr(found, name) for name in ("omega", *curves)},
            "cepstrum": {
                "n": range(len(found.cepstrum)),
                "cepstrum": found.cepstrum,
                "cepstrum_error": found.cepstrum_error,
            },
        }

    def short_table(self) -> Table:
        found = self.estimate
        values = [*found.cepstrum[:4], found.x, found.b]
        errors = [*found.cepstrum_error[:4], found.x_error, found.b_error]
        return {
            "quantity": ["c0", "c1", "c2", "c3", "X", "b"],
            "value": [rounded(value, 4) for value in values],
            "± (95 %)": [rounded(error, 2) for error in errors],
        }

    def findings(self) -> list[str]:
        found, show, taps = self.estimate, self.units.format_time, self.settings["taps"]
        passes = f", in {len(self.recordings)} passes" if len(self.recordings) > 1 else ""
        coherence = math.floor(1e3 * found.coherence.min()) / 1e3
        slow = f"A slow variable is {_SLOW[found.slow_variable]}."
        if found.slow_variable:
            memory = show(rounded(-found.mean_interval / math.log(found.b), 2))
            sign = "negative" if found.x > 0 else "positive"
            slow = f"A slow variable is present: {sign} feedback, time constant about {memory}."
        return [
            f"{found.pulses} pulses, {show(found.mean_interval)} apart (s.d. "
            f"{show(found.sd_interval)}), from tap {taps[0]} to {taps[-1]}{passes}: "
            f"{found.lost} lost, {found.extra} extra, mean delay {show(found.delay)}.",
            f"The gain is {found.gain[-1]:.3f} ± {found.gain_error[-1]:.2g} at the highest "
            f"frequency, and the coherence is at least {coherence}.",
            slow,
        ]

    def figures(self, references: Sequence[Self] = ()) -> Figures:
        from analysis.lines.plots import plot_transfer

        return {"transfer": plot_transfer(labelled(self, *references))}

    def repeat(self, rig: Rig) -> "TransferRun":
        return _measure(rig, self.settings, self._train - self._train[0], len(self.recordings))

    def checks(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        mine, theirs, units = self.estimate, reference.estimate, self.units
        asked = [_asked_interval(run) for run in (self, reference)]
        if abs(asked[0] / asked[1] - 1) > 0.05:
            raise InputError(
                f"The mean intervals differ ({' and '.join(map(units.format_time, asked))}), so "
                "the transfer functions cannot be compared. Repeat one with the other's --mean."
            )
        # Cepstra add along a line, so a reference of another length is scaled to this one.
        stretch = self.distance / reference.distance
        delay = theirs.delay / reference.distance
        slope = abs(theirs.x) / max(1 - theirs.b, 0.2) / reference.distance
        checks = [
            tolerance.check(
                f"Mean delay per {units.length}",
                mine.delay / self.distance,
                delay,
                allowed=tolerance.timing * (delay + slope * theirs.mean_interval),
                uncertainty=math.hypot(mine.delay_error, stretch * theirs.delay_error)
                / self.distance,
                unit=self._time_unit,
            )
        ]
        checks += [
            tolerance.check(
                f"Cepstrum c{n}",
                mine.cepstrum[n],
                stretch * theirs.cepstrum[n],
                allowed=max(tolerance.shape * stretch * abs(theirs.cepstrum[0]), _CEPSTRUM_FLOOR),
                uncertainty=math.hypot(mine.cepstrum_error[n], stretch * theirs.cepstrum_error[n]),
            )
            for n in range(_COMPARED_TERMS)
        ]
        if None not in (mine.slow_variable, theirs.slow_variable):
            slow = _SLOW[mine.slow_variable], _SLOW[theirs.slow_variable]
            checks.append(check_same("Slow variable", *slow))
        shares = [(each.lost + each.extra) / each.pulses for each in (mine, theirs)]
        counting = 2 * math.sqrt(shares[0] / mine.pulses + shares[1] / theirs.pulses)
        name = "Lost and extra pulses"
        return [*checks, check_value(name, shares[0], shares[1], _LOST_SHARE, counting, _PERCENT)]

    def _timings(self, rig: Rig | None, brief: bool) -> list[Check]:
        train = self._train[: _BRIEF_PULSES if brief else _ENOUGH_PULSES]
        passes = len(self.recordings)
        run = _measure(rig, self.settings, train - train[0], passes) if rig else self
        return run.checks(run, Tolerance())[: 1 + _COMPARED_TERMS]


def transfer(
    rig: Rig,
    *,
    mean: float | str | None = None,
    sd: float | str | None = None,
    pulses: int = 1000,
    seed: int = 0,
    taps: Sequence[Tap] | None = None,
    passes: int = 1,
    train: ArrayLike | None = None,
    snapshot: bool = True,
) -> TransferRun:
    """Measure how intervals change from the first of `taps` to the last.

    The intervals are normal, with `mean` and `sd` (by default the circuit's own), unless `train`
    gives the pulse times. With several `passes`, the train that reaches the last tap is played
    again, and the estimate is for all passes in series. `snapshot` also records a few waveforms.
    """
    plan, unit = rig.medium.plan, rig.medium.units.time
    settings: dict[str, Any] = {"taps": list(chosen_taps(rig, taps))}
    check_count("The number of passes", passes, 1, MAX_PASSES)
    if train is None:
        mean = plan.mean if mean is None else parse_positive(mean, unit, name="The mean")
        sd = mean * plan.sd / plan.mean if sd is None else parse_positive(sd, unit, name="The s.d.")
        times = probing_train(mean, sd, pulses, seed)
        settings |= {"mean": mean, "sd": sd, "pulses": pulses, "seed": seed}
    elif mean is None and sd is None:
        times = as_times(train, "The train")
        check_count("The number of pulses", len(times), MIN_PULSES, MAX_PULSES)
    else:
        raise InputError("Give either a train, or a mean and s.d., but not both.")
    run = _measure(rig, settings, times - times[0], passes)
    return replace(run, snapshot=take_snapshot(rig, _asked_interval(run))) if snapshot else run


def _measure(rig: Rig, settings: dict[str, Any], train: Floats, passes: int) -> TransferRun:
    taps, recordings = settings["taps"], []
    for number in range(1, passes + 1):
        if passes > 1:
            log.info("Pass %d of %d", number, passes)
        recordings.append(rig.play(train, taps))
        arrived = recordings[-1].pulses[taps[-1]]
        if len(arrived) < MIN_PULSES // 2:
            raise NothingCarried(
                f"On {rig.source.name}, {len(arrived)} of {len(train)} pulses reached tap "
                f"{taps[-1]} and {len(recordings[-1].pulses[taps[0]])} passed tap {taps[0]}. "
                "Measure the dispersion to see which periods the line carries, and check its bias."
            )
        train = arrived - arrived[0]
    return TransferRun(rig.circuit, rig.source, settings, recordings)


def _asked_interval(run: TransferRun) -> float:
    return float(np.mean(np.diff(run._train)))
