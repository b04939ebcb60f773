"""Checking a bench before a long run."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from analysis.core.errors import RigError
from analysis.core.quantities import format_quantity
from analysis.core.records import Recording, Tap, Waveform
from circuits.lines.staged import StagedLine
from circuits.parameters.catalog import preset
from circuits.parameters.circuit import Circuit, Medium
from circuits.spice import ngspice
from hwloop.rigs.opening import open_rig
from hwloop.rigs.rig import Rig, Source

COUNT_THE_STAGES = "Count the stages up to each probe, and check the bias."
# How far a level may be from the reference: shares of a pulse's height, and of a cell's level.
_REST_SLACK, _HEIGHT_SLACK, _CELL_SLACK = 0.06, 0.3, 0.15


class Finding(NamedTuple):
    """`ok` is None for something that is missing but does not stop a measurement."""

    check: str
    ok: bool | None
    detail: str


# What is made of one pulse on a known line.
CheckUp = Callable[[StagedLine, Source, Recording], Iterator[Finding]]


def examine(
    bench: Path, circuit: Circuit | None, check_up: CheckUp, **options: Any
) -> Iterator[Finding]:
    """Fire single pulses and judge what comes back: by `circuit`, or else tap against tap.

    With no circuit, the line is taken to have the length and time scale of Horikawa's.
    `options` are those of `open_rig`.
    """
    try:
        yield Finding("ngspice", True, ngspice.version())
    except RigError as error:
        yield Finding("ngspice", None, str(error))
    step = "connections"
    try:
        with open_rig(bench, circuit or preset("nagumo"), **options) as rig:
            details = "; ".join(f"{key}: {text}" for key, text in rig.source.details.items())
            yield Finding(step, True, details)
            step = "wiring"
            yield from (
                _pulse(rig, circuit, check_up) if isinstance(rig.circuit, Medium) else _cell(rig)
            )
    except RigError as error:
        yield Finding(step, False, str(error))


def miscounted(seen: Recording, taps: Sequence[Tap]) -> Finding | None:
    """The first tap that did not see exactly the one pulse."""
    for tap in taps:
        if (count := len(seen.pulses[tap])) != 1:
            detail = f"One pulse was played, and stage {tap} saw {count}."
            return Finding("wiring", False, " ".join([detail, *seen.notes]))
    return None


def level_findings(
    seen: Recording, likes: Mapping[Tap, Waveform], whose: str, rise: float
) -> Iterator[Finding]:
    """Each tap's levels against its like's. The slack finds a wrong probe, not a wrong part."""
    for tap, wave in seen.waveforms.items():
        like = likes[tap]
        (rest, height), (right_rest, right_height) = _levels(wave, rise), _levels(like, rise)
        for check, value, right, slack, advice in (
            (
                "resting level",
                rest,
                right_rest,
                _REST_SLACK,
                "the bias, supplies and probe's ground",
            ),
            ("pulse height", height, right_height, _HEIGHT_SLACK, "the probe's ratio"),
        ):
            ok = abs(value - right) < slack * abs(right_height)
            beside = "" if like is wave else f"; {whose} {right:.3g} V"
            detail = f"Stage {tap}: {value:.3g} V{beside}."
            yield Finding(check, ok, detail if ok else f"{detail} Check {advice}.")


def _pulse(rig: Rig, circuit: Circuit | None, check_up: CheckUp) -> Iterator[Finding]:
    plan, taps = rig.medium.plan, sorted(rig.default_taps, key=rig.medium.depth)
    start = np.array([10 * plan.rise])
    seen = rig.play(start, taps, keep=start[0] + plan.transit)
    if isinstance(circuit, StagedLine):
        yield from check_up(circuit, rig.source, seen)
    else:
        yield from _against_each_other(rig.medium, seen, taps)
    if not miscounted(seen, taps):
        yield from _notes(seen)


def _against_each_other(medium: Medium, seen: Recording, taps: Sequence[Tap]) -> Iterator[Finding]:
    if wrong := miscounted(seen, taps):
        yield wrong
        return
    for near, far in itertools.pairwise(taps):
        delay = (seen.pulses[far][0] - seen.pulses[near][0]) / medium.distance(near, far)
        detail = f"Stage {near} to {far}: {format_quantity(delay, 's')} a stage."
        yield Finding(
            "wiring", bool(delay > 0), detail if delay > 0 else f"{detail} {COUNT_THE_STAGES}"
        )
    likes = dict.fromkeys(seen.waveforms, seen.waveforms[taps[0]]) if seen.waveforms else {}
    yield from level_findings(seen, likes, f"stage {taps[0]} has", medium.plan.rise)


def _cell(rig: Rig) -> Iterator[Finding]:
    silence = Waveform("in", np.zeros(2), dt=20_000 * rig.circuit.spice_step)
    seen = rig.drive(silence, rig.default_taps)
    expected = rig.circuit.respond(silence, rig.default_taps)
    late = {tap: wave.window(silence.end / 2, np.inf) for tap, wave in expected.waveforms.items()}
    size = max(float(np.abs(wave.values()).max()) for wave in late.values())
    # A neuron may rest at 0 V.
    size = max(size, abs(rig.circuit.threshold(1) or 0.0))
    for tap, wave in seen.waveforms.items():
        level, right = float(wave.values().mean()), float(late[tap].values().mean())
        ok = abs(level - right) < _CELL_SLACK * size
        detail = f"Tap {tap}: {level:.3g} V; the equations give {right:.3g} V."
        yield Finding("resting level", ok, detail if ok else f"{detail} Check the probe and bias.")
    yield from _notes(seen)


def _levels(wave: Waveform, rise: float) -> tuple[float, float]:
    rest = float(wave.window(wave.t0, wave.t0 + rise).values().mean())
    return rest, float(max(np.quantile(wave.values(), [0.001, 0.999]) - rest, key=abs))


def _notes(seen: Recording) -> Iterator[Finding]:
    return (Finding("note", None, note) for note in seen.notes)
