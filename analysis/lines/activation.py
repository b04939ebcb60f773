"""A wave through a network, from the times at which every stage fired."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analysis.core.records import Floats

# Two stimuli fire a stage twice at most, so this many show that a wave keeps coming back.
_FEWEST_RETURNS = 4


class Shape(NamedTuple):
    """Each stage's x and y, the links by stage number, and a sheet's rows and columns."""

    places: Floats
    links: np.ndarray
    sheet: tuple[int, int] | None = None


@dataclass(frozen=True, eq=False)
class Activation:
    """`pulses` holds each stage's pulse times, in a record that ends at `end`."""

    pulses: Sequence[Floats]
    end: float

    @cached_property
    def start(self) -> float:
        """When the first stage fired."""
        return float(min(times[0] for times in self.pulses if len(times)))

    @cached_property
    def first(self) -> Floats:
        """When each stage first fired, counted from `start`; NaN if it never did."""
        return np.array([times[0] if len(times) else np.nan for times in self.pulses]) - self.start

    @property
    def fired(self) -> int:
        return int(np.isfinite(self.first).sum())

    @property
    def last(self) -> float:
        return float(np.nanmax(self.first))

    @cached_property
    def period(self) -> float | None:
        """The usual last interval, if most stages are still firing again and again at the end."""
        latest = np.array([t[-2:] for t in self.pulses if len(t) >= _FEWEST_RETURNS]).reshape(-1, 2)
        intervals = latest[:, 1] - latest[:, 0]
        going = self.end - latest[:, 1] < 1.5 * intervals
        return float(np.median(intervals[going])) if going.sum() > self.fired / 2 else None

    def ahead_of_the_wave(self, links: np.ndarray) -> list[int]:
        """The stages that fired before every stage that is linked to them."""
        earliest = np.full(len(self.first), np.inf)
        for own, other in (links.T - 1, links.T[::-1] - 1):
            np.fmin.at(earliest, own, self.first[other])
        return [int(index) + 1 for index in np.flatnonzero(self.first < earliest)]

    def since_firing(self, moment: float) -> Floats:
        """For each stage, the time since its latest pulse; infinite before its first."""
        owners, times = self._flat
        latest = np.full(len(self.pulses), -np.inf)
        past = times <= moment
        # Each stage's times rise, and of repeated places the last assignment holds.
        latest[owners[past]] = times[past]
        return moment - latest

    @cached_property
    def _flat(self) -> tuple[np.ndarray, Floats]:
        counts = [len(times) for times in self.pulses]
        return np.repeat(np.arange(len(counts)), counts), np.concatenate(self.pulses)
