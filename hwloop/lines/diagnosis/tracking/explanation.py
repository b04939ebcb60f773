"""The knobs and faults that best explain all cells, by Gauss-Newton steps.

A cost is minus twice a log-probability. Cells share only a few knobs, so each cell's own are
eliminated first. A cell that fits badly is given less weight, so that one broken stage does not
bend what is believed of the others.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from analysis.core.records import Floats
from hwloop.lines.diagnosis.faults import Fault, softened
from hwloop.lines.diagnosis.tracking.cells import Cell

_NUDGE = 2e-3
_SETTLED = 0.5
# One s.d. of a fault's amount in one step. It keeps the step finite where the data say nothing.
_FAULT_STEP = 0.5
_HALVINGS = 3


class Tangent(NamedTuple):
    """A cell's misfits at `point`, its knobs and then the faults' amounts, and their slopes."""

    point: Floats
    misfit: Floats
    slopes: Floats
    curvature: Floats

    def at(self, point: Floats) -> Floats:
        return self.misfit + (point - self.point)[: len(self.slopes)] @ self.slopes


@dataclass(frozen=True, eq=False)
class Explanation:
    """`shared` and each of `own` are in standard deviations: `spreads`, and the cell's.

    `offset` is what the probes are referred to, in knees.
    """

    cells: Sequence[Cell]
    spreads: Mapping[str, float]
    offset: float
    shared: Floats
    own: Sequence[Floats]
    faults: tuple[Fault, ...] = ()
    tangents: Sequence[Tangent] = ()

    @classmethod
    def nominal(
        cls, cells: Sequence[Cell], spreads: Mapping[str, float], offset: float
    ) -> "Explanation":
        own = [np.zeros(len(cell.names)) for cell in cells]
        return cls(cells, spreads, offset, np.zeros(len(spreads)), own)

    def sharing(self, index: int) -> Floats:
        """The matrix that turns `shared` into a cell's knobs."""
        return _sharing(tuple(self.cells[index].names), tuple(self.spreads.items()))

    def knobs(self, index: int) -> Floats:
        cell = self.cells[index]
        knobs = self.sharing(index) @ self.shared + _own_spreads(cell) * self.own[index]
        knobs[cell.names.index("offset")] += self.offset
        return knobs

    def point(self, index: int) -> Floats:
        return np.concatenate([self.knobs(index), [fault.amount for fault in self.faults]])

    @cached_property
    def misfits(self) -> list[Floats]:
        return [tangent.at(self.point(index)) for index, tangent in enumerate(self.tangents)]

    @cached_property
    def ratios(self) -> Floats:
        """Each cell's mean square misfit. About 1 or less is a good fit."""
        return np.array([m @ m / c.count for m, c in zip(self.misfits, self.cells, strict=True)])

    @cached_property
    def cost(self) -> float:
        counts = np.array([cell.count for cell in self.cells])
        priors = self.shared @ self.shared + sum(own @ own for own in self.own)
        rarity = sum(fault.rarity for fault in self.faults)
        return float((counts * softened(self.ratios, 1)).sum() + priors + rarity)

    def with_fault(self, fault: Fault) -> "Explanation":
        """One more fault. The cells that feel it must then be simulated again."""
        tangents = [
            Tangent(np.append(point, 0), misfit, _padded(slopes, 1, 0), _padded(curvature, 1, 1))
            for point, misfit, slopes, curvature in self.tangents
        ]
        return replace(self, faults=(*self.faults, fault), tangents=tangents)

    def simulated(self, indices: Sequence[int] | None = None) -> "Explanation":
        """With fresh tangents for these cells; the others keep their linear model."""
        if indices is None:
            return replace(self, tangents=list(map(self._tangent, range(len(self.cells)))))
        tangents = list(self.tangents)
        for index in indices:
            tangents[index] = self._tangent(index)
        return replace(self, tangents=tangents)

    def settled(self, indices: Sequence[int] | None = None, steps: int = 8) -> "Explanation":
        best = self.simulated(indices)
        for _ in range(steps):
            for halving in range(_HALVINGS):
                trial = best.stepped(0.3**halving)
                if halving == 0 and best.cost - _SETTLED < trial.cost <= best.cost:
                    return best
                if (trial := trial.simulated(indices)).cost < best.cost:
                    break
            gain = best.cost - trial.cost
            best = trial if gain > 0 else best
            if gain < _SETTLED:
                break
        return best

    def stepped(self, share: float = 1.0) -> "Explanation":
        """Moved this share of the way to the best point of the linear model."""
        curvature, slope, recoveries = self._reduced
        size = len(self.shared)
        prior = np.concatenate([np.ones(size), np.full(len(self.faults), _FAULT_STEP**-2)])
        pull = np.concatenate([self.shared, np.zeros(len(self.faults))])
        move = -np.linalg.solve(curvature + np.diag(prior), slope + pull)
        faults = (
            fault._replace(amount=float(np.clip(fault.amount + share * by, *fault.grid[[0, -1]])))
            for fault, by in zip(self.faults, move[size:], strict=True)
        )
        moves = (recovery @ np.append(move, 1) for recovery in recoveries)
        return replace(
            self,
            shared=self.shared + share * move[:size],
            own=[own - share * by for own, by in zip(self.own, moves, strict=True)],
            faults=tuple(faults),
        )

    def without_last_fault(self) -> "Explanation":
        """The cells that felt it must then be simulated again."""
        tangents = [
            Tangent(point[:-1], misfit, slopes[:-1], curvature[:-1, :-1])
            for point, misfit, slopes, curvature in self.tangents
        ]
        return replace(self, faults=self.faults[:-1], tangents=tangents)

    def strain(self, index: int) -> float:
        """The most that the cost would fall if one of a cell's own knobs were set free."""
        spreads = _own_spreads(self.cells[index])
        bowl = self.tangents[index].curvature[: len(spreads), : len(spreads)]
        left = np.diag(np.linalg.inv(spreads[:, None] * bowl * spreads + np.eye(len(spreads))))
        return float(np.max(self.own[index] ** 2 / np.maximum(1 - left, 1e-3)))

    @cached_property
    def _reduced(self) -> tuple[Floats, Floats, list[Floats]]:
        size, extra = len(self.shared), len(self.faults)
        curvature, slope, recoveries = np.zeros((size + extra,) * 2), np.zeros(size + extra), []
        for index, (cell, tangent) in enumerate(zip(self.cells, self.tangents, strict=True)):
            weight, count = 1 / max(self.ratios[index], 1), len(cell.names)
            bowl, tilt = weight * tangent.curvature, weight * tangent.slopes @ self.misfits[index]
            common = _padded(self.sharing(index), extra, extra)
            common[count:, size:] = np.eye(extra)
            spreads = _own_spreads(cell)
            mixed = spreads[:, None] * (bowl[:count] @ common)
            own_bowl = spreads[:, None] * bowl[:count, :count] * spreads + np.eye(count)
            own_tilt = spreads * tilt[:count] + self.own[index]
            recovery = np.linalg.solve(own_bowl, np.column_stack([mixed, own_tilt]))
            curvature += common.T @ bowl @ common - mixed.T @ recovery[:, :-1]
            slope += common.T @ tilt - mixed.T @ recovery[:, -1]
            recoveries.append(recovery)
        return curvature, slope, recoveries

    def _tangent(self, index: int) -> Tangent:
        cell, point = self.cells[index], self.point(index)
        count = len(cell.names)
        nudges = np.append(np.minimum(_NUDGE, _own_spreads(cell)), [_NUDGE] * len(self.faults))
        points = point + np.vstack([np.zeros(len(point)), np.diag(nudges)])
        faults = [
            [fault._replace(amount=by) for fault, by in zip(self.faults, row, strict=True)]
            for row in points[:, count:]
        ]
        misfits = cell.misfits(points[:, :count], faults)
        slopes = (misfits[1:] - misfits[0]) / nudges[:, None]
        return Tangent(point, misfits[0], slopes, slopes @ slopes.T)


def _own_spreads(cell: Cell) -> Floats:
    return np.fromiter(cell.spreads.values(), float)


def _padded(matrix: Floats, rows: int, columns: int) -> Floats:
    padded = np.zeros((matrix.shape[0] + rows, matrix.shape[1] + columns))
    padded[: matrix.shape[0], : matrix.shape[1]] = matrix
    return padded


@lru_cache(maxsize=32)
def _sharing(names: tuple[str, ...], spreads: tuple[tuple[str, float], ...]) -> Floats:
    plain = np.array([name.removeprefix("hidden ").removesuffix(" before") for name in names])
    columns = [
        -spread * (plain == "R6a") if name == "R6b" else spread * (plain == name)
        for name, spread in spreads
    ]
    return np.column_stack(columns)
