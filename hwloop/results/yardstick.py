"""What a build is judged by: a circuit, a band about it, and what lies outside that band."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from circuits.parameters.circuit import Circuit
from hwloop.results.checks import Check
from hwloop.rigs.rig import Source

_IDEAL_RIGS = ("model", "spice", "virtual")


@dataclass(frozen=True)
class Yardstick:
    """`circuit` is to be run on the model, under the name `rig`. `description` says what it is.

    `bands` and `origin` are as in `Tolerance`, and `checks` go after the run's own. `cause` is
    "part" or "trim" if one explains a disagreement. `visible` is the share by which each part
    must be off in every stage for this run to show it.
    """

    circuit: Circuit
    rig: str
    description: str
    bands: Mapping[str, float] = field(default_factory=dict)
    origin: str = ""
    checks: Sequence[Check] = ()
    notes: Sequence[str] = ()
    next_steps: Sequence[str] = ()
    cause: str | None = None
    visible: Mapping[str, float] = field(default_factory=dict)


def is_of_a_build(source: Source) -> bool:
    """Whether a run saw real op-amps, or a simulation of them. SPICE's own files do not say."""
    if "files" in source.details:
        return not source.simulated
    return source.name not in _IDEAL_RIGS


def as_share(logarithm: float) -> float:
    return math.expm1(min(logarithm, 20.0))
