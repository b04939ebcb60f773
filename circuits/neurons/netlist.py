"""A neuron as a behavioural netlist: one capacitor for each variable, fed by current sources.

Inside, a volt stands for a millivolt and a microampere for the model's unit of current, which
keeps every value clear of ngspice's absolute tolerances. Time is real time.
"""

from typing import Any

from analysis.core.errors import InputError
from circuits.neurons.neuron import Neuron
from circuits.neurons.parts import Channel
from circuits.neurons.rates import Curve
from circuits.spice import decks

# A microampere moves this capacitor by a volt in a millisecond.
_FARADS = 1e-9
_SHAPES = {
    "exp": "exp(x)",
    "sigmoid": "1/(1+exp(-(x)))",
    "linoid": "abs(x)<1e-4 ? 1+(x)/2 : (x)/(1-exp(-(x)))",
    "gauss": "exp(-(x)*(x))",
    "sech": "1/cosh(x)",
}
# Half the span, in mV, of the difference that gives a steady curve's slope.
_NUDGE = 0.01


def build(neuron: Neuron, level: str) -> Any:
    netlist = decks.ideal_netlist(neuron, level, "behavioural")
    cards = [
        f"* On x_ nodes 1 V stands for 1 mV; 1 uA stands for 1 {_ascii(neuron.current_unit)}.",
        ".options reltol=1e-5",
        *(f".func shape_{shape}(x) {{{body}}}" for shape, body in _SHAPES.items()),
    ]
    gates = {name: _Gate(neuron, name) for name in neuron.gates}
    for gate in gates.values():
        for node, expression in gate.nodes().items():
            netlist.B(node, node, 0, voltage_expression=expression)
        cards += gate.functions()
    share = _membrane_weight(neuron, gates)
    if share:
        netlist.B("rho", "rho", 0, voltage_expression=share)
    scale = "1e-6*v(rho)" if share else "1e-6"
    gain, pump = neuron.parameters["input_gain"], neuron.parameters["I_p"]
    netlist.B("in", 0, "x_V", current_expression=f"{scale}*({gain!r}*v(in){-pump + 0.0:+})")
    for name, channel in neuron.channels.items():
        current = f"{scale}*{_conductance(neuron, channel)}*{_drop(neuron, channel)}"
        netlist.B(f"i_{name}", "x_V", 0, current_expression=current)
    start = neuron.clamped(neuron.start).tolist()
    for tap, name in enumerate(neuron.variables, start=1):
        node, size = f"x_{name}", neuron.parameters["C"] if name == "V" else 1.0
        netlist.C(f"_{name}", node, 0, float(f"{size * _FARADS:.12g}"))
        if name != "V":
            netlist.B(f"d_{name}", 0, node, current_expression=_slope(neuron, name, gates))
        netlist.VCVS(f"tap{tap}", f"v{tap}", 0, node, 0, neuron.tap_gain(tap))
        cards.append(f".ic v({node})={start[tap - 1]!r}")
    netlist.raw_spice = "\n".join(cards) + "\n"
    return netlist


def standalone_deck(neuron: Neuron, level: str) -> str:
    """A step to the current `I`; ngspice prints the range of tap 1 in the second half."""
    stop = neuron.default_duration
    cards = [f"Vin in 0 {neuron.parameters['I'] / neuron.parameters['input_gain']!r}"] + [
        f".meas tran {name} {function} v(v1) from={stop / 2:g}"
        for name, function in (("highest", "max"), ("lowest", "min"))
    ]
    nodes = [f"v{tap}" for tap in range(1, len(neuron.variables) + 1)]
    return decks.render(build(neuron, level), cards, stop, neuron.spice_step, nodes)


class _Gate:
    """The expressions of one gate."""

    def __init__(self, neuron: Neuron, name: str) -> None:
        self.neuron, self.name, self.gate = neuron, name, neuron.gates[name]
        owners = [key for key, group in neuron.variables.items() if name in group.gates]
        self.variable = owners[0] if owners else ""
        self.own = f"v(x_{self.variable})"

    def functions(self) -> list[str]:
        if not self.variable:
            return []
        gate, name = self.gate, self.name
        bodies = {
            key: self._curve(curve)
            for key in ("alpha", "beta", "steady", "tau")
            if (curve := getattr(gate, key))
        }
        total = f"(alpha_{name}(u)+beta_{name}(u))"
        bodies.setdefault("steady", f"1/(1+beta_{name}(u)/alpha_{name}(u))")
        speed = self.neuron.parameters["phi"] / self.neuron.value(gate.slowing)
        bodies["rate"] = f"{speed!r}/tau_{name}(u)" if gate.tau else f"{speed!r}*{total}"
        return [f".func {key}_{name}(u) {{{body}}}" for key, body in bodies.items()]

    def nodes(self) -> dict[str, str]:
        """The gate and, where they are needed, its steady curve's slope and its free dq/dt.

        ngspice differentiates each expression whole, so several short ones run far quicker.
        """
        name, nodes = self.name, {f"q_{self.name}": self._value()}
        group = self.neuron.variables.get(self.variable)
        leads = self.variable != "V" and group and name == group.gates[0]
        if group is None or (group.method == "leader" and not leads):
            return nodes
        if group.method != "line":
            above, below = (f"steady_{name}({self.own}{sign}{_NUDGE})" for sign in "+-")
            nodes[f"slope_{name}"] = f"({above}-{below})/{2 * _NUDGE}"
        if self.variable != "V":
            nodes[f"pull_{name}"] = f"(steady_{name}(v(x_V))-v(q_{name}))*rate_{name}(v(x_V))"
        return nodes

    def _value(self) -> str:
        if not self.variable:
            return repr(self.gate.frozen)
        if self.neuron.is_potential(self.variable):
            return f"steady_{self.name}({self.own})"
        place = self.neuron.variables[self.variable].gates.index(self.name)
        offset, slope = (float(each[place]) for each in self.neuron.line(self.variable))
        return self.own if (offset, slope) == (0, 1) else f"{offset!r}+({slope!r})*{self.own}"

    def effect(self) -> str:
        """dF/dq."""
        terms = [
            f"{channel.gates[self.name]}*{_conductance(self.neuron, channel, self.name)}"
            f"*{_drop(self.neuron, channel)}"
            for channel in self.neuron.channels.values()
            if self.name in channel.gates
        ]
        return f"({'+'.join(terms)})"

    def _curve(self, curve: Curve) -> str:
        midpoint = curve.midpoint - self.neuron.value(self.gate.shift)
        shape = f"shape_{curve.shape}((u{-midpoint + 0.0:+})/({curve.width!r}))"
        return f"{curve.scale!r}*{shape}" + (f"{curve.offset:+}" if curve.offset else "")


def _slope(neuron: Neuron, variable: str, gates: dict[str, _Gate]) -> str:
    """The current, into `_FARADS`, that moves a variable."""
    group = neuron.variables[variable]
    members = [gates[name] for name in group.gates]
    if group.method == "line":
        slopes = neuron.line(variable)[1]
        shares = (slopes / (slopes @ slopes)).tolist()
        pulls = [
            f"({share!r})*v(pull_{gate.name})" for share, gate in zip(shares, members, strict=True)
        ]
        return f"1e-6*({'+'.join(pulls)})"
    pulls = [f"v(pull_{gate.name})/v(slope_{gate.name})" for gate in members]
    if group.method == "leader" or len(members) == 1:
        return f"1e-6*{pulls[0]}"
    weights = [f"(abs({gate.effect()}*v(slope_{gate.name}))+1e-20)" for gate in members]
    weighed = "+".join(f"{weight}*{pull}" for weight, pull in zip(weights, pulls, strict=True))
    return f"1e-6*({weighed})/({'+'.join(weights)})"


def _membrane_weight(neuron: Neuron, gates: dict[str, _Gate]) -> str | None:
    group = neuron.variables["V"]
    if group.method != "kepler":
        return None
    if len(group.gates) > 1:
        raise InputError(
            f"{neuron.name} has no netlist: Kepler's weight of V has a closed form for one fast "
            "gate only. Merge one gate with V, or run it with --on model."
        )
    gate = gates[group.gates[0]]
    k = f"({neuron.parameters['C']!r}*rate_{gate.name}(v(x_V)))"
    total = f"({'+'.join(_conductance(neuron, each) for each in neuron.channels.values())})"
    root = f"sqrt(abs(({total}-{k})*({total}-{k})-4*{k}*{gate.effect()}*v(slope_{gate.name})))"
    return f"2*{k}/({total}+{k}+{root})"


def _conductance(neuron: Neuron, channel: Channel, without: str = "") -> str:
    """The open conductance, less one factor of the gate `without`."""
    powers = {gate: power - (gate == without) for gate, power in channel.gates.items()}
    factors = [f"v(q_{gate})" for gate, power in powers.items() for _ in range(power)]
    return "*".join([repr(neuron.value(channel.conductance)), *factors])


def _drop(neuron: Neuron, channel: Channel) -> str:
    return f"(v(x_V){-neuron.value(channel.reversal) + 0.0:+})"


def _ascii(unit: str) -> str:
    return unit.replace("µ", "u").replace("²", "2")
