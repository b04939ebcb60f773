"""Starting one pulse round a ring, and what the open line says about its period."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analysis.core.errors import NothingCarried
from analysis.core.records import Floats, Recording, Tap
from analysis.lines.circulation import (
    CLOSES,
    TOO_SHORT,
    Circulation,
    closing_period,
    estimate_circulation,
)
from analysis.lines.dispersion import estimate_dispersion
from circuits.lines.staged import StagedLine
from hwloop.rigs.rewiring import Rewiring

FEWEST_LAPS_ASKED = 10
# The ring is closed when the pulse has gone this share of the way.
_CLOSING = 0.75
_MOST_TRAINS, _MOST_DOUBLINGS = 9, 3
_EDGE_RESOLUTION = 0.02
# A train can take a dozen stages to forget its stimulus, so a simulator times it further along.
_PROVING_STAGES, _PROVING_TAPS = 30, (16, 26)
# A gentle launch starts rings so small that they may fail only after dozens of laps.
_LAPS_NEAR_THE_LIMIT = 60
_LEAD_IN = np.array([1.5, 1.35, 1.25, 1.15, 1.1, 1.05])
_FEWEST_PULSES, _MOST_PULSES = 8, 45
_PICTURE_SAMPLES_PER_LAP = 400


class Launch(NamedTuple):
    """Pulses into the open line, whose last link closes at `closes_at`. Then comes a `lap`."""

    stimulus: Floats
    closes_at: float
    lap: float

    def ring(self, line: StagedLine) -> StagedLine:
        ring = line.with_ends(joined=True)
        return ring.with_layout(replace(ring.layout, closes_at=self.closes_at))


@dataclass
class OpenLine:
    """The ring before it is closed, and the periodic `trains` that have been played into it."""

    line: StagedLine
    rewiring: Rewiring
    taps: tuple[Tap, Tap]
    trains: dict[float, Recording] = field(default_factory=dict)

    @cached_property
    def first_lap(self) -> float:
        """The time that one pulse takes to pass all the stages when they are at rest."""
        seen = self.rewiring.watch(self.line, np.zeros(1), self.taps, self.line.plan.transit)
        if silent := [tap for tap in self.taps if not len(seen.pulses[tap])]:
            raise NothingCarried(
                f"Even on the open line, no pulse reaches stage {silent[0]}. "
                "Check the bias and the stimulus, and on a bench the probes."
            )
        if (count := max(map(len, seen.pulses.values()))) > 1:
            raise NothingCarried(
                f"One pulse was played into the open line, and a tap saw {count}: the line fires "
                "by itself. Move its bias away from the threshold."
            )
        first, last = self.taps
        delay = seen.pulses[last][0] - seen.pulses[first][0]
        return float(delay * self.line.stages / (last - first))

    def single(self) -> Launch:
        """One pulse from rest."""
        plan, lap = self.line.plan, max(self.first_lap, 0.0)
        return Launch(np.zeros(1), plan.width + _CLOSING * lap, max(lap, min(plan.periods)))

    def paced(self) -> Launch:
        """The last pulse of a train that has already tired the stages as the ring will."""
        laps = self.laps_near(1.1 * self.single().lap)
        if not (carried := [period for period, lap in laps.items() if math.isfinite(lap)]):
            raise NothingCarried("The open line carries no train 1:1. Measure its dispersion.")
        period = closing_period(list(laps), list(laps.values())) or min(carried)
        lap = laps[min(carried, key=lambda each: abs(each - period))]
        stimulus = self._train(period)
        return Launch(stimulus, float(stimulus[-1]) + _CLOSING * lap, period)

    def laps_near(self, period: float) -> dict[float, float]:
        """Play trains, from this period on, to find one that takes a period to pass the line.

        Returns that time for each period that was played.
        """
        line, taps = self.line, self.taps
        if self.rewiring.resizable and not (line.overrides or line.layout.ohms):
            line, taps = line.changed({"stages": _PROVING_STAGES}), _PROVING_TAPS
        transit = min(line.plan.transit, 3 * self.first_lap * line.stages / self.line.stages)
        while True:
            laps = laps_of_trains(self.line.stages, self.trains)
            if laps and (len(laps) >= _MOST_TRAINS or not (period := _next_period(laps))):
                return laps
            if self.line.plan.merges(period):
                return laps
            stimulus = self._train(period)
            self.trains[period] = self.rewiring.watch(line, stimulus, taps, stimulus[-1] + transit)

    def _train(self, period: float) -> Floats:
        """It quickens to `period`, since a line at rest may stumble on a sudden start."""
        count = math.ceil(2.5 * self.line.plan.memory / period)
        steady = np.ones(min(max(count, _FEWEST_PULSES), _MOST_PULSES))
        return period * np.cumsum([0.0, *_LEAD_IN, *steady])


class Watched(NamedTuple):
    """A ring's recording, which goes on until `end`."""

    recording: Recording
    end: float
    found: Circulation


def laps_of_trains(stages: int, trains: dict[float, Recording]) -> dict[float, float]:
    """The time that each train would take to pass all the stages; NaN if it was not carried."""
    if not (recordings := list(trains.values())):
        return {}
    first, last = sorted(recordings[0].pulses)
    found = estimate_dispersion(list(trains), recordings, first, last)
    return dict(zip(trains, (stages * found.delay).tolist(), strict=True))


def circulation_in(
    recording: Recording, taps: tuple[Tap, Tap], stages: int, end: float
) -> Circulation:
    first, last = taps
    pulses = recording.pulses
    return estimate_circulation(pulses[first], pulses[last], (last - first) / stages, end)


def settling_time(line: StagedLine, lap: float) -> float:
    return max(1.3 * FEWEST_LAPS_ASKED * lap, 2.5 * line.plan.memory)


def watch_ring(
    rewiring: Rewiring,
    line: StagedLine,
    launch: Launch,
    taps: tuple[Tap, Tap],
    *,
    laps: int | None = None,
    pictured: tuple[Tap, ...] = (),
) -> Watched:
    """Launch, and watch for about so many `laps`, or else until the period has settled."""
    fewest = 0 if len(launch.stimulus) == 1 else _LAPS_NEAR_THE_LIMIT
    free = laps * launch.lap if laps else max(settling_time(line, launch.lap), fewest * launch.lap)
    watched = list(dict.fromkeys([*taps, *pictured]))
    for doublings in range(_MOST_DOUBLINGS + 1):
        end = launch.closes_at + 2**doublings * free
        dt = max(launch.lap / _PICTURE_SAMPLES_PER_LAP, end / 1e5) if pictured else None
        recording = rewiring.watch(launch.ring(line), launch.stimulus, watched, end, dt)
        found = circulation_in(recording, taps, line.stages, end)
        if found.failure != TOO_SHORT and (laps or not found.drift):
            break
    return Watched(recording, end, found)


def _next_period(laps: dict[float, float]) -> float:
    """The next period worth trying, or zero if the search is over."""
    period, lap = list(laps.items())[-1]
    if guess := closing_period(list(laps), list(laps.values())):
        return 0.0 if min(abs(guess / tried - 1) for tried in laps) < CLOSES else guess
    low = max((tried for tried in laps if not laps[tried] <= tried), default=0.0)
    high = min((tried for tried in laps if laps[tried] <= tried), default=math.inf)
    if low < lap < high:
        return max(lap, 0.7 * period)
    if math.isinf(high):
        return 1.3 * low
    return math.sqrt(low * high) if high > (1 + _EDGE_RESOLUTION) * low else 0.0
