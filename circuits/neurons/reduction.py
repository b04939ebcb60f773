"""Kepler, Abbott and Marder's reduction of any neuron, and Maeda's frozen-weight form of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from analysis.core.errors import InputError, check_choice
from circuits.neurons import parts
from circuits.neurons.model import Model
from circuits.neurons.neuron import Neuron

AnyNeuron = TypeVar("AnyNeuron", bound=Neuron)

# Weights may disagree in sign near a reversal potential, but not over more of the span than this.
_MOST_OPPOSED = 0.25


def reduce(
    neuron: AnyNeuron,
    groups: Mapping[str, Sequence[str]],
    freeze: Mapping[str, float],
    at: float | None,
) -> AnyNeuron:
    """See `Neuron.reduced`."""
    gates = dict(neuron.gates)
    for name, value in freeze.items():
        check_choice("gate", name, gates)
        gates[name] = parts.read_gate(name, parts.as_table(gates[name]) | {"frozen": value})
    merged = {
        name: parts.read_group(name, {"gates": members})
        for name, members in parts.read_names("groups", groups).items()
    }
    if taken := [name for name in merged if name in neuron.groups]:
        raise InputError(f"{neuron.name} has a group {taken[0]} already. Reduce the full model.")
    result = replace(
        neuron, name=f"{neuron.name}-reduced", gates=gates, groups={**neuron.groups, **merged}
    )
    potentials = np.linspace(*neuron.span, 102)[1:-1]
    model = Model(result)
    for name, group in merged.items():
        for gate in group.gates if name != "V" else ():
            steps = np.diff(result.steady(gate, potentials))
            if not ((steps > 0).all() or (steps < 0).all()):
                raise InputError(
                    f"The gate {gate} has no equivalent potential, as its steady value does not "
                    "rise or fall all the way between the reversal potentials. Leave it ungrouped."
                )
    if at is None:
        effects = [model.effects(state) for state in result.clamped(potentials)]
        for name, group in merged.items():
            _check_synergy(name, {gate: [each[gate] for each in effects] for gate in group.gates})
        return result
    weights = model.effects(result.clamped(parts.read_number(at, "The potential", "mV")))
    led = {
        name: parts.Group(tuple(sorted(group.gates, key=lambda g: -abs(weights[g]))), "leader")
        for name, group in merged.items()
    }
    return replace(result, groups={**neuron.groups, **led})


def _check_synergy(name: str, effects: Mapping[str, list[float]]) -> None:
    values = np.array(list(effects.values()))
    restoring = (values > 0).any(axis=0)
    opposed = restoring if name == "V" else restoring & (values < 0).any(axis=0)
    if opposed.mean() > _MOST_OPPOSED:
        against = [gate for gate, row in zip(effects, values, strict=True) if np.median(row) > 0]
        along = ["V"] * (name == "V") + [gate for gate in effects if gate not in against]
        raise InputError(
            f"The group {name} has no Kepler weights: its gates have opposite effects "
            f"({', '.join(against) or 'some'} against {', '.join(along) or 'the others'}). Group "
            "them apart, or fix the weights at one potential (--weights-at, or at= in Python)."
        )
