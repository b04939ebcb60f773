"""Op-amp models: our own macromodels from data-sheet figures, or a vendor's subcircuit."""

import contextlib
import re
from dataclasses import dataclass, field
from math import pi
from pathlib import Path
from typing import Any, TypeAlias

from analysis.core.errors import InputError, check_choice
from analysis.core.files import check_table, read_text
from analysis.core.quantities import parse_quantity
from circuits.spice.opamp_trial import PINS as PINS
from circuits.spice.opamp_trial import Figures, measure
from circuits.spice.subcircuit import Subcircuit, read_subcircuit

# The supplies on which a model's headroom is measured, and the current at which it is compared.
_RAILS, _USUAL_AMPERES = (-15.0, 15.0), 3e-3
_NOTICED_VOLTS = 0.3
_LONGEST_WHOLE_TEXT = 200_000


@dataclass(frozen=True)
class Macromodel:
    """One pole, a slew limit, a swing that falls with load, and input bias current."""

    name: str
    source: str
    gain: float
    bandwidth: float
    slew: float
    # Peak output on ±`rated_volts` into 10 kΩ and into 2 kΩ.
    swing_10k: float
    swing_2k: float
    # Positive where it flows out of the inputs.
    bias_current: float
    # Per amplifier, unloaded.
    supply_current: float
    pins: tuple[str, ...] = PINS
    # How far the inputs must stay inside the lower rail and the upper one.
    input_margins: tuple[float, float] = field(default=(0.0, 0.0), repr=False)
    rated_volts: float = field(default=15.0, repr=False)
    most_supply_volts: float = field(default=36.0, repr=False)

    @property
    def output_resistance(self) -> float:
        return (self.swing_10k - self.swing_2k) / (self.swing_2k / 2e3 - self.swing_10k / 10e3)

    def headroom(self, current: float) -> float:
        """How far the saturated output stays from its rail while it delivers `current`."""
        rated = self.rated_volts - self.swing_10k
        return rated + self.output_resistance * (current - self.swing_10k / 10e3)

    @property
    def text(self) -> str:
        """Each amplifier may have its own `offset`, `bias`, unloaded `headroom` and `Ro`."""
        farads = 1e-9
        siemens, most = 2 * pi * self.bandwidth * farads, self.slew * farads
        own = (
            f"offset=0 bias={self.bias_current:g} headroom={self.headroom(0):g} "
            f"Ro={self.output_resistance:g}"
        )
        return "\n".join(
            [
                f"* {self.name}: a macromodel of typical figures ({self.source})",
                f".subckt {self.name} inp inn vp vn out {own}",
                "Ibp vp inp {bias}",
                "Ibn vp inn {bias}",
                f"Iq vp vn {self.supply_current:g}",
                f"Bgain 0 x I={most:g}*tanh({siemens / most:g}*(v(inp,inn)+offset))",
                "Bclamp x 0 I=10*(uramp(v(x,vp)+headroom)-uramp(v(vn,x)+headroom))",
                f"Rp x vp {2 * self.gain / siemens:g}",
                f"Rn x vn {2 * self.gain / siemens:g}",
                f"Cx x 0 {farads:g}",
                "Gout 0 out x out {1/Ro}",
                ".ends",
            ]
        )

    @property
    def definitions(self) -> str:
        return self.text

    def headrooms(self, current: float) -> tuple[float, float]:
        """At the lower rail and at the upper one."""
        return self.headroom(current), self.headroom(current)

    def input_range(self, low: float, high: float) -> tuple[float, float]:
        return self.input_margins

    def warnings(self) -> list[str]:
        return []

    def to_setting(self) -> str:
        return self.name


@dataclass(frozen=True)
class VendorModel:
    """A user's subcircuit. Its text is held here, so a run folder needs no other file.

    With no `rail_drop`, the headroom is measured.
    """

    name: str
    text: str
    pins: tuple[str, ...]
    rail_drop: float | None
    subcircuit: Subcircuit = field(repr=False)

    @property
    def definitions(self) -> str:
        """What it needs of its file, in ngspice's dialect."""
        return self.subcircuit.library.text

    def figures(self, low: float, high: float) -> Figures:
        """Measured on those supplies. Refuses a model that does not work there."""
        return measure(self.subcircuit, self.pins, round(low), round(high))

    def headroom(self, current: float) -> float:
        return sum(self.headrooms(current)) / 2

    def headrooms(self, current: float) -> tuple[float, float]:
        if self.rail_drop is None:
            return self._measured_headrooms(current)
        return self.rail_drop, self.rail_drop

    def input_range(self, low: float, high: float) -> tuple[float, float]:
        """How far the inputs must stay inside each of those rails."""
        lower, upper = self.figures(low, high).input_margins
        return lower, upper

    def warnings(self) -> list[str]:
        if self.rail_drop is None:
            return []
        lower, upper = self._measured_headrooms(_USUAL_AMPERES)
        if max(abs(lower - self.rail_drop), abs(upper - self.rail_drop)) < _NOTICED_VOLTS:
            return []
        return [
            f"headroom is given as {self.rail_drop:g} V, but {self.name} saturates {lower:.2f} V "
            f"from its lower rail and {upper:.2f} V from its upper one. Remove it to use those."
        ]

    def to_setting(self) -> dict[str, Any]:
        setting: dict[str, Any] = {"subckt": self.name, "pins": list(self.pins)}
        if self.rail_drop is not None:
            setting["headroom"] = self.rail_drop
        setting["text"] = self.text
        if self.subcircuit.dialect != _read(setting, Path()).dialect:
            setting["dialect"] = self.subcircuit.dialect
        return setting

    def _measured_headrooms(self, current: float) -> tuple[float, float]:
        drops, resistances, _ = self.figures(*_RAILS)
        return drops[0] + resistances[0] * current, drops[1] + resistances[1] * current


OpAmp: TypeAlias = Macromodel | VendorModel

BUILT_IN = {
    "RC4558": Macromodel(
        "RC4558", "TI SLOS073G", 300e3, 3e6, 1.7e6, 14.0, 13.0, 150e-9, 1.25e-3,
        input_margins=(1.0, 1.0),
    ),
    "TL072": Macromodel(
        "TL072", "ST data sheet", 200e3, 4e6, 16e6, 13.5, 12.0, 20e-12, 1.4e-3,
        input_margins=(3.0, 0.0),
    ),
    # Its swing is stated as a limit, 25 mV from a rail into 10 kΩ. That is taken for a resistance,
    # of 87 Ω, which also gives the stated short-circuit current within a half.
    "MCP6004": Macromodel(
        "MCP6004", "Microchip DS21733J", 400e3, 1e6, 0.6e6, 2.725, 2.634, 1e-12, 100e-6,
        input_margins=(-0.3, -0.3), rated_volts=2.75, most_supply_volts=6.0,
    ),
}  # fmt: skip


def opamp_from_setting(setting: object, folder: Path) -> OpAmp:
    """Read a built-in name, or a table with `file`, `subckt`, `pins`, `dialect` and `headroom`."""
    if isinstance(setting, str):
        check_choice("op-amp", setting.upper(), BUILT_IN)
        return BUILT_IN[setting.upper()]
    keys = ("file", "text", "subckt", "pins", "dialect", "headroom")
    table = check_table("[opamp]", setting, keys)
    model, pins = _read(table, folder), table.get("pins")
    if not isinstance(pins, list) or sorted(map(str, pins)) != sorted(PINS):
        raise InputError(f"[opamp] needs pins: {list(PINS)}, in the order of the .subckt line.")
    if (count := len(model.pins)) != len(PINS):
        raise InputError(f"Subcircuit {model.name} has {count} pins. Wrap it in one that has five.")
    given = table.get("headroom")
    drop = None if given is None else parse_quantity(given, "V", name="headroom")
    name = str(table.get("subckt", model.name.upper()))
    return VendorModel(name, _text_to_keep(table, folder, model), tuple(pins), drop, model)


def _read(table: dict[str, Any], folder: Path) -> Subcircuit:
    return read_subcircuit(table, folder, "[opamp]")


def _text_to_keep(table: dict[str, Any], folder: Path, model: Subcircuit) -> str:
    """The file as it is, with its licence, if that is short and complete. Else what is used."""
    text = str(table["text"]) if "text" in table else read_text(folder / str(table["file"]))
    text = "\n".join(re.split(r"(?im)^[ \t]*\.end(?=\s|\Z)", text)[0].splitlines())
    with contextlib.suppress(InputError):
        again = _read({"text": text, "subckt": model.name}, folder)
        if len(text) <= _LONGEST_WHOLE_TEXT and again.text == model.text:
            return text
    return model.text
