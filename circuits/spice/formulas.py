"""SPICE's numbers, and the formulas that give a part its value from `.param`s."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?[A-Za-z]*"
_SCALES = {"meg": 6, "t": 12, "g": 9, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_PARTS_OF_NUMBER = re.compile(r"([+-]?[\d.]+)(?:e([+-]?\d+))?(meg|mil|[tgkmunpf]|)")
_TOKEN = re.compile(rf"({NUMBER})|([A-Za-z_]\w*)")
_ASSIGNED = re.compile(r"(?<![^\s,:(])([A-Za-z_]\w*)\s*=(?!=)")
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "sqrt": math.sqrt,
    "exp": math.exp,
    "ln": math.log,
    "log10": math.log10,
    "abs": abs,
    "min": min,
    "max": max,
}


def is_number(text: str) -> bool:
    return bool(re.fullmatch(rf"[+-]?{NUMBER}", text))


def number(text: str) -> float:
    """As SPICE reads it: `1M` is a thousandth, `1F` is femto, and further letters mean nothing."""
    found = _PARTS_OF_NUMBER.match(text.lower())
    if not found:
        raise ValueError(text)
    value = float(f"{found[1]}e{int(found[2] or 0) + _SCALES.get(found[3], 0)}")
    return value * 25.4e-6 if found[3] == "mil" else value


def names_in(formula: str) -> set[str]:
    """In lower case."""
    return {name.lower() for _, name in _TOKEN.findall(formula) if name}


def assignments(text: str) -> tuple[str, dict[str, str]]:
    """Split `X1 a b amp PARAMS: g=1 k={2*g}` into what comes first, and the formulas by name."""
    depths, depth = [], 0
    for character in text:
        depth += (character in "({") - (character in ")}")
        depths.append(depth)
    marks = [mark for mark in _ASSIGNED.finditer(text) if depths[mark.start()] <= 0]
    ends = [mark.start() for mark in marks] + [len(text)]
    formulas = {
        mark[1]: text[mark.end() : end].strip(" ,")
        for mark, end in zip(marks, ends[1:], strict=True)
    }
    return re.sub(r"(?i)\sparams\s*:", " ", text[: ends[0]]).strip(), formulas


def evaluate(formula: str, known: Mapping[str, float]) -> float | None:
    """The value of plain arithmetic on `known`, whose names are in lower case, or else None.

    Whatever the simulators read in different ways, such as a power of a negative number, gives
    None, and so is left to ngspice.
    """

    def spelled(token: re.Match[str]) -> str:
        return repr(number(token[1])) if token[1] else f"_{token[2].lower()}"

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(float(constant)):
                return constant
            case ast.Name(name):
                return known[name[1:]]
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](value(operand))
            case ast.BinOp(left, ast.Pow(), right) if value(left) > 0:
                return math.pow(value(left), value(right))
            case ast.BinOp(left, sign, right):
                return _OPERATORS[type(sign)](value(left), value(right))
            case ast.Call(ast.Name(name), arguments):
                return _FUNCTIONS[name[1:]](*map(value, arguments))
        raise ValueError(formula)

    plain = formula.translate(str.maketrans("{}", "()", "'")).replace("^", "**").strip()
    if plain.count("**") > 1:
        return None
    try:
        result = value(ast.parse(_TOKEN.sub(spelled, plain), mode="eval").body)
    except (SyntaxError, ValueError, KeyError, TypeError, ArithmeticError, RecursionError):
        return None
    return result if math.isfinite(result) else None
