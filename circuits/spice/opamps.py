"""Op-amp models: our own macromodels from data-sheet figures, or a vendor's subcircuit."""

import re
from dataclasses import dataclass, field
from math import pi
from pathlib import Path
from typing import Any, TypeAlias

from analysis.core.errors import InputError, check_choice
from analysis.core.files import check_table, read_text
from analysis.core.quantities import parse_quantity

PINS = ("in+", "in-", "v+", "v-", "out")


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

    def to_setting(self) -> str:
        return self.name


@dataclass(frozen=True)
class VendorModel:
    """A user's subcircuit. Its text is held here, so a run folder needs no other file."""

    name: str
    text: str
    pins: tuple[str, ...]
    rail_drop: float

    def headroom(self, current: float) -> float:
        return self.rail_drop

    def to_setting(self) -> dict[str, Any]:
        return {
            "subckt": self.name,
            "pins": list(self.pins),
            "headroom": self.rail_drop,
            "text": self.text,
        }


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
_MODEL_CARDS = {
    ".subckt",
    ".ends",
    ".model",
    ".param",
    ".func",
    ".if",
    ".elseif",
    ".else",
    ".endif",
}


def opamp_from_setting(setting: object, folder: Path) -> OpAmp:
    """Read a built-in name, or a table with `file`, `subckt`, `pins` and `headroom`."""
    if isinstance(setting, str):
        check_choice("op-amp", setting.upper(), BUILT_IN)
        return BUILT_IN[setting.upper()]
    table = check_table("[opamp]", setting, ("file", "text", "subckt", "pins", "headroom"))
    if ("file" in table) == ("text" in table):
        raise InputError('[opamp] needs the vendor\'s model, as in file = "tl072.lib".')
    text = _model_text(read_text(folder / str(table["file"])) if "file" in table else table["text"])
    found = _subcircuits(text)
    name = table.get("subckt", next(iter(found)) if len(found) == 1 else None)
    if not found or name is None:
        raise InputError(f"[opamp] needs subckt, one of those in the model: {list(found)}.")
    check_choice("subcircuit", str(name).upper(), found)
    pins = table.get("pins")
    if not isinstance(pins, list) or sorted(map(str, pins)) != sorted(PINS):
        raise InputError(f"[opamp] needs pins: {list(PINS)}, in the order of the .subckt line.")
    if (count := found[name.upper()]) != len(PINS):
        raise InputError(f"Subcircuit {name} has {count} pins. Wrap it in one that has five.")
    drop = parse_quantity(table.get("headroom", 1.5), "V", name="headroom")
    return VendorModel(name, text, tuple(pins), drop)


def _model_text(text: object) -> str:
    """Keep the model's definitions. A .control block could run shell commands, so none passes."""
    lines = []
    for line in str(text).splitlines():
        card = (line.lower().split() or [""])[0]
        if card == ".end":
            break
        if (card.startswith(".") and card not in _MODEL_CARDS) or card.startswith("*#"):
            raise InputError(
                f"The op-amp model holds {line.strip()!r}. Keep only its definitions "
                "(.subckt, .model, .param, .func), and paste in anything it includes."
            )
        lines.append(line)
    return "\n".join(lines)


def _subcircuits(text: str) -> dict[str, int]:
    """Pin counts by upper-case name."""
    joined = re.sub(r"\n\s*\+", " ", text)
    headers = re.findall(r"(?im)^\s*\.subckt\s+([\w./+-]+)([^;\n]*)", joined)
    return {
        name.upper(): len(re.split(r"(?i)params:|\S+\s*=", pins)[0].split())
        for name, pins in headers
    }
