"""The excitability experiment: what does it take to fire one stage, and to fire it again?"""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from analysis.core.errors import NagumoError
from analysis.core.quantities import parse_positive
from analysis.core.records import Recording
from analysis.lines import excitability as names
from analysis.lines.excitability import Boundary, fired_again
from circuits.lines.opamp_level import opamp_level
from circuits.lines.staged import Injection, StagedLine
from circuits.parameters.circuit import PULSE_VOLTS
from hwloop.lines.excitability.searching import FINE, Search, Taken
from hwloop.rigs.opening import open_rig
from hwloop.rigs.rig import Rig


def search_stage(
    rig: Rig, line: StagedLine, stage: int, feed: Injection | None, *, curves: bool
) -> tuple[dict[str, Any], list[Recording]]:
    """The settings and the recordings of a run."""
    with rig.lone_stage(stage, feed) as lone:
        search = Search(lone, line, cast(float, line.threshold(stage)))
        threshold = search.threshold()
        search.pulse(threshold)
        found = search.least_interval(names.REFRACTORY_STRENGTH * threshold)
        if found is None and names.REFRACTORY_STRENGTH * threshold > lone.currents[1]:
            search.notes.append(
                "Twice the threshold is past the generator's limit, so the refractory period was "
                "not measured. Lengthen Tstim, or raise the limit if the stage can take it."
            )
        elif found is None:
            search.notes.append("No interval parts a second pulse that fires from one that fails.")
        if curves:
            search.recovery_curve(threshold, found.value if found else None)
            rheobase = search.strength_curve(threshold)
            search.rate_curve(rheobase, max(found.value if found else 0.0, line.plan.mean / 2))
    settings = {
        "stage": stage,
        "level": search.level,
        "width": line.plan.width,
        "feed": list(lone.feed),
        "curves": curves,
        "shots": [[each.purpose, *each.shot] for each in search.taken],
    }
    pictured = _worth_keeping(search.taken, line.plan.width, threshold)
    recordings = [
        Recording(
            {stage: each.times},
            each.shot.onsets[: 0 if each.purpose == names.REST else None],
            {stage: each.wave} if each.wave and number in pictured else {},
            () if number else (*search.notes, *lone.notes),
        )
        for number, each in enumerate(search.taken)
    ]
    return settings, recordings


def resistor_feed(resistor: float | str | None) -> Injection | None:
    if resistor is None:
        return None
    return Injection(PULSE_VOLTS, parse_positive(resistor, "ohm", name="The resistor"))


def corrections(line: StagedLine, feed: Injection, widths: Sequence[float]) -> list[float] | None:
    """What the design gives with a current source, over what it gives with `feed`.

    First comes the refractory period, and then the least current at each of `widths`. A resistor's
    current sags as the stage rises, and it loads the stage. None if the model does not fire.
    """
    if not feed.ohms or line.one_way:
        return [1.0] * (1 + len(widths))
    found = []
    for each in (None, feed):
        try:
            with open_rig("model", opamp_level(line)) as rig, rig.lone_stage(1, each) as lone:
                search = Search(lone, line, cast(float, line.threshold(1)))
                search.pulse(threshold := search.threshold())
                interval = search.least_interval(names.REFRACTORY_STRENGTH * threshold)
                currents = [search.least_current(width, threshold, 2.0, FINE) for width in widths]
        except NagumoError:
            return None
        found.append([interval.value if interval else np.nan, *currents])
    ratios = np.divide(found[0], found[1])
    return ratios.tolist() if np.isfinite(ratios).all() else None


def _worth_keeping(taken: list[Taken], width: float, threshold: float) -> set[int]:
    """The shots whose waveforms are kept: the rest, the pulse, and either side of two limits."""
    twice = names.REFRACTORY_STRENGTH * threshold
    singles, pairs = {}, {}
    for number, (purpose, shot, times, _) in enumerate(taken):
        if purpose == names.STRENGTH and shot.width == width:
            singles[shot.amperes] = number, len(times) > 0
        elif purpose == names.RECOVERY and shot.amperes == twice:
            pairs[shot.interval] = number, fired_again(shot, times)
    kept = {n for n, each in enumerate(taken) if each.purpose in (names.REST, names.PULSE)}
    for tried in (singles, pairs):
        found = Boundary.among((value, fired) for value, (_, fired) in tried.items())
        kept |= {tried[value][0] for value in found or ()}
    return kept
