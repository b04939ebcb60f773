"""The slow-fast dissection of a burst: the fast system's attractors over a held slow variable."""

from dataclasses import dataclass

import numpy as np

from analysis.core.errors import InputError
from analysis.core.records import Floats
from circuits.neurons.cycles import FINE, Cycle, find_cycle, follow
from circuits.neurons.equilibria import Bifurcation, Branch, branch, held_sweep
from circuits.neurons.model import Model
from circuits.neurons.neuron import Neuron

_RESOLUTION_MV = 2e-3


@dataclass(frozen=True, eq=False)
class Dissection:
    """The fast system of a neuron at one current, over the slow variable's potential in mV.

    `cycles` are its stable oscillations in order, and `ends` where they end, other than at a
    Hopf point. `orbit` is the whole neuron's settled motion: the slow potential, and V.
    """

    slow: str
    current: float
    branch: Branch
    cycles: list[Cycle]
    ends: list[Bifurcation]
    orbit: tuple[Floats, Floats]

    @property
    def bifurcations(self) -> list[Bifurcation]:
        return sorted([*self.branch.bifurcations, *self.ends], key=lambda point: point.parameter)


def dissect(neuron: Neuron, slow: str, current: float) -> Dissection:
    """Hold the variable `slow` at each value in turn, and see what the others do."""
    model = Model(neuron, held=slow, accuracy=FINE)
    duration = 1e3 * neuron.default_duration
    states = Model(neuron).trace(neuron.clamped(neuron.start), current, duration)
    states = states[len(states) // 2 :]
    held = _equivalent_potential(model, slow, states)
    equilibria = branch(model, held_sweep(model, current))
    # A burst may overshoot the fast system's cycles, so several of its high points are tried.
    high = np.flatnonzero(states[:, 0] >= (states[:, 0].min() + states[:, 0].max()) / 2)
    tried = high[np.argsort(held[high])][[len(high) * n // 8 for n in (4, 2, 6, 0, 7)]]
    starts = [(states[k], float(held[k])) for k in tried] + [
        (neuron.clamped(hopf.potential + 2), hopf.parameter + side)
        for hopf in equilibria.points("Hopf")
        for side in (1, -1)
    ]
    attempts = (find_cycle(model, state, current, duration / 4, at) for state, at in starts)
    seed = next(filter(None, attempts), None)
    cycles, ends = [], []
    if seed:
        down, up = (follow(model, seed, stop, 0.5, _RESOLUTION_MV) for stop in neuron.span)
        cycles = down[:0:-1] + up
        lasts = [side[-1] for side in (down, up) if side[-1].parameter not in neuron.span]
        ends = [end for last in lasts if (end := _ending(last, equilibria))]
    return Dissection(slow, current, equilibria, cycles, ends, (held, states[:, 0]))


def _equivalent_potential(model: Model, slow: str, states: Floats) -> Floats:
    neuron, values = model.neuron, states[:, model.held]
    if neuron.is_potential(slow):
        return values
    potentials = np.linspace(neuron.span[0] - 30, neuron.span[1] + 30, 4001)
    settled = neuron.clamped(potentials)[:, model.held]
    sign = np.sign(settled[-1] - settled[0])
    if not sign or (sign * np.diff(settled) < 0).any():
        raise InputError(
            f"{slow} has no equivalent potential, as its steady value does not only rise or only "
            "fall with V. Choose another slow variable."
        )
    return np.asarray(np.interp(sign * values, sign * settled, potentials))


def _ending(last: Cycle, equilibria: Branch) -> Bifurcation | None:
    """Name the end of a branch of cycles by what the last of them is near."""
    near = [p for p in equilibria.bifurcations if abs(p.parameter - last.parameter) < 0.1]
    touched = [p.kind for p in near if last.low - 1 < p.potential < last.high + 1]
    saddles = [v for v, stable in equilibria.at(last.parameter) if not stable]
    if "Hopf" in touched and last.high - last.low < 10:
        return None
    if abs(last.multiplier) > 0.7:
        kind = "fold of cycles" if last.multiplier.real > 0 else "period doubling"
    elif "fold" in touched:
        kind = "fold on the cycle"
    elif len(saddles) > 1:
        kind = "saddle-loop"
    else:
        kind = "last cycle found"
    return Bifurcation(kind, last.low, last.parameter, last.period)
