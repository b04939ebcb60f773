"""How likely each fitted fault is, with its amount summed over."""

import math
from collections.abc import Sequence

import numpy as np

from hwloop.lines.diagnosis.suspects import FEWEST_LISTED, POSSIBLE, Rival
from hwloop.lines.diagnosis.tracking.explanation import Explanation
from hwloop.lines.diagnosis.tracking.search import feeling, gains_of

_AWAY = np.geomspace(0.004, 19, 15)
_LADDER = np.concatenate([-_AWAY[::-1], [0], _AWAY])


def weigh(fits: Sequence[Explanation]) -> list[tuple[Rival, Explanation]]:
    """The serious rivals among `fits`, which come best first, in order of probability."""
    count = sum(fit.cost < fits[0].cost + 1.5 * POSSIBLE for fit in fits)
    pairs = [(_weighed(fit), fit) for fit in fits[: max(count, FEWEST_LISTED)]]
    return sorted(pairs, key=lambda pair: pair[0].cost)


def _weighed(fit: Explanation) -> Rival:
    fault = fit.faults[-1]
    amounts = np.unique((fault.amount + _LADDER).clip(*fault.grid[[0, -1]]))
    rest = fit.without_last_fault().simulated(feeling(fit, fault))
    gains = gains_of(rest, [fault._replace(amount=float(amount)) for amount in amounts])
    fine = np.unique(np.linspace(amounts[:-1], amounts[1:], 9))
    # Away from the fitted amount, the knobs were moved only in a linear model. It may flatter.
    ahead = np.minimum(gains - np.interp(fault.amount, amounts, gains), 0)
    middles = (fine[1:] + fine[:-1]) / 2
    odds = np.exp(-0.5 * np.interp(middles, amounts, np.sqrt(-ahead)) ** 2)
    shares = fault.share_below(fine)
    if fault.kind in ("value", "probe"):
        shares[[0, -1]] = 0, 1
    total = np.append(0, np.cumsum(odds * np.diff(shares))) + 1e-12 * shares
    low, middle, high = np.interp([0.025, 0.5, 0.975], total / total[-1], fine)
    least = fit.cells[0].knobs.tolerance
    low, high = min(low, middle - least), max(high, middle + least)
    # Where the end of the scale fits as well, there is no bound, however rare it is.
    low, high = (-np.inf if odds[0] > 0.1 else low), (np.inf if odds[-1] > 0.1 else high)
    found = fault._replace(amount=float(middle))
    return Rival(found, fit.cost - 2 * math.log(total[-1]), float(low), float(high))
