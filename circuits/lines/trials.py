"""What a line does with a periodic train, for several builds of it at once."""

import math
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from analysis.core.errors import InputError
from analysis.core.quantities import format_quantity, parse_positive
from analysis.core.records import Floats, Tap
from analysis.timing.trains import periodic
from circuits.lines.line import Line
from circuits.lines.model import pulse_currents
from circuits.lines.network_integrator import integrator_for
from circuits.lines.staged import StagedLine
from circuits.lines.subcircuit_builds import play_builds
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.parameters.circuit import Plan

_FEWEST_PULSES, _MOST_PULSES = 8, 40
# The stimulus alone can push the first two stages over their threshold.
_LAUNCH_STAGE = 3


class Behaviour(IntEnum):
    REST = 0
    PROPAGATION = 1
    BLOCK = 2
    OSCILLATION = 3


class Trial(NamedTuple):
    """For each build: its `Behaviour`, and its steady delay per stage if that is propagation."""

    behaviour: np.ndarray
    delay: Floats

    @property
    def works(self) -> np.ndarray:
        return np.asarray(self.behaviour == Behaviour.PROPAGATION)


def parse_period(given: object, line: StagedLine) -> float:
    """The period of a trial's train: by default the line's usual interval."""
    period = line.plan.mean if given is None else parse_positive(given, "s", name="The period")
    if line.plan.merges(period):
        raise InputError(
            f"Pulses {format_quantity(period, 's')} apart would merge, as each is "
            f"{format_quantity(line.plan.width, 's')} wide. Use a longer period."
        )
    return period


def train_for(plan: Plan, period: float) -> Floats:
    """Enough pulses for the line to settle, or to stumble."""
    settling = max(plan.memory, _MOST_PULSES * min(plan.periods))
    return periodic(period, min(max(math.ceil(settling / period), _FEWEST_PULSES), _MOST_PULSES))


def try_train(
    line: Line, period: float, values: Mapping[str, Floats] | None = None, plan: Plan | None = None
) -> Trial:
    """Leave the line alone, play a train, and leave it alone again.

    `values` are as for `Integrator`. `plan` gives the time scales of the line that this one was
    changed from, since a change of one part need not make the whole line faster.
    """
    plan = plan or line.plan
    transit = max(plan.transit, line.plan.transit)
    stimulus = transit + train_for(plan, period)
    currents = pulse_currents(line, stimulus)
    integrator: Any = integrator_for(line, _watched(line), values=values)
    at_rest = integrator.copy()
    integrator.advance(stimulus[0], *currents)
    unstable = integrator.moved_since(at_rest)
    if unstable.all():
        builds = integrator.builds
        return Trial(np.full(builds, Behaviour.OSCILLATION), np.full(builds, np.nan))
    over = stimulus[-1] + 2 * transit
    edges = integrator.advance(over + max(plan.memory, line.plan.memory) / 2, *currents)
    return _judged(line, edges, unstable, len(stimulus), over)


def try_builds(
    design: SubcircuitLine, builds: Sequence[SubcircuitLine], period: float, *, alike: bool = True
) -> Trial:
    """As `try_train`, for lines of subcircuits that are joined in the same way."""
    line, stimulus = builds[0], train_for(design.plan, period)
    taps = _watched(line)
    played = play_builds(design, builds, stimulus, taps, alike=alike)
    edges = [times for each in played for times in each or [np.empty(0)] * len(taps)]
    return _judged(line, edges, np.array([each is None for each in played]), len(stimulus), np.inf)


def _watched(line: StagedLine) -> tuple[Tap, ...]:
    depths = line.network.depths
    launched = int(np.argmax(depths >= min(_LAUNCH_STAGE - 1, depths.max()))) + 1
    return launched, *line.plan.taps, *line.network.ends


def _judged(
    line: StagedLine, edges: Sequence[Floats], unstable: np.ndarray, pulses: int, over: float
) -> Trial:
    """`edges` are by build and watched tap. No pulse of the train's can come after `over`."""
    counts = np.reshape([len(times) for times in edges], (len(unstable), -1))
    latest = np.reshape([times[-1] if len(times) else np.nan for times in edges], counts.shape)
    behaviour = np.select(
        [
            unstable | ((counts > pulses) | (latest > over)).any(axis=1),
            (counts == pulses).all(axis=1),
            (counts[:, 0] > 0) | (counts[:, 3:] > 0).any(axis=1),
        ],
        [Behaviour.OSCILLATION, Behaviour.PROPAGATION, Behaviour.BLOCK],
        Behaviour.REST,
    )
    delay = (latest[:, 2] - latest[:, 1]) / (line.distance(*line.plan.taps) or np.nan)
    return Trial(behaviour, np.where(behaviour == Behaviour.PROPAGATION, delay, np.nan))
