"""Where the probes would tell most.

A sample of faults stands for all that are still likely. A placement is worth the information that
its predicted sketches give about which part it is, as bounded by their pairwise distances.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from analysis.core.records import Floats
from hwloop.lines.diagnosis.signatures import readings
from hwloop.lines.diagnosis.signatures.inquiry import NO_FAULT, TEMPER, Inquiry, Span
from hwloop.lines.diagnosis.signatures.sketches import FREE, PERIOD, PULSES, SHAPES, TIMES, Train

_CASES = 160
# Moving one more probe must add this share to what is learned.
_WORTH_A_MOVE = 0.03
# However likely the line is to be sound, the rest is what a look is for.
_MOST_SOUND = 0.5
# A fault is clear if it is this many times the least that is called one.
_CLEAR = 1.6


class Planner:
    """For the next look with `train`."""

    def __init__(self, inquiry: Inquiry, train: Train) -> None:
        self._train, atlas = train, inquiry.atlases[train]
        self._stages = stages = range(1, atlas.builds.line.stages + 1)
        spans, self._weights = _cases(inquiry)
        labels = [span.low[1:3] if inquiry.is_fault(span) else () for span in spans]
        places = [label[:1] for label in labels]
        self._alike = [
            np.array([[a == b for a in each] for b in each]) for each in (labels, places)
        ]
        low = inquiry.predicted([span.low for span in spans], train, stages)
        high = inquiry.predicted([span.high for span in spans], train, stages)
        shares = np.array([span.share for span in spans], np.float32)[:, None, None]
        between = low + shares * (high - low)
        self._sketches = np.where(np.isnan(between), np.where(shares > 0.5, high, low), between)
        self._effects = self._sketches - np.nan_to_num(inquiry.predicted([NO_FAULT], train, stages))
        count, known = len(atlas.slopes), inquiry.readings
        departures = known.departures(inquiry.misfits(spans).numbers)[:, :count]
        departures[:, : len(inquiry.centre)] -= inquiry.centre
        self._sketches += np.tensordot(departures.astype(np.float32), atlas.slopes, 1)
        learned = known.white_slopes[:count]
        # Slopes along what is still unknown of the parts.
        values, vectors = np.linalg.eigh(np.eye(count) - learned @ learned.T)
        self._slopes = np.tensordot(
            (vectors * np.sqrt(values.clip(0))).T.astype(np.float32), atlas.slopes, 1
        )
        noises = [
            np.median(e[np.isfinite(e)])
            for look in inquiry.looks
            for _, errors, _ in look.probes.values()
            if np.isfinite(e := errors[SHAPES]).any()
        ]
        self._noise = math.hypot(
            np.median(noises) if noises else 0, readings.SHAPE_ERROR * train.height
        )
        self._at_stage, self._between = cache(self._at_stage), cache(self._between)  # type: ignore[method-assign]

    def bits(self, placement: Sequence[int]) -> float:
        """About the stage and about the part, on average."""
        stages = sorted(placement)
        links = itertools.starmap(self._between, itertools.pairwise(stages))
        apart = np.sum([*map(self._at_stage, stages), *links], axis=0)
        confused = np.exp(-np.minimum(apart / (8 * TEMPER), 50)) * self._weights
        gains = [
            (confused * alike).sum(axis=1) / (alike @ self._weights) / confused.sum(axis=1)
            for alike in self._alike
        ]
        return float(np.mean(np.log2(gains) @ self._weights))

    def best(
        self,
        now: Sequence[int],
        most_moves: int,
        done: Sequence[Sequence[int]],
        holding: int | None,
    ) -> tuple[int, ...]:
        """The placement that tells most, with up to `most_moves` of the probes moved from `now`.

        It is none of those `done`, and has a probe on the stage `holding`.
        """

        def worth(placement: tuple[int, ...]) -> float:
            moves = len(set(placement) - set(now))
            if moves > most_moves or placement in done or (holding and holding not in placement):
                return -math.inf
            return (self.bits(placement) + 1e-6) * (1 - _WORTH_A_MOVE) ** moves

        best, worth = tuple(sorted(now)), cache(worth)
        # One probe after another goes to its best place, until none wants to move.
        while True:
            moved = [
                tuple(sorted({*best, stage} - {old}))
                for old in best
                for stage in self._stages
                if stage not in best
            ]
            if worth(better := max(moved, key=worth, default=best)) <= worth(best):
                return best
            best = better

    def _at_stage(self, stage: int) -> Floats:
        """How far apart each two cases are in what one probe sees, as a square."""
        sketches, train = self._sketches[:, stage - 1], self._train
        fired = np.isfinite(sketches[:, TIMES])
        fired[fired[:, FREE], :PULSES] = False
        apart = readings.WRONG_PULSE * (fired[:, None] != fired).sum(axis=2).astype(np.float32)
        period = np.log(np.nan_to_num(sketches[:, PERIOD], nan=1).clip(1e-30))
        apart += np.outer(*[fired[:, FREE]] * 2) * ((period[:, None] - period) / 0.1) ** 2
        if not train.timing_only:
            apart += self._in_shape(stage, fired[:, 0], SHAPES[:PULSES].ravel())
            apart += self._in_shape(stage, fired[:, FREE], SHAPES[FREE])
            apart += self._in_shape(stage, fired.sum(axis=1) == 0, SHAPES[0, :1])
        return apart

    def _in_shape(self, stage: int, cases: NDArray[np.bool_], columns: NDArray[np.intp]) -> Floats:
        apart = np.zeros((len(cases),) * 2)
        if cases.sum() > 1:
            volts, effects = (
                a[cases, stage - 1][:, columns] for a in (self._sketches, self._effects)
            )
            gain = readings.GAIN_SPREAD * np.median(volts, axis=0)
            offset = np.full(len(columns), readings.OFFSET_SPREAD * self._train.height)
            slopes = np.vstack([self._slopes[:, stage - 1, columns], gain, offset])
            apart[np.ix_(cases, cases)] = _distances(volts, effects, slopes, self._noise)
        return apart

    def _between(self, near: int, far: int) -> Floats:
        """Likewise, in the time that the pulses take from one probe to the next."""
        train = self._train
        lags, effects, slopes = (
            each[:, far - 1, TIMES] - each[:, near - 1, TIMES]
            for each in (self._sketches, self._effects, self._slopes)
        )
        noise = 2 * readings.EDGE_ERROR * train.rise
        free = np.isfinite(lags[:, FREE])
        driven = np.isfinite(lags[:, 0]) & ~free
        lags, effects = (
            np.where(np.isnan(a[:, :PULSES]), a[:, :1], a[:, :PULSES]) for a in (lags, effects)
        )
        apart = _distances(np.nan_to_num(lags), np.nan_to_num(effects), slopes[:, :PULSES], noise)
        apart *= np.outer(driven, driven)
        if far == near + 1 and not train.timing_only:
            fired = np.isfinite(self._sketches[:, [near - 1, far - 1], 0])
            apart += self._in_shape(far, fired[:, 0] & ~fired[:, 1], SHAPES[:PULSES].ravel())
        phase = np.nan_to_num(self._sketches[:, far - 1, FREE] - self._sketches[:, near - 1, FREE])
        blur = readings.EFFECT_ERROR * (train.transit / 10 + np.abs(phase[:, None]) + np.abs(phase))
        cyclic = ((phase[:, None] - phase) / blur) ** 2
        return np.asarray(apart + np.outer(free, free) * cyclic, np.float32)


def _distances(numbers: Floats, effects: Floats, slopes: Floats, noise: float) -> Floats:
    """The squares, between each two rows. Large `effects` are known less well."""
    scaled = slopes.astype(float) / noise
    lower = np.linalg.cholesky(np.eye(scaled.shape[1]) + scaled.T @ scaled)
    white = solve_triangular(lower, (numbers - numbers[0]).T / noise, lower=True).T
    sizes = (white**2).sum(axis=1)
    blur = np.mean((readings.EFFECT_ERROR * effects / noise) ** 2, axis=1)
    return np.asarray(
        (sizes[:, None] + sizes - 2 * white @ white.T) / (1 + (blur[:, None] + blur) / 2)
    )


def _cases(inquiry: Inquiry) -> tuple[list[Span], Floats]:
    """Spans drawn evenly by their chances, and the weight of each."""
    spans, chances = inquiry.chances()
    faulty = np.array([inquiry.is_fault(span) for span in spans])
    sound = min(chances[~faulty].sum(), _MOST_SOUND)
    if sound == _MOST_SOUND:
        # What is left of most faults is their least amount, which no placement would show.
        faulty &= [
            not s.fault._replace(amount=s.fault.amount / _CLEAR).is_slight(inquiry.tolerance)
            for s in spans
        ]
    total = np.cumsum(chances * (faulty + 1e-30))
    # Steps of the golden ratio do not fall in with the order of the parts.
    marks = (np.arange(_CASES) + np.arange(_CASES) * 0.618034 % 1) / _CASES
    picks, counts = np.unique(
        np.searchsorted(total, marks * total[-1], "right"), return_counts=True
    )
    weights = np.append(sound + 1e-9, (1 - sound) * counts / _CASES)
    return [*inquiry.spans[NO_FAULT], *(spans[k] for k in picks)], weights.astype(np.float32)
