"""The numbers by which one build of a stage is told from another: measured, and modelled."""

import contextlib
import math
from dataclasses import dataclass

from analysis.core.errors import NagumoError
from analysis.lines.excitability import REFRACTORY_STRENGTH, Excitability
from analysis.lines.stage_pulses import Shape
from circuits.lines.staged import Injection, StagedLine
from hwloop.lines.excitability.searching import Search
from hwloop.results.nearest_build import Evidence, Reading
from hwloop.rigs.opening import open_rig
from hwloop.rigs.rig import Source

REST, HEIGHT, WIDTH = "Resting level", "Pulse height", "Pulse width"
RISE, UNDERSHOOT = "Rise time", "Undershoot"
THRESHOLD, LONG_THRESHOLD = "Threshold", "Threshold for a long stimulus"
REFRACTORY = "Refractory period"
UNITS = {
    REST: "V", HEIGHT: "V", UNDERSHOOT: "V", WIDTH: "s", RISE: "s", REFRACTORY: "s",
    THRESHOLD: "A", LONG_THRESHOLD: "A",
}  # fmt: skip

# What the instruments and the models leave open: of a level, as a share of the pulse's height,
# and of the others as shares of themselves.
_LEVEL_SD = {REST: 0.003, HEIGHT: 0.01, UNDERSHOOT: 0.01}
_OWN_SD = {WIDTH: 0.01, RISE: 0.05, REFRACTORY: 0.01, THRESHOLD: 0.008, LONG_THRESHOLD: 0.015}
# Of a real probe and scope, and of a real generator with its coupling.
_GAIN_SD = 0.015
# A model's boundary is looked for in steps that start at this factor, and is found to this share.
_FIRST_STEP, _RESOLUTION = 1.03, 0.002


@dataclass(frozen=True)
class Measured:
    """What one `stage` of `line` did with this `feed`. Its currents may be off by `doubt`."""

    line: StagedLine
    stage: int
    found: Excitability
    feed: Injection
    level: float
    doubt: float
    source: Source

    @property
    def values(self) -> dict[str, float]:
        found = self.found
        values = _of_pulse(found.rest, found.shape) | {THRESHOLD: found.threshold.value}
        if found.refractory:
            values[REFRACTORY] = found.refractory.value
        if self._longest > found.width:
            values[LONG_THRESHOLD] = found.strengths[self._longest].value
        return values

    @property
    def notes(self) -> list[str]:
        note = "Currents and intervals here are as the resistor gave them, with no correction."
        return [note] if self.feed.ohms and not self.line.one_way else []

    @property
    def evidence(self) -> Evidence:
        values, height = self.values, self.found.shape.height
        readings = {
            name: Reading(value, _LEVEL_SD[name] * height, height)
            if name in _LEVEL_SD
            else Reading(value, _OWN_SD[name] * value, value / 100)
            for name, value in values.items()
        }
        levels, currents = ([n for n in values if UNITS[n] == unit] for unit in "VA")
        gain = _GAIN_SD / 3 if self.source.simulated else _GAIN_SD
        shared = [{name: gain * values[name] for name in names} for names in (levels, currents)]
        return Evidence(readings, [*shared, dict.fromkeys(currents, self.doubt / 2)])

    def modelled(self, build: StagedLine) -> dict[str, float]:
        """The same values of a build's model, but for any that it does not give."""
        wanted, values = self.values, {}
        closely = _FIRST_STEP, _RESOLUTION
        feed = self.feed if self.feed.ohms else None
        with (
            contextlib.suppress(NagumoError),
            open_rig("model", build) as rig,
            rig.lone_stage(self.stage, feed) as lone,
        ):
            search = Search(lone, build, self.level)
            threshold = search.threshold(wanted[THRESHOLD], *closely)
            values = _of_pulse(search.rest, search.pulse(threshold)) | {THRESHOLD: threshold}
            if guess := wanted.get(REFRACTORY):
                found = search.least_interval(REFRACTORY_STRENGTH * threshold, guess, *closely)
                values[REFRACTORY] = found.value if found else math.nan
            if guess := wanted.get(LONG_THRESHOLD):
                values[LONG_THRESHOLD] = search.least_current(self._longest, guess, *closely)
        return {name: value for name, value in values.items() if math.isfinite(value)}

    @property
    def _longest(self) -> float:
        return max(self.found.strengths)


def _of_pulse(rest: float, shape: Shape) -> dict[str, float]:
    times = {WIDTH: shape.width, RISE: shape.rise}
    return {REST: rest, HEIGHT: shape.height, UNDERSHOOT: shape.undershoot} | times
