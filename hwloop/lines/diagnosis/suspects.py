"""From rival explanations to a ranked list of parts, in the user's terms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analysis.core.quantities import format_quantity
from circuits.lines import tracking
from circuits.lines.parts import PARTS
from hwloop.lines.diagnosis.cells import Knobs
from hwloop.lines.diagnosis.explanation import Explanation
from hwloop.lines.diagnosis.faults import Fault
from hwloop.lines.diagnosis.search import feeling, gains_of

# In cost, from the likeliest: looks the same, and is still worth naming.
_ALIKE, _POSSIBLE = 6.0, 16.0
_FEWEST_LISTED = 3
_AWAY = np.geomspace(0.004, 19, 15)
_LADDER = np.concatenate([-_AWAY[::-1], [0], _AWAY])
# Beyond this logarithm of a factor, a part is as good as open or shorted.
_GONE = math.log(8)


@dataclass(frozen=True)
class Suspect:
    """One part that would explain the measurements. `stage` is None for every stage at once.

    `kind` is value, open, short, bias, dead (an op-amp) or probe. `factor` is the part's value over
    the drawn one, and `factor_range` its 95 % range, with None for no bound. Suspects of one
    `fault` are rivals, whose `probability` sums to 1; those of one `group` look the same.
    """

    stage: int | None
    part: str
    kind: str
    factor: float | None
    factor_range: tuple[float | None, float | None]
    finding: str
    probability: float = 0.0
    fault: int = 1
    group: int = 1

    @property
    def place(self) -> str:
        return f"{self.part} in {'every stage' if self.stage is None else f'stage {self.stage}'}"


class Weighed(NamedTuple):
    """An explanation, with its last fault's amount summed over, and that amount's quantiles."""

    explanation: Explanation
    cost: float
    low: float
    middle: float
    high: float

    @property
    def fault(self) -> Fault:
        return self.explanation.faults[-1]

    @property
    def is_slight(self) -> bool:
        tolerance = self.explanation.cells[0].knobs.tolerance
        return self.fault._replace(amount=self.middle).is_slight(tolerance)


def weigh(fits: Sequence[Explanation]) -> list[Weighed]:
    """The serious rivals among `fits`, which come best first, in order of probability."""
    count = sum(fit.cost < fits[0].cost + 1.5 * _POSSIBLE for fit in fits)
    return sorted(map(_weighed, fits[: max(count, _FEWEST_LISTED)]), key=lambda each: each.cost)


def named(rivals: Sequence[Weighed], fault: int, group: int) -> list[Suspect]:
    """The suspects for fault number `fault`, with groups numbered from `group`."""
    behind = np.array([each.cost - rivals[0].cost for each in rivals])
    chances = np.exp(-behind / 2) / np.exp(-behind / 2).sum()
    suspects: dict[str, Suspect] = {}
    leader = 0.0
    for place, (rival, gap, chance) in enumerate(zip(rivals, behind, chances, strict=True)):
        if place >= _FEWEST_LISTED and gap > _POSSIBLE:
            break
        if rival.is_slight and gap > _ALIKE:
            continue
        if gap > leader + _ALIKE:
            leader, group = gap, group + 1
        forms = _described(rival, rival.explanation.cells[0].knobs)
        for form in forms:
            # A part that could be wrong in two ways is named once, for the likelier.
            known = suspects.get(form.place, replace(form, fault=fault, group=group))
            share = known.probability + float(chance) / len(forms)
            suspects[form.place] = replace(known, probability=share)
    return list(suspects.values())


def _weighed(fit: Explanation) -> Weighed:
    fault = fit.faults[-1]
    amounts = np.unique((fault.amount + _LADDER).clip(*fault.grid[[0, -1]]))
    rest = fit.without_last_fault().simulated(feeling(fit, fault))
    gains = gains_of(rest, [fault._replace(amount=float(amount)) for amount in amounts])
    fine = np.unique(np.linspace(amounts[:-1], amounts[1:], 9))
    # Away from the fitted amount, the knobs were moved only in a linear model. It may flatter.
    ahead = np.minimum(gains - np.interp(fault.amount, amounts, gains), 0)
    middles = (fine[1:] + fine[:-1]) / 2
    odds = np.exp(-0.5 * np.interp(middles, amounts, np.sqrt(-ahead)) ** 2)
    shares = fault.share_below(fine)
    if fault.kind in ("value", "probe"):
        shares[[0, -1]] = 0, 1
    total = np.append(0, np.cumsum(odds * np.diff(shares))) + 1e-12 * shares
    low, middle, high = np.interp([0.025, 0.5, 0.975], total / total[-1], fine)
    least = fit.cells[0].knobs.tolerance
    low, high = min(low, middle - least), max(high, middle + least)
    # Where the end of the scale fits as well, there is no bound, however rare it is.
    low, high = (-np.inf if odds[0] > 0.1 else low), (np.inf if odds[-1] > 0.1 else high)
    return Weighed(fit, fit.cost - 2 * math.log(total[-1]), float(low), float(middle), float(high))


def _described(rival: Weighed, knobs: Knobs) -> list[Suspect]:
    kind, stage, part, _ = rival.fault
    amounts = np.array([rival.low, rival.middle, rival.high])
    if kind == "stuck":
        level = "high" if rival.middle > 0.5 else "low" if rival.middle < -0.5 else "midway"
        return [_dead(knobs, stage, part, f"stuck {level}")]
    if kind == "shunt":
        ohms = format_quantity(knobs.line.parts["R1"] / math.exp(rival.middle), "ohm", 2)
        finding = "shorted" if rival.high == np.inf else f"leaking, through about {ohms}"
        finding += ", or loaded by the generator" if stage == 1 else ""
        return [Suspect(stage, part, "short", None, (None, None), finding)]
    if kind == "probe":
        finding = f"reads {math.exp(rival.middle):.2g} times the voltage: check its factor and clip"
        return [_valued(stage, part, kind, np.exp(amounts), finding)]
    drawn, unit = float(knobs.values[part][(stage or 1) - 1]), PARTS[part].unit
    if part == "Vs":
        values = drawn + knobs.bias_unit * amounts
        factors = values / drawn if drawn else np.full(3, np.nan)
        return [_valued(stage, part, "bias", factors, _in_words(values, drawn, unit))]
    factors = np.where(np.isfinite(amounts), np.exp(amounts), np.nan)
    finding = _in_words(drawn * factors, drawn, unit)
    if unit == "V" or (np.isfinite(amounts).all() and abs(rival.middle) < 2 * _GONE):
        return [_valued(stage, part, kind, factors, finding)]
    gone = "open" if (rival.middle > 0) == (unit != "F") else "short"
    word = "open" if gone == "open" else "shorted"
    if abs(rival.middle) > _GONE:
        suspects = [_valued(stage, part, gone, factors, word)]
    else:
        suspects = [_valued(stage, part, kind, factors, f"{finding}, or {word}")]
    if gone == "open":
        design = knobs.line.design
        # An op-amp whose output floats acts as if the resistor that it drives were open.
        for output, driven in design.outputs.items():
            if part == driven:
                suspects.append(_dead(knobs, stage, output, "floating"))
        # A gyrator stands still alike if its capacitor is shorted, or cannot charge.
        for each in design.gyrators.values():
            if part == each.shunt:
                suspects.append(Suspect(stage, each.store, "short", None, (None, None), "shorted"))
    return suspects


def _dead(knobs: Knobs, stage: int | None, output: str, how: str) -> Suspect:
    finding = f"dead op-amp, output {how}"
    name = tracking.OUTPUTS[output]
    if output in knobs.line.design.integrators:
        name = name.replace("follower", "integrator")
    return Suspect(stage, name, "dead", None, (None, None), finding)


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
