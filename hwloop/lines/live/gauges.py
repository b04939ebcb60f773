"""Each figure set against its expected value, and which way to trim."""

import math
from dataclasses import dataclass, replace

from hwloop.lines.live.expectation import Expected
from hwloop.lines.live.readings import FIGURES, Reading

# Added to the band, as shares of the expected delay or of the expected height: what the solvers
# may differ by, and what a scope's gain and offset may be out by.
_SOLVER_ERROR = {"delay": 0.003, "height": 0.005, "rest": 0.005}
_SCOPE_ERROR = {"delay": 0.003, "height": 0.03, "rest": 0.02}
# A part is of no use if it would have to change by more than its own size.
_MOST_STEP = 1.0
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

    A good `value` is within `allowed` of `expected`. `wanted` is the change that it needs, and
    `trim` the part that gives that, with +1 to raise it or -1.
    """

    figure: str
    value: float
    expected: float
    allowed: float
    state: str = "unknown"
    finding: str = ""
    wanted: float = 0.0
    trim: tuple[str, int] | None = None

    @property
    def needle(self) -> float:
        """How many bands the value is from the expected one."""
        return (self.value - self.expected) / (self.allowed or math.nan)

    @property
    def advice(self) -> str:
        if self.trim is None:
            return self.finding
        part, way = self.trim
        return f"{self.finding}: {'raise' if way > 0 else 'lower'} {part}"


def read_gauges(
    reading: Reading | None, expected: Expected | None, trim: str | None, *, on_scope: bool
) -> list[Gauge]:
    """`trim` is the part to turn, where it can do the job."""
    gauges = [_compared(figure, reading, expected, on_scope) for figure in FIGURES]
    if reading is None:
        return gauges
    gauges = [
        _judged(gauge, expected)
        if math.isfinite(gauge.value)
        else _unread(gauge, reading, expected)
        for gauge in gauges
    ]
    if expected is None:
        return gauges
    return [replace(gauge, trim=_way(gauge, gauges, expected, trim)) for gauge in gauges]


def beyond_trimming(gauges: list[Gauge], trim: str | None) -> str:
    """A sentence, if the advice is about a part that is not there to be turned."""
    if trim and any(gauge.trim and gauge.trim[0] != trim for gauge in gauges):
        return f"{trim} alone is unlikely to mend this. nagumo diagnose finds the part that is off."
    return ""


def _compared(
    figure: str, reading: Reading | None, expected: Expected | None, on_scope: bool
) -> Gauge:
    value = reading.figures[figure] if reading else math.nan
    if expected is None:
        return Gauge(figure, value, math.nan, math.nan)
    design = expected.design.figures
    scale = design["delay" if figure == "delay" else "height"]
    scale = abs(scale if math.isfinite(scale) else design[figure])
    error = (_SCOPE_ERROR if on_scope else _SOLVER_ERROR)[figure] * scale
    if reading and figure == "delay" and math.isfinite(reading.delay_error):
        error += reading.delay_error
    return Gauge(figure, value, design[figure], expected.band(figure) + error)


def _judged(gauge: Gauge, expected: Expected | None) -> Gauge:
    if expected is not None and math.isnan(gauge.expected):
        return replace(gauge, finding=f"The design {_failure(expected.design)}")
    if math.isnan(gauge.allowed):
        return gauge
    if abs(miss := gauge.value - gauge.expected) <= gauge.allowed:
        return replace(gauge, state="good", finding="As expected")
    state, finding = "high" if miss > 0 else "low", _WORDS[gauge.figure][miss > 0]
    return replace(gauge, state=state, finding=finding, wanted=-miss)


def _unread(gauge: Gauge, reading: Reading, expected: Expected | None) -> Gauge:
    """Say why a figure could not be read."""
    if gauge.figure != "delay":
        if not reading.traces:
            return replace(gauge, finding="This rig times pulses only")
        if reading.fires_by_itself:
            return replace(gauge, finding="It never rests")
        return replace(gauge, finding="Its top was not seen" if reading.arrives else "No pulse")
    failure = _failure(reading)
    finding = failure.capitalize()
    if expected is None:
        return replace(gauge, state="failed", finding=finding)
    if failure == _failure(expected.design):
        return replace(gauge, finding=f"{finding}, as the design does")
    late = reading.first_passage > (1 + _CLEAR_LAG) * expected.design.first_passage
    if reading.arrives and not (reading.fires_by_itself or late):
        return replace(gauge, state="failed", finding=f"{finding}: lengthen the period")
    # What makes a line quicker brings it nearer to its threshold.
    wanted = _CLEAR_LAG * gauge.expected * (1 if reading.fires_by_itself else -1)
    return replace(gauge, state="failed", finding=finding, wanted=wanted)


def _failure(reading: Reading) -> str:
    """What a line does in place of carrying the train, if anything."""
    if reading.fires_by_itself:
        return "fires by itself"
    if not reading.arrives:
        return "carries no pulse"
    return "loses pulses" if math.isnan(reading.figures["delay"]) else "has no figure for this"


def _way(
    gauge: Gauge, gauges: list[Gauge], expected: Expected, trim: str | None
) -> tuple[str, int] | None:
    """The part that gives what a gauge wants and upsets the others least, and which way."""
    known = [each for each in gauges if math.isfinite(each.needle)]
    before = sum(each.needle**2 for each in known)
    options = []
    for part, slopes in expected.slopes.items():
        step = gauge.wanted / (slopes[gauge.figure] or math.nan)
        if not 0 < abs(step) <= _MOST_STEP:
            continue
        shifts = [step * slopes[each.figure] / each.allowed for each in known]
        after = sum((each.needle + shift) ** 2 for each, shift in zip(known, shifts, strict=True))
        # Far from the design the slopes give the way, and not how far to go.
        agreed = part == trim and all(
            abs(each.needle + shift) <= 1 or each.wanted * shift > 0
            for each, shift in zip(known, shifts, strict=True)
        )
        # A line that has failed must first be made to work, whatever else that does.
        if gauge.state == "failed" or agreed or after < before:
            options.append((part != trim, max(after, 1), abs(step), part, 1 if step > 0 else -1))
    return min(options)[3:] if options else None
