"""Seeded runs for the fit benchmark: ngspice at op-amp level, seen through a scope."""

from collections.abc import Sequence

import numpy as np
from _diagnose_builds import CACHE, through_scope

from analysis.core.records import Floats, Recording, Tap, Waveform
from analysis.timing.edges import find_edges
from circuits.lines.line import Line
from hwloop.rigs.opening import open_rig
from hwloop.rigs.rig import Rig, RigOptions, Source

# How far the whole build is from its drawing, as one s.d., on top of 1 % parts.
BATCH_SD = {"r": 0.05, "C1": 0.05, "C2": 0.05, "Vs": 0.005}


class ScopedBuild(Rig):
    """A build that is not quite `circuit`, behind a noisy 8-bit scope."""

    def __init__(self, circuit: Line, seed: int) -> None:
        super().__init__(circuit, RigOptions(seed))
        self._rng = np.random.default_rng([seed, 3])
        batch = {p: circuit.parts[p] * self._rng.normal(1, sd) for p, sd in BATCH_SD.items()}
        self.build = circuit.changed(batch).built(0.01, self._rng)

    @property
    def source(self) -> Source:
        return Source("spice-opamp through a scope", simulated=True)

    def _play(self, stimulus: Floats, taps: tuple[Tap, ...], keep: float) -> Recording:
        waves = {tap: through_scope(w, self._rng) for tap, w in self._clean(stimulus, taps).items()}
        pulses = {
            tap: find_edges(wave, threshold=self.circuit.threshold(tap), polarity="positive")
            for tap, wave in waves.items()
        }
        kept = {tap: wave.window(0, keep) for tap, wave in waves.items() if keep}
        return Recording(pulses, stimulus, kept)

    def _clean(self, stimulus: Floats, taps: Sequence[Tap]) -> dict[Tap, Waveform]:
        key = self.circuit.name, self.options.seed, len(taps), len(stimulus), f"{stimulus[-1]:.6f}"
        path = CACHE / f"fit-{'-'.join(map(str, key))}.npz"
        if not path.exists():
            CACHE.mkdir(exist_ok=True)
            seen = open_rig("spice-opamp", self.build).play(stimulus, taps, keep=np.inf).waveforms
            np.savez(path, volts=[wave.samples for wave in seen.values()], dt=seen[taps[0]].dt)
        with np.load(path) as saved:
            rows, dt = saved["volts"], float(saved["dt"])
        return {tap: Waveform(f"v{tap}", row, dt=dt) for tap, row in zip(taps, rows, strict=True)}
