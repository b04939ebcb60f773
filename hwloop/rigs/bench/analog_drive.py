"""Playing an analog signal and recording whole waveforms, on the signal's own clock."""

from dataclasses import replace

from analysis.core.errors import InputError, RigError
from analysis.core.records import Recording, Tap, Waveform
from analysis.timing.edges import find_edges, survey
from circuits.parameters.circuit import Circuit
from hwloop.instruments.generator import Generator
from hwloop.instruments.scope import Setup, Trigger, View
from hwloop.rigs.bench.probes import Probes
from hwloop.rigs.bench.station import Station, extremes

_SYNC_VIEW, _SYNC_LEVEL = View(1.0, 2.0), 1.0
_LEAST_SWING = 0.1
_SAMPLES_OF_REST = 2000


def measure_drive(
    circuit: Circuit, station: Station, probes: Probes, signal: Waveform, taps: tuple[Tap, ...]
) -> Recording:
    generator, hold = station.source, signal.dt
    if not isinstance(generator, Generator) or probes.sync is None or hold is None:
        raise InputError(
            "An analog signal needs even samples, a generator, and its Sync socket on a channel "
            'of the scope. Name that channel in [scope.channels], as in 4 = "sync".'
        )
    # The equations give only the sample rate and the first guess of the ranges.
    expected = circuit.respond(signal, taps).waveforms
    dt, channels = expected[taps[0]].dt or hold, probes.place(taps)
    views = {probes.sync: _SYNC_VIEW}
    for tap, wave in expected.items():
        low, high = extremes(wave)
        views[channels[tap]] = View.holding(low - _LEAST_SWING / 2, high + _LEAST_SWING / 2)
    # The generator plays one sample of 0 V first.
    after = hold + signal.end - signal.t0 + 2 * dt
    trigger, ratios = Trigger(probes.sync, _SYNC_LEVEL, True), {n: probes.ratio(n) for n in views}
    setup = Setup(views, ratios, trigger, max(after / 100, 50 * dt), after, dt)
    waves = station.capture(
        setup, lambda: generator.load_samples(signal.values(), 1 / hold), _SAMPLES_OF_REST * dt
    )
    if waves is None:
        raise RigError(f"The scope never triggered. Check the Sync lead to channel {probes.sync}.")
    seen = {}
    for tap, channel in channels.items():
        wave = waves[channel].shifted(signal.t0 - hold).window(signal.t0, signal.end)
        seen[tap] = replace(wave, name=f"v{tap}")
        # The equations may start away from rest, which a build does not.
        low, high = extremes(expected[tap].window((3 * signal.t0 + signal.end) / 4, signal.end))
        if high - low > 2 * _LEAST_SWING and survey(wave).flat:
            raise RigError(
                f"Channel {channel} stays flat, though tap {tap} should swing by "
                f"{high - low:.2g} V. Check its probe, and the lead from the generator."
            )
    notes, station.notes = tuple(station.notes), []
    pulses = {tap: find_edges(wave, threshold=circuit.threshold(tap)) for tap, wave in seen.items()}
    return Recording(pulses, waveforms=seen, notes=notes)
