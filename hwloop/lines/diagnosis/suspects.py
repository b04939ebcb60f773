"""From rival faults to a ranked list of parts, in the user's terms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analysis.core.quantities import format_quantity
from analysis.core.records import Floats
from circuits.lines import tracking
from circuits.lines.converter_stage import rail_volts
from circuits.lines.line import Line
from circuits.lines.opamp_level import opamp_level
from circuits.lines.staged import StagedLine
from circuits.parameters.ranges import ANY_UNIT
from hwloop.lines.diagnosis.faults import Fault, bias_unit, leak_ohms

# In cost, from the likeliest: looks the same, and is still worth naming.
ALIKE, POSSIBLE = 6.0, 16.0
FEWEST_LISTED = 3
# Beyond this logarithm of a factor, a part is as good as open or shorted.
_GONE = math.log(8)
_RAILS = {
    "vp": "the converters' upper rail",
    "vn": "the converters' lower rail",
    "fp": "the followers' upper rail",
    "fn": "the followers' lower rail",
}


@dataclass(frozen=True)
class Suspect:
    """One part that would explain the measurements. `stage` is None for every stage at once.

    `kind` is value, open, short, bias, supply, dead (an op-amp or a transistor), stimulus or probe.
    `factor` is the part's value over the drawn one, and `factor_range` its 95 % range, with None
    for no bound. Suspects of one `fault` are rivals, whose `probability` sums to 1; it is None if
    even the best of them does not fit. Those of one `group` look the same. `fix` says how to set a
    supply right.
    """

    stage: int | None
    part: str
    kind: str
    factor: float | None
    factor_range: tuple[float | None, float | None]
    finding: str
    probability: float | None = 0.0
    fault: int = 1
    group: int = 1
    fix: str = ""

    @property
    def place(self) -> str:
        if self.kind in ("supply", "stimulus"):
            return f"the supply {self.part}" if self.kind == "supply" else "the stimulus"
        return f"{self.part} in {'every stage' if self.stage is None else f'stage {self.stage}'}"


class Rival(NamedTuple):
    """A fault with its likeliest amount, and the 95 % range of that. `cost` is summed over it."""

    fault: Fault
    cost: float
    low: float
    high: float

    @property
    def amounts(self) -> Floats:
        return np.array([self.low, self.fault.amount, self.high])


def named(
    line: StagedLine, rivals: Sequence[Rival], tolerance: float, earlier: Sequence[Suspect]
) -> list[Suspect]:
    """The suspects for one more fault than the `earlier` ones are for. `rivals` come best first."""
    fault = max((each.fault for each in earlier), default=0) + 1
    group = max((each.group for each in earlier), default=0) + 1
    behind = np.array([each.cost - rivals[0].cost for each in rivals])
    described = [_described(line, rival) for rival in rivals]
    chances = np.exp(-behind / 2) / (np.exp(-behind / 2) @ list(map(len, described)))
    suspects: dict[str, Suspect] = {}
    leader = 0.0
    for place, (rival, gap, chance) in enumerate(zip(rivals, behind, chances, strict=True)):
        if place >= FEWEST_LISTED and gap > POSSIBLE:
            break
        if rival.fault.is_slight(tolerance) and gap > ALIKE:
            continue
        if gap > leader + ALIKE:
            leader, group = gap, group + 1
        for form in described[place]:
            # A part that could be wrong in two ways is named once, for the likelier.
            known = suspects.get(form.place, replace(form, fault=fault, group=group))
            share = (known.probability or 0) + float(chance)
            suspects[form.place] = replace(known, probability=share)
    return sorted(
        suspects.values(), key=lambda each: (each.group, -round(each.probability or 0, 3))
    )


def _described(line: StagedLine, rival: Rival) -> list[Suspect]:
    kind, stage, part, amount = rival.fault
    if kind == "stuck":
        level = "high" if amount > 0.5 else "low" if amount < -0.5 else "midway"
        return [_dead_opamp(line, stage, part, f"stuck {level}")]
    if kind == "device":
        return [_plain(stage, part, "dead", "does not conduct: dead, reversed or not connected")]
    if kind == "stimulus":
        return [_plain(stage, part, kind, "too weak to fire stage 1, or not connected")]
    if kind == "shunt":
        ohms = format_quantity(leak_ohms(line) / math.exp(amount), "ohm", 2)
        finding = "shorted" if rival.high == np.inf else f"leaking, through about {ohms}"
        finding += ", or loaded by the generator" if (stage, part) == (1, "C1") else ""
        return [_plain(stage, part, "short", finding)]
    if kind == "probe":
        finding = f"reads {math.exp(amount):.2g} times the voltage: check its factor and clip"
        return [_valued(stage, part, kind, np.exp(rival.amounts), finding)]
    if isinstance(line, Line) and part == "Vs":
        drawn = float(line.values(part)[(stage or 1) - 1])
        values = drawn + bias_unit(line) * rival.amounts
        factors = values / drawn if drawn else np.full(3, np.nan)
        suspect = _valued(stage, part, "bias", factors, _in_words(values, drawn, "V"))
        return [suspect if stage else replace(suspect, fix=f"Set the bias to {_volts(drawn)}.")]
    if kind == "supply":
        return [_supply(line, part, rival.amounts)]
    return _wrong_value(line, rival)


def _wrong_value(line: StagedLine, rival: Rival) -> list[Suspect]:
    (kind, stage, part, amount), amounts = rival.fault, rival.amounts
    drawn, unit = float(line.values(part)[(stage or 1) - 1]), line.ranges[part].unit
    factors = np.where(np.isfinite(amounts), np.exp(amounts), np.nan)
    finding = _in_words(drawn * factors, drawn, "" if unit == ANY_UNIT else unit)
    if part not in line.passive_parts or (np.isfinite(amounts).all() and abs(amount) < 2 * _GONE):
        return [_valued(stage, part, kind, factors, finding)]
    gone = "open" if (amount > 0) == (unit != "F") else "short"
    word = "open" if gone == "open" else "shorted"
    if abs(amount) > _GONE:
        suspects = [_valued(stage, part, gone, factors, word)]
    else:
        suspects = [_valued(stage, part, kind, factors, f"{finding}, or {word}")]
    if gone == "open" and isinstance(line, Line):
        # An op-amp whose output floats acts as if the resistor that it drives were open.
        for output, driven in line.design.outputs.items():
            if part == driven:
                suspects.append(_dead_opamp(line, stage, output, "floating"))
        # A gyrator stands still alike if its capacitor is shorted, or cannot charge.
        for each in line.design.gyrators.values():
            if part == each.shunt:
                suspects.append(_plain(stage, each.store, "short", "shorted"))
    return suspects


def _supply(line: StagedLine, part: str, amounts: Floats) -> Suspect:
    factors = np.where(np.isfinite(amounts), np.exp(amounts), np.nan)
    drawn = (line if part in line.parts else opamp_level(line)).parts[part]
    finding, fix = _in_words(drawn * factors, drawn, "V"), f"Set {part} to {_volts(drawn)}."
    if factors[1] < 0.1:
        finding = f"missing; it should be {_volts(drawn)}"
    if isinstance(line, Line) and part == "Vc":
        finding = f"the converters' rails let them saturate at {finding}"
        fix = _rails_to_set(line, drawn * factors[1])
    elif isinstance(line, Line) and part in _RAILS:
        finding = f"{_RAILS[part]} acts as {finding}"
        fix = f"Check that {part} is at {_volts(drawn)}. If it is, the op-amps need another rail."
    return replace(_valued(None, part, "supply", factors, finding), fix=fix)


def _rails_to_set(line: Line, saturation: float) -> str:
    bias, (below, above) = line.parts["Vs"], rail_volts(line, line.parts["Vc"])
    short = above - rail_volts(line, saturation)[1]
    drawn, wanted = ((bias + above + more, bias - below - more) for more in (0, short))
    return (
        f"Move each rail {_volts(abs(short), 2)} {'away from' if short > 0 else 'towards'} the "
        "bias. They are drawn at {:.2f} V and {:.2f} V. If they are there already, these op-amps "
        "need others: set vp to {:.2f} V and vn to {:.2f} V."
    ).format(*drawn, *wanted)


def _dead_opamp(line: StagedLine, stage: int | None, output: str, how: str) -> Suspect:
    name = tracking.OUTPUTS[output]
    if isinstance(line, Line) and output in line.design.integrators:
        name = name.replace("follower", "integrator")
    return _plain(stage, name, "dead", f"dead op-amp, output {how}")


def _plain(stage: int | None, part: str, kind: str, finding: str) -> Suspect:
    return Suspect(stage, part, kind, None, (None, None), finding)


def _volts(volts: float, digits: int = 4) -> str:
    return format_quantity(volts, "V", digits)


def _valued(stage: int | None, part: str, kind: str, factors: np.ndarray, finding: str) -> Suspect:
    low, middle, high = (float(f"{each:.4g}") if np.isfinite(each) else None for each in factors)
    return Suspect(stage, part, kind, middle, (low, high), finding)


def _in_words(values: np.ndarray, drawn: float, unit: str) -> str:
    low, middle, high = (format_quantity(value, unit, 3) for value in values)
    has_low, _, has_high = np.isfinite(values)
    if has_low != has_high:
        found = f"at least {low}" if has_low else f"at most {high}"
    else:
        found = f"{middle} ({low} to {high})" if has_low else f"about {middle}"
    return f"{found} in place of {format_quantity(drawn, unit)}"
