"""What the page may turn: the period, and on a simulated rig the parts."""

from collections.abc import Mapping
from dataclasses import dataclass

from analysis.core.errors import InputError
from analysis.core.quantities import format_quantity, rounded
from circuits.lines.line import Line
from circuits.lines.parts import PARTS
from circuits.lines.staged import StagedLine
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.parameters.ranges import ANY_UNIT, Range, parse_within

_MOST_PARTS = 40
# A slider reaches so many times its part's value, and as far below.
_PART_REACH, _BIAS_REACH = 2.0, 1.3
_DIGITS = 4


@dataclass(frozen=True)
class Knob:
    """It turns from `low` to `high`, which have the sign of `usual`."""

    name: str
    unit: str
    usual: float
    low: float
    high: float
    role: str = ""

    def parse(self, given: object) -> float:
        """Read a number, or text such as 4k7, to as many digits as the page shows."""
        slack = 10.0 ** (1 - _DIGITS)
        low, high = self.low - slack * abs(self.low), self.high + slack * abs(self.high)
        try:
            return rounded(parse_within(given, Range(self.unit, low, high), self.name), _DIGITS)
        except InputError:
            raise InputError(
                f"{self.name} goes from {self.show(self.low)} to {self.show(self.high)}. Write it "
                f"like {self.show(self.usual)}, not {str(given)[:40]!r}."
            ) from None

    def show(self, value: float) -> str:
        return format_quantity(value, "" if self.unit == ANY_UNIT else self.unit, _DIGITS)


def period_knob(line: StagedLine, period: float | None) -> Knob:
    """From well below the shortest period that is carried to the longest of interest."""
    plan = line.plan
    usual = period or plan.mean
    low = min(max(0.6 * min(plan.periods), 2 * plan.width), usual)
    if plan.merges(usual):
        raise InputError(
            f"Pulses {format_quantity(usual, 's')} apart would merge, as each is "
            f"{format_quantity(plan.width, 's')} wide. Use a longer period."
        )
    return Knob("period", "s", usual, rounded(low, _DIGITS), max(*plan.periods, usual))


def bias_part(line: StagedLine) -> str | None:
    """The part that is made to be trimmed. Of a user's stage we cannot know it."""
    return line.design.bias_part if isinstance(line, Line) else None


def part_knobs(line: StagedLine, trim: str | None) -> dict[str, Knob]:
    """`trim` first. A part whose value is zero has no scale, and so no knob.

    Nor has an element that is worked out from a parameter: the two sliders would disagree.
    """
    knobs: dict[str, Knob] = {}
    followers: set[str] = set()
    if isinstance(line, SubcircuitLine):
        followers.update(*(line.stage.dependents(line.parts, {name}) for name in line.parts))
    for name in sorted(line.parts, key=lambda name: name != trim):
        if name in followers and name != trim:
            continue
        value, allowed = line.parts[name], line.ranges[name]
        reach = _BIAS_REACH if name == bias_part(line) or allowed.unit == "V" else _PART_REACH
        low, high = sorted([value / reach, value * reach])
        low, high = max(low, allowed.low), min(high, allowed.high)
        role = PARTS[name].role if isinstance(line, Line) else ""
        if low < high and len(knobs) < _MOST_PARTS:
            knobs[name] = Knob(name, allowed.unit, value, low, high, role)
    return knobs


def turned(line: StagedLine, settings: Mapping[str, float]) -> StagedLine:
    """`line` with those parts scaled in every stage.

    A stage with a value of its own keeps its proportion, and the stimulus stays the design's.
    """
    scaled = {name: line.values(name) / line.parts[name] * new for name, new in settings.items()}
    return line.with_values(scaled) if scaled else line
