"""What joins the simulated instruments: the build, the generator's lead, and the probes."""

import dataclasses
import hashlib
import math
import threading
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.core.errors import InputError
from analysis.core.records import Tap, Waveform
from circuits.lines.staged import Injection, StagedLine
from circuits.parameters.circuit import Circuit, Medium
from hwloop.instruments.simulated.clock import BenchClock
from hwloop.instruments.simulated.faults import Faults
from hwloop.instruments.simulated.output import Output, Signal
from hwloop.instruments.simulated.rewired import RunningRing, StageTakenOut, rewired

# A probe on the generator's Sync socket, which is high during the first half of a burst.
SYNC = "sync"
# In place of a probe: a plain cable from the generator's output.
CABLE = "cable"
_SYNC_VOLTS = 3.3
_MOST_SAMPLES = 20_000_000


class Breadboard:
    """The build is at rest before each burst.

    Every instrument holds `lock` while it carries out a command.
    """

    def __init__(
        self, build: Circuit, probes: Mapping[int, Tap | str], seed: int, *, real_time: bool = False
    ) -> None:
        self.probes, self.faults, self.lock = dict(probes), Faults(), threading.RLock()
        self.clock = BenchClock(self.lock, real=real_time)
        self.rng = np.random.default_rng([seed, 1])
        self.serial = (
            "SIMULATED-" + hashlib.sha256(_spelled_out(build).encode()).hexdigest()[:6].upper()
        )
        # The generator's output that the lead is on, and its settings.
        self.wired_output, self.output = 1, Output(math.inf, 0.0, 0.0)
        # Goes up with every setting, so that a scope knows when to look again.
        self.changes = 0
        # The largest voltage that the build has been given.
        self.peak_volts = 0.0
        # Told of the whole burst as it begins, and again if it is then cut short.
        self.on_burst: Callable[[Signal], None] = lambda _: None
        self.on_cut: Callable[[Signal], None] = lambda _: None
        self._burst, self.burst_began = Signal(0.0), 0.0
        # Whether the instruments have carried out all that they have been sent.
        self.settled: Callable[[], bool] = lambda: True
        # For a source that cannot call `play` itself.
        self.catch_up: Callable[[], None] = lambda: None
        self._build = build
        self._as_wired: Circuit | RunningRing | StageTakenOut = build
        # This also compiles the model, before any client is kept waiting.
        brief = Waveform("in", np.zeros(2), dt=100 * build.spice_step)
        self._dt = build.respond(brief, [1]).waveforms[1].dt or build.spice_step
        self.transit = build.plan.transit if isinstance(build, Medium) else 200 * self._dt
        self.memory = build.plan.memory if isinstance(build, Medium) else 2000 * self._dt

    def check_tap(self, tap: Tap) -> Tap:
        return self._build.check_taps([tap])[0]

    def rewire(self, wiring: Mapping[str, Any]) -> None:
        """Change the links and the stimulus lead, given the arguments of `rewired`."""
        if not isinstance(self._build, StagedLine):
            raise InputError(f"{self._build.name} has no links.")
        self._as_wired = rewired(self._build, **wiring)

    def take_out(self, which: Mapping[str, Any] | None) -> Injection | None:
        """Leave one stage alone with the generator, and tell its coupling. None puts it back."""
        if which is None or not isinstance(self._build, StagedLine):
            self._as_wired = self._build
            return None
        self._as_wired = taken = StageTakenOut(self._build, **which)
        return taken.lone.injection

    def play(self, burst: Signal) -> None:
        self.peak_volts = max(self.peak_volts, burst.peak)
        self._burst, self.burst_began = burst, self.clock.now()
        self.on_burst(burst)

    @property
    def burst_ends(self) -> float:
        """When the last burst is over, on the clock."""
        return self.burst_began + min(self._burst.duration, self._burst.cut)

    def cut(self) -> None:
        """The output has gone off."""
        if self.clock.strict and not self.clock.reached(self.burst_ends):
            self._burst = replace(self._burst, cut=self.clock.now() - self.burst_began)
            self.on_cut(self._burst)

    def note_levels(self) -> None:
        if self.output.on:
            self.peak_volts = max(self.peak_volts, abs(self.output.high), abs(self.output.low))

    def wiring(self) -> dict[int, Tap | str]:
        """Where the probes are at this moment."""
        probes = dict(self.probes)
        if self.faults.strike("swapped-probes"):
            probes = {{1: 2, 2: 1}.get(channel, channel): tap for channel, tap in probes.items()}
        if self.faults.strike("flat-channel"):
            probes.pop(2, None)
        return probes

    def respond(
        self, signal: Signal, start: float, stop: float, places: Collection[Tap | str]
    ) -> dict[Tap | str, Waveform]:
        """The true voltages from `start` to `stop`, on the signal's clock."""
        start -= self.memory
        seen: dict[Tap | str, Waveform] = {}
        if taps := sorted({place for place in places if not isinstance(place, str)}):
            dt = max(self._dt, (stop - start) / _MOST_SAMPLES)
            seen.update(
                self._as_wired.respond(signal.between(start, stop), taps, dt).waveforms.items()
            )
        if SYNC in places:
            endless = signal.cycles == math.inf
            period = signal.period * (1 if endless or not signal.cycles else signal.cycles)
            cycles = signal.cycles if endless else min(signal.cycles, 1)
            volts = np.array([_SYNC_VOLTS * (self.output.sync and self.output.owns_sync), 0.0])
            sync = Signal(0.0, np.array([0, period / 2]), volts, period, cycles, delay=signal.delay)
            seen[SYNC] = _steps(sync.between(start, stop))
        if CABLE in places:
            seen[CABLE] = _steps(signal.between(start, stop))
        return seen


def _steps(held: Waveform) -> Waveform:
    """Each level twice, at its start and its end, makes straight lines of held samples."""
    times = np.column_stack([held.time_at()[:-1], held.time_at()[1:] - 1e-9]).ravel()
    return Waveform(held.name, np.repeat(held.values()[:-1], 2), times=times)


def _spelled_out(build: Any) -> str:
    """Every value of the build. Stored blocks are keyed by this text, so it must not change."""
    shown = [field.name for field in dataclasses.fields(build) if field.repr]
    values = ", ".join(f"{name}={getattr(build, name)!r}" for name in shown)
    return f"{type(build).__qualname__}({values})"
