"""The line for one 5 V supply, part by part: what is soldered where.

Its netlists, schematic, parts list and circuit board are all made from these tables. The nets
`vdd`, `ref` and `gnd` run along the whole line. In a stage, every other net is the stage's own.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from circuits.lines.topologies import Topology
from circuits.parameters import eseries

STAGES_PER_BOARD = 10
RAILS = ("vdd", "ref", "gnd")
# The stimulus diode's saturation current and emission coefficient: 0.6 V at 1 mA.
DIODE = (2.5e-9, 1.8)
# Across Rstim, on average, during a stimulus pulse.
_STIMULUS_VOLTS = 0.85


class Component(NamedTuple):
    """A resistor, capacitor or diode, by the first letter of its name. An anode or + comes first.

    With no `value`, the line gives it, as the part of that name.
    """

    name: str
    nets: tuple[str, str]
    value: float | None = None


class Amplifier(NamedTuple):
    """One of the four op-amps in a stage's package, which is fed from `vdd` and `gnd`."""

    name: str
    plus: str
    minus: str
    output: str


AMPLIFIERS = (
    Amplifier("g", "v", "gn", "out"),
    Amplifier("w", "ref", "wn", "wo"),
    Amplifier("z", "ref", "zn", "zo"),
    # Left open, it could oscillate.
    Amplifier("spare", "ref", "so", "so"),
)
STAGE = (
    Component("r", ("v", "next")),
    Component("C1", ("v", "gnd")),
    Component("Cdec", ("vdd", "gnd"), 100e-9),
    # The converter. Cg keeps it stable against stray capacitance at its - input.
    Component("R1", ("out", "v")),
    Component("Rg", ("out", "gn")),
    Component("Cg", ("out", "gn"), 10e-12),
    Component("Rup", ("vdd", "gn")),
    Component("Rdn", ("gn", "gnd")),
    # Recovery.
    Component("Rwi", ("v", "wn")),
    Component("Rwf", ("wn", "wo")),
    Component("Cwf", ("wn", "wo")),
    Component("Rwo", ("wo", "v")),
    # Slow negative feedback. The other lines have Rzf alone, which makes the op-amp a follower.
    Component("Rzi", ("v", "zn")),
    Component("Rzf", ("zn", "zo"), 1e6),
    Component("Czf", ("zn", "zo")),
    Component("Rzo", ("zo", "v")),
    # Slow positive feedback.
    Component("R7", ("v", "z")),
    Component("C4", ("z", "gnd")),
)
# On each board. `usb` is the Uno's 5V pin. Chained boards share it and the rails, so their filters
# and dividers lie side by side. The filter forgets within 5 ms, or it would be a slow variable.
SUPPLY = (
    Component("Rdd", ("usb", "vdd"), 22.0),
    Component("Cdd", ("vdd", "gnd"), 220e-6),
    Component("Rhi", ("vdd", "ref")),
    Component("Rlo", ("ref", "gnd")),
    Component("Cref", ("ref", "gnd"), 100e-9),
)
# From the Uno's D9, `in`, to stage 1. Rhold keeps it off while the Uno resets.
STIMULUS = (
    Component("Rhold", ("in", "gnd"), 10e3),
    Component("Rstim", ("in", "stim")),
    Component("Dstim", ("stim", "v")),
)
# Once for each of the Uno's inputs. A jumper wire joins `probe` to the `out` of any stage.
TAP = (
    Component("Rtap", ("probe", "pin"), 1e3),
    Component("Ctap", ("pin", "gnd"), 4.7e-9),
)


def fitted(components: Iterable[Component], values: Mapping[str, float]) -> dict[Component, float]:
    """Those of `components` that have a value, from `values` or of their own."""
    found = {each: values.get(each.name, each.value) for each in components}
    return {each: value for each, value in found.items() if value is not None}


def working_amplifiers(design: Topology) -> tuple[Amplifier, ...]:
    """The op-amps that act on v. The rest only draw their idle current."""
    return tuple(each for each in AMPLIFIERS if each.name in design.outputs)


def working_components(design: Topology) -> Iterator[Component]:
    """What acts on v within one stage, given steady rails."""
    for each in STAGE:
        if each.name == "Cg" or (each.name in design.parts and each.name != "r"):
            yield each


def unit(name: str) -> str:
    return "F" if name.startswith("C") else "ohm"


def boards(stages: int) -> int:
    return -(-stages // STAGES_PER_BOARD)


def stimulus_ohms(amperes: float) -> float:
    """The Rstim that gives about this stimulus from a 5 V pin."""
    return eseries.nearest(_STIMULUS_VOLTS / amperes, "E24")
