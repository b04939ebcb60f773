"""One output of a simulated generator: its settings, and the voltage that they make."""

import math
from dataclasses import dataclass, field

import numpy as np

from analysis.core.records import Floats, Waveform

SOURCE_OHMS = 50.0
_POINTS_PER_CYCLE = 256
_MOST_POINTS = 4_000_000
# Outside its point-by-point mode, a generator resamples a table to this length.
_TABLE_POINTS = 8192


@dataclass(frozen=True, eq=False)
class Signal:
    """From time zero, `cycles` times: `volts[k]` from `times[k]` on. Otherwise it is `idle`.

    At `cut`, the output is turned off.
    """

    idle: float
    times: Floats = field(default_factory=lambda: np.zeros(1))
    volts: Floats = field(default_factory=lambda: np.zeros(1))
    period: float = 1.0
    cycles: float = 0
    cut: float = math.inf

    @property
    def duration(self) -> float:
        return self.period * self.cycles

    def at(self, times: Floats) -> Floats:
        playing = (times >= 0) & (times < self.duration)
        places = np.searchsorted(self.times, times % self.period, side="right") - 1
        return np.where(playing, self.volts[places], self.idle) * (times < self.cut)

    def between(self, start: float, stop: float) -> Waveform:
        """Held samples from `start`, which is before time zero, to `stop`."""
        cycles = int(min(self.cycles, math.ceil(stop / self.period)))
        if cycles * len(self.times) > _MOST_POINTS:
            times = np.linspace(start, stop, _MOST_POINTS)
            return Waveform("in", self.at(times), times=times)
        played = (self.period * np.arange(cycles)[:, None] + self.times).ravel()
        times = np.concatenate([[start], played, [cycles * self.period]])
        volts = np.concatenate([[self.idle], np.tile(self.volts, cycles), [self.idle]])
        if self.cut < stop:
            played = times < self.cut
            times, volts = np.append(times[played], self.cut), np.append(volts[played], 0.0)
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
    inverted: bool = False
    shape: str = "SIN"
    period: float = 1e-3
    width: float = 1e-4
    duty: float = 50.0
    symmetry: float = 100.0
    phase: float = 0.0
    burst: bool = False
    burst_mode: str = "TRIG"
    cycles: int = 1
    burst_period: float = 0.01
    # IMM for the internal timer, BUS for a command, EXT for the rear panel.
    trigger: str = "IMM"
    idle: str = "FPT"
    # The arbitrary waveform, from -1 to 1.
    points: Floats = field(default_factory=lambda: np.zeros(8))
    rate: float = 40e3
    point_by_point: bool = True

    @property
    def shown_per_volt(self) -> float:
        """The load setting changes only the numbers that are shown."""
        return 1.0 if self.load == math.inf else self.load / (self.load + SOURCE_OHMS)

    def steady(self) -> Signal:
        """What plays with no trigger."""
        if not self.on:
            return Signal(0.0)
        one = self.triggered()
        if not self.burst:
            return Signal(one.idle, one.times, one.volts, one.period, math.inf)
        if self.trigger != "IMM" or self.burst_mode != "TRIG":
            return Signal(one.idle)
        period = max(self.burst_period, one.duration * (1 + 1e-6))
        whole = one.between(-1.0, period)
        return Signal(one.idle, whole.time_at()[1:-1], whole.values()[1:-1], period, math.inf)

    def triggered(self) -> Signal:
        """One burst."""
        period, phases = self.period, np.arange(_POINTS_PER_CYCLE) / _POINTS_PER_CYCLE
        turn = (phases + self.phase / 360) % 1
        if self.shape in ("PULS", "SQU"):
            share = self.width / period if self.shape == "PULS" else self.duty / 100
            phases, shape = np.array([0.0, share]), np.array([1.0, -1.0])
        elif self.shape == "ARB":
            shape = self.points
            if self.point_by_point:
                period = len(shape) / self.rate
            else:
                shape = shape[np.arange(_TABLE_POINTS) * len(shape) // _TABLE_POINTS]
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
        return Signal(middle + reach * idle, phases[changes] * period, volts, period, self.cycles)
