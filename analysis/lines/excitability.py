"""A stage's threshold, refractory period and curves, from which shots fired it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from analysis.core.records import Floats
from analysis.lines.stage_pulses import Shape, Shot, steady_rate

# What a shot was for. The names are stored in run folders.
REST, PULSE, STRENGTH, RECOVERY, STEADY = "rest", "pulse", "strength", "recovery", "steady"
# A shot that only lifted the voltage over the level, before that was known.
LIFT = "lift"
# The refractory period is for pulses of so many thresholds.
REFRACTORY_STRENGTH = 2.0
# The strength-duration curve has reached the rheobase once a step changes it by less.
FLAT = 0.07


class Boundary(NamedTuple):
    """The greatest value that failed to fire the stage, and the least above it that did."""

    fails: float
    fires: float

    @classmethod
    def among(cls, tried: Iterable[tuple[float, bool]]) -> Self | None:
        tried = list(tried)
        fails = max((value for value, fired in tried if not fired), default=math.inf)
        fires = [value for value, fired in tried if fired and value > fails]
        return cls(fails, min(fires)) if fires else None

    def times(self, factor: float) -> "Boundary":
        return Boundary(factor * self.fails, factor * self.fires)

    @property
    def value(self) -> float:
        return math.sqrt(self.fails * self.fires)

    @property
    def doubt(self) -> float:
        return (self.fires - self.fails) / 2


@dataclass(frozen=True)
class Excitability:
    """`strengths` are the least currents, by the width of the stimulus; `width` is the usual one.

    `recovery` is the least interval between two pulses, by their strength in thresholds. `rates`
    are by the steady current.
    """

    rest: float
    shape: Shape
    width: float
    strengths: dict[float, Boundary]
    recovery: dict[float, Boundary]
    rates: dict[float, float]

    @classmethod
    def of(
        cls, shots: Sequence[tuple[str, Shot, Floats]], rest: float, shape: Shape, width: float
    ) -> Self:
        """Each shot comes with its purpose, and the times of the pulses that it gave."""
        singles: dict[float, list[tuple[float, bool]]] = {}
        pairs: dict[float, list[tuple[float, bool]]] = {}
        rates = {}
        for purpose, shot, times in shots:
            if purpose == STRENGTH:
                singles.setdefault(shot.width, []).append((shot.amperes, len(times) > 0))
            elif purpose == RECOVERY:
                pairs.setdefault(shot.amperes, []).append((shot.interval, fired_again(shot, times)))
            elif purpose == STEADY:
                rates[shot.amperes] = steady_rate(times, shot.width)
        strengths = _boundaries(singles)
        threshold = strengths[width].value
        recovery = {round(a / threshold, 2): found for a, found in _boundaries(pairs).items()}
        return cls(rest, shape, width, strengths, recovery, dict(sorted(rates.items())))

    def corrected(self, interval: float, *currents: float) -> Self:
        """With the intervals times one factor, and each of the `strengths` times its own."""
        strengths = zip(self.strengths.items(), currents, strict=True)
        return replace(
            self,
            strengths={width: each.times(factor) for (width, each), factor in strengths},
            recovery={strength: each.times(interval) for strength, each in self.recovery.items()},
        )

    @property
    def threshold(self) -> Boundary:
        return self.strengths[self.width]

    @property
    def refractory(self) -> Boundary | None:
        return self.recovery.get(REFRACTORY_STRENGTH)

    @property
    def rheobase(self) -> float | None:
        """The least current of any width, if the curve has levelled out."""
        currents = [each.value for each in self.strengths.values()]
        return currents[-1] if currents[1:] and currents[-1] > (1 - FLAT) * currents[-2] else None

    @property
    def chronaxie(self) -> float | None:
        """The width that takes twice the rheobase."""
        currents = np.log([each.value for each in self.strengths.values()])
        if self.rheobase is None or currents[0] < (twice := math.log(2 * self.rheobase)):
            return None
        return float(np.exp(np.interp(-twice, -currents, np.log(list(self.strengths)))))


def fired_again(pair: Shot, times: Floats) -> bool:
    """Whether both of a pair of stimuli were answered."""
    return len(times) > 1 and bool(times[-1] > pair.interval - pair.width)


def _boundaries(tried: dict[float, list[tuple[float, bool]]]) -> dict[float, Boundary]:
    return {key: found for key in sorted(tried) if (found := Boundary.among(tried[key]))}
