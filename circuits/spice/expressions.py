"""Rewriting the expressions of PSpice and LTspice so that ngspice gives them the same value."""

import math
import re
from collections.abc import Callable, Collection

from circuits.spice import formulas

MAX_DEPTH = 60
MAX_LENGTH = 1_000_000
# A probe is one token, since a node's name may hold signs.
_TOKEN = re.compile(
    rf"\b[vi]\s*\([^()]*\)|{formulas.NUMBER}|[a-z_]\w*|\*\*|&&|\|\||[<>=!]=|\S", re.IGNORECASE
)
_SPELLINGS = {"&": "&&", "|": "||", "~": "!", "pi": repr(math.pi), "temp": "27", "gmin": "1e-12"}


def _table(x: str, *points: str) -> str:
    """Straight lines between the points, and level beyond them."""
    xs, ys = points[::2], points[1::2]
    ramps = [
        f"({y1}-{y0})*min(max(({x}-{x0})/({x1}-{x0}),0),1)"
        for x0, x1, y0, y1 in zip(xs, xs[1:], ys, ys[1:], strict=False)
    ]
    return "+".join([ys[0], *ramps])


def _limit(x: str, a: str, b: str) -> str:
    """The middle one of the three."""
    low, high = formulas.evaluate(a, {}), formulas.evaluate(b, {})
    if low is None or high is None:
        return f"min(max({x},min({a},{b})),max({a},{b}))"
    return f"min(max({x},{a}),{b})" if low <= high else f"min(max({x},{b}),{a})"


def _real_power(x: str, y: str) -> str:
    """A power that keeps the sign of an odd one, where ngspice's own drops it."""
    exponent = formulas.evaluate(y, {})
    if exponent is None:
        return f"pow(abs({x}),{y})*({x}<0 ? cos({y}*3.141592653589793)*({y}==floor({y})) : 1)"
    if not exponent.is_integer():
        return f"pow(max({x},0),{y})"
    if 0 < exponent <= 5:
        return "*".join([x] * int(exponent))
    return f"pow(abs({x}),{y})" + f"*sgn({x})" * int(exponent % 2)


_COMMON: dict[str, Callable[..., str]] = {
    "limit": _limit,
    "table": _table,
    "tbl": _table,
    "pwr": lambda x, y: f"pow(abs({x}),{y})",
    "pwrs": lambda x, y: f"sgn({x})*pow(abs({x}),{y})",
    "stp": lambda x: f"{x}>0 ? 1 : 0",
    "arctan": lambda x: f"atan({x})",
    "int": lambda x: f"sgn({x})*floor(abs({x}))",
}
_FUNCTIONS: dict[str, dict[str, Callable[..., str]]] = {
    "pspice": _COMMON | {"if": lambda test, yes, no: f"{test} ? {yes} : {no}"},
    "ltspice": _COMMON
    | {
        "if": lambda test, yes, no: f"{test}>0.5 ? {yes} : {no}",
        "pow": _real_power,
        "buf": lambda x: f"{x}>0.5 ? 1 : 0",
        "inv": lambda x: f"{x}>0.5 ? 0 : 1",
        "uplim": lambda x, y, z: f"{y}-{x}<{z} ? {y}-{z}*exp(min(({y}-{x}-{z})/{z},0)) : {x}",
        "dnlim": lambda x, y, z: f"{x}-{y}<{z} ? {y}+{z}*exp(min(({x}-{y}-{z})/{z},0)) : {x}",
    },
}


def rewrite(expression: str, dialect: str, own_names: Collection[str] = ()) -> str:
    """`expression` in ngspice's dialect. Raises ValueError, with the reason, if it is broken.

    `own_names` are the model's own functions and parameters, in lower case.
    """
    spellings = {word: text for word, text in _SPELLINGS.items() if word not in own_names}
    functions = {
        name: function for name, function in _FUNCTIONS[dialect].items() if name not in own_names
    }
    # Each open bracket has a list of arguments, and each argument a list of operands and signs.
    brackets: list[list[list[str]]] = [[[]]]
    for token in _TOKEN.findall(expression):
        if token in "({":
            brackets.append([[]])
            if len(brackets) > MAX_DEPTH:
                raise ValueError(f"its brackets are nested past the limit of {MAX_DEPTH}")
        elif token == ",":
            brackets[-1].append([])
        elif token not in ")}":
            brackets[-1][-1].append(spellings.get(token.lower(), token))
        elif len(brackets) == 1:
            raise ValueError("it closes a bracket that was not opened")
        else:
            arguments = [_joined(terms, dialect) for terms in brackets.pop()]
            terms = brackets[-1][-1]
            name = terms.pop() if terms and terms[-1].isidentifier() else ""
            terms.append(_call(name, arguments, functions))
    if len(brackets) > 1:
        raise ValueError("it leaves a bracket open")
    return ",".join(_joined(terms, dialect) for terms in brackets[0])


def _call(name: str, arguments: list[str], functions: dict[str, Callable[..., str]]) -> str:
    if name.lower() not in functions:
        return f"{name}({','.join(arguments)})"
    try:
        return f"({functions[name.lower()](*(f'({each})' for each in arguments))})"
    except (TypeError, IndexError):
        raise ValueError(f"{name}() cannot take {len(arguments)} arguments") from None


def _joined(terms: list[str], dialect: str) -> str:
    while dialect == "ltspice" and (powers := [k for k, t in enumerate(terms) if t in ("^", "**")]):
        at = powers[0]
        end = at + 2 + (terms[at + 1 : at + 2] in (["-"], ["+"]))
        if at == 0 or end > len(terms):
            raise ValueError("a power lacks its base or its exponent")
        power = _real_power(f"({terms[at - 1]})", f"({''.join(terms[at + 1 : end])})")
        terms[at - 1 : end] = [f"({power})"]
        if len(power) > MAX_LENGTH:
            break
    text = "".join(f" {term} " if term in "?:" else term for term in terms)
    if len(text) > MAX_LENGTH:
        raise ValueError(f"it grows past the limit of {MAX_LENGTH:,} characters")
    return text
