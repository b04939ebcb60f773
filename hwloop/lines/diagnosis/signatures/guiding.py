"""The guided search: measure, move the probes to where they tell most, and stop when it knows."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.core.errors import InputError, NothingCarried, RigError, check_count
from analysis.core.progress import log
from analysis.core.records import Waveform
from hwloop.lines.diagnosis.diagnosis import Diagnosis
from hwloop.lines.diagnosis.signatures import finding, looks
from hwloop.lines.diagnosis.signatures.builds import Builds
from hwloop.lines.diagnosis.signatures.coverage import covered
from hwloop.lines.diagnosis.signatures.inquiry import POOR, Inquiry
from hwloop.lines.diagnosis.signatures.looks import Look
from hwloop.lines.diagnosis.signatures.planning import Planner
from hwloop.lines.diagnosis.signatures.refining import refine
from hwloop.lines.diagnosis.signatures.sketches import TIMES, Train
from hwloop.rigs.rig import Rig

MOST_PROBES, MOST_PLACEMENTS = 8, 40
# It stops once the stage is this likely, if no placement would give this many bits more.
_SURE_OF_STAGE, _WORTH_A_LOOK, _WORTH_A_WIRE = 0.98, 0.08, 0.25
_LIKELY_SOUND, _NOTHING = 0.2, 0.005


def guided(builds: Builds, rig: Rig, probes: int | None, most: int | None) -> Diagnosis:
    """It learns of the build only by playing pulses on `rig`."""
    stages, train = builds.line.stages, looks.usual_train(builds)
    placement = _first_placement(rig, stages, probes)
    if most is not None:
        check_count("The number of placements", most, 1, MOST_PLACEMENTS)
    inquiry, done = Inquiry(builds), list[tuple[int, ...]]()
    while True:
        log.info("Probing stages %s.", ", ".join(map(str, placement)))
        seen = _look(rig, train, placement)
        train = seen[0].train
        inquiry.add(seen)
        done.append(placement)
        if len(done) >= (most or _usual_placements(stages, len(placement), train)):
            break
        if (following := _next_placement(inquiry, train, done)) is None:
            break
        placement = following
    found = finding.concluded(inquiry)
    notes = (note for each in found.recordings for note in each.notes if "no pulse" not in note)
    return replace(
        found,
        placements=[list(each) for each in done],
        notes=list(dict.fromkeys(notes)),
        origin=f"Measured on {rig.source.label}.",
        simulated=rig.source.simulated,
    )


def _first_placement(rig: Rig, stages: int, probes: int | None) -> tuple[int, ...]:
    """Where the probes already are, and any more in the widest gaps."""
    placed = [int(tap) for tap in dict.fromkeys(rig.default_taps)]
    count = max(len(placed), 2) if probes is None else probes
    count = min(check_count("The number of probes", count, 2, MOST_PROBES), stages)
    placed = placed[: count - 1] + placed[count - 1 :][-1:]
    while len(placed) < count:
        taken = [0, *placed, stages + 1]
        placed.append(max(range(1, stages + 1), key=lambda n: min(abs(n - t) for t in taken)))
    if len(groups := rig.tap_groups(placed)) > 1:
        raise InputError(
            f"{rig.source.name} can watch {len(groups[0])} stages at once, not {count}. Use "
            "fewer probes, or add the others to the bench file."
        )
    return tuple(sorted(placed))


def _usual_placements(stages: int, probes: int, train: Train) -> int:
    """A probe with a waveform covers about two stages. A time alone only halves the search."""
    return min(
        max(math.ceil(stages / (2 * probes)) + 1, 4) * (1 + train.timing_only), MOST_PLACEMENTS
    )


def _next_placement(
    inquiry: Inquiry, train: Train, done: Sequence[tuple[int, ...]]
) -> tuple[int, ...] | None:
    # One jumper wire is moved at a time, so that the others keep telling the same.
    moves = 1 if train.timing_only else len(done[-1])
    worth = _WORTH_A_WIRE if train.timing_only else _WORTH_A_LOOK
    for thoroughly in (False, True):
        refine(inquiry, thoroughly)
        stage, chance = max(inquiry.chances_by_stage().items(), key=lambda pair: pair[1])
        # From afar, a fault can pass for another that was tried at a better amount.
        unchecked = stage is not None and chance > 0.9 and all(stage not in each for each in done)
        planner = Planner(inquiry, train)
        placement = planner.best(done[-1], moves, done, holding=stage if unchecked else None)
        if placement in done or (train.timing_only and planner.bits(placement) < _NOTHING):
            break
        if unchecked or planner.bits(placement) > worth:
            return placement
        if inquiry.has_fault and stage and not train.timing_only:
            if thoroughly and not _is_confirmed(inquiry, chance, done):
                return _around(inquiry, done)
        elif not _is_known(inquiry, chance):
            return placement
    return None


def _is_confirmed(inquiry: Inquiry, chance: float, done: Sequence[tuple[int, ...]]) -> bool:
    """A stage's two links look much alike from it, and a dying pulse is weak for a stage or two."""
    return _is_known(inquiry, chance) and set(_witnesses(inquiry)) <= set().union(*done)


def _witnesses(inquiry: Inquiry) -> list[int]:
    """The suspect's stage, and the neighbours that must be seen before it is blamed."""
    stage, part = inquiry.best.low.stage or 1, inquiry.best.low.part
    probes = (seen for look in inquiry.looks for seen in look.probes.values())
    dies = any(np.isnan(seen.sketch[TIMES]).all() for seen in probes)
    doubtful = dies or inquiry.best.squares > POOR / 2 * inquiry.readings.count
    return [stage, *[stage + 1] * (part == "r"), *[stage - 1] * (doubtful and stage > 1)]


def _around(inquiry: Inquiry, done: Sequence[tuple[int, ...]]) -> tuple[int, ...] | None:
    """Where no fault fits, the model cannot say what would tell most. Close by is a fair guess."""
    stage = inquiry.best.low.stage or 1
    near = sorted(range(1, inquiry.builds.line.stages + 1), key=lambda n: abs(n - stage - 0.25))
    unseen, fresh = (
        [n for n in stages if not any(n in each for each in done)]
        for stages in (_witnesses(inquiry), near[:5])
    )
    placement = tuple(sorted([*dict.fromkeys([stage, *unseen, *fresh, *near])][: len(done[-1])]))
    return None if placement in done else placement


def _is_known(inquiry: Inquiry, chance_of_stage: float) -> bool:
    best = inquiry.best
    if best.wrong_pulses or best.squares > 1.5 * POOR * inquiry.readings.count:
        return False
    if sum(inquiry.chances_by_stage().values()) < _LIKELY_SOUND:
        return len(covered(inquiry)) == inquiry.builds.line.stages
    return chance_of_stage > _SURE_OF_STAGE


def _look(rig: Rig, train: Train, taps: Sequence[int]) -> list[Look]:
    """A bench refuses a line that is dead or that fires by itself. That tells something too."""
    try:
        # The last pulse is only there to make a bench record the pause before it.
        recording = rig.play([*train.times, train.end + train.transit], taps, keep=train.end)
    except RigError as error:
        heard = _listen(rig, train, taps)
        if heard and heard.firing_freely:
            return [heard]
        if isinstance(error, NothingCarried):
            return [looks.of_silence(train, taps[0]), *filter(None, [heard])]
        raise
    train = replace(train, timing_only=not recording.waveforms)
    look = looks.of_answer_and_pause(train, recording)
    heard = _listen(rig, train, taps) if train.timing_only and look.firing_freely else None
    return [heard if heard and heard.firing_freely else look]


def _listen(rig: Rig, train: Train, taps: Sequence[int]) -> Look | None:
    """What the line does with no stimulus; None on a rig that cannot record that."""
    try:
        if train.timing_only:
            # A board times edges only during a train, so it gets a long one of two pulses.
            heard = rig.play([0, train.end], taps)
            pulses = {tap: times[times < train.end] for tap, times in heard.pulses.items()}
            return looks.of_free_firing(train, replace(heard, pulses=pulses))
        silence = Waveform("in", np.zeros(100), dt=train.end / 100)
        return looks.of_free_firing(train, rig.drive(silence, taps))
    except InputError:
        return None
