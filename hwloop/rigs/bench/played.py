"""Checking, by what the scope saw, that the generator played all that it was sent."""

import numpy as np

from analysis.core.errors import RigError
from analysis.core.quantities import format_quantity
from analysis.core.records import Floats, Waveform

_ADVICE = "Check the generator with 'nagumo doctor BENCH --loopback'."
# Two instruments' clocks agree to within this share.
CLOCK_SLACK = 2e-4
_SAMPLES_IN_A_BIN, _PIECES, _LAGS = 8, 20, 31
# A generator's and a scope's levels agree to a share of the swing, of a division, and some volts.
_SWING_SLACK, _DIVISION_SLACK, _VOLTS_SLACK = 0.06, 0.15, 0.03
# In fewer samples than this, the driver's padding would pass for a fault.
_FEWEST_SAMPLES = 400
# So many pulses have a rhythm that no other part of a train has.
_PHRASE = 12
_LOST_AT_THE_END = 3


def check_drive(signal: Waveform, seen: Waveform, scale: float) -> None:
    """`seen` is the generator's own voltage, on the clock of `signal`, at `scale` V a division."""
    hold, dt, asked = signal.dt or 0.0, seen.dt or 0.0, signal.values()
    width = _SAMPLES_IN_A_BIN * dt
    starts = np.arange(signal.t0, min(signal.end, seen.end) - width, width)
    right = _Means(signal.t0, hold, asked)
    found = _Means(seen.t0 - dt / 2, dt, seen.values())
    slack = _SWING_SLACK * np.ptp(asked) + _DIVISION_SLACK * scale + _VOLTS_SLACK
    for piece in filter(len, np.array_split(starts, _PIECES)):
        drift, wanted = CLOCK_SLACK * (piece[-1] - signal.t0) + dt, right.over(piece, width)
        lags = np.linspace(-drift, drift, _LAGS)
        misses = (found.over(piece + lag, width) - wanted for lag in lags)
        if (miss := min(np.sqrt(np.mean(each**2)) for each in misses)) > slack:
            when = format_quantity(piece[0] - signal.t0, "s")
            raise RigError(
                f"The generator did not play what it was sent: {when} into the signal, the drive "
                f"is off by {miss:.2g} V rms. Check the ratio of the probe on it. {_ADVICE}"
            )


def check_sync(signal: Waveform, sync: Waveform, level: float) -> None:
    """Sync is high for a moment, for half of a burst or for all of it, by the make."""
    low = np.flatnonzero(sync.window(signal.t0 + 2 * (sync.dt or 0.0), signal.end).values() < level)
    if len(signal) < _FEWEST_SAMPLES or len(low) == 0:
        return
    share = low[0] * (sync.dt or 0.0) / (signal.end - signal.t0)
    if min(abs(share - usual) for usual in (0, 0.5, 1)) > 0.03:
        raise RigError(
            f"The generator's Sync fell {100 * share:.0f} % of the way through the signal, so it "
            f"played one of another length than it was sent. {_ADVICE}"
        )


def check_response(signal: Waveform, seen: Waveform, expected: Waveform, scale: float) -> None:
    """A circuit that moved cannot stand still while the drive swings on.

    `seen` begins before the signal, which shows its noise, and has `scale` V a division.
    """
    late = 0.1 * signal.t0 + 0.9 * signal.end
    drive, right, volts = (w.window(late, signal.end).values() for w in (signal, expected, seen))
    if len(signal) < _FEWEST_SAMPLES or np.ptp(drive) <= 0.9 * np.ptp(signal.values()):
        return
    noise = max(float(seen.window(seen.t0, signal.t0).values().std()), seen.gain / 3)
    moved = seen.window(signal.t0, late).values().std() > 5 * noise
    if moved and np.ptp(right) > scale and volts.std() < 1.5 * noise:
        raise RigError(
            "The circuit stood still before the signal was over, so the generator stopped early "
            f"or its lead came off. {_ADVICE}"
        )


def check_train(times: Floats, edges: Floats, memory: float) -> None:
    """`edges` answer an uploaded train, whose pulses a line may delay or drop but not foresee."""
    edges = edges - edges[0] + times[0]
    settled = edges[edges > times[0] + memory]
    if len(settled) < 2 * _PHRASE:
        return
    # Nothing can be told of a regular train, or of a line that does not keep its rhythm.
    close = float(np.diff(times).std()) / 2
    if close < 1e-3 * np.diff(times).mean() or _scatter(settled[:_PHRASE], times) >= close:
        return
    last, usual = settled[-_PHRASE:], float(np.median(np.diff(edges)))
    # Pulses that came after a rest as long as those which the line had been following.
    unanswered = (times[1:] > last[-1] + memory) & (np.diff(times) >= usual)
    # With a piece missing, the last pulses have the rhythm of the train's end, but come sooner.
    shifts, close = times[-_LOST_AT_THE_END:] - last[-1], min(close, _scatter(last, times) / 3)
    sooner = any(_scatter(last + shift, times) < close for shift in shifts[shifts > 2 * usual])
    if sooner or unanswered.sum() > _LOST_AT_THE_END:
        raise RigError(
            f"The train ended {format_quantity(times[-1] - last[-1], 's')} early at the first "
            f"stage that is watched, so the generator did not play all that it was sent. {_ADVICE}"
        )


def _scatter(edges: Floats, times: Floats) -> float:
    """How much the distance from each edge to the nearest of `times` varies."""
    misses = edges[:, None] - times
    return float(np.std(misses[np.arange(len(edges)), np.abs(misses).argmin(axis=1)]))


class _Means:
    """The mean over any stretch of samples, each of which is held for `dt`."""

    def __init__(self, t0: float, dt: float, volts: Floats) -> None:
        self._times = t0 + dt * np.arange(len(volts) + 1)
        self._areas = dt * np.concatenate([[0.0], np.cumsum(volts)])

    def over(self, starts: Floats, width: float) -> Floats:
        starts = np.clip(starts, self._times[0], self._times[-1] - width)
        before, after = (np.interp(t, self._times, self._areas) for t in (starts, starts + width))
        return np.asarray((after - before) / width)
