"""What was played, judged from the pulses of a capture: periodic trains, or an irregular one."""

import itertools
from collections.abc import Sequence

import numpy as np

from analysis.core.records import Floats, Recording, Tap
from analysis.timing.pairing import match_pulses

# Shares of the period: jitter that is surely not a stimulus, and jitter that may not be.
_STEADY, _NOISY = 2e-3, 0.04
_PAUSE = 3.0
_STEP = 0.01
_FEWEST_STEADY = 4
_LONG_STRIDE = 8


def is_periodic(times: Floats) -> bool:
    """Whether the intervals are steady, apart from timing noise and a few steps or pauses."""
    if len(times) < 4:
        return True
    period, near = float(np.median(np.diff(times))), _wander(times, 1)
    if near < _STEADY * period or near > _NOISY * period or len(times) < 5 * _LONG_STRIDE:
        return near <= _NOISY * period
    # Errors of timing stay as they are over many pulses; irregular intervals add up.
    return _wander(times, _LONG_STRIDE) < 1.6 * near


def steady_period(times: Floats) -> float:
    """The period towards the end of a train, once it has settled."""
    late = np.diff(times)[-max(len(times) // 3, 3) :]
    usual = np.quantile(late, 0.5, method="lower")
    return float(late[np.abs(late / usual - 1) < 0.2].mean())


def split_trains(recording: Recording, first: Tap) -> list[Recording]:
    """One recording for each period, where the generator paused or stepped within a capture."""
    sent = recording.pulses[first]
    if len(sent) < 2 * _FEWEST_STEADY:
        return [recording]
    intervals = np.diff(sent)
    beside = np.maximum(np.append(intervals[1:], 0), np.append(0, intervals[:-1]))
    pauses = [-np.inf, *sent[1:][intervals > _PAUSE * beside], np.inf]
    trains = []
    for start, stop in itertools.pairwise(pauses):
        burst = {tap: t[(t >= start) & (t < stop)] for tap, t in recording.pulses.items()}
        steps = _steps(burst[first])
        parts = {tap: _follow(burst[first], times, steps) for tap, times in burst.items()}
        parts[first] = np.split(burst[first], steps)
        trains += [
            Recording({tap: each[number] for tap, each in parts.items()})
            for number in range(len(steps) + 1)
        ]
    return [train for train in trains if len(train.pulses[first]) >= _FEWEST_STEADY] or [recording]


def join_captures(recordings: Sequence[Recording], first: Tap, last: Tap) -> Recording:
    """Irregular captures end to end, with gaps so long that no estimate reaches across them."""
    pieces = []
    for each in recordings:
        sent, arrived = each.pulses[first], each.pulses[last]
        pairing = match_pulses(sent, arrived, whole=False)
        if len(pairing.first):
            # A pulse that the capture cut off at one tap would count as lost or extra.
            sent = sent[pairing.first[0] : pairing.first[-1] + 1]
            arrived = arrived[pairing.last[0] : pairing.last[-1] + 1]
        if len(sent) > 1:
            pieces.append((sent - sent[0], arrived - sent[0]))
    if not pieces:
        return recordings[0]
    gap = 6 * max(np.quantile(np.diff(sent), 0.9) for sent, _ in pieces)
    starts = np.cumsum([0, *(np.concatenate(piece).max() + gap for piece in pieces[:-1])])
    return Recording(
        {
            tap: np.concatenate([p[side] + at for p, at in zip(pieces, starts, strict=True)])
            for side, tap in enumerate((first, last))
        }
    )


def shared_edges(sent: Floats, arrived: Floats, apart: float, span: tuple[float, float]) -> Floats:
    """`sent`, if both taps have the same edges to within `apart`; or else none.

    An edge that close to an end of the record's `span` may show at one tap only.
    """
    if not len(sent) or not len(arrived):
        return np.empty(0)
    lone = [_distances(own, other) > apart for own, other in ((sent, arrived), (arrived, sent))]
    strays = np.concatenate([sent[lone[0]], arrived[lone[1]]])
    return (
        sent[~lone[0]] if (_distances(strays, np.array(span)) <= 3 * apart).all() else np.empty(0)
    )


def _distances(times: Floats, others: Floats) -> Floats:
    """From each time to the nearest of the `others`."""
    after = np.searchsorted(others, times)
    beside = others[np.clip([after - 1, after], 0, len(others) - 1)]
    return np.asarray(np.abs(beside - times).min(axis=0))


def _wander(times: Floats, stride: int) -> float:
    """How much the time taken by `stride` pulses differs from that of the next as many."""
    changes = np.abs(times[2 * stride :] - 2 * times[stride:-stride] + times[: -2 * stride])
    return float(np.sort(changes)[: max(len(changes) * 2 // 3, 1)].mean()) * 2


def _steps(sent: Floats) -> list[int]:
    """The pulses at which one steady period gives way to another."""
    intervals = np.diff(sent)
    if len(intervals) < 2 * _FEWEST_STEADY:
        return []
    allowed = np.maximum(_STEP * intervals[1:], 5 * _wander(sent, 1))
    breaks = np.flatnonzero(np.abs(np.diff(intervals)) > allowed) + 1
    runs = [
        (stop, float(np.median(intervals[start:stop])))
        for start, stop in itertools.pairwise([0, *breaks.tolist(), len(intervals)])
        if stop - start >= _FEWEST_STEADY
    ]
    return [
        stop + 1
        for (stop, period), (_, following) in itertools.pairwise(runs)
        if abs(following / period - 1) > _STEP
    ]


def _follow(sent: Floats, arrived: Floats, steps: list[int]) -> list[Floats]:
    """Divide the pulses at a later tap where `steps` divide those that were sent."""
    if not steps:
        return [arrived]
    pairing = match_pulses(sent, arrived, whole=False)
    after = np.append(pairing.last, len(arrived))[np.searchsorted(pairing.first, steps)]
    return np.split(arrived, after)
