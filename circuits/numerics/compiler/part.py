"""One element as its device model sees it: its nodes, its numbers, and where its currents go."""

from collections.abc import Mapping
from types import SimpleNamespace

from circuits.numerics.compiler.equations import Equations
from circuits.numerics.compiler.graph import Level, Term, Value, maximum
from circuits.parameters.flat_stage import GROUND, Element, Unsupported

# Noise and ratings, which do not act on a transient.
_INERT = """
    kf af noisy nlev gdsnoi reciproctc iave vpk ipk irms diss vceo icrating bv_max fv_max
    vbe_max vbc_max vce_max ic_max ib_max id_max pd_max te_max
""".split()  # noqa: SIM905
# How a part changes with temperature. These act only if it was measured at other than 27 °C.
_DRIFTS = """
    eg xti xtb tc tc1 tc2 tce trs trs1 trs2 tbv1 tbv2 tikf trb1 trb2 trc1 trc2 tre1 tre2 trm1 trm2
    vtotc betatce tcv bex ttt1 ttt2 tm1 tm2 cta ctp tpb tphp
""".split()  # noqa: SIM905
MEASURED_AT = ("tnom", "tref")
# Settings that the models have at one value only.
FIXED_SETTINGS = {"level": 1.0, "temp": 27.0, "b": 1.0}
_LEAST_OHMS = 1e-4


class Part:
    """`given` says of each parameter that the netlist gives whether it is not zero."""

    def __init__(self, element: Element, given: Mapping[str, bool], equations: Equations) -> None:
        self.element, self.nodes, self.equations = element, element.nodes, equations
        self._given = dict(given)
        self._unread = set(given) - {*_INERT, *FIXED_SETTINGS, *MEASURED_AT}
        if not any(map(self.gives, MEASURED_AT)):
            self._unread -= set(_DRIFTS)
        self._copies = self.parameters(m=1).m

    @property
    def value(self) -> Term:
        return self.equations.graph.row(f"value {self.element.name}", Level.PART)

    def parameters(self, **defaults: Value) -> SimpleNamespace:
        """Each parameter, or its default. `cjo_or_cj0` is read by either name, and kept as `cjo`.

        One that is zero in every stage is false, and what it multiplies is never compiled.
        """
        found, graph = SimpleNamespace(), self.equations.graph
        for names, default in defaults.items():
            spellings, term = names.lower().split("_or_"), graph.term(default)
            for name in filter(self.gives, spellings):
                row = graph.row(f"value {self.element.name}.{name}", Level.PART)
                term = row if self._given[name] else graph.term(0)
            self._unread -= set(spellings)
            setattr(found, names.split("_or_")[0], term)
        return found

    def gives(self, name: str) -> bool:
        return name in self._given

    def check_all_read(self) -> None:
        if lacking := sorted(name.upper() for name in self._unread if self._given[name]):
            raise Unsupported(f"it lacks the parameter {', '.join(lacking)}")

    def volts(self, high: str, low: str = GROUND) -> Term:
        return self.equations.voltage(high) - self.equations.voltage(low)

    def sensed(self, which: int = 0) -> Term:
        return self.equations.current(self.element.senses[which])

    def flow(self, start: str, end: str, current: Value = 0, charge: Value = 0) -> None:
        self.equations.flow(start, end, current * self._copies, charge * self._copies)

    def hold(self, volts: Value, flux: Value = 0) -> None:
        """Keep the first two nodes `volts` apart, plus the rate of change of `flux`."""
        current = self.equations.current(self.element.name)
        self.flow(self.nodes[0], self.nodes[1], current)
        equation = self.equations.equations[current]
        equation.terms.append(self.volts(*self.nodes[:2]) - volts)
        equation.charges.append(-self.equations.graph.term(flux))

    def behind(self, terminal: str, ohms: Term, label: str) -> str:
        """The inner node behind a terminal's resistance, or the terminal if it has none."""
        if not ohms:
            return terminal
        inner = self.inner_node(label)
        self.flow(terminal, inner, self.volts(terminal, inner) / maximum(ohms, _LEAST_OHMS))
        return inner

    def inner_node(self, label: str) -> str:
        return f"{self.element.name} {label}"
