"""The arms that meet at a junction."""

from typing import NamedTuple

import numpy as np

from analysis.core.errors import InputError
from circuits.lines.layout import Link
from circuits.lines.network import Network


class Arm(NamedTuple):
    """`far` is the furthest stage beyond `link`. The arm runs unbranched for `length` stages.

    `tap` is half way along those. `end` is their tip, or `tap` again if they branch once more.
    """

    far: int
    tap: int
    end: int
    length: int
    link: Link


def first_junction(network: Network) -> int:
    """The stage with three or more links that the stimulus reaches first."""
    if not len(junctions := np.flatnonzero(network.degrees > 2)):
        raise InputError(
            f"This {network.layout.noun} has no junction, a stage with three links or more. "
            "Make one: --set tree=8+2x8 is a trunk of 8 stages with two branches of 8."
        )
    return int(junctions[network.depths[junctions].argmin()]) + 1


def arms_at(network: Network, junction: int) -> list[Arm]:
    """The arm that leads to the stimulus comes first."""
    neighbours: dict[int, list[int]] = {stage: [] for stage in range(1, network.stages + 1)}
    for a, b in network.links.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    arms = []
    for a, b in network.links[(network.links == junction).any(axis=1)].tolist():
        beyond = _beyond(neighbours, junction, first := a + b - junction)
        if len(set(neighbours[junction]).intersection(beyond)) > 1:
            raise InputError(
                f"The arms of stage {junction} join again, so a pulse can go round it. "
                "Choose a junction that is on no loop, or map the network with activation."
            )
        length = next(k for k, stage in enumerate(beyond, 1) if len(neighbours[stage]) != 2)
        tap = beyond[(length - 1) // 2]
        end = beyond[-1] if length == len(beyond) else tap
        arms.append((network.depths[first - 1], Arm(beyond[-1], tap, end, length, (a, b))))
    return [arm for _, arm in sorted(arms)]


def _beyond(neighbours: dict[int, list[int]], junction: int, first: int) -> list[int]:
    """The stages that are reached from `first` without passing the junction, nearest first."""
    reached, seen = [first], {junction, first}
    for stage in reached:
        reached += [other for other in neighbours[stage] if other not in seen]
        seen.update(neighbours[stage])
    return reached
