"""Where a cell starts and stops firing as its bias is stepped up and down."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.core.errors import InputError
from analysis.core.records import Floats, Waveform
from analysis.timing.spikes import Spikes


@dataclass(frozen=True, eq=False)
class BiasSweep:
    """An entry for each step, from its second half: the firing `frequency` (0 at rest), and the
    `low` and `high` ends of the signal."""

    bias: Floats
    frequency: Floats
    low: Floats
    high: Floats

    @property
    def rising(self) -> np.ndarray:
        """Whether the bias last moved up, at each step. The first takes the way of the second."""
        moves, change = self._moves, np.diff(self.bias)
        latest = np.searchsorted(moves, np.arange(len(self.bias))) - 1
        return np.asarray(change[moves[np.maximum(latest, 0)]] > 0)

    @property
    def step(self) -> float:
        return float(np.median(np.abs(np.diff(self.bias))[self._moves]))

    @property
    def _moves(self) -> np.ndarray:
        """Where the bias changes by more than noise: a capture's parts may share one stair."""
        sizes = np.abs(np.diff(self.bias))
        return np.flatnonzero(sizes >= sizes.mean() / 4)

    def transition(self, starts: bool, rising: bool) -> float:
        """The bias at which firing first starts, or stops, on the way up or down; else NaN."""
        firing = self.frequency > 0
        hit = (firing[1:] == starts) & (firing[:-1] != starts) & (self.rising[1:] == rising)
        return float(self.bias[hit.argmax() :][:2].mean()) if hit.any() else math.nan

    @property
    def hysteresis(self) -> float:
        """How far back the bias must go to stop the firing that it started."""
        lower = self.transition(True, True) - self.transition(False, False)
        upper = self.transition(False, True) - self.transition(True, False)
        return lower if math.isfinite(lower) else upper


def measure_sweep(membrane: Waveform, spikes: Spikes, edges: Floats, bias: Floats) -> BiasSweep:
    """`bias[k]` is held from time `edges[k]` to `edges[k + 1]`."""
    rows = []
    for start, stop in zip((edges[:-1] + edges[1:]) / 2, edges[1:], strict=True):
        values, fired = membrane.window(start, stop).values(), spikes.between(start, stop)
        if len(values) < 2:
            raise InputError("The record has no samples in some steps. Use fewer or longer ones.")
        frequency = 1 / np.median(fired.intervals) if len(fired) > 1 else 0.0
        # Quantiles, as the very extremes are those of the noise.
        rows.append((frequency, *np.quantile(values, [0.01, 0.99])))
    return BiasSweep(bias, *np.transpose(rows))
