"""One output of a simulated generator: its settings, and the voltage that they make."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.core.records import Floats, Waveform

SOURCE_OHMS = 50.0
_POINTS_PER_CYCLE = 256
# An edge that takes over a hundredth of the pulse is played in so many steps.
_EDGE_STEPS = 8
_MOST_POINTS = 4_000_000
# Outside its point-by-point mode, a generator resamples a table to this length.
_TABLE_POINTS = 8192


@dataclass(frozen=True, eq=False)
class Signal:
    """After `delay`, `cycles` times: `volts[k]` from `times[k]` on. Otherwise it is `idle`.

    Another signal may be `added` throughout. At `cut`, the output is turned off.
    """

    idle: float
    times: Floats = field(default_factory=lambda: np.zeros(1))
    volts: Floats = field(default_factory=lambda: np.zeros(1))
    period: float = 1.0
    cycles: float = 0
    cut: float = math.inf
    delay: float = 0.0
    added: "Signal | None" = None

    @property
    def duration(self) -> float:
        return self.delay + self.period * self.cycles

    @property
    def peak(self) -> float:
        return float(np.abs(self.volts).max()) + (self.added.peak if self.added else 0.0)

    @property
    def _finest(self) -> float:
        """A spacing of samples that misses no level."""
        own = float(np.diff(self.times, append=self.period).min()) / 4
        return max(min(own, self.added._finest if self.added else own), 1e-12)

    def at(self, times: Floats) -> Floats:
        playing = (times >= self.delay) & (times < self.duration)
        places = np.searchsorted(self.times, (times - self.delay) % self.period, side="right") - 1
        volts = np.where(playing, self.volts[places], self.idle)
        return (volts + (self.added.at(times) if self.added else 0.0)) * (times < self.cut)

    def between(self, start: float, stop: float) -> Waveform:
        """Held samples from `start`, which is before time zero, to `stop`."""
        cycles = int(min(self.cycles, math.ceil(stop / self.period)))
        if cycles * len(self.times) > _MOST_POINTS or self.added:
            points = min(_MOST_POINTS, round((stop - start) / self._finest) + 2)
            times = np.linspace(start, stop, points)
            return Waveform("in", self.at(times), times=times)
        played = (self.delay + self.period * np.arange(cycles)[:, None] + self.times).ravel()
        times = np.concatenate([[start], played, [self.delay + cycles * self.period]])
        volts = np.concatenate([[self.idle], np.tile(self.volts, cycles), [self.idle]])
        if self.cut < stop:
            on = times < self.cut
            times, volts = np.append(times[on], self.cut), np.append(volts[on], 0.0)
        early = times < stop
        volts = np.append(volts[early], volts[early][-1])
        return Waveform("in", volts, times=np.append(times[early], stop))


@dataclass
class Output:
    """`high` and `low` are volts into an open circuit, which the simulated build is."""

    load: float
    high: float
    low: float
    on: bool = False
    sync: bool = True
    # False where the two outputs share one Sync socket, and it follows the other.
    owns_sync: bool = True
    inverted: bool = False
    shape: str = "SIN"
    period: float = 1e-3
    width: float = 1e-4
    rise: float = 1e-8
    fall: float = 1e-8
    pulse_delay: float = 0.0
    duty: float = 50.0
    symmetry: float = 100.0
    phase: float = 0.0
    burst: bool = False
    burst_mode: str = "TRIG"
    cycles: float = 1
    delay: float = 0.0
    burst_period: float = 0.01
    # IMM for the internal timer, BUS for a command, EXT for the rear panel.
    trigger: str = "IMM"
    idle: str = "FPT"
    # The arbitrary waveform, from -1 to 1.
    points: Floats = field(default_factory=lambda: np.zeros(8))
    rate: float = 40e3
    point_by_point: bool = True
    # The other output, whose waveform is added to this one's if they are `combined`.
    other: "Output | None" = field(default=None, repr=False, compare=False)
    combined: bool = False
    # Whether a sine of the generator's own is added.
    summed: bool = False
    # Whether it waits for a gate on the rear panel, where nothing is wired.
    gated: bool = False

    @property
    def shown_per_volt(self) -> float:
        """The load setting changes only the numbers that are shown."""
        return 1.0 if self.load == math.inf else self.load / (self.load + SOURCE_OHMS)

    @property
    def frequency(self) -> float:
        if self.shape == "ARB" and self.point_by_point:
            return self.rate / len(self.points)
        return 1 / self.period

    def steady(self) -> Signal:
        """What plays with no trigger."""
        if not self.on or self.gated:
            return Signal(0.0)
        one = self.triggered()
        if not self.burst:
            return replace(one, cycles=math.inf, delay=0.0)
        if self.trigger != "IMM" or self.burst_mode != "TRIG" or self.cycles == math.inf:
            return Signal(one.idle, added=one.added)
        period = max(self.burst_period, one.duration * (1 + 1e-6))
        whole = replace(one, delay=0.0, added=None).between(-1.0, period)
        times, volts = whole.time_at()[1:-1], whole.values()[1:-1]
        return Signal(one.idle, times, volts, period, math.inf, added=one.added)

    def triggered(self) -> Signal:
        """One burst."""
        period, phases = self.period, np.arange(_POINTS_PER_CYCLE) / _POINTS_PER_CYCLE
        turn = (phases + self.phase / 360) % 1
        if self.shape in ("PULS", "SQU"):
            phases, shape = self._pulse()
        elif self.shape == "ARB":
            shape = self.points
            if self.point_by_point:
                period = len(shape) / self.rate
            else:
                shape = shape[np.arange(_TABLE_POINTS) * len(shape) // _TABLE_POINTS]
            shape = np.roll(shape, -round(self.phase / 360 * len(shape)))
            phases = np.arange(len(shape)) / len(shape)
        elif self.shape in ("RAMP", "TRI"):
            peak = self.symmetry / 100 if self.shape == "RAMP" else 0.5
            shape = np.interp(turn, [0, peak, 1], [-1, 1, -1])
        elif self.shape in ("NOIS", "PRBS"):
            shape = np.random.default_rng(0).uniform(-1, 1, len(phases))
            shape = np.sign(shape) if self.shape == "PRBS" else shape
        else:
            shape = np.sin(2 * np.pi * turn) * (self.shape == "SIN")
        first = shape[-1] if self.shape in ("PULS", "SQU") else shape[0]
        idle = {"FPT": first, "TOP": 1.0, "CENTER": 0.0, "BOTTOM": -1.0}[self.idle]
        middle, reach = (self.high + self.low) / 2, (self.high - self.low) / 2
        reach = -reach if self.inverted else reach
        changes = np.flatnonzero(np.diff(shape, prepend=np.nan))
        volts = middle + reach * shape[changes]
        one = Signal(middle + reach * idle, phases[changes] * period, volts, period, self.cycles)
        delay = self.delay + (self.pulse_delay if self.shape == "PULS" else 0.0)
        return replace(one, delay=delay, added=self._added())

    def _pulse(self) -> tuple[Floats, Floats]:
        """The shares of the period at which the level changes, and the levels from -1 to 1."""
        share = self.width / self.period if self.shape == "PULS" else self.duty / 100
        if self.shape == "SQU" or max(self.rise, self.fall) < self.width / 100:
            return np.array([0.0, share]), np.array([1.0, -1.0])
        steps = np.arange(_EDGE_STEPS) / _EDGE_STEPS
        rise, fall = min(self.rise / self.period, share), min(self.fall / self.period, 1 - share)
        up = 2 * (steps + 1 / _EDGE_STEPS) - 1
        return np.append(rise * steps, share + fall * steps), np.append(up, -up)

    def _added(self) -> Signal | None:
        if self.combined and self.other is not None:
            return replace(self.other, on=True, combined=False).steady()
        reach = (self.high - self.low) / 4
        return Output(self.load, reach, -reach, on=True).steady() if self.summed else None
