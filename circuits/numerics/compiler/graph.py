"""The expression graph: arithmetic on terms, in which equal terms are one and constants fold."""

import enum
import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np


class Level(enum.IntEnum):
    """How often a term changes. Each is worked out only that often."""

    LITERAL = 0
    PART = 1  # with the part values
    SUPPLY = 2  # with the supplies and the time
    GUESS = 3  # with the voltages at which the devices are linearised
    STEP = 4  # with the length of the step
    SOLVED = 5  # with the solution at the ports


class Shape(enum.IntEnum):
    """How a term depends on the unknowns, as far as Newton's method is told."""

    FIXED = 0
    LINEAR = 1
    CURVED = 2


# What each operation means. The emitter holds the same table as machine code.
MEANINGS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "less": lambda a, b: 1.0 * (a < b),
    "and": operator.mul,
    "or": np.maximum,
    "select": np.where,
    "curve": lambda value, *_: value,
    "limited": lambda value, *_: value,
    "frozen": lambda value: value,
    "reciprocal": np.reciprocal,
    "rough_reciprocal": np.reciprocal,
    "rough_log": np.log,
    "exp": lambda a: np.exp(np.clip(a, -100, 200)),
    "atan": np.arctan,
    **{name: getattr(np, name) for name in ("log", "sqrt", "fabs", "sin", "cos", "floor")},
}
Value: TypeAlias = "Term | float"


class Term:
    """One node of a graph. `detail` is a literal's number, or the name of what a leaf reads."""

    __slots__ = ("detail", "graph", "index", "level", "operands", "operation", "shape")

    def __init__(
        self,
        graph: "Graph",
        operation: str,
        operands: tuple["Term", ...],
        detail: Any,
        level: Level,
        shape: Shape,
    ) -> None:
        self.graph, self.operation, self.operands = graph, operation, operands
        self.detail, self.level, self.shape = detail, level, shape
        self.index = len(graph.terms)

    def equals(self, number: float) -> bool:
        return self.operation == "literal" and self.detail == number

    def __bool__(self) -> bool:
        """False only for a term that is known to be zero."""
        return not self.equals(0)

    def __neg__(self) -> "Term":
        return self.operands[0] if self.operation == "neg" else apply("neg", self)

    def __add__(self, other: Value) -> "Term":
        a, b = sorted((self, self.graph.term(other)), key=_age)
        if not a or not b:
            return a or b
        if b.operation == "neg":
            return a - -b
        return b - -a if a.operation == "neg" else apply("add", a, b)

    def __sub__(self, other: Value) -> "Term":
        a, b = self, self.graph.term(other)
        if a is b:
            return self.graph.term(0)
        if not a or not b or b.operation == "neg":
            return a + -b
        if a.operation == "neg":
            return -(-a + b)
        return apply("sub", a, b) if _age(a) > _age(b) else -apply("sub", b, a)

    def __mul__(self, other: Value) -> "Term":
        a, b = sorted((self, self.graph.term(other)), key=_age)
        if not a or not b:
            return self.graph.term(0)
        if a.equals(1) or b.equals(1):
            return b if a.equals(1) else a
        if a.equals(-1):
            return -b
        if a.operation == "neg" or b.operation == "neg":
            return -(-a * b) if a.operation == "neg" else -(a * -b)
        if b.operation == "mul" and max(a.level, b.operands[0].level) < min(b.level, Level.GUESS):
            return (a * b.operands[0]) * b.operands[1]  # the slow factors are multiplied once
        return apply("mul", a, b)

    def __truediv__(self, other: Value) -> "Term":
        return self * reciprocal(self.graph.term(other))

    def __rsub__(self, other: float) -> "Term":
        return self.graph.term(other) - self

    def __rtruediv__(self, other: float) -> "Term":
        return reciprocal(self) * other

    def __lt__(self, other: Value) -> "Term":
        return apply("less", self, self.graph.term(other))

    def __gt__(self, other: Value) -> "Term":
        return apply("less", self.graph.term(other), self)

    def __and__(self, other: "Term") -> "Term":
        a, b = sorted((self, other), key=_age)
        return (a and b) if a.level == Level.LITERAL else apply("and", a, b)

    def __or__(self, other: "Term") -> "Term":
        a, b = sorted((self, other), key=_age)
        return (a or b) if a.level == Level.LITERAL else apply("or", a, b)

    __radd__, __rmul__ = __add__, __mul__


class Graph:
    def __init__(self) -> None:
        self.terms: dict[tuple[Any, ...], Term] = {}

    def term(self, value: Value) -> Term:
        if isinstance(value, Term):
            return value
        return self.make("literal", (), float(value) + 0.0, Level.LITERAL, Shape.FIXED)

    def row(self, name: str, level: Level, shape: Shape = Shape.FIXED) -> Term:
        """A number of which each stage has its own."""
        return self.make("row", (), name, level, shape)

    def shared(self, place: int, level: Level) -> Term:
        """A number that all stages share."""
        return self.make("shared", (), int(place), level, Shape.FIXED)

    def make(
        self, operation: str, operands: tuple[Term, ...], detail: Any, level: Level, shape: Shape
    ) -> Term:
        key = (operation, operands, detail, level)
        if key not in self.terms:
            self.terms[key] = Term(self, operation, operands, detail, level, shape)
        return self.terms[key]

    def total(self, terms: Iterable[Term]) -> Term:
        """The sum, in an order that leaves the least to add in the inner loop."""
        return functools.reduce(operator.add, sorted(terms, key=_age), self.term(0))


def _age(term: Term) -> tuple[Level, int]:
    return term.level, term.index


def apply(operation: str, *operands: Term) -> Term:
    """The bare operation. Unless it is arithmetic, it has no slope: `curve` gives it one."""
    graph, level = operands[0].graph, max(each.level for each in operands)
    if level == Level.LITERAL:
        with np.errstate(all="ignore"):
            return graph.term(MEANINGS[operation](*(np.float64(each.detail) for each in operands)))
    shapes = [each.shape for each in operands]
    if operation in ("add", "sub", "neg") or (operation == "mul" and Shape.FIXED in shapes):
        shape = max(shapes)
    elif operation in ("mul", "select", "curve", "limited") and any(shapes):
        shape = Shape.CURVED
    else:
        shape = Shape.FIXED
    return graph.make(operation, operands, None, level, shape)


def in_order(results: Iterable[Term], stop: Callable[[Term], bool] = lambda _: False) -> list[Term]:
    """All that `results` need, each after its operands, without looking behind a `stop`."""
    done: dict[Term, None] = {}
    pending = [(term, False) for term in reversed(list(results))]
    while pending:
        term, ready = pending.pop()
        if ready or stop(term):
            done[term] = None
        elif term not in done:
            pending += [(term, True), *((each, False) for each in reversed(inputs(term)))]
    return list(done)


def inputs(term: Term) -> tuple[Term, ...]:
    """The operands that a term's value needs. The rest are there for its slope."""
    return term.operands[:1] if term.operation in ("curve", "limited") else term.operands


def evaluate(results: Iterable[Term], leaf: Callable[[Term], Any]) -> dict[Term, Any]:
    """The value of each term in NumPy, for choices that are made while compiling."""
    values: dict[Term, Any] = {}
    with np.errstate(all="ignore"):
        for term in in_order(results):
            if term.operands:
                values[term] = MEANINGS[term.operation](*(values[each] for each in inputs(term)))
            else:
                values[term] = (
                    np.float64(term.detail) if term.level == Level.LITERAL else leaf(term)
                )
    return values


def curve(argument: Term, value: Term, slope: Term) -> Term:
    """A function of `argument` whose value and slope are given."""
    return apply("curve", value, argument, slope) if argument.shape else frozen(value)


def frozen(term: Term) -> Term:
    """The same value, which Newton's method treats as a constant."""
    return apply("frozen", term) if term.shape else term


def select(condition: Term, chosen: Value, otherwise: Value) -> Term:
    a, b = condition.graph.term(chosen), condition.graph.term(otherwise)
    if condition.level == Level.LITERAL or a is b:
        return a if condition else b
    return apply("select", condition, a, b)


def maximum(a: Term, b: Value) -> Term:
    return select(a > b, a, b)


def minimum(a: Term, b: Value) -> Term:
    return select(a < b, a, b)


def magnitude(a: Term) -> Term:
    return curve(a, apply("fabs", a), select(a < 0, -1, 1))


def reciprocal(a: Term) -> Term:
    if a.operation == "neg":
        return -reciprocal(-a)
    value = apply("reciprocal", a)
    return curve(a, value, -value * value)


def exp(a: Term) -> Term:
    value = apply("exp", a)
    return curve(a, value, value)


def log(a: Term) -> Term:
    return curve(a, apply("log", a), apply("reciprocal", a))


def sqrt(a: Term) -> Term:
    value = apply("sqrt", a)
    return curve(a, value, 0.5 / value)


def power(base: Term, exponent: Value) -> Term:
    """For a base above zero."""
    exponent = base.graph.term(exponent)
    if exponent.equals(0.5) or exponent.equals(-0.5):
        return sqrt(base) if exponent.equals(0.5) else 1 / sqrt(base)
    return exp(exponent * log(base))
