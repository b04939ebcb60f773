"""Where the expected values come from: the same design and builds as a verdict's."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from circuits.lines.staged import StagedLine
from hwloop.lines.variation.builds import Batch, parse_shares
from hwloop.lines.variation.judging import nominal_yardstick, sound_builds


@dataclass(frozen=True)
class Reference:
    """The design is run on the rig `on`. `build(n)` is one of its builds, for the model."""

    on: str
    description: str
    builds_description: str
    build: Callable[[int], StagedLine]
    notes: tuple[str, ...] = ()

    @classmethod
    def as_built(cls, line: StagedLine, spread: float | str | None) -> "Reference":
        """For real op-amps and supplies, or a simulation of them."""
        builds, notes = sound_builds(line, spread)
        nominal = nominal_yardstick(builds)
        return cls(
            nominal.rig,
            nominal.description,
            f"sound builds, with parts within {builds.spread}",
            lambda number: builds.draw(np.random.default_rng(number)),
            tuple(notes),
        )

    @classmethod
    def ideal(cls, line: StagedLine, spread: float | str) -> "Reference":
        """For a rig in which nothing but the parts can be off."""
        shares = parse_shares(spread, line)
        return cls(
            "model",
            "the model",
            f"builds from parts within {spread}",
            lambda number: Batch(line, shares, 0, [number], line.plan.mean).lines()[0],
        )
