"""A diagnosis by signatures, from the looks to the suspects."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from analysis.core.records import Floats, Recording
from hwloop.lines.diagnosis.comparison import UNEXPLAINED, Comparison, Delay
from hwloop.lines.diagnosis.diagnosis import MOST_FAULTS, Diagnosis
from hwloop.lines.diagnosis.faults import RAILS, Fault, softened
from hwloop.lines.diagnosis.signatures.builds import Builds
from hwloop.lines.diagnosis.signatures.coverage import covered, faint_parts
from hwloop.lines.diagnosis.signatures.inquiry import NO_FAULT, TEMPER, Inquiry, Span, candidate_of
from hwloop.lines.diagnosis.signatures.looks import Look, of_saved
from hwloop.lines.diagnosis.signatures.readings import Readings, cost_of_pulses
from hwloop.lines.diagnosis.signatures.refining import refine
from hwloop.lines.diagnosis.signatures.sketches import FREE, PERIOD, SHAPES, TIMES
from hwloop.lines.diagnosis.suspects import FEWEST_LISTED, POSSIBLE, Rival, Suspect, named

# In cost: an end of a ladder that is this near to the best fit leaves the amount without a bound.
_AS_GOOD = 4.0
# The share of an amount that may be due to the op-amps not being as modelled.
_AMOUNT_ERROR = 0.05
# So often, a fault acts otherwise in the build than in the model: it meets a current limit, say, or
# the pulse only just passes. Then all that is explained counts for no more than this cost.
_MISMODELLED, _ROUGHLY = 0.2, 20.0


def by_signatures(builds: Builds, recordings: Sequence[Recording]) -> Diagnosis:
    inquiry = Inquiry(builds)
    inquiry.add([of_saved(builds, each) for each in recordings])
    return concluded(inquiry)


def concluded(inquiry: Inquiry) -> Diagnosis:
    """Further faults are sought only while something is not explained, and kept if all then is."""
    refine(inquiry, thoroughly=True)
    before = _compared(inquiry, inquiry.spans[NO_FAULT][0], plainly=inquiry.has_fault)
    first = inquiry, (found := _diagnosis(inquiry, before, []))
    while found.unexplained and _may_have_more(inquiry):
        looks = inquiry.looks
        inquiry = Inquiry(inquiry.builds, [*inquiry.given, inquiry.best.fault])
        inquiry.add(looks)
        refine(inquiry, thoroughly=True)
        found = _diagnosis(inquiry, before, found.suspects)
    # A few faults together come fairly near to almost anything, so they must fit well.
    if max(each.misfit for each in _compared(inquiry, inquiry.best)) > UNEXPLAINED / 2:
        inquiry, found = first
    found = _with_rails(inquiry, found).honest()
    if found.suspects and found.suspects[0].stage is None and _is_local(found):
        # By scaling all that it predicts, a fault of every stage comes nearest to any oddity.
        rivals = _rivals(inquiry, lambda f: f.stage is not None and f.kind != "probe")
        found = replace(
            found, suspects=named(found.circuit, rivals, inquiry.tolerance, [])
        ).honest()
    return found


def _is_local(found: Diagnosis) -> bool:
    return 0 < len(found.unexplained) < len(found.probed) / 2


def _with_rails(inquiry: Inquiry, found: Diagnosis) -> Diagnosis:
    """Few builds have their rails just right, so all else is judged with those left free."""
    amount, error = inquiry.departure(RAILS)
    if found.unexplained or any(suspect.stage is None for suspect in found.suspects):
        return found
    doubt = error if found.suspects else error / 3
    if RAILS._replace(amount=max(abs(amount) - doubt, 0)).is_slight(inquiry.tolerance):
        return found
    rails = Rival(RAILS._replace(amount=amount), 0.0, amount - 2 * error, amount + 2 * error)
    more = named(found.circuit, [rails], inquiry.tolerance, found.suspects)
    return replace(found, suspects=found.suspects + more)


def _diagnosis(inquiry: Inquiry, before: Sequence[Comparison], earlier: list[Suspect]) -> Diagnosis:
    line, suspects = inquiry.builds.drawn, list(earlier)
    if inquiry.has_fault:
        suspects += named(line, _rivals(inquiry), inquiry.tolerance, earlier)
    after = _compared(inquiry, inquiry.best)
    recordings = [look.recording for look in inquiry.looks if look.recording]
    found = Diagnosis(
        line, suspects, before, after, covered=covered(inquiry), recordings=recordings
    )
    if found.healthy and (faint := faint_parts(inquiry)):
        remark = (
            f"A wrong value of {', '.join(faint)} in one stage hardly changes a few pulses, and "
            "may not have shown. Check with a meter."
        )
        return replace(found, remarks=[remark])
    return found


def _may_have_more(inquiry: Inquiry) -> bool:
    """Effects add up only on the stimulus's own pulses.

    A fault of every stage and a few more could pass for any other circuit.
    """
    if not inquiry.has_fault or len(inquiry.given) + 1 >= MOST_FAULTS:
        return False
    return inquiry.best.low.stage is not None and not inquiry.fires_freely


def _rivals(inquiry: Inquiry, may_be: Callable[[Fault], bool] = NO_FAULT.__ne__) -> list[Rival]:
    ranked = [(cost, span) for cost, span in inquiry.ranked() if may_be(span.low)]
    behind = np.array([cost for cost, _ in ranked]) - ranked[0][0]
    explained = inquiry.spans[NO_FAULT][0].cost - ranked[0][0]
    exact, rough = (softmax(-behind / (2 * t)) for t in (1, max(explained / _ROUGHLY, 1)))
    costs = -2 * np.log((1 - _MISMODELLED) * exact + _MISMODELLED * rough + 1e-300)
    count = max(np.sum(costs < costs[0] + POSSIBLE), FEWEST_LISTED)
    pairs = zip(ranked[:count], costs.tolist(), strict=False)
    return [_rival(inquiry, *pair)._replace(cost=cost) for pair, cost in pairs]


def _rival(inquiry: Inquiry, cost: float, best: Span) -> Rival:
    """The range holds 95 % of the chance, along the whole ladder."""
    spans, count = inquiry.spans[candidate_of(best.low)], inquiry.readings.count
    amounts, odds = [], []
    for span in spans:
        blur = TEMPER * max(span.squares / count, 1)
        spread = math.sqrt(blur / max(span.length, 1e-9)) if math.isfinite(span.length) else 0.25
        shares = np.linspace(max(span.share - 3 * spread, 0), min(span.share + 3 * spread, 1), 25)
        shape = np.exp(-0.5 * ((shares - span.share) / spread) ** 2)
        amounts.append(span.low.amount + shares * (span.high.amount - span.low.amount))
        odds.append(shape / shape.sum() * math.exp((cost - span.cost) / 2))
    low, middle, high = np.interp([0.025, 0.5, 0.975], np.cumsum(odds), np.ravel(amounts)).tolist()
    kind = "value" if best.low.kind == "latched" else best.low.kind
    least = (2 * inquiry.tolerance + _AMOUNT_ERROR * abs(middle)) * (kind == "value")
    good = _misfit_at(best, best.share, count) + _AS_GOOD
    low = -math.inf if _misfit_at(spans[0], 0, count) < good else min(low, middle - least)
    high = math.inf if _misfit_at(spans[-1], 1, count) < good else max(high, middle + least)
    if candidate_of(best.low) == RAILS:
        more, error = inquiry.departure(RAILS, best)
        low, middle, high = low + more - 2 * error, middle + more, high + more + 2 * error
    return Rival(best.low._replace(kind=kind, amount=middle), cost, low, high)


def _misfit_at(span: Span, share: float, count: int) -> float:
    further = 0.0 if share == span.share else span.length * (share - span.share) ** 2
    misfit = softened(min(span.squares + further, 1e30), count)
    return float(misfit + cost_of_pulses(span.wrong_pulses)) / TEMPER


def _compared(inquiry: Inquiry, span: Span, plainly: bool = False) -> list[Comparison]:
    """Each probe under `span`. `plainly` lets no part stray from the others, to show a fault."""
    readings, (numbers, wrong) = inquiry.readings, inquiry.misfits([span])
    [misses] = readings.off_centre(numbers) if plainly else readings.left(numbers)
    wrong_pulses = Counter(readings.pulse_probe[wrong[0]].tolist())
    # A change of every stage can mimic another circuit, if all else strays far past its spread too.
    strain = np.sum(readings.departures(numbers) ** 2) / readings.count
    strain *= span.low.stage is None and not plainly
    found = []
    for index, (look, stage) in enumerate((k, n) for k in inquiry.looks for n in k.probes):
        probe = _at_probe(look, stage, readings, readings.probe == index, misses)
        more = float(strain) + 2 * UNEXPLAINED * wrong_pulses[index]
        found.append(probe._replace(misfit=probe.misfit + more))
    return found


def _at_probe(
    look: Look, stage: int, readings: Readings, own: NDArray[np.bool_], misses: Floats
) -> Comparison:
    sketch, train, free = look.probes[stage].sketch, look.train, stage in look.firing_freely
    misfit = float(np.mean((misses / readings.errors)[own] ** 2)) if own.any() else 0.0
    slot, bounds = (FREE, train.cycle_bounds(sketch[PERIOD])) if free else (0, train.bounds)
    shape = own & np.isin(readings.column, SHAPES[slot])
    delay = None
    for lag in np.flatnonzero(own & (readings.column == TIMES[0])):
        since = max(n for n, s in look.probes.items() if n < stage and np.isfinite(s.sketch[0]))
        measured, missed = np.array([readings.values[lag], misses[lag]]) / (stage - since)
        delay = Delay(since, measured, measured - missed)
    return Comparison(
        stage,
        fired=bool(np.isfinite(sketch[slot])),
        misfit=misfit,
        times=((bounds[1:] + bounds[:-1]) / 2)[readings.column[shape] - SHAPES[slot, 0]],
        measured=readings.values[shape],
        errors=readings.errors[shape],
        predicted=(readings.values - misses)[shape],
        delay=delay,
        by_itself=free,
    )
