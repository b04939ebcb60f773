"""The straight line that touches a term at the present guess: one step of Newton's method."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

from circuits.numerics.compiler.graph import Graph, Shape, Term, frozen, select

# The coefficient of each unknown, and under None the constant.
Tangent: TypeAlias = dict[Term | None, Term]


class Tangents:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._zero = graph, graph.term(0)
        self._tangents: dict[Term, Tangent] = {}
        self._slopes: dict[Term, Tangent] = {}

    def of(self, term: Term) -> Tangent:
        if term not in self._tangents:
            self._tangents[term] = self._tangent(term)
        return self._tangents[term]

    def at(self, term: Term, solution: Mapping[Term, Term]) -> Term:
        """What the tangent of `term` comes to where the unknowns are `solution`."""
        return self._graph.total(
            factor if unknown is None else factor * solution[unknown]
            for unknown, factor in self.of(term).items()
        )

    def _tangent(self, term: Term) -> Tangent:
        if term.shape == Shape.FIXED:
            return {None: term}
        if term.operation == "row":
            return {term: self._graph.term(1)}
        if term.operation == "limited":
            return self.of(term.operands[1])
        if (passed := self._through_linear(term, self.of)) is not None:
            return passed
        slopes = [
            (each, slope) for each, slope in self._slopes_of(term).items() if each is not None
        ]
        offset = self._graph.total([term, *(-slope * control for control, slope in slopes)])
        return self._mix((1, {None: frozen(offset)}), *((s, self.of(c)) for c, s in slopes))

    def _slopes_of(self, term: Term) -> Tangent:
        """By the few voltages that control a device, which is cheaper than by its nodes."""
        if term.shape == Shape.FIXED:
            return {}
        if term.shape == Shape.LINEAR or term.operation == "limited":
            return {term: self._graph.term(1)}
        if term not in self._slopes:
            slopes = self._through_linear(term, self._slopes_of)
            if slopes is None and term.operation == "curve":
                _, argument, slope = term.operands
                slopes = self._mix((slope, self._slopes_of(argument)))
            elif slopes is None:
                a, b = term.operands
                slopes = self._mix((b, self._slopes_of(a)), (a, self._slopes_of(b)))
            self._slopes[term] = slopes
        return self._slopes[term]

    def _through_linear(self, term: Term, of: Callable[[Term], Tangent]) -> Tangent | None:
        """For the operations that act on each coefficient as they do on the value."""
        a, b = term.operands[0], term.operands[-1]
        match term.operation:
            case "add" | "sub":
                return self._mix((1, of(a)), (1 if term.operation == "add" else -1, of(b)))
            case "neg":
                return self._mix((-1, of(a)))
            case "mul" if Shape.FIXED in (a.shape, b.shape):
                return self._mix((b, of(a)) if a.shape else (a, of(b)))
            case "select":
                chosen, otherwise = of(term.operands[1]), of(b)
                return {
                    key: select(a, chosen.get(key, self._zero), otherwise.get(key, self._zero))
                    for key in chosen | otherwise
                }
        return None

    def _mix(self, *parts: tuple[Term | float, Tangent]) -> Tangent:
        mixed: Tangent = {}
        for weight, tangent in parts:
            for key, factor in tangent.items():
                mixed[key] = mixed.get(key, self._zero) + factor * weight
        return {key: factor for key, factor in mixed.items() if factor}
