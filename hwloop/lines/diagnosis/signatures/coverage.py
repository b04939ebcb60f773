"""Which stages the looks have cleared."""

from collections import defaultdict

import numpy as np

from hwloop.lines.diagnosis.faults import Fault
from hwloop.lines.diagnosis.signatures.inquiry import NO_FAULT, TEMPER, Inquiry
from hwloop.lines.diagnosis.signatures.readings import WRONG_PULSE
from hwloop.lines.diagnosis.signatures.sketches import PULSES, SHAPES

# A fault is plain if it moves its stage's waveform by this share of a pulse, or its delay by that.
_PLAIN_SHAPE, _PLAIN_DELAY = 0.05, 0.3
# A stage is covered once this share of its plain faults would add this much to the cost.
_COVERED, _EXCLUDED = 0.9, 12.0
# Unless it has this chance of a fault that is not yet sure enough to name.
_DOUBTED = 0.1


def covered(inquiry: Inquiry) -> list[int]:
    """The stages in which nearly any plain fault would show."""
    doubts = {} if inquiry.has_fault else inquiry.chances_by_stage()
    if doubts.get(None, 0) > 0.5:
        return []
    return [
        stage
        for stage in range(1, _reach(inquiry) + 1)
        if doubts.get(stage, 0) < _DOUBTED and _would_show(inquiry, _plain_faults(inquiry, stage))
    ]


def faint_parts(inquiry: Inquiry) -> list[str]:
    """Those that could be half as large again, or a third less, in a probed stage and not show."""
    atlas = next(iter(inquiry.atlases.values()))
    probed = sorted({stage for look in inquiry.looks for stage in look.probes})
    stage = probed[(len(probed) - 1) // 2]
    by_part = defaultdict(list)
    for fault in atlas.faults:
        if (fault.kind, fault.stage) == ("value", stage) and 0.4 < abs(fault.amount) < 0.5:
            by_part[fault.part].append(fault)
    return [part for part, faults in by_part.items() if not _would_show(inquiry, faults)]


def _reach(inquiry: Inquiry) -> int:
    """Past the last probe that the stimulus's pulses reached, a dead line hides all."""
    probes = [(n, np.isfinite(s.sketch[0])) for k in inquiry.looks for n, s in k.probes.items()]
    if all(passed for _, passed in probes):
        return inquiry.builds.line.stages
    return max((stage for stage, passed in probes if passed), default=0)


def _plain_faults(inquiry: Inquiry, stage: int) -> list[Fault]:
    train, atlas = next(iter(inquiry.atlases.items()))
    own = (each for each in atlas.faults if each.stage == stage and each.kind != "probe")
    faults = [each for each in own if not each.is_slight(inquiry.tolerance)]
    around = [max(stage - 1, 1), stage, min(stage + 1, inquiry.builds.line.stages)]
    before, at, after = atlas.effects(faults, around).transpose(1, 0, 2)
    delay = np.nanmedian(np.append(np.diff(inquiry.bases[train][:, 0]), train.rise))
    plain = np.abs(at[:, SHAPES[:PULSES]]).max(axis=(1, 2)) > _PLAIN_SHAPE * abs(train.height)
    plain |= ~(np.abs(after[:, 0] - before[:, 0]) < _PLAIN_DELAY * delay)
    return [each for each, kept in zip(faults, plain, strict=True) if kept] or faults


def _would_show(inquiry: Inquiry, faults: list[Fault]) -> bool:
    numbers, wrong = inquiry.rung_misfits([NO_FAULT, *faults])
    costs = (inquiry.readings.whitened(numbers[1:] - numbers[0]) ** 2).sum(axis=1)
    costs += WRONG_PULSE * (wrong[1:] != wrong[0]).sum(axis=1)
    return bool(np.mean(costs / TEMPER > _EXCLUDED) >= _COVERED)
