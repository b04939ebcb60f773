"""The schematic of one of Horikawa's stages, and of its stimulus coupling."""

from typing import Any

from schemdraw import elements

from analysis.core.quantities import format_quantity
from circuits.lines.converter_stage import coupling, rail_volts
from circuits.lines.line import Line
from circuits.lines.mends import STABILISER_FARADS, guard_ohms
from circuits.lines.parts import PARTS
from circuits.lines.schematics.sheet import Sheet
from circuits.lines.topologies import Gyrator

_GROUND = -9.0
_OPAMP_ROW = -3.2


def draw_schematic(line: Line, stage: int) -> str:
    """Return SVG. Blue labels are the nodes of the deck and of the test-point table."""
    sheet = _Sheet(line, stage)
    sheet.stage()
    sheet.stimulus_coupling()
    return sheet.svg()


class _Sheet(Sheet):
    def __init__(self, line: Line, stage: int) -> None:
        super().__init__()
        self.line, self.n = line, stage
        self.values = {name: float(line.values(name)[stage - 1]) for name in line.parts}
        self.below, self.above = rail_volts(line, self.values["Vc"])

    def stage(self) -> None:
        self.text((-3.5, 2.2), f"Stage {self.n} of {self.line.stages}", size=16)
        self.terminal((-3.5, 0), "from the\nstage before", "left")
        self.node((-2, 0), f"v{self.n}")
        self.part("C1", (-2, 0), (-2, _GROUND))
        self.ground((-2, _GROUND))
        self.converter(1.8)
        x = 13.0
        for name, gyrator in self.line.design.gyrators.items():
            self.gyrator(x, name, gyrator)
            x += 8.5
        for name, branch in self.line.design.passive_branches.items():
            upper, lower = branch.from_top
            self.junctions((x - 1, 0))
            self.part(upper, (x - 1, 0), (x - 1, -4.5))
            self.node((x - 1, -4.5), f"{name}{self.n}", "right")
            self.part(lower, (x - 1, -4.5), (x - 1, _GROUND))
            self.ground((x - 1, _GROUND))
            x += 2
        self.wire((-3.5, 0), (x - 2, 0))
        self.part("r", (x - 2, 0), (x + 1, 0), side="top")
        self.terminal((x + 1, 0), "to the\nnext stage", "right")

    def converter(self, x: float) -> None:
        bias = self.values["Vs"]
        amp = self.opamp(x, bias + self.above, bias - self.below, "R1")
        plus, out, tap = (x, _OPAMP_ROW), (x + 5, amp.out.y), (x + 5, -6.6)
        self.node((x + 6.2, out[1]), f"go{self.n}")
        self.passive("Rguard", guard_ohms(self.line), "ohm", (x, 0), plus)
        self.wire(plus, amp.in2)
        self.add(elements.Diode().endpoints((x, tap[1]), plus).label("Dguard\n1N4148", "top"))
        self.part("R6a", out, tap)
        self.wire(out, (x + 7.4, out[1]))
        self.passive("C6", STABILISER_FARADS, "F", (x + 7.4, out[1]), (x + 7.4, tap[1]))
        self.wire(amp.in1, (x + 0.9, amp.in1.y), (x + 0.9, tap[1]))
        self.wire((x, tap[1]), (x + 7.4, tap[1]))
        self.node((x + 3, tap[1]), f"gn{self.n}", "bottom")
        self.junctions(plus, out, tap, (x + 0.9, tap[1]))
        self.part("R6b", tap, (x + 5, _GROUND))
        self.terminal((x + 5, _GROUND), f"Vs {bias:+.2f} V", "right")
        self.text((x + 0.5, 0.7), "negative impedance converter")

    def gyrator(self, x: float, name: str, parts: Gyrator) -> None:
        capacitor, series, shunt = parts.store, parts.series, parts.shunt
        amp = self.opamp(x, *self.line.follower_rails, series)
        self.node((x + 5, amp.out.y), f"{name}o{self.n}", "right")
        self.part(capacitor, (x, 0), (x, _OPAMP_ROW))
        self.node((x, _OPAMP_ROW), f"{name}p{self.n}", "left")
        self.wire((x, _OPAMP_ROW), amp.in2)
        self.wire(amp.in1, (x + 0.8, amp.in1.y), (x + 0.8, -6), (x + 5, -6), (x + 5, amp.out.y))
        self.wire((x, _OPAMP_ROW), (x, -6))
        self.part(shunt, (x, -6), (x, _GROUND))
        self.ground((x, _GROUND))
        henries = self.values[capacitor] * self.values[series] * self.values[shunt]
        self.text((x + 1.2, 0.7), f"gyrator, {format_quantity(henries, 'H', 3)}")

    def opamp(self, x: float, top: float, bottom: float, to_node: str) -> Any:
        """An amplifier with + uppermost, and the resistor from its output to the stage's node."""
        amp = self.add(elements.Opamp().right().flip().anchor("in2").at((x + 1.5, _OPAMP_ROW)))
        upper, lower = sorted((amp.vd, amp.vs), key=lambda point: -point.y)
        self.add(elements.Line().up(0.6).at(upper))
        self.add(elements.Line().down(0.6).at(lower))
        self.text((upper.x - 0.5, upper.y + 0.8), f"{top:+.2f} V", size=10)
        self.text((lower.x - 0.5, lower.y - 1.0), f"{bottom:+.2f} V", size=10)
        out = (x + 5, amp.out.y)
        self.wire(amp.out, out)
        self.part(to_node, (x + 5, 0), out)
        self.junctions((x, 0), (x + 5, 0))
        return amp

    def stimulus_coupling(self) -> None:
        top, resistors = -13.0, coupling(self.line)
        self.text((-3.5, top + 1.4), "Stimulus coupling, into stage 1 alone", size=16)
        npn = self.add(elements.BjtNpn(circle=True).right().anchor("collector").at((4, top - 4)))
        pnp = self.add(elements.BjtPnp(circle=True).right().anchor("base").at((7, top - 3.6)))
        emitter = pnp.emitter.x
        self.text((4.6, npn.base.y), "Q1 2N3904")
        self.text((8.4, pnp.base.y), "Q2 2N3906")
        width = format_quantity(self.line.plan.width, "s")
        self.wire((0.5, npn.base.y), npn.base)
        self.terminal((0.5, npn.base.y), f"0 to 5 V,\n{width}", "left")
        self.node((1.8, npn.base.y), "in")
        self.wire((4, top), (11, top))
        rail = self.line.values("Vs")[0] + rail_volts(self.line, self.line.values("Vc")[0])[1]
        self.terminal((11, top), f"{rail:+.2f} V", "right")
        self.junctions((emitter, top))
        self.passive("Rload", resistors.load, "ohm", (4, top), (4, top - 2.6))
        self.wire((4, top - 2.6), npn.collector)
        self.wire((4, pnp.base.y), pnp.base)
        self.node((4, pnp.base.y), "stim_b", "left")
        self.passive("Rsource", resistors.source, "ohm", (emitter, top), (emitter, top - 2.5))
        self.wire((emitter, top - 2.5), pnp.emitter)
        self.node((emitter, top - 2.5), "stim_e", "right")
        self.wire(npn.emitter, (4, top - 6))
        self.node((4, top - 6), "stim_l", "left")
        self.passive("Rlevel", resistors.level, "ohm", (4, top - 6), (4, top - 8.5))
        self.ground((4, top - 8.5))
        self.wire(pnp.collector, (pnp.collector.x, top - 6), (11, top - 6))
        current = format_quantity(self.line.pulse_current, "A", 2)
        self.terminal((11, top - 6), f"{current} into v1", "right")
        self.paragraph(
            15.5,
            top - 2,
            f"Op-amps: {self.line.opamp.name}.",
            "All voltages are against the return (ground),",
            "which the generator and the scope share.",
            "Blue: test points, named as in the deck.",
        )

    def part(self, name: str, start: Any, end: Any, side: str = "bottom") -> None:
        self.passive(name, self.values[name], PARTS[name].unit, start, end, side)
