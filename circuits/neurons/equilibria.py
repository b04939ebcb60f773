"""Equilibria, their folds and their Hopf points.

At an equilibrium every gate has settled to V, so a branch is found by sweeping V and reading off
the parameter: no continuation is needed, and no part of the branch is missed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import brentq

from analysis.core.records import Floats
from circuits.neurons.model import Model
from circuits.neurons.neuron import Neuron

# From potentials to the equilibrium states, the injected currents and the swept parameter.
Sweep: TypeAlias = Callable[[Floats], tuple[Floats, Floats, Floats]]

_POINTS = 2001
_MARGIN_MV = 30.0


@dataclass(frozen=True)
class Bifurcation:
    """A `fold` or a `Hopf` point, at `potential` mV, where the swept value is `parameter`.

    A Hopf point has the `period` of the cycle born there, in ms, and is `supercritical` or not.
    """

    kind: str
    potential: float
    parameter: float
    period: float | None = None
    supercritical: bool | None = None

    @property
    def label(self) -> str:
        prefix = {True: "supercritical ", False: "subcritical ", None: ""}[self.supercritical]
        return prefix + self.kind


@dataclass(frozen=True, eq=False)
class Branch:
    """The equilibria at each of `potentials`. `parameters` is NaN where there is none."""

    potentials: Floats
    parameters: Floats
    stable: Any
    bifurcations: tuple[Bifurcation, ...]

    def points(self, kind: str) -> list[Bifurcation]:
        """The folds or the Hopf points, in order of potential."""
        return [point for point in self.bifurcations if point.kind == kind]

    def at(self, parameter: float) -> list[tuple[float, bool]]:
        """Each equilibrium's potential, and whether it is stable."""
        miss, v = self.parameters - parameter, self.potentials
        return [
            (float(v[k] + (v[k + 1] - v[k]) * miss[k] / (miss[k] - miss[k + 1])), bool(stable))
            for k in _sign_changes(miss)
            for stable in [self.stable[k + (abs(miss[k + 1]) < abs(miss[k]))]]
        ]


def equilibria(neuron: Neuron) -> Branch:
    """The steady current-voltage curve, with its stability, folds and Hopf points."""
    model = Model(neuron)
    return branch(model, current_sweep(model))


def current_sweep(model: Model) -> Sweep:
    def sweep(potentials: Floats) -> tuple[Floats, Floats, Floats]:
        states = model.neuron.clamped(potentials)
        currents = model.balance(states)
        return states, currents, currents

    return sweep


def held_sweep(model: Model, current: float) -> Sweep:
    """Sweeps the equivalent potential of the model's held variable, at a fixed current."""

    def sweep(potentials: Floats) -> tuple[Floats, Floats, Floats]:
        states = model.neuron.clamped(potentials)

        def short(held: Floats) -> Any:
            return model.balance(model.holding(states, held)) < current

        low, high = (np.full(np.shape(potentials), end) for end in _range(model))
        side = short(low)
        exists = side != short(high)
        for _ in range(45):
            middle = (low + high) / 2
            same = short(middle) == side
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        held = np.where(exists, low, np.nan)
        return model.holding(states, low), np.full_like(held, current), held

    return sweep


def branch(model: Model, sweep: Sweep) -> Branch:
    potentials = np.linspace(*_range(model), _POINTS)
    values = eigenvalues(model, sweep, potentials)
    found = [
        Bifurcation("fold", v, float(sweep(np.array(v))[2]))
        for v in _roots(model, sweep, potentials, values, lambda each: each)
    ]
    for v in _roots(model, sweep, potentials, values, lambda each: _pairs(each, np.add)):
        state, current, parameter = sweep(np.array(v))
        # A saddle whose eigenvalues cancel passes the same test.
        there = eigenvalues(model, sweep, np.array(v))
        critical = there[np.argmin(abs(there.real) / abs(there))]
        if abs(critical.real) < 1e-3 * (omega := float(abs(critical.imag))):
            gentle = _lyapunov_coefficient(model, state, float(current), omega) < 0
            found.append(Bifurcation("Hopf", v, float(parameter), 2 * np.pi / omega, gentle))
    return Branch(
        potentials,
        sweep(potentials)[2],
        values.real.max(axis=-1) < 0,
        tuple(sorted(found, key=lambda point: point.potential)),
    )


def eigenvalues(model: Model, sweep: Sweep, potentials: Floats) -> Any:
    """In 1/ms, along the last axis; NaN where there is no equilibrium."""
    states, currents, parameters = sweep(potentials)
    jacobians = model.jacobian(states, currents)
    defined = np.isfinite(jacobians).all(axis=(-1, -2)) & np.isfinite(parameters)
    values = np.linalg.eigvals(np.where(defined[..., None, None], jacobians, 0))
    return np.where(defined[..., None], values, np.nan).astype(complex)


def double_eigenvalues(model: Model, sweep: Sweep) -> list[tuple[float, float]]:
    """Where a node becomes a focus: the potential, and the eigenvalue that is double there."""
    potentials, found = np.linspace(*_range(model), _POINTS), []
    values = eigenvalues(model, sweep, potentials)
    for v in _roots(model, sweep, potentials, values, lambda each: _pairs(each, np.subtract) ** 2):
        there = np.sort(eigenvalues(model, sweep, np.array(v)).real)
        found.append((v, float(there[np.argmin(np.diff(there))])))
    return found


def _range(model: Model) -> tuple[float, float]:
    low, high = model.neuron.span
    return low - _MARGIN_MV, high + _MARGIN_MV


def _pairs(values: Any, combine: np.ufunc) -> Any:
    first, second = np.triu_indices(values.shape[-1], 1)
    return combine(values[..., first], values[..., second])


def _sign_changes(values: Floats) -> Any:
    positive, defined = values > 0, np.isfinite(values)
    return np.flatnonzero((positive[:-1] != positive[1:]) & defined[:-1] & defined[1:])


def _roots(
    model: Model, sweep: Sweep, potentials: Floats, values: Any, factors: Callable[[Any], Any]
) -> list[float]:
    """Where the product of `factors(eigenvalues)`, which is real, changes sign."""

    def test(values: Any) -> Floats:
        # The product itself would underflow in a large model.
        terms = factors(values)
        return np.asarray(np.cos(np.angle(terms).sum(-1)) * abs(terms).min(-1, initial=np.inf))

    def test_at(v: float) -> float:
        return float(test(eigenvalues(model, sweep, np.array(v))))

    return [
        float(brentq(test_at, potentials[k], potentials[k + 1], xtol=1e-7))
        for k in _sign_changes(test(values))
    ]


def _lyapunov_coefficient(model: Model, state: Floats, current: float, omega: float) -> float:
    """A positive multiple of the first Lyapunov coefficient, from the centre-manifold formula."""
    matrix, h = model.jacobian(state, current), 0.02
    values, vectors = np.linalg.eig(matrix)
    k = np.argmin(abs(values - 1j * omega))
    q, p = vectors[:, k], np.linalg.inv(vectors)[k]
    spread = np.diag(model.scales)[model.moving]

    def derivative(*directions: Any) -> Any:
        """The mixed derivative of the vector field along complex `directions`."""
        offsets, weights = np.zeros((1, len(q))), np.ones(1, complex)
        for direction in directions:
            size = np.linalg.norm(direction) or 1.0
            steps = h / size * np.array([direction.real, direction.imag])
            offsets = (offsets[:, None] + np.concatenate([steps, -steps])).reshape(-1, len(q))
            weights = np.outer(weights, np.array([1, 1j, -1, -1j]) * size / (2 * h)).ravel()
        slopes = model.slopes(state + offsets @ spread, current) / model.scales
        return weights @ slopes[:, model.moving]

    mean = np.linalg.solve(matrix, derivative(q, q.conj()))
    harmonic = np.linalg.solve(2j * omega * np.eye(len(q)) - matrix, derivative(q, q))
    cubic = derivative(q, q, q.conj()) - 2 * derivative(q, mean) + derivative(q.conj(), harmonic)
    return float((p @ cubic).real)
