"""Gaussian elimination on terms, done once while compiling, with the pivots fixed."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from analysis.core.records import Floats
from circuits.numerics.compiler.graph import Graph, Level, Term

# Rows and columns go by their unknowns. A sum stays a list until it is needed, so that its slow
# terms can be added first.
Sums: TypeAlias = dict[Term, list[Term]]
# A pivot this much smaller than the rest of both its row and its column would lose too many digits.
_SMALLEST_PIVOT = 1e-10


class Singular(Exception):
    """No pivot is left for these unknowns."""


class Pivot(NamedTuple):
    row: Term
    column: Term
    inverse: Term
    rest_of_row: dict[Term, Term]
    multipliers: dict[Term, Term]


class Elimination:
    """`sample` gives the values of terms in a few typical states, by which pivots are judged."""

    def __init__(
        self,
        graph: Graph,
        matrix: dict[Term, Sums],
        sample: Callable[[list[Term]], Mapping],
        inductors: set[Term],
    ) -> None:
        self._graph, self._matrix, self._inductors = graph, matrix, inductors
        self.pivots: list[Pivot] = []
        values = sample([term for row in matrix.values() for sum_ in row.values() for term in sum_])
        self._numbers: dict[Term, dict[Term, Floats]] = {
            row: {column: sum(values[term] for term in terms) for column, terms in entries.items()}
            for row, entries in matrix.items()
        }

    def entry(self, row: Term, column: Term) -> Term:
        return self._graph.total(self._matrix[row].get(column, []))

    def eliminate_all_but(self, kept: Collection[Term]) -> None:
        with np.errstate(all="ignore"):
            while len(self._matrix) > len(kept):
                self._eliminate(*self._best_pivot(kept))

    def eliminate_loaded(self, port: Term, load: Term) -> None:
        """Eliminate a port as though `load` siemens led from it to a steady voltage."""
        self._matrix[port].setdefault(port, []).append(load)
        self._numbers[port][port] = np.ones(1)
        self._eliminate(port, port)

    def forward(self, right: Sums) -> dict[Term, Term]:
        """The right-hand side, after the row operations so far."""
        right = {row: list(terms) for row, terms in right.items()}
        for pivot in self.pivots:
            value = self._graph.total(right[pivot.row])
            for row, multiplier in pivot.multipliers.items():
                right[row].append(-multiplier * value)
        return {row: self._graph.total(terms) for row, terms in right.items()}

    def back(self, right: Mapping[Term, Term], kept: Mapping[Term, Term]) -> dict[Term, Term]:
        """All unknowns, from `forward`'s result and the values of those that were kept."""
        solution = dict(kept)
        for pivot in reversed(self.pivots):
            known = (-factor * solution[column] for column, factor in pivot.rest_of_row.items())
            solution[pivot.column] = self._graph.total([right[pivot.row], *known]) * pivot.inverse
        return solution

    def _best_pivot(self, kept: Collection[Term]) -> tuple[Term, Term]:
        """Of the sound ones, an exact one or else one on the diagonal, that fills least."""
        columns: dict[Term, list[Term]] = {}
        for row, entries in self._matrix.items():
            for column in entries:
                columns.setdefault(column, []).append(row)

        def cost(place: tuple[Term, Term]) -> tuple[int, int, Level]:
            row, column = place
            level = max(term.level for term in self._matrix[row][column])
            fill = (len(self._matrix[row]) - 1) * (len(columns[column]) - 1)
            # The ones beside an inductor's diagonal would multiply rounding errors in short steps.
            exact = level == Level.LITERAL and self._inductors.isdisjoint(place)
            return 0 if exact else 1 if row is column else 2, fill, level

        def soundness(place: tuple[Term, Term]) -> float:
            row, column = place
            across = sum(map(abs, self._numbers[row].values()))
            down = sum(abs(self._numbers[each][column]) for each in columns[column])
            share = abs(self._numbers[row][column]) / np.minimum(across, down)
            return float(np.min(np.nan_to_num(share)))

        places = [(r, c) for c, rows in columns.items() for r in rows if r not in kept]
        places = sorted((place for place in places if place[1] not in kept), key=cost)
        places = [place for place in places if np.any(self._numbers[place[0]][place[1]])]
        if not places:
            raise Singular([row for row in self._matrix if row not in kept])
        sound = (place for place in places if soundness(place) > _SMALLEST_PIVOT)
        return next(sound, None) or max(places, key=soundness)

    def _eliminate(self, row: Term, column: Term) -> None:
        total = self._graph.total
        rest = {each: total(terms) for each, terms in self._matrix.pop(row).items()}
        inverse, numbers, multipliers = 1 / rest.pop(column), self._numbers.pop(row), {}
        for other, entries in self._matrix.items():
            if column not in entries:
                continue
            multipliers[other] = total(entries.pop(column)) * inverse
            ratio = self._numbers[other].pop(column) / numbers[column]
            for each, factor in rest.items():
                entries.setdefault(each, []).append(-multipliers[other] * factor)
                before = self._numbers[other].get(each, 0.0)
                self._numbers[other][each] = before - ratio * numbers[each]
        self.pivots.append(Pivot(row, column, inverse, rest, multipliers))
