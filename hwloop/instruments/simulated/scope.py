"""What the simulated scopes share: arming, triggering, and the time that a record takes."""

import math
from dataclasses import replace

import numpy as np

from analysis.core.errors import NagumoError
from analysis.core.progress import log
from analysis.core.records import Waveform
from hwloop.instruments.simulated.acquisition import Channel, Record
from hwloop.instruments.simulated.breadboard import CABLE, Breadboard
from hwloop.instruments.simulated.instrument import Request, SimulatedInstrument, numbered
from hwloop.instruments.simulated.output import Signal
from hwloop.instruments.simulated.scpi_values import Kind, ladder, nearest, number

_SECONDS_TO_START, _SECONDS_TO_START_SLOWLY = 0.03, 3.0
# For a client that need not wait, it arms after this many polls or this time.
_POLLS_TO_ARM, _SECONDS_TO_ARM = 2, 0.1


class SimulatedScope(SimulatedInstrument):
    """Its `models` give the number of channels of each."""

    divisions = 10
    bits = 8
    # Of the eight divisions on the screen, and a little beyond.
    codes_per_division = 25.0
    # The ratio of the probes that are plugged in, whatever the scope is told.
    true_probe = 10.0

    def __init__(self, model: str, breadboard: Breadboard) -> None:
        super().__init__(model, breadboard)
        breadboard.on_burst, breadboard.on_cut = self._hear, self._hear_cut

    def reset(self) -> None:
        self.channels = {n: Channel(on=n == 1) for n in range(1, self.models[self.model] + 1)}
        # Seconds a division, and from the trigger to the middle of the screen.
        self.timebase, self.delay = 1e-3, 0.0
        self.timebase_mode, self.acquire_type, self.zoomed = "MAIN", "NORM", False
        self.trigger_source, self.trigger_level, self.rising, self.auto = 1, 0.0, True, True
        self.trigger_kind, self.trigger_coupling, self.hold_off = "EDGE", "DC", 0.0
        self.running, self.single, self.triggered = True, False, False
        self.record: Record | None = None
        self._screen_only = False
        # A single record that has been triggered, and moments on the clock.
        self._unfinished: Record | None = None
        self._started_at = self._triggered_at = self._ends_at = -math.inf
        self._slow, self._reversed, self._polls_left, self._looked = False, False, 0, -1
        self._to_force = False
        self._wiring: dict = {}
        self._burst = Signal(0.0)

    def leave_used(self, rng: np.random.Generator) -> None:
        self.channels = {n: Channel.used(rng) for n in self.channels}
        self.timebase = float(rng.choice([1e-6, 1e-4, 1e-2]))
        self.delay = self.timebase * rng.uniform(-4, 4)
        self.acquire_type = str(rng.choice(["NORM", "PEAK", "AVER"]))
        self.trigger_source = int(rng.choice(list(self.channels)))
        self.trigger_level = rng.uniform(-2, 2)
        self.trigger_kind = str(rng.choice(["EDGE", "WIDTH"]))
        self.trigger_coupling = str(rng.choice(["DC", "AC", "LFR"]))
        self.hold_off = float(rng.choice([0, 8]))
        self.rising, self.auto, self.running = map(bool, rng.random(3) < 0.5)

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

    @property
    def rolling(self) -> bool:
        """Whether it runs freely, and ignores the trigger and the delay."""
        return self.timebase_mode != "MAIN"

    def accept(self, pattern: str, kind: Kind) -> None:
        """A setting that changes nothing on this bench."""

        def check(request: Request) -> None:
            kind.parse(request.text)

        self.on(pattern, check)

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
        self._slow = single and self.faults.strike("slow-to-arm")
        self._polls_left = 12 if self._slow else _POLLS_TO_ARM
        self._started_at, self._unfinished = self.clock.now(), None
        self._to_force, self._reversed = False, single and self.faults.strike("reversed-delay")

    def stop(self) -> None:
        """A record that is not over is lost."""
        self._look()
        self.running, self._unfinished = False, None

    def force(self) -> None:
        if self._waiting and self._armed and not self.rolling:
            self._acquire(self.breadboard.output.steady(), forced=True)

    def force_when_armed(self) -> None:
        self._to_force, self._looked = True, -1

    def state(self) -> str:
        """Poll: `filling`, `armed`, `triggered`, `auto`, `rolling` or `stopped`."""
        self.breadboard.catch_up()
        if self._waiting and not self._armed:
            self._polls_left -= 1
            if not self._armed:
                return "filling"
        self._look()
        if not self.running:
            return "stopped"
        if self.rolling:
            return "rolling"
        if self.triggered:
            return "triggered"
        return "auto" if self.auto and not self.single else "armed"

    def latest(self, channel: int) -> Record | None:
        """The last record, if `channel` is in it."""
        self.breadboard.catch_up()
        self._look()
        return self.record if self.record and channel in self.record.channels else None

    def samples(self, record: Record, index: int, first: int, last: int, every: int) -> np.ndarray:
        """The codes that a read from `first` to before `last` really gets."""
        if self.faults.strike("stale-stop-index"):
            last = min(last, 1000)
        if self.faults.strike("empty-block"):
            last = first
        codes = record.codes(index, self.bits, self.codes_per_division, self.breadboard.rng)
        return codes[::every][first:last]

    @property
    def fills_from(self) -> float:
        """When the memory before the trigger begins to fill."""
        return self._started_at + (_SECONDS_TO_START_SLOWLY if self._slow else _SECONDS_TO_START)

    @property
    def _waiting(self) -> bool:
        return self.running and self._unfinished is None

    @property
    def _true_t0(self) -> float:
        delay = 0.0 if self.rolling else -self.delay if self._reversed else self.delay
        return delay - self.span / 2

    @property
    def _armed_at(self) -> float:
        return self.fills_from + max(-self._true_t0, 0.0)

    @property
    def _armed(self) -> bool:
        if self.clock.strict:
            return not self.single or self.clock.now() >= self._armed_at
        waited = not self._slow and self.clock.now() >= self._started_at + _SECONDS_TO_ARM
        return not self.single or self._polls_left <= 0 or waited

    @property
    def _takes_edges(self) -> bool:
        # An average is not over after one trigger, and other couplings lose the slow edges.
        averaging = self.single and self.acquire_type == "AVER"
        plain = (self.trigger_kind, self.trigger_coupling) == ("EDGE", "DC")
        return plain and not averaging and not self.rolling

    def _hear(self, burst: Signal) -> None:
        self._burst = burst
        if self._waiting and self.single and self.clock.strict:
            listens_at = max(self._armed_at, self._triggered_at + self.hold_off)
            self._acquire(burst, forced=False, begin=max(listens_at - self.clock.now(), 0.0))
        elif self._waiting and self._armed:
            self._acquire(burst, forced=False)

    def _hear_cut(self, burst: Signal) -> None:
        if (record := self._unfinished) is None:
            return
        if self._triggered_at > self.clock.now():
            self._unfinished, self.triggered = None, False
        else:
            start = record.trigger + record.t0
            record.truth = self._at_inputs(burst, self._wiring, min(start, 0), start + self.span)

    def _look(self) -> None:
        """Trigger on whatever plays steadily, a build that fires by itself included."""
        if self._waiting and self._armed and self._looked != self.breadboard.changes:
            steady, freely = self.breadboard.output.steady(), self.auto and not self.single
            if freely and self.clock.strict and self.clock.now() < self.fills_from + self.span:
                return
            self._looked = self.breadboard.changes
            self._acquire(steady, forced=self._to_force)
            if freely and not self.triggered:
                self._acquire(steady, forced=True)
        if self._unfinished is not None and self.clock.reached(self._ends_at):
            self.record, self._unfinished, self.running = self._unfinished, None, False

    def _acquire(self, signal: Signal, *, forced: bool, begin: float = 0.0) -> None:
        """`begin` is how far into the signal it starts to listen."""
        now, true_t0, points = self.clock.now(), self._true_t0, self.depth()
        t0 = (0.0 if self.rolling else self.delay) - self.span / 2
        wiring = self.breadboard.wiring()
        shown = {n: replace(channel) for n, channel in self.channels.items() if channel.on}
        self._wiring = {n: wiring[n] for n in shown if n in wiring}
        # A steady signal has been playing for some time.
        played = self.breadboard.memory + max(-true_t0, 0) if signal.cycles == math.inf else 0.0
        if forced and self.clock.strict and now < self.breadboard.burst_ends:
            signal, played = self._burst, now - self.breadboard.burst_began
        try:
            trigger = played if forced else self._find_trigger(signal, wiring, played + begin)
            if trigger is None:
                return
            ends = min(trigger + true_t0, 0), max(trigger + true_t0 + self.span, trigger)
            truth = self._at_inputs(signal, self._wiring, *ends)
        except NagumoError as error:
            log.warning("The simulated build cannot follow: %s", error)
            return
        record = Record(shown, truth, trigger + true_t0 - t0, t0, self.span / points, points)
        if self.record is not None and not forced and self.faults.strike("stale-record"):
            record = self.record
        self.triggered = not forced or self.single
        if not self.single:
            self.record = record
            return
        self._unfinished, self._triggered_at = record, now + trigger - played
        self._ends_at = self._triggered_at + max(true_t0 + self.span, 0.0)
        self._look()

    def _find_trigger(self, signal: Signal, wiring: dict, begin: float) -> float | None:
        source, transit = self.trigger_source, self.breadboard.transit
        if source not in wiring or not self._takes_edges:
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
        true = self.breadboard.respond(signal, start, stop + 1e-6, set(wiring.values()))
        return {
            n: self.channels[n].takes(true[place], 1.0 if place == CABLE else self.true_probe)
            for n, place in wiring.items()
        }
