"""Playing a stimulus into a circuit's netlist in ngspice, and recording its taps."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from analysis.core.errors import InputError, RigError
from analysis.core.records import Floats, Recording, Tap, Waveform
from analysis.timing.edges import find_edges
from circuits.parameters.circuit import PULSE_VOLTS, Circuit, Medium
from circuits.spice import decks, ngspice

MAX_STEPS = 200_000_000
# About a hundred times what a step takes, so only a stuck run is stopped.
_SECONDS_PER_ELEMENT_STEP = 1e-4


def drive(circuit: Circuit, netlist: Any, signal: Waveform, taps: Sequence[Tap]) -> Recording:
    cards, files = decks.signal_source(signal, circuit.spice_step)
    with _run(circuit, netlist, cards, files, signal.end - signal.t0, taps) as vectors:
        if np.ptp(vectors["in"].samples) < 0.5 * np.ptp(signal.values()[:-1]):
            raise RigError(f"The drive never reached the circuit. ngspice: {vectors.reason}")
        waves = {
            tap: vectors[circuit.tap_node(tap)].window(0, np.inf).shifted(signal.t0) for tap in taps
        }
    return Recording({tap: _edges(circuit, waves[tap], tap) for tap in taps}, waveforms=waves)


def play(
    medium: Medium, netlist: Any, stimulus: Floats, taps: Sequence[Tap], keep: float
) -> Recording:
    plan = medium.plan
    # The operating point is found at time zero, when the stimulus must still be off.
    lead = plan.width
    if medium.takes_event_source:
        cards, files = decks.train_source(stimulus + lead, plan.width)
    else:
        cards, files = [decks.pulse_source(stimulus + lead, plan.width)], {}
    with _run(medium, netlist, cards, files, lead + stimulus[-1] + plan.transit, taps) as vectors:
        played = find_edges(
            vectors["in"], threshold=PULSE_VOLTS / 2, hysteresis=1.0, polarity="positive"
        )
        if len(played) != len(stimulus):
            raise RigError(
                f"Only {len(played)} of {len(stimulus)} stimulus pulses reached the circuit. "
                f"ngspice said: {vectors.reason}"
            )
        waves = {tap: vectors[medium.tap_node(tap)] for tap in taps}
        return Recording(
            {tap: _edges(medium, wave, tap) - lead for tap, wave in waves.items()},
            stimulus,
            {
                tap: evenly(wave, f"v{tap}", lead, keep, plan.rise / 20)
                for tap, wave in waves.items()
                if keep
            },
        )


def evenly(wave: Waveform, name: str, start: float, duration: float, dt: float) -> Waveform:
    """A part of `wave`, sampled every `dt` and moved to time zero."""
    part = wave.window(wave.t0, start + duration)
    samples = np.interp(np.arange(start, part.end, dt), part.time_at(), part.values())
    return Waveform(name, samples.astype(np.float32), dt=dt)


def _run(
    circuit: Circuit,
    netlist: Any,
    cards: list[str],
    files: dict[str, str],
    stop: float,
    taps: Sequence[Tap],
) -> AbstractContextManager[ngspice.Vectors]:
    step = circuit.spice_step
    if stop / step > MAX_STEPS:
        raise InputError(
            f"{stop:g} s takes ngspice {stop / step:.2g} steps, past the limit of "
            f"{MAX_STEPS:.0g}. Shorten the run, check the units, or use --on model."
        )
    deck = decks.render(netlist, cards, stop, step, ["in", *map(circuit.tap_node, taps)])
    timeout = 120 + _SECONDS_PER_ELEMENT_STEP * deck.count("\n") * stop / step
    return ngspice.transient(deck, stop, files=files, timeout=timeout)


def _edges(circuit: Circuit, wave: Waveform, tap: Tap) -> Floats:
    return find_edges(wave, threshold=circuit.threshold(tap), polarity="positive")
