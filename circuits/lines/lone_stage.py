"""One stage taken out of its line, and what feeds it a current."""

import math
from dataclasses import replace
from typing import Any, TypeVar, cast

from analysis.core.errors import InputError
from circuits.lines.layout import CHAIN
from circuits.lines.opamp_line import OpampLine
from circuits.lines.staged import Injection, StagedLine
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.parameters.circuit import PULSE_VOLTS

L = TypeVar("L", bound=StagedLine)
_THERMAL_VOLTS = 0.02586


def alone(line: L, stage: int) -> L:
    """A line of that one stage, with no links, and with the whole line's time scales."""
    own = {1: line.overrides[stage]} if stage in line.overrides else {}
    fields: dict[str, Any] = {"stages": 1, "overrides": own, "layout": CHAIN}
    if isinstance(line, OpampLine):
        fields["ideal"] = alone(line.ideal, stage)
        fields["guesses"] = {node: volts[stage - 1 : stage] for node, volts in line.guesses.items()}
    elif isinstance(line, SubcircuitLine):
        fields["surveyed"] = line.specimen
    return cast(L, replace(cast(Any, line), **fields))


def fed(lone: StagedLine, feed: Injection) -> StagedLine:
    """A stage that is `alone`, with another coupling to the generator."""
    if isinstance(lone, OpampLine):
        return replace(lone, drive=feed)
    if not isinstance(lone, SubcircuitLine):
        if feed.ohms:
            raise InputError(
                "The ideal equations take a current only. For a resistor, use the op-amp level "
                "(--on model-opamp, spice-opamp or virtual-opamp)."
            )
        return lone
    kept = {name: value for name, value in lone.common.items() if name not in ("Istim", "Vstim")}
    # With no links, r is free to be the generator's resistor.
    parts = {**lone.parts, "r": feed.ohms or lone.parts["r"]}
    common = kept | {"Vstim" if feed.ohms else "Istim": feed.level}
    return replace(lone, parts=parts, common=common)


def ideal_feed(line: StagedLine) -> Injection:
    """A current source. A one-way stage that is given volts keeps its r, as its input needs it."""
    own = line.injection
    if own.ohms and line.one_way:
        return own
    return Injection(own.level / own.ohms if own.ohms else own.level)


def volts_for(feed: Injection, amperes: float, rest: float) -> float:
    """The generator's level that starts this current into a stage that stands at `rest`."""
    if feed.ohms is None:
        onset = feed.onset or 0.0
        return onset + (PULSE_VOLTS - onset) * amperes / feed.level
    volts = amperes * feed.ohms
    if feed.diode:
        saturation, emission = feed.diode
        volts += rest + emission * _THERMAL_VOLTS * math.log1p(amperes / saturation)
    return volts * PULSE_VOLTS / feed.level


def amperes_at(feed: Injection, volts: float, rest: float) -> float:
    """The inverse of `volts_for`, never too high."""
    low, high = 1e-15, 1e3
    for _ in range(40):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if volts_for(feed, middle, rest) > volts else (middle, high)
    return low
