"""One record of a simulated scope: from the voltages at its probes to noisy codes."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.core.records import Floats, Waveform

_NOISE_DIVISIONS, _NOISE_VOLTS = 0.02, 2e-4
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

    @classmethod
    def used(cls, rng: np.random.Generator) -> "Channel":
        probe = float(rng.choice([1, 10, 100]))
        scale = probe * float(rng.choice([0.005, 0.1, 2]))
        on, inverted = rng.random(2) < 0.5
        coupling = str(rng.choice(["DC", "AC", "GND"]))
        return cls(bool(on), probe, scale, scale * rng.uniform(-3, 3), coupling, bool(inverted))

    @property
    def offset(self) -> float:
        """What most makes add to the signal to bring it to the middle of the screen."""
        return 0.0 - self.centre

    @offset.setter
    def offset(self, volts: float) -> None:
        self.centre = -volts

    def takes(self, wave: Waveform, true_probe: float) -> Waveform:
        """A voltage as the scope takes it to be, given these settings."""
        gain = self.probe / true_probe * (self.coupling != "GND") * (-1 if self.inverted else 1)
        mean = float(wave.values().mean()) if self.coupling == "AC" else 0.0
        return replace(wave, gain=wave.gain * gain, offset=(wave.offset - mean) * gain)


@dataclass(eq=False)
class Record:
    """One acquisition. `t0` counts from the trigger, which came at `trigger` on `truth`'s clock."""

    channels: dict[int, Channel]
    truth: dict[int, Waveform]
    trigger: float
    t0: float
    dt: float
    points: int
    _codes: dict[int, np.ndarray] = field(default_factory=dict)

    def codes(
        self, index: int, bits: int, per_division: float, rng: np.random.Generator
    ) -> np.ndarray:
        """A channel's signed codes, counted from the middle of the screen."""
        if index not in self._codes:
            channel, top = self.channels[index], 2 ** (bits - 1)
            codes = self._codes[index] = np.empty(self.points, np.int16)
            noise = math.hypot(_NOISE_DIVISIONS, _NOISE_VOLTS * channel.probe / channel.scale)
            for start in range(0, self.points, _CHUNK):
                places = np.arange(start, min(start + _CHUNK, self.points), dtype=np.float64)
                times = self.trigger + self.t0 + self.dt * places
                height = (_sample(self.truth.get(index), times) - channel.centre) / channel.scale
                height += noise * rng.standard_normal(len(places), np.float32)
                codes[start : start + _CHUNK] = np.clip(
                    np.rint(height * per_division), -top, top - 1
                )
        return self._codes[index]


def _sample(wave: Waveform | None, times: Floats) -> Floats:
    if wave is None:
        return np.zeros(len(times))
    margin = 2 * wave.dt if wave.dt else math.inf
    part = wave.window(times[0] - margin, times[-1] + margin)
    return np.asarray(np.interp(times, part.time_at(), part.values()))
