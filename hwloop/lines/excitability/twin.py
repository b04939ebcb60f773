"""The model fitted to one stage: whether the stage is sound, and what a line of them would do."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from analysis.core.errors import InputError, NagumoError
from analysis.core.quantities import format_quantity
from circuits.lines.staged import StagedLine
from hwloop.lines.excitability.readings import Measured
from hwloop.lines.variation.judging import sound_builds
from hwloop.lines.variation.strays import SoundBuilds
from hwloop.results.nearest_build import Amounts, NearestBuild, Stray, Suspect, nearest_build
from hwloop.results.yardstick import is_of_a_build

# A chi-square that a right model passes about once in a thousand, with eight readings.
UNEXPLAINED = 26.0
# Explanations whose chi-squares are closer than this cannot be told apart.
AS_GOOD = 5.0
# In a stage that is not sound, each part is free to move by about this share of a mistake.
_FREEDOM = 0.5
# The predicted line has the circuit's own length, if that is in this range.
_FEWEST_STAGES, _MOST_STAGES = 10, 40
# A prediction is marginal if a change of r by this factor turns it over.
_MARGIN = 1.15


class StageTwin:
    """`spread` is the tolerance of sound parts, if not the usual one."""

    def __init__(self, measured: Measured, spread: float | str | None = None) -> None:
        design = chain_of(measured.line, measured.stage)
        self.measured = measured
        if is_of_a_build(measured.source):
            self.builds, self.notes = sound_builds(design, spread)
        else:
            self.builds, self.notes = SoundBuilds(design, spread, ideal=True), []
        if self.builds.nominal.solver != "compiled":
            raise InputError("Only ngspice can run this stage, which is too slow for a fit.")
        # One stage has the errors of its batch and its own. Alone, it shows nothing of r.
        self._strays = [
            stray._replace(sd=math.hypot(stray.sd, stray.scatter), scatter=0.0)
            for stray in self.builds.strays
            if stray.name != "r"
        ]

    @cached_property
    def nearest(self) -> NearestBuild:
        """The nearest of the sound stages."""
        return self._fit(self._strays)

    @property
    def suspects(self) -> list[Suspect]:
        """The parts and supplies that each, alone, best explain a stage that is not sound."""
        found = self.nearest.suspects
        return [each for each in found if each.misfit < found[0].misfit + 3 * AS_GOOD]

    @property
    def sound(self) -> bool:
        return not self.suspects and self.nearest.misfit < UNEXPLAINED

    @cached_property
    def fitted(self) -> tuple[Amounts, float]:
        """How the stage differs from the design, whatever it takes, and the chi-square left."""
        if self.sound:
            return self.nearest.amounts, self.nearest.misfit
        best = self.suspects[0] if self.suspects else None
        if best and best.misfit < UNEXPLAINED / 2:
            return best.amounts, best.misfit
        free = [s._replace(sd=max(s.sd, _FREEDOM * s.wrong), wrong=0.0) for s in self._strays]
        found = self._fit(free)
        return found.amounts, found.misfit

    def drawn_and_found(self, stray: Stray, amount: float) -> tuple[float, float, str]:
        """A part's or a supply's value in the design and with `amount`, and its unit."""
        line = self.builds.nominal
        drawn, unit = line.parts[stray.name], line.ranges[stray.name].unit
        return drawn, drawn * math.exp(amount) if stray.kind == "part" else drawn + amount, unit

    def as_if(self, suspect: Suspect) -> str:
        name = suspect.stray.name
        drawn, found, unit = self.drawn_and_found(suspect.stray, suspect.amounts[name])
        shown = (format_quantity(value, unit, 3) for value in (found, drawn))
        return "{} were {} in place of {}".format(name, *shown)

    def _fit(self, strays: Sequence[Stray]) -> NearestBuild:
        def observe(amounts: Amounts, _: bool) -> dict[str, float]:
            try:
                return self.measured.modelled(self.builds.build(amounts))
            except (InputError, OverflowError):
                return {}

        if len(observe({stray.name: 0.0 for stray in strays}, True)) < 2:
            raise InputError(
                f"Alone, the model of {self.measured.line.name}'s stage does not fire as this one "
                "did, so it cannot be fitted. Check that the circuit file says what was built."
            )
        return nearest_build(strays, self.measured.evidence, observe)


def chain_of(line: StagedLine, stage: int) -> StagedLine:
    """An open line, long enough to time, in which every stage is like that one."""
    stages = max(min(max(line.stages, _FEWEST_STAGES), _MOST_STAGES), stage)
    return line.uniform({"stages": stages, **line.overrides.get(stage, {})})


def predict_line(measured: Measured, model: StagedLine | None) -> dict[str, Any]:
    """What a line of such stages does with one pulse. With no `model` of the stage, one is fitted.

    `doubt` says why the answer is unsure, or why there is none.
    """
    doubts = []
    try:
        if model is None:
            twin = StageTwin(measured)
            amounts, misfit = twin.fitted
            model, doubts = twin.builds.build(amounts), twin.notes
            if misfit > UNEXPLAINED:
                doubts.append("No values of its parts make the model match this stage well.")
        delay, r = delay_per_stage(model), model.parts["r"]
        for other in (r * _MARGIN, r / _MARGIN):
            if (delay_per_stage(model.nearby({"r": other})) is None) != (delay is None):
                ohms = format_quantity(other, "ohm", 3)
                doubts.append(f"It is marginal: with r = {ohms} the answer is the opposite.")
    except NagumoError as error:
        return {"carries": None, "delay_per_stage_s": None, "doubt": str(error)}
    found = {"carries": delay is not None, "delay_per_stage_s": delay, "doubt": " ".join(doubts)}
    return found | {"stages": model.stages, "r_ohm": r}


def delay_per_stage(line: StagedLine) -> float | None:
    """None unless one stimulus gives one pulse at the far end."""
    plan, (first, last) = line.plan, line.plan.taps
    drive = line.drive_for(np.array([plan.width]), 2 * plan.transit)
    pulses = line.respond(drive, [first, last, line.stages], plan.transit).pulses
    if any(len(times) != 1 for times in pulses.values()):
        return None
    return float(pulses[last][0] - pulses[first][0]) / (last - first)
