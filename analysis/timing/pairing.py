"""Which pulse at one tap is which at another, when some are lost and some are extra."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.core.records import Floats, as_times

# A step in the delay costs its square, in intervals. Slipping by one pulse and back, to gain
# one more pair, costs at least 1.5.
_PAIR_REWARD = 1.0
# The cost of lying a whole interval from the typical delay, which smoothness alone cannot see.
_PULL = 0.1
_LARGEST_SMOOTH_STEP = 0.5
_LEAST_IRREGULARITY = 2e-3
_PATHS_KEPT = 12
_PULSES_TO_ALIGN = 400
_MOST_IN_FLIGHT = 20


@dataclass(frozen=True, eq=False)
class Pairing:
    """Pulse `first[k]` at the first tap is pulse `last[k]` at the last, `delays[k]` later.

    `lost` pulses never arrived and `extra` ones came from nowhere. Those cut off by the ends of
    a capture are neither. `ambiguous` is set where the delay is known only up to whole intervals.
    """

    first: NDArray[np.intp]
    last: NDArray[np.intp]
    delays: Floats
    lost: int
    extra: int
    ambiguous: bool = False


class _Path(NamedTuple):
    score: float
    first: int
    last: int
    delay: float
    previous: "_Path | None"


def match_pulses(first: ArrayLike, last: ArrayLike, *, whole: bool = True) -> Pairing:
    """Pair the pulse times at two taps so that the delay changes as smoothly as it can.

    With `whole`, the record starts from rest and holds every arrival. Without it, as for a saved
    capture, it may begin and end with pulses on their way.
    """
    sent, arrived = as_times(first, "Pulse times"), as_times(last, "Pulse times")
    if len(sent) == 0 or len(arrived) == 0:
        none = np.empty(0, np.intp)
        return Pairing(none, none, np.empty(0), len(sent), len(arrived))
    if np.array_equal(sent, arrived):
        return Pairing(np.arange(len(sent)), np.arange(len(sent)), np.zeros(len(sent)), 0, 0)
    interval = float(np.median(np.diff(sent))) if len(sent) > 1 else np.inf
    delay, ambiguous = _typical_delay(sent[:_PULSES_TO_ALIGN], arrived, interval, whole)
    start, stop = 0, len(sent)
    if not whole:
        start = int(np.searchsorted(arrived, sent[0] + delay - interval / 2))
        stop = int(np.searchsorted(sent, arrived[-1] - delay + interval / 2))
    i, j = _align(sent[:stop], arrived[start:], delay, interval, _PULL)
    # In a capture, the last pulses may still have been on their way.
    due = stop if whole else max(stop, int(np.searchsorted(sent, sent[-1] - delay - interval / 2)))
    delays = arrived[j + start] - sent[i]
    return Pairing(i, j + start, delays, due - len(i), len(arrived) - start - len(i), ambiguous)


def _typical_delay(
    sent: Floats, arrived: Floats, interval: float, whole: bool
) -> tuple[float, bool]:
    """Pair the first arrival with the first pulse, then undo any slip that the intervals show."""
    arrived = arrived[arrived > sent[0]][: 2 * len(sent)]
    if len(arrived) == 0:
        return 0.0, False
    delay = float(arrived[0] - sent[0])
    arrived = arrived[arrived < sent[-1] + 2 * delay + interval / 2]
    i, j = _align(sent, arrived, delay, interval, _PULL / 100)
    slip, lead = _slip(sent, arrived, i, j)
    # From rest, a faint first response only means a long line, whose output resembles older input.
    if slip is None or (whole and slip < 0 and lead < 0.5):
        unsure = not whole and len(sent) > 1
        return float(np.median(arrived[j] - sent[i])) if len(i) else delay, unsure
    inside = (i + slip >= 0) & (i + slip < len(sent))
    return float(np.median(arrived[j[inside]] - sent[i[inside] + slip])), False


def _slip(
    sent: Floats, arrived: Floats, i: NDArray[np.intp], j: NDArray[np.intp]
) -> tuple[int | None, float]:
    """By how many pulses a pairing is out, and the response at that shift; None if unknown.

    No pulse feels a later one, so the latest input interval that an output interval depends on
    is its own.
    """
    reach = min(_MOST_IN_FLIGHT, len(i) // 10)
    before = np.diff(sent)
    if reach < 2 or np.median(np.abs(np.diff(before))) < _LEAST_IRREGULARITY * before.mean():
        return None, 0.0
    whole_step = (np.diff(i) == 1) & (np.diff(j) == 1)
    # A lost pulse upsets the output intervals around it.
    calm = np.convolve(~whole_step, np.ones(5), "same") == 0
    rows = np.flatnonzero(calm & (i[:-1] >= reach) & (i[:-1] + reach < len(before)))
    shifts = np.arange(-reach, reach + 1)
    if len(rows) < 2 * len(shifts):
        return None, 0.0
    inputs, outputs = before[i[rows, None] + shifts], np.diff(arrived)[j[rows]]
    inputs, outputs = inputs - inputs.mean(axis=0), outputs - outputs.mean()
    if np.linalg.cond(inputs) > 1e4:
        return None, 0.0
    inverse = np.linalg.inv(inputs.T @ inputs)
    weights = inverse @ inputs.T @ outputs
    scatter = np.sum((outputs - inputs @ weights) ** 2) / (len(rows) - len(shifts))
    felt = np.flatnonzero(weights > np.maximum(5 * np.sqrt(scatter * np.diag(inverse)), 0.02))
    return (int(shifts[felt[-1]]), float(weights[felt[-1]])) if len(felt) else (None, 0.0)


def _align(
    sent: Floats, arrived: Floats, delay: float, interval: float, pull: float
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    if len(sent) == len(arrived):
        delays = arrived - sent
        steps = np.abs(
            [*np.diff(delays), min(np.median(delays) - delay, delays[0] - delay, key=abs)]
        )
        if (delays > 0).all() and (steps < _LARGEST_SMOOTH_STEP * interval).all():
            return np.arange(len(sent)), np.arange(len(sent))
    reach = 1.5 * interval + delay
    lows = np.searchsorted(arrived, sent + max(0.0, delay / 2 - interval), side="right")
    highs = np.minimum(np.searchsorted(arrived, sent + delay + reach), lows + 4 * _MOST_IN_FLIGHT)
    ends = arrived.tolist()
    origin = _Path(0.0, -1, -1, delay, None)
    paths = [origin]
    for i, (time, low, high) in enumerate(zip(sent.tolist(), lows, highs, strict=True)):
        grown = []
        for j in range(low, high):
            this = ends[j] - time
            options = [
                (path.score - ((this - path.delay) / interval) ** 2, k)
                for k, path in enumerate(paths)
                if path.last < j
            ]
            if options:
                score, k = max(options)
                score += _PAIR_REWARD - pull * min(abs(this - delay) / interval, 1.0) ** 2
                grown.append(_Path(score, i, j, this, paths[k]))
        paths = sorted(grown + paths, key=lambda path: -path.score)[:_PATHS_KEPT]
    pairs, path = [], paths[0]
    while path.previous is not None:
        pairs.append((path.first, path.last))
        path = path.previous
    found = np.array(pairs[::-1], dtype=np.intp).reshape(-1, 2)
    return found[:, 0], found[:, 1]
