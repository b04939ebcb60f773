"""A whole channel in few enough points to draw and to store."""

from dataclasses import replace

import numpy as np

from analysis.core.records import Floats, Recording, Waveform
from analysis.timing.crossings import is_held

_COLUMNS = 2000


def thinned(wave: Waveform) -> Waveform:
    """The lowest and highest sample in each of many stretches, so that no pulse is missed."""
    places = np.arange(min(len(wave), 2 * _COLUMNS))
    if len(wave) > len(places):
        bounds = np.linspace(0, len(wave), _COLUMNS + 1).astype(np.intp)
        parts = zip(bounds, np.split(wave.samples, bounds[1:-1]), strict=False)
        places = np.unique([(start + p.argmin(), start + p.argmax()) for start, p in parts])
        places = np.union1d(places, [0, len(wave) - 1])
    times, values = wave.time_at(places), wave.values(places)
    if is_held(wave):
        times, values = np.repeat(times, 2)[1:], np.repeat(values, 2)[:-1]
    return Waveform(wave.name, values, times=times)


def overview_of(recording: Recording) -> Recording | None:
    """`recording`, thinned. Each waveform still passes through its threshold at every pulse."""
    waves = {
        tap: _through(wave, recording.pulses[tap]) for tap, wave in recording.waveforms.items()
    }
    return (
        Recording({tap: recording.pulses[tap] for tap in waves}, waveforms=waves) if waves else None
    )


def levels_at(wave: Waveform, edges: Floats) -> Floats:
    """The thresholds that `overview_of` left in a waveform."""
    times = wave.time_at()
    first, last = np.searchsorted(times, edges), np.searchsorted(times, edges, side="right")
    return wave.values(np.minimum((first + last) // 2, len(wave) - 1))


def _through(wave: Waveform, edges: Floats) -> Waveform:
    thin = thinned(wave)
    if is_held(wave):
        levels = np.full(len(edges), wave.offset + wave.gain / 2)
    elif wave.dt is None:
        levels = np.interp(edges, np.asarray(wave.times), wave.samples) * wave.gain + wave.offset
    else:
        before, share = np.divmod(np.clip((edges - wave.t0) / wave.dt, 0, len(wave) - 1.001), 1)
        left, right = (wave.values(before.astype(np.intp) + k) for k in (0, 1))
        levels = left + share * (right - left)
    # A logic edge has two points at its time already, and goes between them.
    places = np.searchsorted(thin.time_at(), edges)
    places += thin.time_at()[np.minimum(places, len(thin) - 1)] == edges
    times = np.insert(thin.time_at(), places, edges)
    return replace(thin, samples=np.insert(thin.samples, places, levels), times=times)
