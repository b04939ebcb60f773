"""The formula of a B source, as an ngspice listing has it."""

import math
import re
from collections.abc import Callable

from circuits.parameters.flat_stage import Formula, Unsupported
from circuits.spice import formulas

_TOKEN = re.compile(rf"[vi]\s*\([^()]*\)|{formulas.NUMBER}|\w+|\*\*|[<>=!]=|<>|&&|\|\||\S")
# From the loosest to the tightest. ngspice groups them all from the left, powers too.
_BINARY = (("||",), ("&&",), ("==", "!=", "<>"), ("<", ">", "<=", ">="), ("+", "-"), ("*", "/"))
_SYNONYMS = {"<>": "!=", "ln": "log", "ternary_fcn": "?"}
_CONSTANTS = {"pi": math.pi, "e": math.e, "temper": 27.0, "hertz": 0.0}
_WHOLE_POWERS = range(-8, 9)


class FormulaReader:
    """Reads one formula. `keep` stores a number and names it; `rename` shortens a path."""

    def __init__(self, keep: Callable[[float], Formula], rename: Callable[[str], str]) -> None:
        self._keep, self._rename = keep, rename
        self._tokens: list[str] = []

    def read(self, text: str) -> Formula:
        self._tokens = ["", *reversed(_TOKEN.findall(text))]
        formula = self._choice()
        self._expect("")
        return self._numbers_kept(formula)

    def _numbers_kept(self, formula: Formula) -> Formula:
        """Numbers become values, which change with no compiling. Whole exponents shape the code."""
        operation, *operands = formula
        if operation == "number":
            return self._keep(operands[0])
        if operation in ("v", "i"):
            return formula
        if operation in ("pow", "pwr") and _is_whole(operands[-1]):
            return (operation, *map(self._numbers_kept, operands[:-1]), operands[-1])
        return (operation, *map(self._numbers_kept, operands))

    def _take(self, *wanted: str) -> str | None:
        return self._tokens.pop() if self._tokens and self._tokens[-1] in wanted else None

    def _expect(self, wanted: str) -> None:
        if self._take(wanted) is None:
            raise Unsupported(f"its formula has {self._tokens[-1]!r} where {wanted!r} belongs")

    def _choice(self) -> Formula:
        condition = self._binary(0)
        if not self._take("?"):
            return condition
        chosen = self._choice()
        self._expect(":")
        otherwise = self._choice()
        # Models use this to help ngspice to an operating point, which we do not need.
        if condition == (">", ("time",), ("number", 0.0)):
            return chosen
        return ("?", condition, chosen, otherwise)

    def _binary(self, rank: int) -> Formula:
        if rank == len(_BINARY):
            return self._signed(self._power)
        left = self._binary(rank + 1)
        while operator := self._take(*_BINARY[rank]):
            left = (_SYNONYMS.get(operator, operator), left, self._binary(rank + 1))
        return left

    def _signed(self, unsigned: Callable[[], Formula]) -> Formula:
        if not (sign := self._take("-", "+", "!")):
            return unsigned()
        operand = self._signed(unsigned)
        if sign == "-" and operand[0] == "number":
            return ("number", -operand[1])
        return operand if sign == "+" else ("negate" if sign == "-" else "!", operand)

    def _power(self) -> Formula:
        base = self._atom()
        while self._take("^", "**"):
            base = ("pow", base, self._signed(self._atom))
        return base

    def _atom(self) -> Formula:
        if self._tokens == [""]:
            raise Unsupported("its formula ends too soon")
        token = self._tokens.pop()
        if token == "(":
            inner = self._choice()
            self._expect(")")
            return inner
        if token[0] in "vi" and token.endswith(")"):
            names = re.findall(r"[^\s(),]+", token[1:])
            first, *second = ((token[0], self._rename(name)) for name in names)
            return ("-", first, *second) if second else first
        if token in _CONSTANTS:
            return ("number", _CONSTANTS[token])
        if formulas.is_number(token):
            return ("number", formulas.number(token))
        if token == "time":
            return ("time",)
        if not self._take("("):
            raise Unsupported(f"its formula holds {token!r}")
        operands = [self._choice()]
        while self._take(","):
            operands.append(self._choice())
        self._expect(")")
        return (_SYNONYMS.get(token, token), *operands)


def _is_whole(formula: Formula) -> bool:
    return formula[0] == "number" and formula[1] in _WHOLE_POWERS
