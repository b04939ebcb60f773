"""A diagnosis by tracking, from the waveforms to the suspects."""

import itertools
from collections.abc import Sequence

import numpy as np

from analysis.core.records import Recording
from circuits.lines.line import Line
from hwloop.lines.diagnosis.comparison import Comparison
from hwloop.lines.diagnosis.diagnosis import MOST_FAULTS, Diagnosis
from hwloop.lines.diagnosis.suspects import Suspect, named
from hwloop.lines.diagnosis.tracking import search
from hwloop.lines.diagnosis.tracking.explanation import Explanation
from hwloop.lines.diagnosis.tracking.traces import WINDOW, prepare
from hwloop.lines.diagnosis.tracking.weighing import weigh

# What a fault must take off the cost. There are far fewer faults of every stage to try.
_SIGNIFICANT, _SIGNIFICANT_EVERYWHERE = 25.0, 10.0
# A sum of squares, in s.d. Healthy parts that stray so far together only mimic another circuit.
_MIMICRY = 100.0
# In windows, around the worst misfit.
_SHOWN_BEFORE, _SHOWN_AFTER = 30, 60


def by_tracking(line: Line, recordings: Sequence[Recording], tolerance: float) -> Diagnosis:
    """`tolerance` is one s.d. of a healthy part."""
    tolerance = max(tolerance, 0.01)
    best = search.healthy(line, [prepare(line, each) for each in recordings], tolerance)
    before, suspects, spared = search.unbent(best), list[Suspect](), set[int]()
    for _ in range(MOST_FAULTS):
        fits = search.with_one_more_fault(best, spared)
        pairs = weigh([fit for fit in fits if _is_significant(fit, best)])
        if not pairs or (fault := pairs[0][0].fault).is_slight(tolerance):
            break
        suspects += named(line, [rival for rival, _ in pairs], tolerance, suspects)
        best = pairs[0][1].settled(steps=2)
        if fault.stage is None:
            break  # with a few more, it could pass for any other circuit
        spared.update(search.feeling(best, fault))
    if best.shared @ best.shared > _MIMICRY:
        best, suspects = before, []
    clipping = ["The gyrators' followers clip in every stage. Check their upper rail."]
    return Diagnosis(
        line,
        suspects,
        _compared(before, before),
        _compared(best, before),
        covered=_covered(best),
        remarks=clipping if best.cells[0].knobs.clipping else [],
        recordings=recordings,
    ).honest()


def _is_significant(fit: Explanation, without: Explanation) -> bool:
    least = _SIGNIFICANT_EVERYWHERE if fit.faults[-1].stage is None else _SIGNIFICANT
    return fit.cost < without.cost - least


def _covered(best: Explanation) -> list[int]:
    """The stages that fired under a probe, and any that lies alone between two of those."""
    fired = sorted({cell.stage for cell in best.cells if len(cell.traces.edges[cell.stage])})
    return sorted([*fired, *(a + 1 for a, b in itertools.pairwise(fired) if b == a + 2)])


def _compared(explanation: Explanation, before: Explanation) -> list[Comparison]:
    """Around where each cell fits worst `before`."""
    found = []
    for index, cell in enumerate(explanation.cells):
        traces = cell.traces
        centre = int(np.convolve(before.misfits[index] ** 2, np.ones(5), "same").argmax())
        first = max(centre - _SHOWN_BEFORE, traces.lead_in // WINDOW)
        shown = np.arange(first, min(centre + _SHOWN_AFTER, len(cell.measured)))
        predicted = cell.predict(explanation.knobs(index)[None], [explanation.faults])[0]
        found.append(
            Comparison(
                cell.stage,
                fired=bool(len(traces.edges[cell.stage])),
                misfit=float(explanation.ratios[index]),
                times=np.asarray(traces.start + (shown + 0.5) * WINDOW * traces.step, float),
                measured=cell.measured[shown],
                errors=traces.errors[cell.stage][shown],
                predicted=predicted[shown],
            )
        )
    return found
