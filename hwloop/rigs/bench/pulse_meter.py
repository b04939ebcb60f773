"""Measuring one block of pulses: finding the signal, triggering on it, and timing its edges."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from analysis.core.errors import NothingCarried, RigError
from analysis.core.records import Floats, Recording, Tap, Waveform
from analysis.timing.edges import find_edges
from circuits.parameters.circuit import Medium
from hwloop.instruments.scope import Setup, Trigger, View
from hwloop.rigs.bench.played import check_train
from hwloop.rigs.bench.probes import Probes
from hwloop.rigs.bench.station import Station, extremes

SAMPLES_PER_RISE = 10
# Shares of a pulse's height. What stays under the first is not a pulse.
_LEAST_PULSE, _TRIGGER, _HYSTERESIS = 0.25, 0.4, 0.1
# The expected pulse, one seen through an undeclared 10× probe, and one upside down.
_GUESSES = (1.0, 0.1, -1.0)
# The first edge is put this many rise times after the first stimulus.
_FIRST_EDGE = 4


@dataclass(frozen=True)
class _Pulse:
    """A pulse at the tap that triggers. `height` is from `rest`, and may be negative."""

    rest: float
    height: float
    view: View


class PulseMeter:
    """The scope triggers on the first pulse at the first tap, so no other lead is needed."""

    def __init__(self, medium: Medium, station: Station, probes: Probes) -> None:
        self._medium, self._plan = medium, medium.plan
        self._station, self._probes = station, probes
        self.dt = self._plan.rise / SAMPLES_PER_RISE
        self._pulses: dict[Tap, _Pulse] = {}
        self._views: dict[Tap, View] = {}

    def measure(self, times: Floats, taps: tuple[Tap, ...], keep: float) -> Recording:
        """Play `times`, which begin at zero. With `keep`, a dead stage is noted and no error."""
        channels, first = self._probes.place(taps), taps[0]
        if first not in self._pulses:
            self._pulses[first] = self._find_pulse(first, channels[first])
        pulse, played = self._pulses[first], []
        views = {channels[tap]: self._views.get(tap, pulse.view) for tap in taps}
        setup = self._setup(views, channels[first], pulse, times[-1] + self._plan.transit)
        source = self._station.source
        waves = self._station.capture(
            setup,
            lambda: played.append(source.load_train(times, self._plan.width)),
            self._plan.memory,
        )
        if waves is None:
            raise RigError(
                f"Stage {first} fired before, but the scope saw no pulse there now. Check the "
                f"stimulus lead and the probe of channel {channels[first]}."
            )
        self._views |= {tap: setup.views[channels[tap]] for tap in taps}
        seen = {tap: waves[channels[tap]] for tap in taps}
        edges = {tap: self._edges(wave, tap, pulse) for tap, wave in seen.items()}
        notes = [
            self._explain_silence(
                tap, channels[tap], seen[tap], pulse, fatal=not keep or tap == first
            )
            for tap in taps
            if len(edges[tap]) == 0
        ]
        _check_order(self._medium, edges, channels)
        check_train(played[-1], edges[first], self._plan.memory)
        if edges[first][-1] - edges[first][0] < times[-1] - self._plan.memory:
            notes.append(
                f"Stage {first} fell silent before the train was over. Either the line stays "
                "blocked, or the generator did not play all that it was sent."
            )
        shift = _FIRST_EDGE * self._plan.rise - edges[first][0]
        notes, self._station.notes = [*notes, *self._station.notes], []
        return Recording(
            {tap: found + shift for tap, found in edges.items()},
            played[-1],
            {tap: self._kept(wave.shifted(shift), tap, keep) for tap, wave in seen.items() if keep},
            tuple(notes),
        )

    def _setup(self, views: dict[int, View], channel: int, pulse: _Pulse, after: float) -> Setup:
        trigger = Trigger(channel, pulse.rest + _TRIGGER * pulse.height, pulse.height > 0)
        probes = {n: self._probes.ratio(n) for n in views}
        # A whole transit before the trigger shows a probe that is earlier than it should be.
        return Setup(views, probes, trigger, self._plan.transit, after, self.dt)

    def _find_pulse(self, tap: Tap, channel: int) -> _Pulse:
        """Watch the tap at rest, then fire single pulses until one is seen."""
        plan, station = self._plan, self._station
        # The equations give only the first guess of the range.
        guess = self._medium.simulate(np.zeros(1), [1], keep=plan.transit).waveforms[1].values()
        below, height = guess[0] - guess.min(), guess.max() - guess[0]
        quiet = _Pulse(guess[0], 2 * height, View.holding(guess.min(), guess.max()))
        setup = self._setup({channel: quiet.view}, channel, quiet, plan.memory)
        resting = (station.capture(setup, None, 0.0) or {})[channel]
        low, high = extremes(resting)
        if high - low > 2 * _LEAST_PULSE * height:
            raise NothingCarried(
                f"With the generator off, stage {tap} swings from {low:.3g} to {high:.3g} V: the "
                "line fires by itself. Move its bias away from the threshold."
            )
        rest = float(resting.values().mean())
        for size in _GUESSES:
            view = View.holding(*sorted([rest - size * below, rest + size * height]))
            setup = self._setup(
                {channel: view}, channel, _Pulse(rest, size * height, view), plan.transit
            )
            waves = station.capture(
                setup, lambda: station.source.load_train(np.zeros(1), plan.width), plan.memory
            )
            if waves is not None:
                low, high = extremes(waves[channel])
                rest = _rest(waves[channel])
                # Below a tenth of the size there may be a response, but it is no pulse.
                if (peak := (high if size > 0 else low) - rest) / (size * height) > 0.5:
                    return _Pulse(rest, peak, View.holding(low, high))
        raise NothingCarried(
            f"Channel {channel} stays flat at {rest:.3g} V: no pulse reaches stage {tap}, or its "
            "probe is off. Check the probe, the stimulus lead, the supplies and the bias."
        )

    def _edges(self, wave: Waveform, tap: Tap, pulse: _Pulse) -> Floats:
        rest, (low, high) = _rest(wave), extremes(wave)
        height = (high if pulse.height > 0 else low) - rest
        if height / pulse.height < _LEAST_PULSE:
            return np.empty(0)
        # The circuit's own threshold keeps the bench comparable with the model, where it fits.
        threshold = self._medium.threshold(tap)
        if threshold is None or not 0.25 < (threshold - rest) / height < 0.7:
            threshold = rest + _TRIGGER * height
        return find_edges(
            wave,
            threshold=threshold,
            hysteresis=_HYSTERESIS * abs(height),
            polarity="positive" if height > 0 else "negative",
        )

    def _explain_silence(
        self, tap: Tap, channel: int, wave: Waveform, pulse: _Pulse, *, fatal: bool
    ) -> str:
        rest, height = _rest(wave), abs(pulse.height)
        # A probe that has come off reads 0 V, so one at a clear resting level is on a live stage.
        if abs(rest - pulse.rest) < 0.03 * height < abs(rest) / 2.5:
            return f"Stage {tap} rests at {rest:.3g} V, but no pulse reaches it."
        message = (
            f"Channel {channel} stays flat at {rest:.3g} V: the pulse dies before stage {tap}, or "
            "the probe is off. Check the probe and its ratio, then try an earlier stage."
        )
        if fatal:
            raise NothingCarried(message)
        return message

    def _kept(self, wave: Waveform, tap: Tap, keep: float) -> Waveform:
        part, dt = wave.window(0, keep), wave.dt or self.dt
        every = max(int(self.dt / 2 / dt), 1)
        return replace(part, name=f"v{tap}", samples=part.samples[::every].copy(), dt=dt * every)


def _rest(wave: Waveform) -> float:
    """The level at the start of the record, before any pulse."""
    return float(wave.window(wave.t0, 0.75 * wave.t0).values().mean())


def _check_order(medium: Medium, edges: dict[Tap, Floats], channels: dict[Tap, int]) -> None:
    fired = [tap for tap in sorted(edges, key=medium.depth) if len(edges[tap])]
    for near, far in itertools.pairwise(fired):
        if edges[far][0] <= edges[near][0] and medium.on_the_way(near, far):
            raise RigError(
                f"The pulse reached channel {channels[far]} (stage {far}) before channel "
                f"{channels[near]} (stage {near}), so the probes are swapped. Swap them, or "
                "correct [scope.channels] in the bench file."
            )
