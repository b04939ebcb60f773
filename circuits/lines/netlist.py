"""A line as a PySpice netlist: of ideal parts, or of op-amps as it would be built.

Ground is the stages' return, so node `v7` is the v of stage 7 in the equations at both levels.
"""

from typing import Any, NamedTuple

from analysis.core.errors import InputError, check_choice
from circuits.lines import equations
from circuits.lines.line import COUPLING_ONSET_VOLTS, Line
from circuits.lines.parts import PARTS
from circuits.lines.topologies import Active
from circuits.parameters import eseries
from circuits.parameters.circuit import PULSE_VOLTS
from circuits.spice import decks
from circuits.spice.opamps import PINS

LEVELS = ("ideal", "opamp")
# A clipped converter has corners to resolve, and a tunnel diode is smooth.
_STEP_TIMES_RATE = {Active.CONVERTER: 0.3, Active.TUNNEL_DIODE: 1.8}
_ELEMENTS = {"ohm": "R", "F": "C", "H": "L"}
_BASE_EMITTER_VOLTS = 0.68
_DECK_PULSES = 5
_TRANSISTOR = {"IS": 6.7e-15, "BF": 200, "VAF": 100, "CJE": 8e-12, "CJC": 4e-12}


class Coupling(NamedTuple):
    """The stimulus coupling's resistors, in ohms.

    An NPN turns the generator's voltage into a current through `level`, which `load` hands to a
    PNP source under the positive rail; `source` sets its current. At rest both are off.
    """

    level: float
    load: float
    source: float


def build(line: Line, level: str) -> Any:
    check_choice("level", level, LEVELS)
    if level == "opamp" and not line.design.has_opamps:
        raise InputError(f"{line.name} has no op-amps. Use the ideal level (--on spice).")
    netlist = decks.new_netlist(f"Active line {line.name}: {line.stages} stages, {level} level")
    values = {name: line.values(name).tolist() for name in line.parts}
    rest = equations.rest_voltages(equations.coefficients(line)).tolist()
    supplies: dict[tuple[float, float], str] = {}
    # Without these first guesses, ngspice struggles to find the operating point.
    guesses: dict[str, float] = {}
    for n in range(1, line.stages + 1):
        p = {name: per_stage[n - 1] for name, per_stage in values.items()}
        guesses[f"v{n}"] = rest[n - 1]
        _add_part(netlist, "C1", n, f"v{n}", 0, p)
        if n < line.stages:
            netlist.R(f"c_{n}", f"v{n}", f"v{n + 1}", p["r"])
        for name, branch in line.design.passive_branches.items():
            upper, lower = branch.from_top
            _add_part(netlist, upper, n, f"v{n}", f"{name}{n}", p)
            _add_part(netlist, lower, n, f"{name}{n}", 0, p)
        if level == "ideal":
            _ideal_stage(netlist, line, n, p)
        else:
            # Stages share a bias and rails unless their Vs or Vc differ.
            suffix = supplies.setdefault((p["Vs"], p["Vc"]), f"_{n}" if supplies else "")
            _opamp_stage(netlist, line, n, p, suffix)
            output = min(
                max((1 + p["R6a"] / p["R6b"]) * (rest[n - 1] - p["Vs"]), -p["Vc"]), p["Vc"]
            )
            guesses[f"go{n}"] = p["Vs"] + output
    if level == "ideal":
        netlist.VCCS("stim", 0, "v1", "in", 0, line.pulse_current / PULSE_VOLTS)
    else:
        _stimulus_coupling(netlist, coupling(line), "vp")
        rails = dict(zip(("fp", "fn"), line.follower_rails, strict=True))
        for (bias, saturation), suffix in supplies.items():
            rail = rail_volts(line, saturation)
            rails |= {f"bias{suffix}": bias, f"vp{suffix}": bias + rail, f"vn{suffix}": bias - rail}
        for node, volts in rails.items():
            netlist.V(node, node, 0, round(volts, 9))
        guesses |= rails
        netlist.raw_spice += line.opamp.text + "\n"
    netlist.raw_spice += ".nodeset\n"
    netlist.raw_spice += "".join(f"+ v({node})={volts:.6g}\n" for node, volts in guesses.items())
    return netlist


def standalone_deck(line: Line, level: str) -> str:
    """A few periodic pulses; ngspice prints the last one's delay per stage."""
    plan = line.plan
    first, last = plan.taps
    cards = [decks.periodic_source(plan.mean, plan.width, _DECK_PULSES)] + [
        f".meas tran arrival_{tap} when v(v{tap})={line.threshold(tap):g} rise=last"
        for tap in dict.fromkeys(plan.taps)
    ]
    if last > first:
        cards.append(
            f".meas tran delay_per_stage param='(arrival_{last}-arrival_{first})/{last - first}'"
        )
    nodes = [f"v{n}" for n in range(1, line.stages + 1)]
    stop = (_DECK_PULSES - 1) * plan.mean + plan.transit
    return decks.render(build(line, level), cards, stop, longest_step(line), nodes)


def longest_step(line: Line) -> float:
    # A shorted part makes the equations stiff, which an implicit solver need not follow.
    rate = equations.fastest_rate(equations.coefficients(line))
    product = _STEP_TIMES_RATE[line.design.active]
    return max(product / rate, line.plan.rise / 100)


def rail_volts(line: Line, saturation: float) -> float:
    """The supply, each side of the bias, at which a converter's output saturates at Vc."""
    knee = saturation / (1 + line.parts["R6a"] / line.parts["R6b"])
    current = (saturation - knee) / line.parts["R1"] + knee / line.parts["R6b"]
    return round(saturation + line.opamp.headroom(current), 3)


def coupling(line: Line) -> Coupling:
    level = 4.3e3
    load = level * _BASE_EMITTER_VOLTS / (COUPLING_ONSET_VOLTS - _BASE_EMITTER_VOLTS)
    across = (PULSE_VOLTS - COUPLING_ONSET_VOLTS) * load / level
    ohms = level, load, across / line.pulse_current
    return Coupling(*(eseries.nearest(value, "E24") for value in ohms))


def _add_part(netlist: Any, part: str, n: int, a: str, b: str | int, p: dict[str, float]) -> None:
    """Part R2 of stage 7 becomes the element R2_7."""
    getattr(netlist, _ELEMENTS[PARTS[part].unit])(f"{part[1:]}_{n}", a, b, p[part])


def _ideal_stage(netlist: Any, line: Line, n: int, p: dict[str, float]) -> None:
    node = f"v{n}"
    netlist.B(f"g_{n}", 0, node, current_expression=_active_current(line.design.active, node, p))
    for name, gyrator in line.design.gyrators.items():
        # A gyrator whose follower is ideal. With an inductor in its place, ngspice's pivoting
        # fills the matrix in, and the run takes six times as long.
        inner = f"{name}{n}"
        _add_part(netlist, gyrator.store, n, node, inner, p)
        _add_part(netlist, gyrator.shunt, n, inner, 0, p)
        netlist.VCCS(f"{gyrator.series[1:]}_{n}", node, 0, node, inner, 1 / p[gyrator.series])


def _active_current(active: Active, node: str, p: dict[str, float]) -> str:
    if active is Active.TUNNEL_DIODE:
        u = f"(v({node})-({p['Vs']!r}))"
        return f"({u}-{u}*{u}*{u}/{3 * p['V0'] ** 2!r})/{p['R1']!r}"
    gain = 1 + p["R6a"] / p["R6b"]
    knee, far = p["Vc"] / gain, 100 * p["Vc"]
    corners = [(-far, -p["Vc"]), (-knee, -p["Vc"]), (knee, p["Vc"]), (far, p["Vc"])]
    table = ", ".join(f"{x + p['Vs']:.10g},{(y - x) / p['R1']:.10g}" for x, y in corners)
    return f"pwl(v({node}), {table})"


def _opamp_stage(netlist: Any, line: Line, n: int, p: dict[str, float], supply: str) -> None:
    def opamp(name: str, *in_pin_order: str) -> None:
        nodes = dict(zip(PINS, in_pin_order, strict=True))
        netlist.X(f"{name}_{n}", line.opamp.name, *(nodes[pin] for pin in line.opamp.pins))

    node = f"v{n}"
    opamp("g", node, f"gn{n}", f"vp{supply}", f"vn{supply}", f"go{n}")
    netlist.R(f"1_{n}", f"go{n}", node, p["R1"])
    netlist.R(f"6a_{n}", f"go{n}", f"gn{n}", p["R6a"])
    netlist.R(f"6b_{n}", f"gn{n}", f"bias{supply}", p["R6b"])
    for name, gyrator in line.design.gyrators.items():
        plus, out = f"{name}p{n}", f"{name}o{n}"
        # A follower's input falls far below the converter's lower rail, so it has its own.
        opamp(name, plus, out, "fp", "fn", out)
        _add_part(netlist, gyrator.store, n, node, plus, p)
        _add_part(netlist, gyrator.shunt, n, plus, 0, p)
        _add_part(netlist, gyrator.series, n, node, out, p)


def _stimulus_coupling(netlist: Any, resistors: Coupling, rail: str) -> None:
    netlist.model("stim_npn", "NPN", **_TRANSISTOR)
    netlist.model("stim_pnp", "PNP", **_TRANSISTOR)
    netlist.BJT("level", "stim_b", "in", "stim_l", model="stim_npn")
    netlist.R("level", "stim_l", 0, resistors.level)
    netlist.R("load", rail, "stim_b", resistors.load)
    netlist.R("source", rail, "stim_e", resistors.source)
    netlist.BJT("source", "v1", "stim_b", "stim_e", model="stim_pnp")
