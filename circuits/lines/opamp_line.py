"""One of our own lines as it would be built, which is a line of a subcircuit like any user's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from analysis.core.errors import InputError
from analysis.core.records import Floats, Tap
from circuits.lines.line import Line
from circuits.lines.stage import Stage
from circuits.lines.staged import Injection
from circuits.lines.subcircuit_line import USUAL_STEPS_PER_RISE, SubcircuitLine
from circuits.parameters.circuit import Plan
from circuits.spice.dialects import plain_name
from circuits.spice.opamps import PINS, OpAmp, VendorModel
from circuits.spice.subcircuit import Subcircuit

_NAME = "nagumo_stage"


@dataclass(frozen=True, kw_only=True)
class OpampLine(SubcircuitLine):
    """`ideal` gives it its time scales and thresholds, and `drive` is its stimulus coupling.

    Its parts are the resistors and capacitors, the supplies, and each amplifier's parameters, such
    as `Xg.offset`. `guesses` holds each stage's resting voltage at some nodes, for ngspice.
    """

    ideal: Line
    drive: Injection
    guesses: Mapping[str, Floats] = field(compare=False, repr=False)

    @classmethod
    def of(
        cls,
        line: Line,
        pins: Sequence[str],
        cards: Sequence[str],
        *,
        supplies: Mapping[str, Floats],
        drive: Injection,
        guesses: Mapping[str, Floats],
    ) -> Self:
        """The stage is made of `cards`, and its `pins` are named after their roles.

        An element that has the name of one of the line's parts takes that part's values.
        """
        if isinstance(line.opamp, VendorModel):
            rails = [float(volts[0]) for volts in supplies.values()]
            line.opamp.figures(min(0.0, *rails), max(rails))
        header = f".subckt {_NAME} {' '.join(pins)}"
        text = "\n".join([line.opamp.definitions, header, *cards, ".ends"])
        stage = Stage(Subcircuit(_NAME, text), tuple(pins))
        parts = {part: value.nominal for part, value in stage.values.items()}
        parts |= {part: line.parts[part] for part in ("r", *parts) if part in line.parts}
        overrides = {
            n: {part: value for part, value in own.items() if part in parts}
            for n, own in line.overrides.items()
        }
        for name, volts in supplies.items():
            parts[name] = usual = float(volts[0])
            for index in (volts != usual).nonzero()[0].tolist():
                overrides.setdefault(index + 1, {})[name] = float(volts[index])
        overrides = {n: own for n, own in sorted(overrides.items()) if own}
        return cls(
            line.name, stage, line.stages, parts, overrides, {}, line.layout,
            ideal=line, drive=drive, guesses=guesses,
        )  # fmt: skip

    def changed(self, changes: Mapping[str, object]) -> Self:
        if fixed := set(changes) & {"stages", *self.common_units}:
            raise InputError(f"Change {fixed.pop()} in the line itself, not at its op-amp level.")
        return super().changed(changes)

    def to_table(self) -> dict[str, Any]:
        """As a user's line, whose stimulus is a plain current or voltage."""
        level = {"Vstim" if self.drive.ohms else "Istim": self.drive.level}
        common = level | {"Tstim": self.width, "threshold": self.threshold(1)}
        return super().to_table() | {"common": common}

    @property
    def injection(self) -> Injection:
        return self.drive

    @property
    def passive_parts(self) -> tuple[str, ...]:
        """In the ideal line's order, so that one seed gives one build at both levels."""
        own = super().passive_parts
        return tuple(part for part in dict.fromkeys(self.ideal.passive_parts + own) if part in own)

    def threshold(self, tap: Tap) -> float:
        return self.common.get("threshold", self.ideal.threshold(tap))

    @property
    def knows_rest(self) -> bool:
        """A vendor's model has inner nodes, without which ngspice may find no operating point."""
        return not isinstance(self.ideal.opamp, VendorModel)

    @property
    def width(self) -> float:
        return self.plan.width

    @property
    def levels(self) -> tuple[float, float]:
        rest = float(self.guesses.get(self.stage.tap, self.guesses["v"])[0])
        return rest, 2 * self.threshold(1) - rest

    @property
    def steps_per_rise(self) -> int:
        return USUAL_STEPS_PER_RISE

    @cached_property
    def plan(self) -> Plan:
        return self.ideal.plan


def opamp_card(name: str, opamp: OpAmp, *nodes: str) -> str:
    """`nodes` are in the order of `PINS`, whatever the model's own."""
    by_pin = dict(zip(PINS, nodes, strict=True))
    return " ".join([name, *(by_pin[pin] for pin in opamp.pins), plain_name(opamp.name)])
