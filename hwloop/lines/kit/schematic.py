"""The schematic of one stage and of the stimulus coupling."""

from itertools import pairwise
from typing import Any

import schemdraw
from schemdraw import elements

from analysis.core.quantities import format_quantity
from circuits.lines.converter_stage import coupling, rail_volts
from circuits.lines.line import Line
from circuits.lines.parts import PARTS
from circuits.lines.topologies import Gyrator

_GROUND = -9.0
_OPAMP_ROW = -3.2
_NODE_COLOUR = "#0072B2"
_SYMBOLS: dict[str, Any] = {
    "ohm": elements.Resistor,
    "F": elements.Capacitor,
    "H": elements.Inductor,
}


def draw_schematic(line: Line, stage: int) -> str:
    """Return SVG. Blue labels are the nodes of the deck and of the test-point table."""
    sheet = _Sheet(line, stage)
    sheet.stage()
    sheet.stimulus_coupling()
    svg: bytes = sheet.drawing.get_imagedata("svg")
    return svg.decode()


class _Sheet:
    def __init__(self, line: Line, stage: int) -> None:
        self.line, self.n = line, stage
        self.values = {name: float(line.values(name)[stage - 1]) for name in line.parts}
        self.rail = rail_volts(line, self.values["Vc"])
        self.drawing: Any = schemdraw.Drawing(canvas="svg", show=False)
        self.drawing.config(bgcolor="white", fontsize=12, margin=0.6)

    def stage(self) -> None:
        self.text((-1.5, 2.2), f"Stage {self.n} of {self.line.stages}", size=16)
        self.add(
            elements.Dot(open=True).right().at((-1.5, 0)).label("from the\nstage before", "left")
        )
        self.node((0.5, 0), f"v{self.n}")
        self.part("C1", (0.5, 0), (0.5, _GROUND))
        self.ground(0.5)
        self.converter(3.5)
        x = 12.0
        for name, gyrator in self.line.design.gyrators.items():
            self.gyrator(x, name, gyrator)
            x += 8.5
        for name, branch in self.line.design.passive_branches.items():
            upper, lower = branch.from_top
            self.add(elements.Dot().at((x - 1, 0)))
            self.part(upper, (x - 1, 0), (x - 1, -4.5))
            self.node((x - 1, -4.5), f"{name}{self.n}", "right")
            self.part(lower, (x - 1, -4.5), (x - 1, _GROUND))
            self.ground(x - 1)
            x += 2
        self.wire((-1.5, 0), (x - 2, 0))
        self.part("r", (x - 2, 0), (x + 1, 0), side="top")
        self.add(
            elements.Dot(open=True).right().at((x + 1, 0)).label("to the\nnext stage", "right")
        )

    def converter(self, x: float) -> None:
        bias = self.values["Vs"]
        amp = self.opamp(x, bias + self.rail, bias - self.rail, f"go{self.n}", "R1")
        out, tap = (x + 5, amp.out.y), (x + 5, -6.6)
        self.wire((x, 0), (x, _OPAMP_ROW), amp.in2)
        self.part("R6a", out, tap)
        self.node(tap, f"gn{self.n}", "right")
        self.wire(amp.in1, (x + 0.6, amp.in1.y), (x + 0.6, tap[1]), tap)
        self.part("R6b", tap, (x + 5, _GROUND))
        self.add(
            elements.Dot(open=True).right().at((x + 5, _GROUND)).label(f"Vs {bias:+.2f} V", "right")
        )
        self.text((x + 0.5, 0.7), "negative impedance converter")

    def gyrator(self, x: float, name: str, parts: Gyrator) -> None:
        capacitor, series, shunt = parts.store, parts.series, parts.shunt
        amp = self.opamp(x, *self.line.follower_rails, f"{name}o{self.n}", series)
        self.part(capacitor, (x, 0), (x, _OPAMP_ROW))
        self.node((x, _OPAMP_ROW), f"{name}p{self.n}", "left")
        self.wire((x, _OPAMP_ROW), amp.in2)
        self.wire(amp.in1, (x + 0.8, amp.in1.y), (x + 0.8, -6), (x + 5, -6), (x + 5, amp.out.y))
        self.wire((x, _OPAMP_ROW), (x, -6))
        self.part(shunt, (x, -6), (x, _GROUND))
        self.ground(x)
        henries = self.values[capacitor] * self.values[series] * self.values[shunt]
        self.text((x + 1.2, 0.7), f"gyrator, {format_quantity(henries, 'H', 3)}")

    def opamp(self, x: float, top: float, bottom: float, output: str, to_node: str) -> Any:
        """An amplifier with + uppermost, and the resistor from its output to the stage's node."""
        amp = self.add(elements.Opamp().right().flip().anchor("in2").at((x + 1.5, _OPAMP_ROW)))
        upper, lower = sorted((amp.vd, amp.vs), key=lambda point: -point.y)
        self.add(elements.Line().up(0.6).at(upper))
        self.add(elements.Line().down(0.6).at(lower))
        self.text((upper.x - 0.5, upper.y + 0.8), f"{top:+.2f} V", size=10)
        self.text((lower.x - 0.5, lower.y - 1.0), f"{bottom:+.2f} V", size=10)
        out = (x + 5, amp.out.y)
        self.wire(amp.out, out)
        self.node(out, output, "right")
        self.part(to_node, (x + 5, 0), out)
        for junction in (x, x + 5):
            self.add(elements.Dot().at((junction, 0)))
        return amp

    def stimulus_coupling(self) -> None:
        top, resistors = -13.0, coupling(self.line)
        self.text((-1.5, top + 1.4), "Stimulus coupling, into stage 1 alone", size=16)
        npn = self.add(elements.BjtNpn(circle=True).right().anchor("collector").at((4, top - 4)))
        pnp = self.add(elements.BjtPnp(circle=True).right().anchor("base").at((7, top - 3.6)))
        self.text((4.6, npn.base.y), "Q1 2N3904")
        self.text((8.4, pnp.base.y), "Q2 2N3906")
        width = format_quantity(self.line.plan.width, "s")
        self.wire((0.5, npn.base.y), npn.base)
        self.add(
            elements.Dot(open=True)
            .right()
            .at((0.5, npn.base.y))
            .label(f"0 to 5 V,\n{width}", "left")
        )
        self.node((1.8, npn.base.y), "in")
        self.wire((4, top), (11, top))
        rail = self.line.values("Vs")[0] + rail_volts(self.line, self.line.values("Vc")[0])
        self.add(elements.Dot(open=True).right().at((11, top)).label(f"{rail:+.2f} V", "right"))
        self.add(elements.Dot().at((pnp.emitter.x, top)))
        self.resistor("Rload", resistors.load, (4, top), (4, top - 2.6))
        self.wire((4, top - 2.6), npn.collector)
        self.wire((4, pnp.base.y), pnp.base)
        self.node((4, pnp.base.y), "stim_b", "left")
        self.resistor("Rsource", resistors.source, (pnp.emitter.x, top), (pnp.emitter.x, top - 2.5))
        self.wire((pnp.emitter.x, top - 2.5), pnp.emitter)
        self.node((pnp.emitter.x, top - 2.5), "stim_e", "right")
        self.wire(npn.emitter, (4, top - 6))
        self.node((4, top - 6), "stim_l", "left")
        self.resistor("Rlevel", resistors.level, (4, top - 6), (4, top - 8.5))
        self.ground(4, top - 8.5)
        self.wire(pnp.collector, (pnp.collector.x, top - 6), (11, top - 6))
        current = format_quantity(self.line.pulse_current, "A", 2)
        self.add(
            elements.Dot(open=True).right().at((11, top - 6)).label(f"{current} into v1", "right")
        )
        notes = (
            f"Op-amps: {self.line.opamp.name}.",
            "All voltages are against the return (ground),",
            "which the generator and the scope share.",
            "Blue: test points, named as in the deck.",
        )
        for row, note in enumerate(notes):
            self.text((15.5, top - 2 - 0.7 * row), note)

    def part(self, name: str, start: Any, end: Any, side: str = "bottom") -> None:
        unit = PARTS[name].unit
        symbol = _SYMBOLS[unit]()
        label = f"{name}\n{format_quantity(self.values[name], unit)}"
        self.add(symbol.endpoints(start, end).label(label, side))

    def resistor(self, name: str, ohms: float, start: Any, end: Any) -> None:
        label = f"{name}\n{format_quantity(ohms, 'ohm')}"
        self.add(elements.Resistor().endpoints(start, end).label(label, "bottom"))

    def wire(self, *points: Any) -> None:
        for start, end in pairwise(points):
            self.add(elements.Line().endpoints(start, end))

    def node(self, at: Any, name: str, side: str = "top") -> None:
        self.add(elements.Dot().right().at(at).label(name, side, color=_NODE_COLOUR))

    def ground(self, x: float, y: float = _GROUND) -> None:
        self.add(elements.Ground().right().at((x, y)))

    def text(self, at: Any, words: str, size: int = 12) -> None:
        self.add(elements.Label().right().at(at).label(words, halign="left", fontsize=size))

    def add(self, element: Any) -> Any:
        return self.drawing.add(element)
