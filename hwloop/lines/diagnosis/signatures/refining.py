"""Which faults are worth simulating in the whole line, and at which amounts."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from hwloop.lines.diagnosis.faults import Fault
from hwloop.lines.diagnosis.signatures.inquiry import NO_FAULT, POOR, Inquiry, Span, candidate_of

_NEAR_IN_COST, _NARROWEST = 14.0, 0.005
# All amounts are simulated for so many candidates in a stage, and in so many stages.
_SWEPT, _MOST_SWEPT = 10, 2
# From this mean square on, the other candidates' amounts up to that one are simulated too.
_DOUBTFUL, _MILD = 0.45, 0.8
# A stage: a pulse that only the stimulus keeps up gets no further.
_FADES_BY = 5


def refine(inquiry: Inquiry, thoroughly: bool) -> None:
    """Simulate the likeliest candidates near their best amounts, again and again."""
    rounds, most = (7, 8) if thoroughly else (2, 4)
    for _ in range(rounds):
        inquiry.slope_free_cycles()
        if thoroughly:
            _halve_common_faults(inquiry)
            _sweep_suspect_stages(inquiry)
        ranked, [sound] = inquiry.ranked(), inquiry.spans[NO_FAULT]
        cost, best = ranked[0]
        poor = _misses(inquiry, best, POOR)
        if not (inquiry.is_fault(best) or poor):
            return
        # A coarse ladder may miss by a good share of all that there is to explain.
        limit = cost + _NEAR_IN_COST + 0.1 * (sound.cost - cost)
        hopeful = (min(spans, key=_hope) for spans in inquiry.spans.values())
        near = [
            span
            for span in sorted(dict.fromkeys([*hopeful, *(s for _, s in ranked[:most])]), key=_hope)
            if span.hope < limit or (thoroughly and poor and _are_neighbours(span.low, best.low))
        ]
        needs = [rungs for span in near[: 3 * most] if (rungs := _rungs_needed(inquiry, span))]
        if not (needs or (thoroughly and poor and inquiry.follow_the_fit())):
            return
        for rungs in needs[:most]:
            inquiry.add_rungs(rungs)


def _halve_common_faults(inquiry: Inquiry) -> None:
    """A pulse that fades within a few stages is explained by only a narrow range of each."""
    if (inquiry.best.low.stage or 0) > _FADES_BY:
        return
    for candidate in [each for each in inquiry.spans if each.stage is None]:
        while middles := [
            middle
            for span in inquiry.spans[candidate]
            if span.straddles and span.high.amount - span.low.amount > _NARROWEST
            if (middle := span._replace(share=0.5).fault) not in inquiry.tried
        ]:
            inquiry.add_rungs(middles)


def _sweep_suspect_stages(inquiry: Inquiry) -> None:
    """The atlas can miss by so much that the true part does not look worth a second try."""
    ranked = [(cost, span.low) for cost, span in inquiry.ranked()]
    doubtful = _misses(inquiry, inquiry.best, _DOUBTFUL)
    stages = {fault.stage for cost, fault in ranked if cost < ranked[0][0] + _NEAR_IN_COST} - {None}
    if doubtful:
        stages = {next(f.stage for _, f in ranked if f.stage), _least_explained(inquiry)}
        stages.add(ranked[0][1].stage)
    elif len(stages) > _MOST_SWEPT or not inquiry.is_fault(inquiry.best):
        return
    for stage in sorted(stages, key=lambda stage: stage or 0):
        own = [
            inquiry.ladders[candidate_of(f)]
            for _, f in ranked
            if f.stage == stage and f != NO_FAULT
        ]
        for place, ladder in enumerate(own if doubtful else own[:_SWEPT]):
            leads = place < _SWEPT
            rungs = [
                r for r in ladder if r not in inquiry.tried and (leads or abs(r.amount) < _MILD)
            ]
            if rungs:
                inquiry.add_rungs(rungs + _between(rungs) * (doubtful and leads))
    if doubtful and inquiry.best.low.stage is None:
        inquiry.follow_the_fit()


def _least_explained(inquiry: Inquiry) -> int:
    readings = inquiry.readings
    misses = (readings.left(inquiry.misfits([inquiry.best]).numbers)[0] / readings.errors) ** 2
    return int(np.bincount(readings.stage, misses, minlength=2)[1:].argmax()) + 1


def _misses(inquiry: Inquiry, span: Span, mean_square: float) -> bool:
    return span.squares > mean_square * inquiry.readings.count or span.wrong_pulses > 0


def _rungs_needed(inquiry: Inquiry, span: Span) -> list[Fault]:
    if span.low == NO_FAULT:
        return []
    rungs, width = list({span.low, span.high}), span.high.amount - span.low.amount
    if math.isinf(span.length):
        if width > _NARROWEST and (span.hope < span.cost - 1 or width > 10 * _NARROWEST):
            rungs.append(span._replace(share=0.5).fault)
    elif width > _NARROWEST and span.length * min(width, 1) ** 2 > 16 + span.squares / 4:
        rungs.append(span._replace(share=min(max(span.share, 0.2), 0.8)).fault)
    return [rung for rung in rungs if rung not in inquiry.exact]


def _between(rungs: Sequence[Fault]) -> list[Fault]:
    return [a._replace(amount=(a.amount + b.amount) / 2) for a, b in itertools.pairwise(rungs)]


def _are_neighbours(one: Fault, other: Fault) -> bool:
    return abs((one.stage or -9) - (other.stage or -9)) <= 1


def _hope(span: Span) -> float:
    return span.hope
