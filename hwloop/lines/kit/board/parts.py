"""Everything on the board and the nets at its pads, made from the tables in circuits.lines.usb."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from circuits.lines import usb
from circuits.lines.line import Line
from firmware_io.protocol import PINS
from hwloop.lines.kit.board import packages
from hwloop.lines.kit.board.packages import Package

STAGES = usb.STAGES_PER_BOARD
OPAMP, DIODE = "MCP6004", "1N4148W"
NOT_FITTED = "DNP"
# The output, - and + pins of each of the chip's op-amps, in the order of usb.AMPLIFIERS.
SECTIONS = (("1", "2", "3"), ("7", "6", "5"), ("8", "9", "10"), ("14", "13", "12"))
VDD_PIN, VSS_PIN = "4", "11"
UNO_PINS = {"D9": "in", "5V": "usb", "GND": "gnd"} | {pin: f"pin_{pin}" for pin in PINS[::-1]}
CHAIN_RAILS = ("usb", "vdd", "gnd", "ref")

_PACKAGES = {
    "Czf": packages.CHIP_1206,
    "Rdd": packages.CHIP_1206,
    "C4": packages.FILM,
    "Cdd": packages.ELECTROLYTIC,
}
_PREFIXES = {"Meg": 1e6, "k": 1e3, "": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}


class Block(NamedTuple):
    """Parts that are drawn together: a stage, by number; a tap, by pin; or the common ones."""

    kind: str
    tag: str = ""

    def net(self, name: str) -> str:
        """The board's name for what this block calls `name`."""
        if self.kind == "common":
            return "v1" if name == "v" else name
        if name in usb.RAILS:
            return name
        if name == "previous":
            return f"next{(int(self.tag) - 2) % STAGES + 1}"
        return f"{name}_{self.tag}" if self.kind == "tap" else f"{name}{self.tag}"


COMMON = Block("common")
STAGE_BLOCKS = tuple(Block("stage", str(n)) for n in range(1, STAGES + 1))
TAP_BLOCKS = tuple(Block("tap", pin) for pin in PINS)


class Part(NamedTuple):
    """`nets` is by pad number. `label` is printed beside it. `value` is in ohms or farads."""

    name: str
    block: Block
    package: Package
    nets: Mapping[str, str]
    label: str
    value: float | str
    fitted: bool = True

    @property
    def reference(self) -> str:
        """As in the kit's netlist, such as Rwi_7."""
        block = self.block
        number = TAP_BLOCKS.index(block) + 1 if block.kind == "tap" else block.tag or 1
        return f"{'Rc' if self.name == 'r' else self.name}_{number}"

    @property
    def marking(self) -> str:
        """The value, as both a builder and SPICE read it."""
        if not self.fitted:
            return NOT_FITTED
        if isinstance(self.value, str):
            return self.value
        prefix = next((p for p, scale in _PREFIXES.items() if self.value >= 0.9999 * scale), "p")
        return f"{self.value / _PREFIXES[prefix]:.4g}{prefix}"

    @property
    def bought(self) -> bool:
        return self.fitted and bool(self.nets)


def board_parts(line: Line) -> list[Part]:
    """The first board of `line`. Every footprint is there, fitted or not."""
    parts = list(_common(line))
    for block in TAP_BLOCKS:
        parts += [_passive(each, block, {}) for each in usb.TAP]
        parts.append(_pins("TPprobe", block, block.tag, "probe"))
    for n, block in enumerate(STAGE_BLOCKS, start=1):
        stage = _stage(block, stage_values(line, n))
        parts += [each._replace(fitted=each.fitted and n <= line.stages) for each in stage]
    return parts


def stage_values(line: Line, n: int) -> dict[str, float]:
    return {**line.parts, **line.overrides.get(n, {})}


def _stage(block: Block, values: Mapping[str, float]) -> Iterator[Part]:
    nets = {VDD_PIN: "vdd", VSS_PIN: "gnd"}
    for pins, amplifier in zip(SECTIONS, usb.AMPLIFIERS, strict=True):
        nets.update(zip(pins, (amplifier.output, amplifier.minus, amplifier.plus), strict=True))
    nets = {pin: block.net(net) for pin, net in nets.items()}
    yield Part("U", block, packages.SOIC_14, nets, f"U{block.tag}", OPAMP)
    yield from (_passive(each, block, values) for each in usb.STAGE)
    yield from (_pins(f"TP{net}", block, block.net(net), net) for net in ("v", "out"))
    # A jumper lets the stage before drive this one. Before the first comes the last.
    n = int(block.tag)
    jumper = _pins("JP", block, f"{n - 1}-{n}" if n > 1 else "RING", "previous", "v")
    yield jumper._replace(value="closed" if n > 1 else "open")


def _common(line: Line) -> Iterator[Part]:
    values = {**line.parts, "Rstim": usb.stimulus_ohms(line.pulse_current)}
    for each in (*usb.SUPPLY, *usb.STIMULUS):
        if each.name.startswith("D"):
            anode, cathode = map(COMMON.net, each.nets)
            nets = {"1": cathode, "2": anode}
            yield Part(each.name, COMMON, packages.SOD_123, nets, each.name, DIODE)
        else:
            yield _passive(each, COMMON, values)
    yield _pins("Juno", COMMON, "UNO", *UNO_PINS.values())
    yield _pins("Jin", COMMON, "CHAIN IN", *CHAIN_RAILS, "v")
    yield _pins("Jout", COMMON, "CHAIN OUT", *CHAIN_RAILS, f"next{STAGES}")
    yield from (_pins(f"TP{net}", COMMON, net, net) for net in usb.RAILS)
    yield from (_pins(f"TPgnd{side}", COMMON, "gnd", "gnd") for side in "LR")
    yield from (Part(f"H{corner}", COMMON, packages.HOLE, {}, "", "M3") for corner in "abcd")


def _passive(component: usb.Component, block: Block, values: Mapping[str, float]) -> Part:
    name, value = component.name, usb.fitted([component], values).get(component)
    nets = dict(zip("12", map(block.net, component.nets), strict=True))
    package = _PACKAGES.get(name, packages.CHIP_0805)
    label = "Rc" if name == "r" else name
    return Part(name, block, package, nets, label, value or 0.0, fitted=value is not None)


def _pins(name: str, block: Block, label: str, *nets: str) -> Part:
    by_pin = {str(n): block.net(net) for n, net in enumerate(nets, start=1)}
    return Part(name, block, packages.header(len(nets)), by_pin, label, label)
