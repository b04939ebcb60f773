"""The result of the excitability experiment."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self, cast

from analysis.core.errors import InputError
from analysis.core.quantities import format_quantity
from analysis.core.records import Waveform
from analysis.lines import excitability as names
from analysis.lines.excitability import Boundary, Excitability
from analysis.lines.stage_pulses import Shape, Shot, baseline, shape_of
from circuits.lines.line import Line
from circuits.lines.opamp_level import opamp_level
from circuits.lines.staged import Injection, StagedLine
from circuits.parameters.circuit import PULSE_VOLTS, Circuit
from hwloop.lines.excitability import measuring
from hwloop.lines.excitability.judging import judge_stage
from hwloop.lines.excitability.readings import (
    HEIGHT,
    LONG_THRESHOLD,
    REFRACTORY,
    REST,
    THRESHOLD,
    WIDTH,
    Measured,
)
from hwloop.lines.excitability.twin import chain_of, predict_line
from hwloop.lines.network_run import line_on
from hwloop.lines.variation.bands import bands_from_spread
from hwloop.results.checks import Check, Tolerance, Unit, check_same
from hwloop.results.result import Figures
from hwloop.results.run import Run
from hwloop.results.tables import Table
from hwloop.results.yardstick import Yardstick, is_of_a_build
from hwloop.rigs.rig import Rig

# How far from 2 V a real transistor coupling may begin to conduct.
_ONSET_DOUBT = 0.1


class ExcitabilityRun(Run):
    """Settings: the `stage`, the `level` of a pulse, the usual `width`, the `feed`, the `shots`.

    Each shot is a recording. `corrections` turn what a resistor gave into what a current source
    would, as `Excitability.corrected` takes them. `line` is what a line of such stages would do.
    """

    experiment = "excitability"
    title = "Excitability"
    captions: ClassVar = {
        "curves": "One pulse; the least current for each width of stimulus; the least interval "
        "between two stimuli of each strength; and the rate of firing under a steady current.",
        "limits": "The shots on either side of the threshold, and of the refractory period. "
        "A scope does not see a response that is too small to trigger it.",
    }

    @property
    def line(self) -> StagedLine:
        return cast(StagedLine, self.circuit)

    @property
    def feed(self) -> Injection:
        level, ohms, diode, onset = self.settings["feed"]
        return Injection(level, ohms, diode and tuple(diode), onset)

    @cached_property
    def estimate(self) -> Excitability:
        """For a current source."""
        factors = self.settings["corrections"]
        return self.as_fed.corrected(*factors) if factors else self.as_fed

    @cached_property
    def as_fed(self) -> Excitability:
        """Just as measured. A resistor's current is that at the start of each stimulus."""
        stage = self.settings["stage"]
        shots = [
            (purpose, Shot(*shot), seen.pulses[stage])
            for (purpose, *shot), seen in zip(self.settings["shots"], self.recordings, strict=True)
        ]
        (_, quiet), (_, pulse) = self.waveforms(names.REST) + self.waveforms(names.PULSE)
        shape = cast(Shape, shape_of(pulse))
        # A generator loads the stage only while its output is on, as it is before a pulse.
        rest = baseline(pulse) if self._loaded else float(quiet.values().mean())
        return Excitability.of(shots, rest, shape, self.settings["width"])

    @property
    def threshold(self) -> float:
        """The least current, in amperes, that fires the stage if it lasts for Tstim."""
        return self.estimate.threshold.value

    @property
    def refractory(self) -> float | None:
        """The interval, in seconds, from which on a second pulse of twice the threshold fires."""
        found = self.estimate.refractory
        return found.value if found else None

    @property
    def current_doubt(self) -> float:
        """By how many amperes a real coupling's current may differ from what was asked."""
        feed = self.feed
        if self.source.simulated or not feed.onset:
            return 0.0
        return float(feed.level * _ONSET_DOUBT / (PULSE_VOLTS - feed.onset))

    @property
    def measured(self) -> Measured:
        stage, level = self.settings["stage"], self.settings["level"]
        return Measured(
            self.line, stage, self.as_fed, self.feed, level, self.current_doubt, self.source
        )

    def of_circuit(self, line: StagedLine) -> Self:
        """The same measurement, taken to be of this circuit's stage."""
        line.check_taps([self.settings["stage"]])
        if abs(line.plan.width / self.settings["width"] - 1) > 1e-6:
            line = line.changed({"Tstim": self.settings["width"]})
        return replace(self, circuit=line)

    def waveforms(self, purpose: str) -> list[tuple[Shot, Waveform]]:
        """Those that were kept, of the shots for one purpose."""
        return [
            (Shot(*shot), wave)
            for (own, *shot), seen in zip(self.settings["shots"], self.recordings, strict=True)
            for wave in seen.waveforms.values()
            if own == purpose
        ]

    @property
    def notes(self) -> list[str]:
        notes = super().notes
        if self.settings["corrections"] is None:
            notes.append(
                "These figures are with the resistor in place, whose current sags as the stage "
                "rises. The model could not say what a current source would give."
            )
        if self._loaded:
            notes.append(
                "The generator's resistor loads the stage, and the resting level, the pulse and "
                "the firing rates are given with that load."
            )
        if self.current_doubt:
            notes.append(
                "A real transistor coupling begins to conduct within about 0.1 V of its design, so "
                f"each current may be off by {format_quantity(self.current_doubt, 'A', 2)}. "
                "A coupling that is built for a smaller Istim is more exact."
            )
        if doubt := (self.settings["line"] or {}).get("doubt"):
            notes.append(f"On the line that is predicted: {doubt}")
        return notes

    @property
    def next_steps(self) -> Sequence[str]:
        if not self.settings["generator"]:
            return []
        return ["To see if the stage is sound, give this run's folder (--out) to nagumo compare."]

    def results(self) -> dict[str, Any]:
        found = self.estimate
        return {
            "stage": self.settings["stage"],
            "rest_V": found.rest,
            "threshold_A": self.threshold,
            "refractory_s": self.refractory,
            "height_V": found.shape.height,
            "width_s": found.shape.width,
            "undershoot_V": found.shape.undershoot,
            "rheobase_A": found.rheobase,
            "chronaxie_s": found.chronaxie,
            "Tstim_s": found.width,
            "level_V": self.settings["level"],
            "resistor_ohm": self.feed.ohms,
            "shots": len(self.recordings) - 1,
            "line": self.settings["line"],
        } | {name.replace("-", "_"): table for name, table in self.tables().items()}

    def tables(self) -> dict[str, Table]:
        found = self.estimate
        return {
            "strength-duration": _curve("width_s", "threshold_A", found.strengths),
            "recovery": _curve("thresholds", "interval_s", found.recovery),
            "firing-rate": {"current_A": list(found.rates), "rate_Hz": list(found.rates.values())},
        }

    def short_table(self) -> Table:
        found = self.results()
        found["rest_V"] = round(found["rest_V"], 3 - math.floor(math.log10(found["height_V"]))) + 0
        rows = {
            "resting level": "rest_V",
            "threshold": "threshold_A",
            "pulse height": "height_V",
            "width at half height": "width_s",
            "refractory period": "refractory_s",
            "rheobase": "rheobase_A",
            "chronaxie": "chronaxie_s",
        }
        shown = {name: key for name, key in rows.items() if found[key] is not None}
        values = [format_quantity(found[key], key.rpartition("_")[2], 3) for key in shown.values()]
        return {f"stage {found['stage']} alone": list(shown), "value": values}

    def findings(self) -> list[str]:
        found, show = self.estimate, format_quantity
        again = (
            "" if self.refractory is None else f", and again {show(self.refractory, 's', 3)} later"
        )
        sentences = [
            f"The stage fires for {show(self.threshold, 'A', 3)} lasting {show(found.width, 's')}"
            f"{again}{' for twice that' * bool(again)}. That took {len(self.recordings) - 1} shots."
        ]
        if firing := {amperes: rate for amperes, rate in found.rates.items() if rate}:
            low, high = min(firing), max(firing)
            ends = dict.fromkeys(
                f"{show(firing[a], 'Hz', 3)} at {show(a, 'A', 3)}" for a in (low, high)
            )
            sentences.append(f"A steady current keeps it firing: {', and '.join(ends)}.")
        elif found.rates:
            most = show(max(found.rates), "A", 3)
            sentences.append(f"None of the steady currents tried, up to {most}, keeps it firing.")
        return sentences + self._about_the_line() + self._about_the_feed()

    def figures(self, references: Sequence[Self] = ()) -> Figures:
        from analysis.lines.excitability_plots import plot_curves, plot_limits

        runs = [
            (run.source.label, run.estimate, run.waveforms(names.PULSE)[0][1])
            for run in (self, *references)
        ]
        singles, pairs = self.waveforms(names.STRENGTH), self.waveforms(names.RECOVERY)
        return {
            "curves": plot_curves(runs, self.units),
            "limits": plot_limits(singles, pairs, self.settings["level"], self.units),
        }

    def repeat(self, rig: Rig) -> "ExcitabilityRun":
        # The ideal equations take no resistor.
        ideal = isinstance(rig.circuit, Line) and rig.source.name in ("model", "spice", "virtual")
        feed = self.feed if self.feed.ohms and not ideal else None
        stage = self.settings["stage"] if line_on(rig).stages >= self.settings["stage"] else 1
        return _measure(rig, stage, feed, curves=self.settings["curves"])

    def yardstick(self, spread: float | str | None, *, banded: bool = True) -> Yardstick:
        return judge_stage(self.of_circuit(self.line).measured, spread, banded=banded)

    def bands(self, circuit: Circuit, spread: float | str) -> tuple[dict[str, float], str]:
        brief = replace(self, settings=self.settings | {"curves": False})
        return bands_from_spread(brief, circuit, spread, lambda *_: {})

    def checks(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        alike = self.feed.ohms == reference.feed.ohms
        mine, theirs = (run.as_fed if alike else run.estimate for run in (self, reference))
        if abs(mine.width / theirs.width - 1) > 1e-6:
            raise InputError("The two runs have stimuli of different widths. Give both one Tstim.")
        height, width, *_ = theirs.shape
        share, time, volts = tolerance.timing, self._time_unit, Unit("V")
        checks = [
            tolerance.check(REST, mine.rest, theirs.rest, share * height / 2, 0, volts),
            tolerance.check(HEIGHT, mine.shape.height, height, share * height, 0, volts),
            tolerance.check(WIDTH, mine.shape.width, width, share * width, 0, time),
        ]
        current, doubt = Unit("µA", 1e6), self.current_doubt + reference.current_doubt
        # The refractory period is for twice the threshold, and so shares some of its spread.
        limits = [
            (THRESHOLD, mine.threshold, theirs.threshold, tolerance.shape, doubt, current),
            (REFRACTORY, mine.refractory, theirs.refractory, 2 * share, 0.0, time),
        ]
        if len(shared := sorted(mine.strengths.keys() & theirs.strengths.keys())) > 1:
            longest = mine.strengths[shared[-1]], theirs.strengths[shared[-1]]
            limits.append((LONG_THRESHOLD, *longest, tolerance.shape, doubt, current))
        for name, own, other, allowed, unsure, unit in limits:
            if own and other:
                margins = allowed * other.value, own.doubt + other.doubt + unsure
                checks.append(tolerance.check(name, own.value, other.value, *margins, unit))
        counts = (len(run._lone_pulses) for run in (self, reference))
        return [*checks, check_same("Pulses for one stimulus", *counts)]

    @property
    def _loaded(self) -> bool:
        return bool(self.feed.ohms and not self.feed.diode and not self.line.one_way)

    @property
    def _lone_pulses(self) -> Sequence[float]:
        purposes = [purpose for purpose, *_ in self.settings["shots"]]
        return self.recordings[purposes.index(names.PULSE)].pulses[self.settings["stage"]].tolist()

    def _about_the_line(self) -> list[str]:
        line, show = self.settings["line"], format_quantity
        if not line or line["carries"] is None:
            return []
        lead = f"A line of {line['stages']} such stages, joined by {show(line['r_ohm'], 'ohm')},"
        basis = " That is from the model, fitted to this stage." * self.settings["generator"]
        if not line["carries"]:
            return [f"{lead} would not carry a pulse.{basis}"]
        delay = show(line["delay_per_stage_s"], "s", 3)
        return [f"{lead} would carry a pulse at {delay} a stage.{basis}"]

    def _about_the_feed(self) -> list[str]:
        """How volts stood in for the current."""
        feed, show = self.feed, format_quantity
        if not feed.ohms:
            onset = f"nothing under {feed.onset:g} V" if feed.onset else "less in proportion"
            return self.settings["generator"] * [
                "The generator's volts became current in the line's stimulus coupling, which gives "
                f"{show(feed.level, 'A', 3)} for a full pulse, and {onset}. For a plain resistor "
                "R in its place, add --resistor R: V volts then stand in for V/R amperes."
            ]
        fed = self.as_fed.threshold.value
        through = show(feed.ohms, "ohm", 3) + " and a diode" * bool(feed.diode)
        sentence = (
            f"A voltage through {through} stood in for the current: {show(fed * feed.ohms, 'V', 3)}"
            f" across the resistor fires the stage, which is {show(fed, 'A', 3)} at first."
        )
        if fed == self.threshold:
            return [sentence]
        return [
            f"{sentence} That sags as the stage rises, so each current and interval is corrected "
            f"as the design's model says: the threshold, by a factor of {self.threshold / fed:.3g}."
        ]


def excitability(
    rig: Rig,
    *,
    stage: int = 1,
    resistor: float | str | None = None,
    curves: bool = True,
    predict: bool = True,
) -> ExcitabilityRun:
    """Measure one `stage` alone, without r: its rest, threshold, pulse and refractory period.

    The `curves` are of strength against duration, of recovery, and of the rate of firing under a
    steady current. A simulator has a current source, and a bench the line's stimulus coupling;
    with `resistor`, either has the generator's volts through so many ohms. `predict` fits the
    model to the stage, and says whether a line of them would carry a pulse, and how fast.
    """
    line = line_on(rig)
    stage = line.check_taps([stage])[0]
    run = _measure(rig, stage, measuring.resistor_feed(resistor), curves=curves)
    if predict:
        # A simulator ran the very circuit, so there is nothing to fit.
        model = None if rig.switches_output else chain_of(line, stage)
        if model and is_of_a_build(rig.source):
            model = opamp_level(model)
        run.settings["line"] = predict_line(run.measured, model)
    return run


def _measure(rig: Rig, stage: int, feed: Injection | None, *, curves: bool) -> ExcitabilityRun:
    line = line_on(rig)
    settings, recordings = measuring.search_stage(rig, line, stage, feed, curves=curves)
    settings |= {"generator": rig.switches_output, "line": None}
    run = ExcitabilityRun(line, rig.source, settings, recordings)
    settings["corrections"] = measuring.corrections(line, run.feed, list(run.as_fed.strengths))
    return run


def _curve(x: str, y: str, points: dict[float, Boundary]) -> Table:
    return {x: list(points), y: [each.value for each in points.values()]}
