"""A stage's equations, as the devices write them, and the tests of whether Newton has converged.

Each unknown has one equation: a sum of terms, plus the rate of change of a sum of charges, is zero.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from circuits.numerics.compiler.graph import (
    Graph,
    Level,
    Shape,
    Term,
    Value,
    apply,
    log,
    magnitude,
    maximum,
    minimum,
    select,
    sqrt,
)
from circuits.numerics.compiler.shared import Shared
from circuits.parameters.flat_stage import GROUND

# Gives a term's value at the new solution. The term by itself is its value at the guess.
After: TypeAlias = Callable[[Term], Term]


class Equation(NamedTuple):
    terms: list[Term]
    charges: list[Term]


class Equations:
    def __init__(self, supplies: Sequence[str], grounds: Sequence[str]) -> None:
        self.graph = graph = Graph()
        self.tolerance = graph.shared(Shared.TOLERANCE, Level.PART)
        self.swing = graph.shared(Shared.SWING, Level.PART)
        self.power = graph.shared(Shared.POWER, Level.SUPPLY)
        self.time = graph.shared(Shared.TIME, Level.SUPPLY)
        # How far an argument may move from the guess, as a share of the scale on which it bends.
        self.reach = minimum(4 * sqrt(self.tolerance), 0.7)
        self.known = {
            pin: graph.row(f"supply {pin}", Level.PART) * self.power
            + graph.shared(Shared.RIPPLE + place, Level.SUPPLY)
            for place, pin in enumerate(supplies)
        } | dict.fromkeys([GROUND, *grounds], graph.term(0))
        self.unknowns: dict[str, Term] = {}
        self.equations: dict[Term, Equation] = {}
        self.currents: set[Term] = set()
        self.inductances: dict[Term, Term] = {}
        self.capacitances: list[Term] = []
        self.tests: list[Callable[[After], Term]] = []
        self.corners: dict[Term, None] = {}
        self.limits: dict[str, Term] = {}
        self.limited_arguments: dict[str, Term] = {}
        self.memories: dict[str, Term] = {}

    def voltage(self, node: str) -> Term:
        return self.known[node] if node in self.known else self._unknown(node)

    def current(self, element: str) -> Term:
        """The unknown current through a voltage source or an inductor."""
        unknown = self._unknown(f"current in {element}")
        self.currents.add(unknown)
        return unknown

    def _unknown(self, name: str) -> Term:
        if name not in self.unknowns:
            self.unknowns[name] = self.graph.row(f"guess {name}", Level.GUESS, Shape.LINEAR)
            self.equations[self.unknowns[name]] = Equation([], [])
        return self.unknowns[name]

    def flow(self, start: str, end: str, current: Value = 0, charge: Value = 0) -> None:
        """From `start` to `end` flows `current`, and the rate of change of `charge`."""
        for node, sign in ((start, 1), (end, -1)):
            if node not in self.known and start != end:
                equation = self.equations[self.voltage(node)]
                equation.terms.append(self.graph.term(current) * sign)
                equation.charges.append(self.graph.term(charge) * sign)

    def recall(self, name: str) -> Term:
        """What `memories[name]` came to at the end of the last step; at first, zero."""
        return self.graph.row(f"memory {name}", Level.GUESS)

    def corner(self, argument: Term) -> Term:
        """Declare that the equations change their form where `argument` changes its sign."""
        if argument.shape and argument not in self.corners and -argument not in self.corners:
            self.corners[argument] = None
            self.tests.append(
                lambda after: (
                    (argument * after(argument) > 0)
                    | (magnitude(after(argument) - argument) < 1e-30)
                )
            )
        return argument

    def bend(self, argument: Term, scale: Value, unless: Term | None = None) -> Term:
        """Declare a function of `argument` that is about straight over a small share of `scale`."""
        if argument.shape:
            spared = self.graph.term(0) if unless is None else unless
            self.tests.append(lambda after: self.close(after, argument, scale) | spared)
        return argument

    def product(self, a: Term, b: Term) -> Term:
        """A product is about straight while either factor changes little."""
        if a.shape and b.shape:
            self.tests.append(
                lambda after: (
                    self.close(after, a, magnitude(a)) | self.close(after, b, magnitude(b))
                )
            )
        return a * b

    def close(self, after: After, argument: Term, scale: Value) -> Term:
        return magnitude(after(argument) - argument) < self.reach * scale + 1e-30

    def limited(self, argument: Term, limit: Callable[[Term], Term]) -> Term:
        """Linearise at `limit(where it was last linearised)`, not at `argument` itself."""
        name = f"limit {len(self.limits)}"
        self.limits[name] = limit(self.graph.row(name, Level.GUESS))
        self.limited_arguments[name] = argument
        return apply("limited", self.limits[name], argument)

    def exponent(self, argument: Term, knee: Value, floor: Value) -> Term:
        """The argument of an exponential. Above `knee` it rises slowly, so that nothing overflows.

        Under `floor` the exponential is too small to matter.
        """
        if not argument.shape:
            return argument

        def limit(last: Term) -> Term:
            # Go to where the exponential has the value that its tangent had at the solution.
            start, fall = maximum(last, knee), argument - last
            rise = argument - start
            matched = apply("rough_log", maximum(1 + select(fall < 0, fall, rise), 0.02))
            # Left to itself, Newton comes down by only one a time. A first guess is not its work.
            falling = (self.graph.shared(Shared.ITERATION, Level.GUESS) > 1) & (fall < -0.3)
            lower = select(falling, minimum(last + matched, argument), argument)
            return select(rise > 1, start + 0.3 + matched, lower)

        held = self.limited(argument, limit)
        self.tests.append(
            lambda after: self.close(after, held, 1) | (maximum(after(held), held) < floor)
        )
        return held

    def junction(self, volts: Term, thermal: Term, saturation: Term) -> Term:
        """The voltage across a pn junction, made safe for exp(volts / thermal)."""
        scale = -log(maximum(saturation, 1e-80))
        knee, floor = scale + log(self.graph.term(3e-5)), scale + log(2e-7 * self.tolerance)
        return self.exponent(volts / thermal, knee, floor) * thermal

    def saturating(self, argument: Term) -> Term:
        """The argument of a tanh, which stops in the middle when it leaps between the flats."""
        if not argument.shape:
            return argument
        held = self.limited(
            argument,
            lambda last: select((last * argument < 0) & (magnitude(last) > 1), 0, argument),
        )
        flat = 1 - 0.5 * log(self.tolerance)

        def test(after: After) -> Term:
            least, most = minimum(after(held), held), maximum(after(held), held)
            return self.close(after, held, 0.7) | (least > flat) | (most < -flat)

        self.tests.append(test)
        return held
