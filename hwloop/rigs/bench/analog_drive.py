"""Playing an analog signal and recording whole waveforms, on the signal's own clock."""

from dataclasses import replace

import numpy as np

from analysis.core.errors import InputError, RigError
from analysis.core.records import Recording, Tap, Waveform
from analysis.timing.edges import Polarity, find_edges, survey
from circuits.bvp.cell import DRIVE, BvpCell
from circuits.neurons.neuron import Neuron
from circuits.parameters.circuit import Circuit
from circuits.rings.ring import Ring
from hwloop.instruments.generator import Generator
from hwloop.instruments.scope import Setup, Trigger, View
from hwloop.rigs.bench import played
from hwloop.rigs.bench.probes import Probes
from hwloop.rigs.bench.station import Station, extremes

SYNC_VIEW, SYNC_LEVEL = View(1.0, 2.0), 1.0
_LEAST_SWING = 0.1
_SAMPLES_OF_REST = 2000
_SAMPLES_IN_A_STEP = 1000
_NEEDS_SYNC = (
    "An analog signal needs even samples, a generator, and its Sync socket on a channel "
    'of the scope. Name that channel in [scope.channels], as in 4 = "sync". A probe on a BVP '
    "cell's drive does as well, for a signal that begins with a step."
)


def measure_drive(
    circuit: Circuit, station: Station, probes: Probes, signal: Waveform, taps: tuple[Tap, ...]
) -> Recording:
    signal = _finely(signal)
    generator, hold = station.source, signal.dt
    if not isinstance(generator, Generator) or hold is None:
        raise InputError(_NEEDS_SYNC)
    # The equations give only the sample rate and the first guess of the ranges.
    expected = circuit.respond(signal, taps).waveforms
    dt, channels = expected[taps[0]].dt or hold, probes.place(taps)
    views = {channels[tap]: _view(wave) for tap, wave in expected.items()}
    views |= {probes.sync: SYNC_VIEW} if probes.sync else {}
    # The generator plays one sample of 0 V first.
    after = hold + signal.end - signal.t0 + 2 * dt
    before = max(after / 100, 50 * dt)
    # A probe that is on the drive anyway shows what was played, if the memory has room for it.
    witness = None
    if isinstance(circuit, BvpCell) and DRIVE in probes.taps:
        channel = probes.place([DRIVE])[DRIVE]
        room = station.scope.longest_record(dt, {*views, channel}) >= before + after
        if room or channel in views or not probes.sync:
            witness, views[channel] = channel, _view(signal, 0.0)
    trigger = _trigger(signal, probes.sync, witness, views)
    watched = trigger or Trigger(channels[taps[0]], views[channels[taps[0]]].centre, True)
    setup = Setup(views, {n: probes.ratio(n) for n in views}, watched, before, after, dt)
    load = (lambda: generator.load_samples(signal.values(), 1 / hold)) if trigger else None
    if (waves := station.capture(setup, load, _SAMPLES_OF_REST * dt)) is None:
        raise RigError(
            f"The scope never triggered. Check the lead to channel {watched.channel}. If the "
            "generator gives no Sync in a burst, leave that out of the bench file and probe the "
            "drive."
        )
    # Sync rises one sample before the signal, and a forced record may begin anywhere.
    lead = hold if probes.sync else 0.0 if trigger else waves[watched.channel].t0
    waves = {channel: wave.shifted(signal.t0 - lead) for channel, wave in waves.items()}
    seen = {
        tap: replace(waves[channel].window(signal.t0, signal.end), name=f"v{tap}")
        for tap, channel in channels.items()
    }
    # Their silence may be the finding.
    may_be_silent = isinstance(circuit, Ring | Neuron)
    for tap, wave in seen.items():
        if doubt := _stays_flat(wave, expected[tap], channels[tap], tap):
            if not may_be_silent:
                raise RigError(f"{doubt} Check its probe, and the lead from the generator.")
            station.notes.append(f"{doubt} It is taken for silence: check its probe.")
    if witness is not None:
        played.check_drive(signal, waves[witness], setup.views[witness].scale)
    elif probes.sync:
        played.check_sync(signal, waves[probes.sync], SYNC_LEVEL)
        if not may_be_silent:
            first = channels[taps[0]]
            scale = setup.views[first].scale
            played.check_response(signal, waves[first], expected[taps[0]], scale)
    notes, station.notes = tuple(station.notes), []
    polarity: Polarity = "positive" if may_be_silent else "auto"
    pulses = {
        tap: find_edges(wave, threshold=circuit.threshold(tap), polarity=polarity)
        for tap, wave in seen.items()
    }
    return Recording(pulses, waveforms=seen, notes=notes)


def _finely(signal: Waveform) -> Waveform:
    """A lone step in many samples, or the sample of 0 V before it would last as long."""
    if len(signal) != 2 or signal.dt is None:
        return signal
    volts = np.full(_SAMPLES_IN_A_STEP + 1, signal.values()[0])
    return Waveform(signal.name, volts, signal.t0, signal.dt / _SAMPLES_IN_A_STEP)


def _trigger(
    signal: Waveform, sync: int | None, witness: int | None, views: dict[int, View]
) -> Trigger | None:
    """Sync, or else the signal's own first step. Silence needs none."""
    if sync:
        return Trigger(sync, SYNC_LEVEL, True)
    if not signal.values().any():
        return None
    if witness is None or abs(step := float(signal.values()[0])) < views[witness].scale:
        raise InputError(_NEEDS_SYNC)
    return Trigger(witness, step / 2, step > 0)


def _stays_flat(wave: Waveform, expected: Waveform, channel: int, tap: Tap) -> str:
    # The equations may start away from rest, which a build does not.
    swing = np.ptp(expected.window((3 * wave.t0 + wave.end) / 4, wave.end).values())
    if swing > 2 * _LEAST_SWING and survey(wave).flat:
        return f"Channel {channel} stays flat, though tap {tap} should swing by {swing:.2g} V."
    return ""


def _view(wave: Waveform, *levels: float) -> View:
    ends = *extremes(wave), *levels
    return View.holding(min(ends) - _LEAST_SWING / 2, max(ends) + _LEAST_SWING / 2)
