"""What the simulated scopes share: arming, triggering, and turning volts into noisy codes."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.core.errors import NagumoError
from analysis.core.progress import log
from analysis.core.records import Floats, Waveform
from hwloop.instruments.simulated.breadboard import Breadboard
from hwloop.instruments.simulated.instrument import SimulatedInstrument, numbered
from hwloop.instruments.simulated.output import Signal
from hwloop.instruments.simulated.scpi_values import Kind, ladder, nearest, number

# Codes span this many divisions, of which the screen shows eight.
_DIVISIONS_CODED = 10.24
_NOISE_DIVISIONS, _NOISE_VOLTS = 0.02, 2e-4
# The memory before the trigger fills in this many polls, or this time, whichever is first.
_POLLS_TO_ARM, _SECONDS_TO_ARM = 2, 0.1
_CHUNK = 1 << 20


@dataclass
class Channel:
    """`scale` is in volts a division and `centre` in volts, both at the probe's tip."""

    on: bool = False
    probe: float = 10.0
    scale: float = 1.0
    centre: float = 0.0
    coupling: str = "DC"
    inverted: bool = False

    @property
    def offset(self) -> float:
        """What most makes add to the signal to bring it to the middle of the screen."""
        return 0.0 - self.centre

    @offset.setter
    def offset(self, volts: float) -> None:
        self.centre = -volts


@dataclass(eq=False)
class Record:
    """One acquisition. `t0` counts from the trigger, which came at `trigger` on `truth`'s clock."""

    channels: dict[int, Channel]
    truth: dict[int, Waveform]
    trigger: float
    t0: float
    dt: float
    points: int
    codes: dict[int, np.ndarray] = field(default_factory=dict)


class SimulatedScope(SimulatedInstrument):
    """Its `models` give the number of channels of each."""

    divisions = 10
    bits = 8
    # The ratio of the probes that are plugged in, whatever the scope is told.
    true_probe = 10.0

    def __init__(self, model: str, breadboard: Breadboard) -> None:
        super().__init__(model, breadboard)
        breadboard.on_burst = self._hear

    def reset(self) -> None:
        self.channels = {n: Channel(on=n == 1) for n in range(1, self.models[self.model] + 1)}
        # Seconds a division, and from the trigger to the middle of the screen.
        self.timebase, self.delay = 1e-3, 0.0
        self.trigger_source, self.trigger_level, self.rising, self.auto = 1, 0.0, True, True
        self.running, self.single, self.triggered = True, False, False
        self.record: Record | None = None
        self._screen_only = False
        self._polls_left, self._armed_at, self._looked = 0, 0.0, -1

    def depth(self) -> int:
        """The points in a record, with the present settings."""
        raise NotImplementedError

    def channel(self, index: int) -> Channel:
        return numbered(self.channels, index)

    @property
    def span(self) -> float:
        return self.timebase * self.divisions

    @property
    def sharing(self) -> int:
        """How many channels share one memory, on makes that pair 1 with 2 and 3 with 4."""
        on = {n for n, channel in self.channels.items() if channel.on}
        return 2 if {1, 2} <= on or {3, 4} <= on else 1

    def set_probe(self, index: int, ratio: float) -> None:
        channel = self.channel(index)
        change = ratio / channel.probe
        channel.probe, channel.scale = ratio, channel.scale * change
        channel.centre *= change

    def set_scale(self, index: int, volts: float) -> None:
        channel = self.channel(index)
        volts = 0.1 if index == 2 and self.faults.strike("clipped-channel") else volts
        channel.scale = self.clamp(volts, 1e-3 * channel.probe, 10 * channel.probe)

    def timebases(self, longest: float, steps: tuple[float, ...] = (1, 2, 5)) -> Kind:
        def parse(text: str) -> float:
            asked = number(text) / (10 if self.faults.strike("clamped-timebase") else 1)
            return nearest(asked, ladder(5e-9, longest, steps))

        return Kind(parse, self.show)

    def start(self, *, single: bool) -> None:
        self.running, self.single, self.triggered, self._looked = True, single, False, -1
        slow = single and self.faults.strike("slow-to-arm")
        self._polls_left = 12 if slow else _POLLS_TO_ARM
        self._armed_at = math.inf if slow else time.monotonic() + _SECONDS_TO_ARM

    def stop(self) -> None:
        self._look()
        self.running = False

    def force(self) -> None:
        if self.running and self._armed:
            self._acquire(self.breadboard.output.steady(), forced=True)

    def state(self) -> str:
        """Poll: `filling`, `armed`, `triggered`, `auto` or `stopped`."""
        self.breadboard.catch_up()
        if self.running and not self._armed:
            self._polls_left -= 1
            if not self._armed:
                return "filling"
        self._look()
        if not self.running:
            return "stopped"
        if self.triggered:
            return "triggered"
        return "auto" if self.auto and not self.single else "armed"

    def latest(self, channel: int) -> Record | None:
        """The last record, if `channel` is in it."""
        self.breadboard.catch_up()
        self._look()
        return self.record if self.record and channel in self.record.channels else None

    def codes(self, record: Record, index: int) -> np.ndarray:
        """A channel's signed codes, `codes_per_division` to a division from the screen's middle."""
        if index not in record.codes:
            channel, top = record.channels[index], 2 ** (self.bits - 1)
            codes = record.codes[index] = np.empty(record.points, np.int16)
            noise = math.hypot(_NOISE_DIVISIONS, _NOISE_VOLTS * channel.probe / channel.scale)
            for start in range(0, record.points, _CHUNK):
                places = np.arange(start, min(start + _CHUNK, record.points), dtype=np.float64)
                times = record.trigger + record.t0 + record.dt * places
                height = (_sample(record.truth.get(index), times) - channel.centre) / channel.scale
                height += noise * self.breadboard.rng.standard_normal(len(places), np.float32)
                codes[start : start + _CHUNK] = np.clip(
                    np.rint(height * self.codes_per_division), -top, top - 1
                )
        return record.codes[index]

    @property
    def codes_per_division(self) -> float:
        return float(2**self.bits / _DIVISIONS_CODED)

    def samples(self, record: Record, index: int, first: int, last: int, every: int) -> np.ndarray:
        """The codes that a read from `first` to before `last` really gets."""
        if self.faults.strike("stale-stop-index"):
            last = min(last, 1000)
        if self.faults.strike("empty-block"):
            last = first
        return self.codes(record, index)[::every][first:last]

    @property
    def _armed(self) -> bool:
        return not self.single or self._polls_left <= 0 or time.monotonic() >= self._armed_at

    def _hear(self, burst: Signal) -> None:
        if self.running and self._armed:
            self._acquire(burst, forced=False)

    def _look(self) -> None:
        """Trigger on whatever plays steadily, a build that fires by itself included."""
        if self.running and self._armed and self._looked != self.breadboard.changes:
            self._looked = self.breadboard.changes
            steady = self.breadboard.output.steady()
            self._acquire(steady, forced=False)
            if self.running and self.auto and not self.single and not self.triggered:
                self._acquire(steady, forced=True)

    def _acquire(self, signal: Signal, *, forced: bool) -> None:
        reversed_ = self.faults.strike("reversed-delay")
        t0, points = self.delay - self.span / 2, self.depth()
        true_t0 = -self.delay - self.span / 2 if reversed_ else t0
        wiring = self.breadboard.wiring()
        shown = {n: replace(channel) for n, channel in self.channels.items() if channel.on}
        # A steady signal has been playing for some time.
        begin = self.breadboard.memory + max(-true_t0, 0) if signal.cycles == math.inf else 0.0
        try:
            trigger = begin if forced else self._find_trigger(signal, wiring, begin)
            if trigger is None:
                return
            ends = min(trigger + true_t0, 0), max(trigger + true_t0 + self.span, trigger)
            truth = self._at_inputs(signal, {n: wiring[n] for n in shown if n in wiring}, *ends)
        except NagumoError as error:
            log.warning("The simulated build cannot follow: %s", error)
            return
        if self.record is None or forced or not self.faults.strike("stale-record"):
            self.record = Record(
                shown, truth, trigger + true_t0 - t0, t0, self.span / points, points
            )
        self.triggered, self.running = not forced or self.single, not self.single

    def _find_trigger(self, signal: Signal, wiring: dict, begin: float) -> float | None:
        source, transit = self.trigger_source, self.breadboard.transit
        if source not in wiring:
            return None
        longest = transit + (2 * signal.period if signal.cycles == math.inf else signal.duration)
        for horizon in sorted({transit, min(longest, 1000 * transit + self.span)}):
            wave = self._at_inputs(signal, {source: wiring[source]}, 0, begin + horizon)[source]
            height = (wave.values() - self.trigger_level) * (1 if self.rising else -1)
            before = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
            times = wave.time_at(before + height[before] / (height[before] - height[before + 1]))
            if len(times := times[times >= begin - 1e-9]):
                return float(times[0])
        return None

    def _at_inputs(
        self, signal: Signal, wiring: dict, start: float, stop: float
    ) -> dict[int, Waveform]:
        """The voltages as the scope takes them to be, given its probe and coupling settings."""
        true = self.breadboard.respond(signal, start, stop + 1e-6, set(wiring.values()))
        seen = {}
        for index, place in wiring.items():
            channel, wave = self.channels[index], true[place]
            gain = channel.probe / self.true_probe * (channel.coupling != "GND")
            gain = -gain if channel.inverted else gain
            mean = float(wave.values().mean()) if channel.coupling == "AC" else 0.0
            seen[index] = replace(wave, gain=wave.gain * gain, offset=(wave.offset - mean) * gain)
        return seen


def _sample(wave: Waveform | None, times: Floats) -> Floats:
    if wave is None:
        return np.zeros(len(times))
    margin = 2 * wave.dt if wave.dt else math.inf
    part = wave.window(times[0] - margin, times[-1] + margin)
    return np.asarray(np.interp(times, part.time_at(), part.values()))
