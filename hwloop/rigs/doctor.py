"""Checking a bench before a long run."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from analysis.core.errors import RigError
from analysis.core.quantities import format_quantity
from analysis.core.records import Recording, Waveform
from circuits.parameters.catalog import preset
from circuits.parameters.circuit import Circuit, Medium
from circuits.spice import ngspice
from hwloop.rigs.opening import open_rig
from hwloop.rigs.rig import Rig

# How far a measurement may be from the equations: shares of a pulse's height, and of a delay.
_REST_SLACK, _HEIGHT_SLACK, _DELAY_SLACK = 0.06, 0.3, 0.15


class Finding(NamedTuple):
    """`ok` is None for something that is missing but does not stop a measurement."""

    check: str
    ok: bool | None
    detail: str


def examine(bench: Path, circuit: Circuit | None) -> Iterator[Finding]:
    """Fire single pulses and judge what comes back: by `circuit`, or else tap against tap.

    With no circuit, the line is taken to have the length and time scale of Horikawa's.
    """
    try:
        yield Finding("ngspice", True, ngspice.version())
    except RigError as error:
        yield Finding("ngspice", None, str(error))
    step = "connections"
    try:
        with open_rig(bench, circuit or preset("nagumo")) as rig:
            details = "; ".join(f"{key}: {text}" for key, text in rig.source.details.items())
            yield Finding(step, True, details)
            step = "wiring"
            yield from (_pulse(rig, circuit) if isinstance(rig.circuit, Medium) else _cell(rig))
    except RigError as error:
        yield Finding(step, False, str(error))


def _pulse(rig: Rig, circuit: Circuit | None) -> Iterator[Finding]:
    plan, taps = rig.medium.plan, sorted(rig.default_taps, key=rig.medium.depth)
    start = np.array([10 * plan.rise])
    seen = rig.play(start, taps, keep=start[0] + plan.transit)
    expected = rig.medium.simulate(start, taps, keep=start[0] + plan.transit)
    if silent := [tap for tap in taps if len(seen.pulses[tap]) != 1]:
        count = f"One pulse was played, and stage {silent[0]} saw {len(seen.pulses[silent[0]])}."
        yield Finding("wiring", False, " ".join([count, *seen.notes]))
        return
    for near, far in itertools.pairwise(taps):
        distance = rig.medium.distance(near, far)
        delay = (seen.pulses[far][0] - seen.pulses[near][0]) / distance
        ok, detail = delay > 0, f"Stage {near} to {far}: {format_quantity(delay, 's')} a stage"
        if circuit and len(expected.pulses[far]):
            right = (expected.pulses[far][0] - expected.pulses[near][0]) / distance
            ok = abs(delay / right - 1) < _DELAY_SLACK
            detail += f"; the equations give {format_quantity(right, 's')}"
        advice = "" if ok else " Count the stages up to each probe, and check the bias."
        yield Finding("wiring", bool(ok), f"{detail}.{advice}")
    for tap, wave in seen.waveforms.items():
        like = expected.waveforms[tap] if circuit else seen.waveforms[taps[0]]
        whose = "the equations give" if circuit else f"stage {taps[0]} has"
        (rest, height), (right_rest, right_height) = (_levels(w, plan.rise) for w in (wave, like))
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
    yield from _notes(seen)


def _cell(rig: Rig) -> Iterator[Finding]:
    silence = Waveform("in", np.zeros(2), dt=20_000 * rig.circuit.spice_step)
    seen = rig.drive(silence, rig.default_taps)
    expected = rig.circuit.respond(silence, rig.default_taps)
    late = {tap: wave.window(silence.end / 2, np.inf) for tap, wave in expected.waveforms.items()}
    size = max(float(np.abs(wave.values()).max()) for wave in late.values())
    for tap, wave in seen.waveforms.items():
        level, right = float(wave.values().mean()), float(late[tap].values().mean())
        ok = abs(level - right) < _DELAY_SLACK * size
        detail = f"Tap {tap}: {level:.3g} V; the equations give {right:.3g} V."
        yield Finding("resting level", ok, detail if ok else f"{detail} Check the probe and bias.")
    yield from _notes(seen)


def _levels(wave: Waveform, rise: float) -> tuple[float, float]:
    rest = float(wave.window(wave.t0, wave.t0 + rise).values().mean())
    return rest, float(max(np.quantile(wave.values(), [0.001, 0.999]) - rest, key=abs))


def _notes(seen: Recording) -> Iterator[Finding]:
    return (Finding("note", None, note) for note in seen.notes)
