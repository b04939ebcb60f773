"""Shrinking a ring, stage by stage, while a pulse runs round it."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from analysis.core.records import Floats


class Stepper(Protocol):
    """A compiled line on its way through time. A state has a row for each stage."""

    @property
    def time(self) -> float: ...

    def advance(self, until: float, changes: Floats, levels: Floats) -> Sequence[Floats]: ...

    def state(self) -> Floats: ...

    def set_state(self, state: Floats) -> None: ...


def run_freely(ring: Stepper, duration: float) -> Sequence[Floats]:
    """The pulse times at the taps, with no stimulus."""
    return ring.advance(ring.time + duration, np.empty(0), np.empty(0))


def hand_over(running: Stepper, period: float, smaller: Stepper) -> None:
    """Give `smaller` the pulse of `running`, squeezed to fit.

    In a steady ring each stage lives through the same lap, one after another. So one stage's lap,
    sampled evenly, is a state for a ring of any size, with a front as sharp as it was.
    """
    stages, moments = len(smaller.state()), []
    for _ in range(stages):
        run_freely(running, period / stages)
        moments.append(running.state()[len(running.state()) // 2].copy())
    smaller.set_state(np.array(moments[::-1]))
