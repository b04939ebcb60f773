"""One pulse going round a ring: its period, and how its laps differ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from analysis.core.records import Floats

FEWEST_LAPS = 6
# Shares of the period: the least alternation worth the name, and the most drift of a settled ring.
_ALTERNATION, _DRIFT = 2e-3, 5e-4
# A train whose time along the line is within this share of its period would close the ring.
CLOSES = 1e-3
DIES, TOO_SHORT, NOT_ONE_PULSE = "dies", "was watched for too few laps", "is not alone in the ring"


@dataclass(frozen=True, eq=False)
class Circulation:
    """`laps` are the times between passes of a tap. `failure` says why there is no period."""

    laps: Floats
    failure: str = ""

    @property
    def steady(self) -> Floats:
        """The last third of the laps: an even number, so that alternation cancels."""
        return self.laps[-2 * max(len(self.laps) // 6, 2) :]

    @property
    def period(self) -> float | None:
        return None if self.failure else float(self.steady.mean())

    @property
    def period_error(self) -> float | None:
        """A 95 % half-width, from the scatter of pairs of laps."""
        if self.failure:
            return None
        pairs = self.steady.reshape(-1, 2).mean(axis=1)
        return float(stdtrit(len(pairs) - 1, 0.975) * pairs.std(ddof=1) / math.sqrt(len(pairs)))

    @property
    def alternation(self) -> float | None:
        """How much longer the long laps are than the short ones between them."""
        return None if self.failure else float(np.abs(np.diff(self.steady, 2)).mean() / 2)

    @property
    def alternates(self) -> bool:
        """Whether long and short laps take turns. Noise does not keep that up."""
        if self.failure:
            return False
        steps = np.diff(self.laps[len(self.laps) // 2 :])
        turns = np.mean(steps[1:] * steps[:-1] < 0)
        return bool(turns > 0.85 and (self.alternation or 0) > _ALTERNATION * self.steady.mean())

    @property
    def drift(self) -> float:
        """How far the period moved during the steady laps, where that is more than noise."""
        if self.failure:
            return 0.0
        early, late = np.split(self.steady, 2)
        moved = 2 * float(late.mean() - early.mean())
        noise = 4 * (self.alternation or 0) / math.sqrt(len(late))
        return moved if abs(moved) > _DRIFT * self.steady.mean() + noise else 0.0


def estimate_circulation(first: Floats, second: Floats, share: float, end: float) -> Circulation:
    """From the pulses at two taps, `share` of the ring apart, in a record that ends at `end`."""
    laps = np.diff(first)
    if not len(laps) or end - first[-1] > 1.5 * laps[-4:].max():
        return Circulation(laps, DIES)
    if len(laps) < FEWEST_LAPS:
        return Circulation(laps, TOO_SHORT)
    found = Circulation(laps)
    starts = first[-len(found.steady) - 1 :]
    passes = np.searchsorted(second, starts)
    if (np.diff(passes) == 1).all():
        lag = float(np.mean(second[passes[:-1]] - starts[:-1]) / found.steady.mean())
        # One pulse, going either way, reaches the second tap after its share of a lap.
        if min(abs(lag - share), abs(lag - (1 - share))) < 0.5 * min(share, 1 - share):
            return found
    return Circulation(laps, NOT_ONE_PULSE)


def closing_period(periods: Sequence[float], laps: Sequence[float]) -> float | None:
    """The period at which a train takes just that long to pass all the stages.

    `laps` holds that time for each period, or NaN where the train was not carried.
    """
    carried = np.isfinite(laps)
    order = np.argsort(np.asarray(periods)[carried])
    tried = np.asarray(periods)[carried][order]
    gap = np.asarray(laps)[carried][order] - tried
    crossings = np.flatnonzero((gap[:-1] > 0) & (gap[1:] <= 0))
    if len(crossings):
        k = crossings[-1]
        return float(np.interp(0, gap[[k + 1, k]], tried[[k + 1, k]]))
    close = np.flatnonzero(np.abs(gap) < CLOSES * tried)
    return float((tried + gap)[close[-1]]) if len(close) else None
