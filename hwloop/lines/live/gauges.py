"""Each figure set against its expected value, and which way to trim."""

import math
from dataclasses import dataclass, replace

from hwloop.lines.live.expectation import Expected
from hwloop.lines.live.readings import FIGURES, Reading

# Added to the band, as shares of the expected delay or of the expected height: what the solvers
# may differ by, and what a scope's gain and offset may be out by.
_SOLVER_ERROR = {"delay": 0.003, "height": 0.005, "rest": 0.005}
_SCOPE_ERROR = {"delay": 0.003, "height": 0.03, "rest": 0.02}
# A part is worth trimming if a change by this share of itself would mend the figure.
_TRIM_RANGE = 0.4
# A first pulse that is late by this share shows that the line is too far from its threshold.
_CLEAR_LAG = 0.02
_WORDS = {
    "delay": ("Too fast", "Too slow"),
    "height": ("Too low", "Too high"),
    "rest": ("Too low", "Too high"),
}


@dataclass(frozen=True)
class Gauge:
    """`state` is `good`, `low`, `high`, `failed`, or `unknown` where nothing can be said.

    A good `value` is within `allowed` of `expected`. `trim` is a part, and +1 to raise it or -1.
    """

    figure: str
    value: float
    expected: float
    allowed: float
    state: str = "unknown"
    finding: str = ""
    trim: tuple[str, int] | None = None

    @property
    def advice(self) -> str:
        if self.trim is None:
            return self.finding
        part, way = self.trim
        return f"{self.finding}: {'raise' if way > 0 else 'lower'} {part}"


def read_gauges(
    reading: Reading | None, expected: Expected | None, trim: str | None, *, on_scope: bool
) -> list[Gauge]:
    """`trim` is the part to turn where it can do the job. Otherwise the strongest is named."""
    gauges = []
    for figure in FIGURES:
        value = reading.figures[figure] if reading else math.nan
        gauge = Gauge(figure, value, math.nan, math.nan)
        if expected is not None:
            design = expected.design.figures
            scale = abs(design["delay" if figure == "delay" else "height"])
            scale = scale if math.isfinite(scale) else abs(design[figure])
            error = (_SCOPE_ERROR if on_scope else _SOLVER_ERROR)[figure] * scale
            if reading and figure == "delay" and math.isfinite(reading.delay_error):
                error += reading.delay_error
            gauge = Gauge(figure, value, design[figure], expected.band(figure) + error)
        if reading is not None:
            judge = _judged if math.isfinite(value) else _explained
            gauge = judge(gauge, reading, expected, trim)
        gauges.append(gauge)
    return gauges


def conflict(gauges: list[Gauge]) -> str:
    """A sentence, if one part would have to be turned both ways."""
    trims = {gauge.trim for gauge in gauges if gauge.trim}
    for part, way in trims:
        if (part, -way) in trims:
            return f"{part} cannot mend all of these, so another part is off. Try nagumo diagnose."
    return ""


def _judged(gauge: Gauge, _: Reading, expected: Expected | None, trim: str | None) -> Gauge:
    if expected is None:
        return gauge
    if math.isnan(gauge.expected):
        return replace(gauge, finding=f"The design {_failure(expected.design)}")
    if math.isnan(gauge.allowed):
        return gauge
    if abs(miss := gauge.value - gauge.expected) <= gauge.allowed:
        return replace(gauge, state="good", finding="As expected")
    state, finding = "high" if miss > 0 else "low", _WORDS[gauge.figure][miss > 0]
    way = _way(expected, gauge.figure, -miss, trim)
    return replace(gauge, state=state, finding=finding, trim=way)


def _explained(
    gauge: Gauge, reading: Reading, expected: Expected | None, trim: str | None
) -> Gauge:
    """Why a figure could not be read."""
    if gauge.figure != "delay":
        if not reading.traces:
            return replace(gauge, finding="This rig times pulses only")
        if reading.fires_by_itself:
            return replace(gauge, finding="It never rests")
        return replace(gauge, finding="Its top was not seen" if reading.arrives else "No pulse")
    failure = _failure(reading)
    finding = failure.capitalize()
    if expected is not None and failure == _failure(expected.design):
        return replace(gauge, finding=f"{finding}, as the design does")
    if expected is None:
        return replace(gauge, state="failed", finding=finding)
    late = reading.first_passage > (1 + _CLEAR_LAG) * expected.design.first_passage
    if reading.arrives and not (reading.fires_by_itself or late):
        return replace(gauge, state="failed", finding=f"{finding}: lengthen the period")
    # What makes a line quicker brings it nearer to its threshold.
    change = _CLEAR_LAG * gauge.expected * (1 if reading.fires_by_itself else -1)
    way = _way(expected, "delay", change, trim)
    return replace(gauge, state="failed", finding=finding, trim=way)


def _failure(reading: Reading) -> str:
    """What a line does in place of carrying the train, if anything."""
    if reading.fires_by_itself:
        return "fires by itself"
    if not reading.arrives:
        return "carries no pulse"
    return "loses pulses" if math.isnan(reading.figures["delay"]) else "has no figure for this"


def _way(
    expected: Expected, figure: str, change: float, trim: str | None
) -> tuple[str, int] | None:
    """The part to turn, and which way, for that change in a figure."""
    slopes = {
        part: each[figure]
        for part, each in expected.slopes.items()
        if math.isfinite(each[figure]) and each[figure] != 0
    }
    if not slopes:
        return None
    if trim is None or _TRIM_RANGE * abs(slopes.get(trim, 0)) < abs(change):
        trim = max(slopes, key=lambda part: abs(slopes[part]))
    # Until the other parts have been tried, the only one known may be of no use.
    if abs(slopes[trim]) < abs(change) / 2:
        return None
    return trim, 1 if change * slopes[trim] > 0 else -1
