"""Which pulse at one tap is which at another, when some are lost and some are extra."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.records import Floats, as_times

# A slip by one pulse changes the delay by a whole interval, at a cost of 1; a pair earns less.
_PAIR_REWARD = 0.6
_LARGEST_SMOOTH_STEP = 0.5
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
    interval = float(np.median(np.diff(sent))) if len(sent) > 1 else np.inf
    delay, ambiguous = _typical_delay(sent, arrived, interval, whole)
    start, stop = 0, len(sent)
    if not whole:
        start = int(np.searchsorted(arrived, sent[0] + delay - interval / 2))
        stop = int(np.searchsorted(sent, arrived[-1] - delay + interval / 2))
    i, j = _align(sent[:stop], arrived[start:], delay, interval)
    # Pulses that were sent long before the last one had time to arrive.
    due = stop if whole else max(stop, int(np.searchsorted(sent, sent[-1] - delay - interval / 2)))
    delays = arrived[j + start] - sent[i]
    return Pairing(i, j + start, delays, due - len(i), len(arrived) - start - len(i), ambiguous)


def _typical_delay(
    sent: Floats, arrived: Floats, interval: float, whole: bool
) -> tuple[float, bool]:
    later = arrived[arrived > sent[0]]
    if len(later) == 0:
        return 0.0, False
    from_first = float(later[0] - sent[0])
    if len(sent) < 4 or (whole and len(sent) == len(arrived)):
        return from_first, False
    # Try each early arrival as the first pulse's, and see how steady the delays would be.
    head = sent[:_PULSES_TO_ALIGN]
    trials = later[: 3 if whole else _MOST_IN_FLIGHT] - sent[0]
    if not whole:
        # The first pulse may itself be lost, which would hide the true delay.
        trials = np.concatenate([trials, (arrived[arrived > sent[1]] - sent[1])[:3]])
    scored = sorted(
        (_roughness(head, arrived, float(trial), interval) for trial in trials),
        key=lambda score: score[1],
    )
    smoothest = min(roughness for roughness, _ in scored)
    if not np.isfinite(smoothest):
        return from_first, not whole
    # A longer delay must be clearly steadier, since a long line's output resembles older input.
    margin = 3.0 if whole else 1.5
    good = [delay for roughness, delay in scored if roughness <= margin * smoothest + 1e-4]
    if whole and good[0] < from_first + interval / 2:
        return from_first, False
    return good[0], not whole and good[-1] - good[0] > interval / 2


def _roughness(sent: Floats, arrived: Floats, delay: float, interval: float) -> tuple[float, float]:
    """The typical step between successive delays near `delay`, in intervals, and their median."""
    sent = sent[sent + delay < arrived[-1] + interval / 2]
    for _ in range(2):
        nearest = np.searchsorted((arrived[1:] + arrived[:-1]) / 2, sent + delay)
        delays = arrived[nearest] - sent
        delays = delays[(np.abs(delays - delay) < interval / 2) & (delays > 0)]
        if len(delays) < 3:
            return np.inf, delay
        delay = float(np.median(delays))
    return float(np.quantile(np.abs(np.diff(delays)), 0.75)) / interval, delay


def _align(
    sent: Floats, arrived: Floats, delay: float, interval: float
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    if len(sent) == len(arrived):
        delays = arrived - sent
        steps = np.abs(np.diff(delays, prepend=delay))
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
                # Among equally smooth pairings, as in a periodic train, keep to the known delay.
                score += _PAIR_REWARD - 0.01 * min(abs(this - delay) / interval, 1.0)
                grown.append(_Path(score, i, j, this, paths[k]))
        paths = sorted(grown + paths, key=lambda path: -path.score)[:_PATHS_KEPT]
    pairs, path = [], paths[0]
    while path.previous is not None:
        pairs.append((path.first, path.last))
        path = path.previous
    found = np.array(pairs[::-1], dtype=np.intp).reshape(-1, 2)
    return found[:, 0], found[:, 1]
