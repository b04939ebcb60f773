"""The operators and functions of a B source, as ngspice defines them."""

import functools
import inspect
import itertools
import math
from collections.abc import Callable, Sequence

from circuits.numerics.compiler import graph
from circuits.numerics.compiler.equations import Equations
from circuits.numerics.compiler.graph import Level, Term, apply, curve, magnitude, select
from circuits.parameters.flat_stage import Formula, Unsupported

# Keeps a division, a root or a logarithm finite at zero, where every unknown starts.
_TINY = 1e-32


def translate(formula: Formula, e: Equations) -> Term:
    operation, *operands = formula
    match operation:
        case "number":
            return e.graph.term(operands[0])
        case "value":
            return e.graph.row(f"value {operands[0]}", Level.PART)
        case "v":
            return e.voltage(operands[0])
        case "i":
            return e.current(operands[0])
        case "time":
            return e.time
    if operation not in FUNCTIONS:
        raise Unsupported(f"it lacks the function {operation}()")
    try:
        inspect.signature(FUNCTIONS[operation]).bind(e, *operands)
    except TypeError:
        raise Unsupported(f"it lacks {operation}() of {len(operands)} arguments") from None
    return FUNCTIONS[operation](e, *(translate(operand, e) for operand in operands))


def _above(e: Equations, a: Term, b: Term) -> Term:
    return e.corner(a - b) > 0


def _flag(condition: Term, true: float = 1) -> Term:
    return select(condition, true, 1 - true)


def _holds(a: Term) -> Term:
    return magnitude(a) > 0


def _sign(e: Equations, a: Term) -> Term:
    return _flag(e.corner(a) > 0) - _flag(a < 0)


def _positive(e: Equations, a: Term) -> Term:
    return e.bend(graph.maximum(e.corner(a), _TINY), magnitude(a))


def _divide(e: Equations, a: Term, b: Term) -> Term:
    return a / e.bend(b + _TINY, 0.3 * magnitude(b))


def _exp(e: Equations, a: Term) -> Term:
    return graph.exp(e.exponent(a, knee=2, floor=graph.log(e.tolerance) - 10))


def _tanh(e: Equations, a: Term) -> Term:
    held = e.saturating(a)
    value = 1 - 2 / (apply("exp", 2 * held) + 1)
    return curve(held, value, 1 - value * value)


def _whole_power(e: Equations, base: Term, exponent: int) -> Term:
    one = e.graph.term(1)
    if exponent not in (0, 1):
        e.bend(base, magnitude(base) / abs(exponent))
    product = functools.reduce(Term.__mul__, [base] * abs(exponent), one)
    return product if exponent >= 0 else one / (product + _TINY)


def _power_of_magnitude(e: Equations, base: Term, exponent: Term) -> Term:
    if exponent.level == Level.LITERAL:
        whole = int(exponent.detail)
        return _whole_power(e, magnitude(e.corner(base)) if whole % 2 else base, whole)
    size = magnitude(base) + _TINY
    if exponent.shape:
        return _exp(e, e.product(exponent, graph.log(e.bend(size, size))))
    e.bend(base, size / (1 + magnitude(exponent)))
    return graph.power(size, exponent)


def _sin(e: Equations, a: Term) -> Term:
    return curve(e.bend(a, 0.5), apply("sin", a), apply("cos", a))


def _atan(e: Equations, a: Term) -> Term:
    held = e.bend(e.saturating(a), 0.5 + 0.5 * magnitude(a))
    return curve(held, apply("atan", held), 1 / (1 + held * held))


def _asinh(e: Equations, a: Term) -> Term:
    root = graph.sqrt(1 + a * a)
    value = select(a < 0, -1, 1) * graph.log(magnitude(a) + root)
    return curve(e.bend(a, 0.5 * root), value, 1 / root)


def _floor(e: Equations, a: Term) -> Term:
    whole = apply("floor", a)
    e.tests.append(lambda after: magnitude(apply("floor", after(a)) - whole) < 0.5)
    return whole


def _segments(points: Sequence[Term]) -> tuple[Sequence[Term], Sequence[Term], list[Term]]:
    """The corners' places and heights, and the slope from each to the next."""
    if len(points) < 4 or len(points) % 2:
        raise Unsupported("a table needs two or more whole points")
    xs, ys = points[::2], points[1::2]
    return xs, ys, [(ys[k + 1] - ys[k]) / (xs[k + 1] - xs[k]) for k in range(len(xs) - 1)]


def _pwl(e: Equations, a: Term, *points: Term) -> Term:
    """The first and last segments go on for ever."""
    xs, ys, slopes = _segments(points)
    slope, offset = slopes[0], ys[0] - slopes[0] * xs[0]
    for x, y, onward in zip(xs[1:], ys[1:], slopes[1:], strict=False):
        past = _above(e, a, x)
        slope, offset = select(past, onward, slope), select(past, y - onward * x, offset)
    return curve(a, offset + slope * a, slope)


def _rounded_table(e: Equations, a: Term, rounding: Term, *points: Term) -> Term:
    """Flat past its ends. A parabola rounds each corner over a share of the shorter segment."""
    xs, ys, slopes = _segments(points)
    lengths = [after - before for before, after in itertools.pairwise(xs)]
    sides = itertools.pairwise([lengths[0], *lengths, lengths[-1]])
    slopes = [e.graph.term(0), *slopes, e.graph.term(0)]
    value, slope = ys[0], slopes[0]
    for x, y, pair, (before, onward) in zip(xs, ys, sides, itertools.pairwise(slopes), strict=True):
        half = rounding * graph.minimum(*pair)
        entered, left = _above(e, a, x - half), _above(e, a, x + half)
        depth, bending = a - (x - half), (onward - before) / (2 * half)
        e.bend(a, half, unless=left | (depth < 0))
        rounded = y + before * (a - x) + 0.5 * bending * depth * depth
        value = select(left, y + onward * (a - x), select(entered, rounded, value))
        slope = select(left, onward, select(entered, before + bending * depth, slope))
    return curve(a, value, slope)


FUNCTIONS: dict[str, Callable[..., Term]] = {
    "+": lambda e, a, b: a + b,
    "-": lambda e, a, b: a - b,
    "*": Equations.product,
    "/": _divide,
    "negate": lambda e, a: -a,
    ">": lambda e, a, b: _flag(_above(e, a, b)),
    "<": lambda e, a, b: _flag(_above(e, b, a)),
    ">=": lambda e, a, b: _flag(_above(e, b, a), true=0),
    "<=": lambda e, a, b: _flag(_above(e, a, b), true=0),
    "!=": lambda e, a, b: _flag(_holds(e.corner(a - b))),
    "==": lambda e, a, b: _flag(_holds(e.corner(a - b)), true=0),
    "!": lambda e, a: _flag(_holds(a), true=0),
    "&&": lambda e, a, b: _flag(_holds(a) & _holds(b)),
    "||": lambda e, a, b: _flag(_holds(a) | _holds(b)),
    "?": lambda e, condition, a, b: select(_holds(e.corner(condition)), a, b),
    "min": lambda e, a, b: select(_above(e, a, b), b, a),
    "max": lambda e, a, b: select(_above(e, a, b), a, b),
    "abs": lambda e, a: magnitude(e.corner(a)),
    "sgn": _sign,
    "u": lambda e, a: 0.5 + 0.5 * _sign(e, a),
    "u2": lambda e, a: select(e.corner(a) > 0, select(e.corner(a - 1) > 0, 1, a), 0),
    "uramp": lambda e, a: graph.maximum(e.corner(a), 0),
    "floor": _floor,
    "ceil": lambda e, a: -_floor(e, -a),
    "pow": _power_of_magnitude,
    "pwr": lambda e, a, b: select(e.corner(a) < 0, -1, 1) * _power_of_magnitude(e, a, b),
    "sqrt": lambda e, a: graph.sqrt(_positive(e, a)),
    "log": lambda e, a: graph.log(_positive(e, a)),
    "log10": lambda e, a: graph.log(_positive(e, a)) / math.log(10),
    "exp": _exp,
    "sinh": lambda e, a: 0.5 * (_exp(e, a) - _exp(e, -a)),
    "cosh": lambda e, a: 0.5 * (_exp(e, a) + _exp(e, -a)),
    "tanh": _tanh,
    "asinh": _asinh,
    "sin": _sin,
    "cos": lambda e, a: _sin(e, a + math.pi / 2),
    "tan": lambda e, a: _divide(e, _sin(e, a), _sin(e, a + math.pi / 2)),
    "atan": _atan,
    "pwl": _pwl,
    "rounded_table": _rounded_table,
}
