"""`diagnose`: which part of a line is at fault, and where to look next.

There are two methods. Signatures serve any stage, a few probes and times alone. Tracking serves
waveforms of our own stages only, but needs neither ngspice nor a guess at the stimulus, and it is
quicker where the probes are close together.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from analysis.core.errors import InputError, NagumoError
from analysis.core.files import PathLike
from analysis.core.quantities import parse_quantity
from analysis.core.records import Recording
from circuits.lines.line import Line
from circuits.lines.staged import StagedLine
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.parameters import catalog
from hwloop.lines.diagnosis.diagnosis import Diagnosis
from hwloop.lines.diagnosis.lone_stage import diagnose_stage, lone_run
from hwloop.lines.diagnosis.signatures.builds import Builds
from hwloop.lines.diagnosis.signatures.finding import by_signatures
from hwloop.lines.diagnosis.signatures.guiding import guided
from hwloop.lines.diagnosis.signatures.preset_builds import PresetBuilds
from hwloop.lines.diagnosis.tracking.finding import by_tracking
from hwloop.results.run import Run
from hwloop.rigs.rig import Rig

Measurement: TypeAlias = Recording | Run

MAX_CHANNELS = 200
# For signatures, whose work grows with the cube of these.
MOST_STAGES, MOST_CHANNELS = 64, 64
_WIDEST_TRACKED_GAP, _FEWEST_TRACKED = 2, 4


def diagnose(
    circuit: StagedLine | PathLike,
    measured: Measurement | Sequence[Measurement] | Rig,
    *,
    tolerance: float | str = 0.01,
    probes: int | None = None,
    placements: int | None = None,
) -> Diagnosis:
    """Rank the faults that would make `circuit` give what was `measured`.

    Each recording, or each run's snapshot, holds waveforms or pulse times of two or more stages on
    one clock. Given a rig, it leads the search itself: it measures with so many `probes`, has them
    moved, and stops when it knows, or after so many `placements`. Parts within about `tolerance`
    of their values count as healthy. A run of `excitability` is diagnosed alone, for its stage.
    """
    line = catalog.as_circuit(circuit)
    if not isinstance(line, Line | SubcircuitLine):
        raise InputError(f"{line.name} is not a line of stages, so it has no parts to suspect.")
    share = parse_quantity(tolerance, name="The tolerance")
    if not 0 <= share <= 0.2:
        raise InputError(f"The tolerance must be from 0 to 20%, such as 5%, not {tolerance!r}.")
    if run := lone_run(measured):
        return diagnose_stage(line, run, share if share > 0.01 else None)
    line.check_chain("A diagnosis")
    spread = max(share, 0.01) / 3**0.5
    if isinstance(measured, Rig):
        return guided(_builds(line, spread), measured, probes, placements)
    if probes is not None or placements is not None:
        raise InputError("Probes and placements are for a guided search, which needs a rig.")
    return _of_recordings(line, _recordings(line, measured), spread)


def _of_recordings(
    line: Line | SubcircuitLine, recordings: Sequence[Recording], spread: float
) -> Diagnosis:
    tracked = line if isinstance(line, Line) and all(r.waveforms for r in recordings) else None
    # Tracking takes the usb stage's integrators to be linear, which they are not in all builds.
    if tracked and not tracked.design.on_usb and _are_close(recordings):
        return by_tracking(tracked, recordings, spread)
    try:
        builds = _builds(line, spread, sum(len(_taps(each)) for each in recordings))
    except NagumoError:
        if not tracked:
            raise
        return by_tracking(tracked, recordings, spread)
    return by_signatures(builds, recordings)


def _builds(line: Line | SubcircuitLine, spread: float, channels: int = 0) -> Builds:
    if line.stages > MOST_STAGES or channels > MOST_CHANNELS:
        raise InputError(
            f"This diagnosis takes up to {MOST_STAGES} stages and {MOST_CHANNELS} channels. Break "
            "the line, and look at one piece at a time with --set stages=N."
        )
    return PresetBuilds.of(line, spread) if isinstance(line, Line) else Builds(line, spread)


def _are_close(recordings: Sequence[Recording]) -> bool:
    return all(
        len(taps) >= _FEWEST_TRACKED and np.diff(taps).max() <= _WIDEST_TRACKED_GAP
        for taps in map(_taps, recordings)
    )


def _taps(recording: Recording) -> list[float]:
    return sorted(recording.waveforms or recording.pulses)


def _recordings(line: StagedLine, measured: Measurement | Sequence[Measurement]) -> list[Recording]:
    recordings = []
    for each in measured if isinstance(measured, list | tuple) else [measured]:
        if not isinstance(each, Recording | Run):
            raise InputError(f"{each!r} is not a run or a recording. Read it first.")
        recording = (each.snapshot or _calmest(each)) if isinstance(each, Run) else each
        if len(line.check_taps(_taps(recording) or [1])) < min(2, line.stages):
            raise InputError(
                "A diagnosis needs the waveforms or pulse times of two or more stages, captured "
                "together. Name the channels like v7, or map them with --channels."
            )
        if short := [wave.name for wave in recording.waveforms.values() if len(wave) < 2]:
            raise InputError(f"Channel {short[0]!r} has fewer than two samples.")
        recordings.append(recording)
    if not 0 < (count := sum(len(_taps(each)) for each in recordings)) <= MAX_CHANNELS:
        raise InputError(f"A diagnosis takes from 2 to {MAX_CHANNELS} channels, not {count}.")
    return recordings


def _calmest(run: Run) -> Recording:
    """The one that begins with the longest interval, and so is furthest from blocking."""
    return max(run.recordings, key=lambda each: np.diff(each.stimulus[:2]).sum())
