"""Finding a link and a stimulus with which a line of an unknown stage carries a pulse."""

import math
from collections.abc import Iterator, Mapping
from enum import Enum

import numpy as np

from analysis.core.errors import NagumoError, RigError
from analysis.core.quantities import rounded
from circuits.lines import compiled_solver, survey
from circuits.lines.stage import Stage
from circuits.lines.subcircuit_line import SPECIMEN_STAGES, SubcircuitLine
from circuits.lines.survey import FAR, MIDDLE, NEAR, Shot
from circuits.numerics.compiler.simulation import NeverRests
from circuits.numerics.compiler.wiring import Probe
from circuits.parameters import eseries
from circuits.parameters.flat_stage import Unsupported
from circuits.spice import formulas
from circuits.spice.library import words

_TOLERANCE = 1e-3
# A shot is watched in stretches, each this many times as long as all before it.
_STRETCHES, _GROWTH, _SAMPLES = 9, 3, 400
# What is tried on a stage that has no supply to tell its size.
_DRIVES = (2.0, 0.2, 20.0)
_MARGIN = 2


class Outcome(Enum):
    CARRIES = "carries a pulse"
    NEVER_FIRES = "never fires"
    OSCILLATES = "never rests: it fires by itself"
    FALLS = "fires downwards"
    LATCHES = "never rests: once it has fired, it stays high"


def search(
    stage: Stage, name: str, given: Mapping[str, object]
) -> tuple[Outcome, SubcircuitLine | None]:
    """A short line that works, or why none does. `given` holds the supplies, and is kept."""
    parts = {part: value.nominal for part, value in stage.values.items()}
    parts |= {"r": 1.0} | dict.fromkeys(stage.supplies, 0.0)
    bare = SubcircuitLine(name, stage, SPECIMEN_STAGES, parts, common={"Vstim": 1, "Tstim": 1})
    bare = bare.changed(given)
    seen = set()
    for line in _candidates(bare, "r" in given):
        outcome, shot = _try(line)
        if outcome is Outcome.OSCILLATES:
            return outcome, None
        seen.add(outcome)
        # A passive line with small links passes a pulse on too, but in proportion.
        if shot and _same_pulse(shot, _try(_with(line, Vstim=1.5 * line.common["Vstim"]))[1]):
            if "r" not in given and not line.one_way:
                line, shot = _firmly_joined(line, shot)
            return outcome, _with_fitting_stimulus(line, shot).changed(given)
    faults = (fault for fault in (Outcome.FALLS, Outcome.LATCHES) if fault in seen)
    return next(faults, Outcome.NEVER_FIRES), None


def _candidates(line: SubcircuitLine, keep_link: bool) -> Iterator[SubcircuitLine]:
    """Each is driven as a stage before it would drive it: by a voltage through the link."""
    resistors, capacitors = _values(line, "r") or [1e3], _values(line, "c") or [1e-12]
    usual = float(np.exp(np.median(np.log(resistors))))
    at_inlet = sum(_values(line, "c", line.stage.pin(line.stage.inlet)))
    steps = (-1, 0, -2, -3, 1, -4, 2) if line.one_way else range(4, -7, -1)
    links = [eseries.nearest(usual * 10 ** (step / 2), "E6") for step in steps]
    links = [line.parts["r"]] if keep_link else links
    highest = max((abs(line.parts[name]) for name in line.stage.supplies), default=0.0)
    for stretch in (1.0, 0.1, 10.0):
        for volts in [max(1.5 * highest, 0.5)] if highest else _DRIVES:
            for link in links:
                alone = line.one_way or not at_inlet
                width = usual * max(capacitors) / 2 if alone else link * at_inlet
                yield _with(line, r=link, Vstim=volts, Tstim=stretch * width)


def _values(line: SubcircuitLine, kind: str, node: str = "") -> list[float]:
    """Of the stage's own elements of one kind, or else of those in the subcircuits it uses."""
    subcircuit = line.stage.subcircuit
    for cards in (subcircuit.definition.body, [] if node else subcircuit.library.cards()):
        found = [
            line.parts.get(card.name) or formulas.evaluate(card.text.split()[3], {}) or 0.0
            for card in cards
            if card.kind == kind and (not node or node.lower() in map(str.lower, words(card)[1:3]))
        ]
        if any(value > 0 for value in found):
            return [value for value in found if value > 0]
    return []


def _firmly_joined(line: SubcircuitLine, shot: Shot) -> tuple[SubcircuitLine, Shot]:
    """The first link that works is nearly the weakest. A stronger one leaves room for error."""
    for share in (0.4, 0.6):
        firmer = _with(line, r=eseries.nearest(share * line.parts["r"], "E6"))
        if better := _try(firmer)[1]:
            return firmer, better
    return line, shot


def _with_fitting_stimulus(line: SubcircuitLine, shot: Shot) -> SubcircuitLine:
    """A brief one, of about twice the strength or length that just starts a pulse."""
    volts, swing = shot.volts[MIDDLE - 1], float(shot.swings[MIDDLE - 1])
    duration = float(np.ptp(shot.times[volts > volts[0] + swing / 2][: _SAMPLES * _GROWTH]))
    if line.one_way:
        setting, low = "Tstim", min(duration, line.width) / 64
        fitted = _with(line, Vstim=rounded(max(volts.max(), swing)))
    else:
        delay = (shot.crossing(FAR, 0.5) - shot.crossing(NEAR, 0.5)) / (FAR - NEAR)
        setting, low = "Istim", swing / line.parts["r"] / 16
        fitted = _with(line, Tstim=rounded(min(delay / 2, duration / 4), 1))
    for value in low * math.sqrt(2) ** np.arange(30):
        if _same_pulse(shot, _try(_with(fitted, **{setting: value}))[1]):
            chosen = _with(fitted, **{setting: eseries.nearest(_MARGIN * value, "E6")})
            if _same_pulse(shot, _try(chosen)[1]):
                return chosen
    return _with(line, Vstim=rounded(line.common["Vstim"]), Tstim=rounded(line.width))


def _same_pulse(shot: Shot, other: Shot | None) -> bool:
    return other is not None and abs(other.swings[FAR - 1] / shot.swings[FAR - 1] - 1) < 0.1


def _with(line: SubcircuitLine, **changes: float) -> SubcircuitLine:
    return line.changed(changes)


def _try(line: SubcircuitLine) -> tuple[Outcome, Shot | None]:
    """The shot comes back only if it carried a pulse."""
    try:
        try:
            shot = _compiled_shot(line)
        except NeverRests:
            return Outcome.OSCILLATES, None
        except (Unsupported, RigError):
            shot = survey.one_shot(line)
    except survey.Oscillates:
        return Outcome.OSCILLATES, None
    except survey.Latches:
        return Outcome.LATCHES, None
    except NagumoError as error:
        if "Timestep too small" not in str(error):
            raise
        return Outcome.NEVER_FIRES, None
    if np.ptp(shot.volts[:, -_SAMPLES // 4 :], axis=1).max() > 0.2 * shot.swings.max():
        return Outcome.NEVER_FIRES, None
    if np.abs(shot.volts[:, -1] - shot.volts[:, 0]).max() > 0.2 * shot.swings.max() + 1e-6:
        return Outcome.LATCHES, None
    if shot.falls:
        return Outcome.FALLS, None
    return (Outcome.CARRIES, shot) if shot.travels else (Outcome.NEVER_FIRES, None)


def _compiled_shot(line: SubcircuitLine) -> Shot:
    """Hundreds of times quicker than ngspice, which checks the result afterwards."""
    sizes = [abs(line.parts[name]) for name in line.stage.supplies]
    swing = max(sizes, default=0.0) or line.common.get("Vstim", 1.0) / 10
    simulation = compiled_solver.start(line, _TOLERANCE, swing=swing, must_rest=True)
    node = line.stage.pin(line.stage.tap).lower()
    simulation.watch([Probe(stage, node) for stage in range(line.stages)])
    changes, volts = line.pulses(np.zeros(1))
    levels = compiled_solver.source_levels(line, volts)
    times, samples = [np.zeros(1)], [simulation.voltages(node)[:, None]]
    for stop in line.width * float(_GROWTH) ** np.arange(_STRETCHES):
        at, dt = np.linspace(simulation.time, stop, _SAMPLES + 1, retstep=True)
        times.append(at[1:])
        samples.append(np.empty((line.stages, _SAMPLES)))
        simulation.advance(stop, changes, levels, samples[-1], float(dt), at[1])
    return Shot(np.concatenate(times), np.hstack(samples), float(stop))
