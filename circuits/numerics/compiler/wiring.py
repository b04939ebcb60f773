"""How stages are joined, powered, driven and watched. Stages count from 0."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from numpy.typing import ArrayLike


class Source(NamedTuple):
    """A stimulus into a stage's inlet: a current or, with `ohms`, a voltage through a resistor.

    `diode` gives the IS and N of a diode in series with that resistor.
    """

    stage: int = 0
    ohms: float | None = None
    diode: tuple[float, float] | None = None


class Probe(NamedTuple):
    """A node to watch. A rise through `level` counts once the node has been under `rearm`."""

    stage: int
    node: str
    level: float = math.inf
    rearm: float = math.inf


@dataclass(frozen=True)
class Wiring:
    """Each link (i, j) is a resistor from the pin `outlet` of stage i to the pin `inlet` of j.

    `resistances` is one number or one for each link, and a supply one number or one for each
    stage. A pin with no role is an inner node. `ripple` adds to a supply the straight lines
    through (times, volts), which repeat every `times[-1]`.
    """

    stages: int
    inlet: str
    outlet: str
    links: Sequence[tuple[int, int]] = ()
    resistances: ArrayLike = math.inf
    supplies: Mapping[str, ArrayLike] = field(default_factory=dict)
    ripple: Mapping[str, tuple[ArrayLike, ArrayLike]] = field(default_factory=dict)
    sources: Sequence[Source] = (Source(),)

    @property
    def ports(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([self.inlet, self.outlet]))


def chain(stages: int) -> tuple[tuple[int, int], ...]:
    return tuple((stage, stage + 1) for stage in range(stages - 1))
