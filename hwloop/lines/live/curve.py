"""The dispersion curve, as it fills in."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from analysis.core.records import Recording
from circuits.parameters.circuit import Circuit
from hwloop.lines.dispersion import DispersionRun
from hwloop.lines.live.expectation import MOST_POINTS
from hwloop.lines.live.readings import Reading, Watch, timings_only
from hwloop.rigs.rig import Source

# A delay that moves by more than this share, beyond its error bars, is another line's.
_SAME_LINE = 0.01


class Point(NamedTuple):
    """`delay` is NaN where the train was not carried 1:1. `first_delay` is the first one read."""

    delay: float
    error: float
    first_delay: float
    recording: Recording


@dataclass(frozen=True, eq=False)
class Curve:
    """`points`, by period, are all of one line. `earlier` are the delays before it was changed."""

    points: dict[float, Point] = field(default_factory=dict)
    earlier: dict[float, float] = field(default_factory=dict)

    def restarted(self) -> "Curve":
        """One point is no curve, so it does not displace the earlier one."""
        delays = {period: point.delay for period, point in self.points.items()}
        return Curve({}, delays if len(delays) > 1 else self.earlier)

    def with_reading(self, reading: Reading, watch: Watch) -> "Curve":
        """A delay that has moved shows that somebody has trimmed the line: the curve restarts."""
        delay, error = reading.figures["delay"], reading.delay_error
        curve, first = self, delay
        if known := self.points.get(reading.period):
            allowed = _SAME_LINE * delay + 2 * (error + known.error)
            both_fail = math.isnan(delay) and math.isnan(known.first_delay)
            if both_fail or abs(delay - known.first_delay) <= allowed:
                first = known.first_delay
            else:
                curve = self.restarted()
        point = Point(delay, error, first, timings_only(reading.recording, watch.timed))
        others = [each for each in curve.points.items() if each[0] != reading.period]
        return replace(curve, points=dict([*others[1 - MOST_POINTS :], (reading.period, point)]))

    def as_run(
        self, circuit: Circuit, source: Source, watch: Watch, snapshot: Recording
    ) -> DispersionRun:
        periods = sorted(self.points)
        settings = {"taps": list(watch.timed), "pulses": None, "periods": periods}
        recordings = [self.points[period].recording for period in periods]
        return DispersionRun(circuit, source, settings, recordings, snapshot)
