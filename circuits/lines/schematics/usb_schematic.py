"""The schematic of one 5 V stage, and of what a board has once."""

from typing import Any

from schemdraw import elements

from analysis.core.quantities import format_quantity
from circuits.lines import usb
from circuits.lines.line import Line
from circuits.lines.schematics.sheet import Sheet

_GROUND = -9.6
_INPUT_ROW = -3.2
_LOWER_HALF = -14.5


def draw_schematic(line: Line, stage: int) -> str:
    """Return SVG. Blue labels are the nodes of the deck and of the test-point table."""
    return draw_sheet(line, stage).svg()


def draw_sheet(line: Line, stage: int) -> Sheet:
    sheet = _Sheet(line, stage)
    sheet.stage()
    sheet.supply(-2.0, _LOWER_HALF)
    sheet.leads(14.0, _LOWER_HALF)
    return sheet


class _Sheet(Sheet):
    def __init__(self, line: Line, stage: int) -> None:
        super().__init__()
        self.line, self.n = line, stage
        values = {name: float(line.values(name)[stage - 1]) for name in line.parts}
        values["Rstim"] = usb.stimulus_ohms(line.pulse_current)
        everything = usb.STAGE + usb.SUPPLY + usb.STIMULUS + usb.TAP
        self.values = {part.name: value for part, value in usb.fitted(everything, values).items()}

    def stage(self) -> None:
        design = self.line.design
        self.text((-2, 2.2), f"Stage {self.n} of {self.line.stages}", size=16)
        self.terminal((-2, 0), "from the\nstage before", "left")
        self.node((-0.5, 0), f"v{self.n}")
        self.to_ground("C1", (-0.5, 0), _GROUND)
        self.converter(2.3)
        x = 13.5
        for name, title in (("w", "recovery"), ("z", "slow negative feedback")):
            if name in design.integrators:
                self.integrator(x, name, title)
                x += 9
        if "C4" in self.values:
            self.junctions((x - 0.5, 0))
            self.part("R7", (x - 0.5, 0), (x - 0.5, -4.5))
            self.node((x - 0.5, -4.5), f"z{self.n}", "right")
            self.to_ground("C4", (x - 0.5, -4.5), _GROUND)
            x += 2.5
        self.wire((-2, 0), (x - 2, 0))
        self.part("r", (x - 2, 0), (x + 1, 0), "top")
        self.terminal((x + 1, 0), "to the\nnext stage", "right")

    def converter(self, x: float) -> None:
        amp = self.add(elements.Opamp().right().flip().anchor("in2").at((x + 1.5, _INPUT_ROW)))
        out, row = (x + 5, amp.out.y), -6.8
        self.text((x + 0.3, 0.7), "negative impedance converter")
        self.wire((x, 0), (x, _INPUT_ROW), amp.in2)
        self.wire(amp.out, out, (x + 7.4, out[1]))
        self.node((x + 6.2, out[1]), f"out{self.n}")
        self.part("R1", (x + 5, 0), out)
        self.part("Rg", out, (x + 5, row))
        self.part("Cg", (x + 7.4, out[1]), (x + 7.4, row))
        self.wire(amp.in1, (x + 0.8, amp.in1.y), (x + 0.8, row), (x + 7.4, row))
        self.node((x + 2.9, row), f"gn{self.n}")
        self.part("Rup", (x + 0.8, row), (x + 0.8, _GROUND))
        self.terminal((x + 0.8, _GROUND), "vdd", "bottom")
        self.to_ground("Rdn", (x + 5, row), _GROUND)
        self.junctions((x, 0), (x + 5, 0), out, (x + 5, row), (x + 0.8, row))

    def integrator(self, x: float, name: str, title: str) -> None:
        parts = self.line.design.integrators[name]
        amp = self.add(elements.Opamp().right().anchor("in1").at((x + 2.2, _INPUT_ROW)))
        minus, out, right = (x, _INPUT_ROW), (x + 5.5, amp.out.y), x + 5.5
        self.text((x + 0.3, 0.7), title)
        self.part(parts.input, (x, 0), minus)
        self.node(minus, f"{name}n{self.n}", "left")
        self.wire(amp.in1, minus, (x, -9))
        self.wire(amp.in2, (x + 1.6, amp.in2.y))
        self.terminal((x + 1.6, amp.in2.y), "ref", "left")
        self.wire(amp.out, out, (right, -9))
        self.node(out, f"{name}o{self.n}", "right")
        self.part(parts.series, (right, 0), out)
        self.part(parts.feedback, (x, -6.6), (right, -6.6), "top")
        self.part(parts.store, (x, -9), (right, -9), "top")
        self.junctions((x, 0), (right, 0), (x, -6.6), (right, -6.6))

    def supply(self, x: float, y: float) -> None:
        self.text((x, y + 2.2), "Supply, on each board", size=16)
        self.terminal((x, y), "Uno 5V", "left")
        self.part("Rdd", (x, y), (x + 3, y), "top")
        self.wire((x + 3, y), (x + 10, y))
        self.terminal((x + 10, y), "vdd", "right")
        self.to_ground("Cdd", (x + 3, y), y - 6)
        self.text((x + 2.3, y - 2.5), "+")
        self.part("Rhi", (x + 6, y), (x + 6, y - 3))
        self.to_ground("Rlo", (x + 6, y - 3), y - 6)
        self.wire((x + 6, y - 3), (x + 10, y - 3))
        self.terminal((x + 10, y - 3), "ref", "right")
        self.to_ground("Cref", (x + 8.6, y - 3), y - 6)
        self.junctions((x + 3, y), (x + 6, y), (x + 6, y - 3), (x + 8.6, y - 3))
        self.paragraph(
            x,
            y - 8,
            f"Each stage has one {self.line.opamp.name} on vdd and ground, with Cdec, "
            f"{format_quantity(self.values['Cdec'], 'F')}, across them.",
            "An op-amp that is not drawn has its + input on ref, and its output on its - input"
            + ("." if "z" in self.line.design.integrators else " (the third through Rzf)."),
            "Blue: test points, named as in the deck.",
        )

    def leads(self, x: float, y: float) -> None:
        self.text((x, y + 2.2), "Leads to the Uno", size=16)
        self.terminal((x, y), "D9", "left")
        self.wire((x, y), (x + 1.2, y))
        self.node((x + 1.2, y), "in")
        self.to_ground("Rhold", (x + 1.2, y), y - 2.6)
        self.part("Rstim", (x + 1.2, y), (x + 5.5, y), "top")
        self.add(elements.Diode().endpoints((x + 5.5, y), (x + 9, y)).label("Dstim\n1N4148"))
        self.terminal((x + 9, y), "v1", "right")
        y -= 3.6
        self.terminal((x + 4.5, y), "D8, D2\nor D3", "left")
        self.wire((x + 4.5, y), (x + 5.5, y))
        self.junctions((x + 5.5, y))
        self.to_ground("Ctap", (x + 5.5, y), y - 2.4)
        self.part("Rtap", (x + 5.5, y), (x + 9, y), "top")
        self.terminal((x + 9, y), "a stage's out", "right")

    def part(self, name: str, start: Any, end: Any, side: str = "bottom") -> None:
        self.passive(name, self.values[name], usb.unit(name), start, end, side)

    def to_ground(self, name: str, start: Any, y: float) -> None:
        self.part(name, start, (start[0], y))
        self.ground((start[0], y))
