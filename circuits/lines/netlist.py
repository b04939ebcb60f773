"""A line as a PySpice netlist: of ideal parts, or of op-amps as it would be built.

Ground is the stages' return, so node `v7` is the v of stage 7 in the equations at both levels.
"""

from typing import Any, cast

from analysis.core.errors import check_choice
from circuits.lines import equations, joining, placing, subcircuit_netlist, usb_stage
from circuits.lines.converter_stage import Coupling, coupling
from circuits.lines.line import Line
from circuits.lines.opamp_level import opamp_level
from circuits.lines.parts import PARTS
from circuits.lines.topologies import Active, Topology
from circuits.spice import decks

LEVELS = ("ideal", "opamp")
# A clipped converter has corners to resolve, and a tunnel diode is smooth.
_STEP_TIMES_RATE = {Active.CONVERTER: 0.3, Active.USB_CONVERTER: 0.3, Active.TUNNEL_DIODE: 1.8}
_ELEMENTS = {"ohm": "R", "F": "C", "H": "L"}
_TRANSISTOR = {"IS": 6.7e-15, "BF": 200, "VAF": 100, "CJE": 8e-12, "CJC": 4e-12}


def build(line: Line, level: str) -> Any:
    check_choice("level", level, LEVELS)
    netlist = decks.new_netlist(f"Active line {line.name}: {line.stages} stages, {level} level")
    (_ideal_line if level == "ideal" else _opamp_line)(netlist, line)
    return netlist


def standalone_deck(line: Line, level: str) -> str:
    return joining.delay_deck(line, build(line, level))


def longest_step(line: Line) -> float:
    # A shorted part makes the equations stiff, which an implicit solver need not follow.
    c = equations.coefficients(line)
    if not line.layout.is_chain:
        c = c._replace(left=line.network.degrees * c.inject / line.values("r"))
    rate = equations.fastest_rate(c)
    product = _STEP_TIMES_RATE[line.design.active]
    return max(product / rate, line.plan.rise / 100)


def _ideal_line(netlist: Any, line: Line) -> None:
    values = {name: line.values(name).tolist() for name in line.parts}
    for n in range(1, line.stages + 1):
        _ideal_stage(netlist, line, n, {name: each[n - 1] for name, each in values.items()})
    if line.design.integrators:
        netlist.V("ref", "ref", 0, line.design.reference(cast(Any, line.parts)))
    joining.add_links(netlist, line, "v", "v")
    joining.add_stimulus(netlist, line, "v")
    rest = equations.rest_voltages(equations.coefficients(line))
    decks.add_guesses(netlist, {f"v{n}": volts for n, volts in enumerate(rest, start=1)})


def _opamp_line(netlist: Any, line: Line) -> None:
    built = opamp_level(line)
    placing.add_stages(netlist, built)
    if not built.knows_rest:
        decks.add_guesses(netlist, subcircuit_netlist.guesses(built))
        netlist.raw_spice += ".options method=gear itl4=100\n"
    if line.design.on_usb:
        usb_stage.add_supply(netlist, line)
        joining.add_stimulus(netlist, built, "v")
        return
    netlist.model("stim_npn", "NPN", **_TRANSISTOR)
    netlist.model("stim_pnp", "PNP", **_TRANSISTOR)
    for feed in joining.add_feeds(netlist, line):
        _stimulus_coupling(netlist, coupling(line), "vp", feed)


def _add_part(netlist: Any, part: str, n: int, a: str, b: str | int, p: dict[str, float]) -> None:
    """Part R2 of stage 7 becomes the element R2_7."""
    getattr(netlist, _ELEMENTS[PARTS[part].unit])(f"{part[1:]}_{n}", a, b, p[part])


def _ideal_stage(netlist: Any, line: Line, n: int, p: dict[str, float]) -> None:
    node = f"v{n}"
    _add_part(netlist, "C1", n, node, 0, p)
    for name, branch in line.design.passive_branches.items():
        upper, lower = branch.from_top
        _add_part(netlist, upper, n, node, f"{name}{n}", p)
        _add_part(netlist, lower, n, f"{name}{n}", 0, p)
    netlist.B(f"g_{n}", 0, node, current_expression=_active_current(line.design, node, p))
    for name, gyrator in line.design.gyrators.items():
        # A gyrator whose follower is ideal. With an inductor in its place, ngspice's pivoting
        # fills the matrix in, and the run takes six times as long.
        inner = f"{name}{n}"
        _add_part(netlist, gyrator.store, n, node, inner, p)
        _add_part(netlist, gyrator.shunt, n, inner, 0, p)
        netlist.VCCS(f"{gyrator.series[1:]}_{n}", node, 0, node, inner, 1 / p[gyrator.series])
    for name, each in line.design.integrators.items():
        # An integrator whose op-amp is ideal. The inner node is its output's distance below ref.
        inner = f"{name}{n}"
        for part in (each.input, each.series):
            _add_part(netlist, part, n, node, "ref", p)
        for part in (each.feedback, each.store):
            _add_part(netlist, part, n, inner, 0, p)
        netlist.VCCS(f"{each.input[1:]}_{n}", 0, inner, node, "ref", 1 / p[each.input])
        netlist.VCCS(f"{each.series[1:]}_{n}", node, 0, inner, 0, 1 / p[each.series])


def _active_current(design: Topology, node: str, p: dict[str, Any]) -> str:
    if design.active is Active.TUNNEL_DIODE:
        u = f"(v({node})-({p['Vs']!r}))"
        return f"({u}-{u}*{u}*{u}/{3 * p['V0'] ** 2!r})/{p['R1']!r}"
    gain, limit, bias, centre = design.converter(p)
    knee, far, lift = limit / gain, 100 * limit, centre - bias
    corners = [(-far, -limit), (-knee, -limit), (knee, limit), (far, limit)]
    table = ", ".join(f"{x + bias:.10g},{(y - x + lift) / p['R1']:.10g}" for x, y in corners)
    return f"pwl(v({node}), {table})"


def _stimulus_coupling(netlist: Any, resistors: Coupling, rail: str, feed: joining.Feed) -> None:
    own = feed.suffix
    base, emitter = f"stim_b{own}", f"stim_e{own}"
    netlist.BJT(f"level{own}", base, feed.source, f"stim_l{own}", model="stim_npn")
    netlist.R(f"level{own}", f"stim_l{own}", 0, resistors.level)
    netlist.R(f"load{own}", rail, base, resistors.load)
    netlist.R(f"source{own}", rail, emitter, resistors.source)
    netlist.BJT(f"source{own}", f"v{feed.stage}", base, emitter, model="stim_pnp")
