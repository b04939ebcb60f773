"""How likely each fault is, given the looks so far.

A cost is minus twice a log-probability. Each candidate is a ladder of amounts, between whose rungs
the prediction runs straight. `refining` adds rungs, simulated exactly, where they are needed.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.core.records import Floats
from hwloop.lines.diagnosis.faults import RAILS, Fault, softened
from hwloop.lines.diagnosis.signatures.atlas import Atlas, atlas_for, origin
from hwloop.lines.diagnosis.signatures.builds import Builds
from hwloop.lines.diagnosis.signatures.looks import Look
from hwloop.lines.diagnosis.signatures.readings import Misfits, Readings, cost_of_pulses
from hwloop.lines.diagnosis.signatures.sketches import FREE_COLUMNS, Train

# Not in any atlas, so it has no effect.
NO_FAULT = Fault("none", None, "")
# Before any look: the chance of no fault, and of one that is common to all stages.
_SOUND, _COMMON = 0.5, 0.1
# A part that is wrong in every stage is this much rarer than a wrong supply.
_WHOLE_BATCH = 0.1
# There are suspects only if a fault is at least this likely.
_SURE = 0.98
_NEGLIGIBLE, _FAR_RAILS = 1e-12, 0.07
# Neighbouring numbers err alike, so they say this many times less than they seem to.
TEMPER = 1.3
# In s.d. of what all stages share.
_FURTHEST, _LEAST_STEP, _MOST_STEPS = 2.8, 0.4, 3
# So many candidates are followed while the sound line is moved.
_WATCHED = 20
# A fit is poor from this mean square on, since the errors are generous.
POOR = 0.7
# Just before pulses are lost, a fault does up to so many times what it did one span earlier.
_STEEPEST = 6


class Span(NamedTuple):
    """A fault between two rungs of its ladder. It fits best `share` of the way up.

    `cost` has the amount summed over. `squares` is the whitened misfit at its best, and `length`
    the square of the whitened step; that is infinite if the two rungs differ in their pulses.
    `hope` is what the cost might be with more rungs. It `straddles` if its two rungs get different
    pulses wrong, so that all may be right between them.
    """

    cost: float
    low: Fault
    high: Fault
    share: float
    squares: float
    length: float
    wrong_pulses: int
    hope: float
    straddles: bool

    @property
    def fault(self) -> Fault:
        amount = self.low.amount + self.share * (self.high.amount - self.low.amount)
        return self.low._replace(amount=amount)


class Inquiry:
    """The search for one fault in a line that already has those `given`."""

    def __init__(self, builds: Builds, given: Sequence[Fault] = ()) -> None:
        self.builds, self.given = builds, tuple(given)
        self.looks: list[Look] = []
        self.atlases: dict[Train, Atlas] = {}
        self.bases: dict[Train, Floats] = {}
        self.spans: dict[Fault, list[Span]] = {}
        self.centre = np.zeros(0)
        self.ladders: dict[Fault, list[Fault]] = defaultdict(list)
        # The rungs that were simulated in the whole line: about the present centre, and ever.
        self.exact: set[Fault] = set()
        self.tried: set[Fault] = set()
        self._sloped_at: int | None = -1

    def add(self, looks: Sequence[Look]) -> None:
        for look in looks:
            if look.train not in self.atlases:
                self._add_atlas(look.train)
        self.looks += looks
        self._weigh_all()
        self.follow_the_fit()

    @property
    def tolerance(self) -> float:
        return self.builds.tolerance

    def ranked(self) -> list[tuple[float, Span]]:
        """Each candidate's cost and its best span, the likeliest first. One is `NO_FAULT`."""
        pairs = [
            (
                -2 * float(np.logaddexp.reduce([-span.cost / 2 for span in spans])),
                min(spans, key=_cost),
            )
            for spans in self.spans.values()
        ]
        return sorted(pairs, key=lambda pair: pair[0])

    @property
    def best(self) -> Span:
        return self.ranked()[0][1]

    def chances(self) -> tuple[list[Span], Floats]:
        spans = [span for each in self.spans.values() for span in each]
        costs = np.array([span.cost for span in spans])
        odds = np.exp((costs.min() - costs) / 2)
        kept = np.flatnonzero(odds > _NEGLIGIBLE)
        return [spans[k] for k in kept], odds[kept] / odds.sum()

    def chances_by_stage(self) -> dict[int | None, float]:
        """Of a fault in each stage, and with None of one in all."""
        by_stage: dict[int | None, float] = defaultdict(float)
        for span, chance in zip(*self.chances(), strict=True):
            by_stage[span.low.stage] += chance * self.is_fault(span)
        return by_stage

    @property
    def has_fault(self) -> bool:
        return sum(self.chances_by_stage().values()) > _SURE

    @property
    def fires_freely(self) -> bool:
        return any(look.firing_freely for look in self.looks)

    def is_fault(self, span: Span) -> bool:
        """However slight, a change is a fault if it makes the line lose pulses or add them."""
        if span.wrong_pulses < self.spans[NO_FAULT][0].wrong_pulses:
            return True
        return span.low != NO_FAULT and not span.fault.is_slight(self.tolerance)

    def departure(self, spread: Fault, span: Span | None = None) -> tuple[float, float]:
        """How far something that all stages share is from the drawing, and one s.d. of that."""
        for k, each in enumerate(next(iter(self.atlases.values())).shared):
            if candidate_of(each) == spread:
                size = self.readings.departures(self.misfits([span or self.best]).numbers)[0, k]
                unknown = max(1 - float(np.sum(self.readings.white_slopes[k] ** 2)), 0.0)
                return each.amount * float(size), each.amount * math.sqrt(TEMPER * unknown)
        return 0.0, math.inf

    def predicted(self, faults: Sequence[Fault], train: Train, stages: Sequence[int]) -> Floats:
        effects = self.atlases[train].effects(faults, stages)
        return effects + origin(self.bases[train][np.array(stages) - 1], effects)

    def rung_misfits(self, faults: Sequence[Fault]) -> Misfits:
        return self.readings.misfits(
            lambda look: self.predicted(faults, look.train, [*look.probes])
        )

    def misfits(self, spans: Sequence[Span]) -> Misfits:
        """At the best point of each span."""
        low = self.rung_misfits([span.low for span in spans])
        high = self.rung_misfits([span.high for span in spans])
        shares = np.array([[span.share] for span in spans], np.float32)
        numbers = low.numbers + shares * (high.numbers - low.numbers)
        return Misfits(numbers, np.where(shares > 0.5, high.wrong, low.wrong))

    def _add_atlas(self, train: Train) -> None:
        self.atlases[train] = atlas = atlas_for(self.builds, train)
        if not self.ladders:
            self.centre = np.zeros(len(atlas.shared))
            for fault in atlas.faults:
                self.ladders[candidate_of(fault)].append(fault)
        self.bases[train] = atlas.simulated(self._known(self.centre))

    def _known(self, centre: Floats) -> list[Fault]:
        """The given faults, and how the whole line is believed to differ from its drawing."""
        shared = next(iter(self.atlases.values())).shared
        pairs = zip(shared, centre.tolist(), strict=True)
        return [*(each._replace(amount=each.amount * size) for each, size in pairs), *self.given]

    def follow_the_fit(self) -> bool:
        """Recentre until nothing moves, and say whether anything did."""
        steps = 0
        while steps < _MOST_STEPS and self._recentre():
            self._weigh_all([candidate_of(span.low) for _, span in self.ranked()[:_WATCHED]])
            steps += 1
        if steps:
            self._weigh_all()
        return steps > 0

    def _recentre(self) -> bool:
        """Move the sound line to the best fit, so that the linear model has less far to reach."""
        if self.fires_freely:
            return False
        # A wrong supply must beat the supplies' spreads at their best, so those get the first try.
        spans = [span for _, span in self.ranked()]
        local = next(span for span in spans if span.low.stage or span.low == NO_FAULT)
        rivals = spans[0].low.kind == "supply" and local.wrong_pulses <= spans[0].wrong_pulses
        tried = [local, spans[0]] if rivals else spans[:1]
        centres = self.readings.departures(self.misfits(tried).numbers)[:, : len(self.centre)]
        # Values that stray so far only make up for a fault that has not been found.
        centre = next((c.astype(float) for c in centres if np.abs(c).max() <= _FURTHEST), None)
        if centre is None or np.abs(centre - self.centre).max() < _LEAST_STEP:
            return False
        bases = {}
        for train, atlas in self.atlases.items():
            base = atlas.builds.sketch(self._known(centre), train)
            if base is None or (np.isnan(base) != np.isnan(self.bases[train])).any():
                return False
            bases[train] = base
        self.centre, self.bases, self.exact = centre, bases, set()
        for atlas in self.atlases.values():
            atlas.slope_about(self._known(centre))
        return True

    def slope_free_cycles(self) -> None:
        """The sound line has no free cycle, so its slopes are taken with the likeliest fault."""
        fault = self.best.fault
        if fault.stage == self._sloped_at or not self.fires_freely:
            return
        self._sloped_at = fault.stage
        for atlas in self.atlases.values():
            spreads = [*atlas.shared, *atlas.own]
            rows = [k for k, each in enumerate(spreads) if each.stage in (None, fault.stage)]
            known = [*self._known(self.centre), fault]
            if fault != NO_FAULT and (base := atlas.builds.sketch(known, atlas.train)) is not None:
                free = np.zeros_like(atlas.slopes)
                free[rows] = atlas.slopes_at(known, [spreads[k] for k in rows], base)
                atlas.slopes = atlas.slopes.copy()
                atlas.slopes[..., FREE_COLUMNS] = free[..., FREE_COLUMNS]
        self._weigh_all()

    def add_rungs(self, rungs: Sequence[Fault]) -> None:
        done, known = set(rungs), self._known(self.centre)
        for train, atlas in self.atlases.items():
            done &= set(atlas.add_exact(rungs, known, self.bases[train]))
        self.exact.update(rungs)
        ladder = self.ladders[candidate_of(rungs[0])]
        ladder[:] = sorted(done.union(ladder), key=lambda rung: rung.amount)
        self.tried.update(rungs)
        self._weigh([candidate_of(rungs[0])])

    def _weigh_all(self, only: Sequence[Fault] = ()) -> None:
        def slopes(look: Look) -> Floats:
            return look.as_heard(self.atlases[look.train].slopes[:, np.array([*look.probes]) - 1])

        def sound(look: Look) -> Floats:
            return look.as_heard(self.predicted([NO_FAULT], look.train, [*look.probes]))

        def drawn(look: Look) -> Floats:
            return look.as_heard(self.atlases[look.train].drawn[None, np.array([*look.probes]) - 1])

        self.readings = Readings(self.looks, drawn, sound, slopes, self.centre)
        self.spans, self._carries_as_drawn = {}, not self.rung_misfits([NO_FAULT]).wrong.any()
        self._weigh(list(dict.fromkeys([NO_FAULT, *(only or self.ladders)])))

    def _weigh(self, candidates: Sequence[Fault]) -> None:
        readings = self.readings
        ladders = [self.ladders.get(each) or [each] for each in candidates]
        ladders = [ladder * 2 if len(ladder) == 1 else ladder for ladder in ladders]
        rungs = [rung for ladder in ladders for rung in ladder]
        low = np.setdiff1d(np.arange(len(rungs)), np.cumsum([len(each) for each in ladders]) - 1)
        numbers, wrong = self.rung_misfits(rungs)
        turns = readings.turns(numbers)
        white = readings.whitened(numbers - turns)
        start, step = white[low], white[low] - white[low + 1]
        broken = (wrong[low] != wrong[low + 1]).any(axis=1)
        broken |= (turns[low] != turns[low + 1]).any(axis=1)
        length = _dot(step, step)
        share = (_dot(start, step) / np.maximum(length, 1e-9)).clip(0, 1)

        def cost_at(squares: Floats, pulses: Floats) -> Floats:
            return (softened(squares, readings.count) + cost_of_pulses(pulses)) / TEMPER

        at_rungs = cost_at(_dot(white, white), wrong.sum(axis=1))
        share = np.where(broken, at_rungs[low + 1] < at_rungs[low], share)
        left = start - share[:, None].astype(np.float32) * step
        squares, pulses = _dot(left, left), wrong.sum(axis=1)[low + (share > 0.5)]
        # The part of the span in which the fit is as good. A rung at its end shares with the next.
        blur = TEMPER * np.maximum(squares / readings.count, 1)
        width = np.sqrt(2 * np.pi * blur / np.maximum(length, 1e-9))
        part = np.minimum(share, width / 2) + np.minimum(1 - share, width / 2)
        part = np.where(broken, np.minimum(part, 0.5), part)
        costs = cost_at(squares, pulses) - 2 * np.log(
            part * np.hstack([*map(self._priors, ladders)])
        )
        # Next to a rung that has the right pulses, the effect is carried on from the span before.
        right = low + (share > 0.5)
        onward = white[np.clip(2 * right - (2 * low + 1 - right), 0, len(rungs) - 1)] - white[right]
        far = (_dot(white[right], onward) / np.maximum(_dot(onward, onward), 1e-9)).clip(
            0, _STEEPEST
        )
        carried = squares - far * (2 * _dot(white[right], onward) - far * _dot(onward, onward))
        # A straight span misses a curve by up to a tenth of its length.
        bowed = np.maximum(squares**0.5 - 0.4 * share * (1 - share) * length**0.5, 0) ** 2
        hopes = costs + cost_at(np.where(broken, carried, bowed), pulses) - cost_at(squares, pulses)
        length[broken] = np.inf
        self.spans |= {candidate: [] for candidate in candidates}
        straddles = wrong[low].any(axis=1) & wrong[low + 1].any(axis=1)
        straddles &= ~(wrong[low] & wrong[low + 1]).any(axis=1)
        found = low, costs, share, squares, length, pulses, hopes, straddles
        columns = (each.tolist() for each in found)
        for k, cost, *rest in zip(*columns, strict=True):
            self.spans[candidate_of(rungs[k])].append(Span(cost, rungs[k], rungs[k + 1], *rest))

    def _priors(self, ladder: Sequence[Fault]) -> Floats:
        """The chance of each span before any look."""
        fault = ladder[0]
        if fault == NO_FAULT:
            return np.array([_SOUND])
        atlas = next(iter(self.atlases.values()))
        each = _COMMON if fault.stage is None else (1 - _SOUND - _COMMON) / atlas.builds.line.stages
        shares = fault.share_below(np.array([rung.amount for rung in ladder]))
        # Beyond the ends of the ladder, all is as good as open or shorted.
        ends = np.array([ladder[0].amount, ladder[-1].amount]) == fault.grid[[0, -1]]
        shares[[0, -1]] = np.where(ends, (0, 1), shares[[0, -1]])
        # Less than this is a spread, which every build has. But no spread loses a pulse.
        if candidate_of(fault) == RAILS and self._carries_as_drawn:
            near = fault.share_below(np.array([-_FAR_RAILS, _FAR_RAILS]))
            shares -= shares.clip(*near)
        chance = each * math.exp(-fault.rarity / 2) / atlas.parts_in_a_stage
        if fault.stage is None and fault.kind == "value" and fault.part != "Vs":
            chance *= _WHOLE_BATCH
        return np.asarray(chance * np.maximum(np.diff(shares), 1e-9 if len(ladder) > 2 else 0.02))


def candidate_of(fault: Fault) -> Fault:
    return Fault(*fault[:3])


def _cost(span: Span) -> float:
    return span.cost


def _dot(one: Floats, other: Floats) -> Floats:
    return np.einsum("ij,ij->i", one, other).astype(float)
