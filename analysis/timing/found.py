"""What the pulse detector returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from analysis.core.records import Floats, Waveform
from analysis.timing.crossings import Crossings
from analysis.timing.levels import Polarity


@dataclass(frozen=True, eq=False, repr=False)
class Pulses:
    """The pulses of one channel.

    If the count is in doubt, `count` is None, `times` is a best guess, and `choices` gives the
    count that each of a few values of `prominence` would lead to.
    """

    _crossings: Crossings
    polarity: Polarity
    choices: dict[float, int] | None = None
    reason: str = "the count depends on the threshold"

    @classmethod
    def none(cls, waveform: Waveform) -> Self:
        none = np.empty(0, np.intp)
        return cls(Crossings(waveform, np.empty(0), none, none, np.empty(0, bool)), "positive")

    @property
    def waveform(self) -> Waveform:
        return self._crossings.waveform

    @cached_property
    def times(self) -> Floats:
        """The leading edges, interpolated between samples."""
        return self._crossings.times(rising=self.polarity == "positive")

    @cached_property
    def ends(self) -> Floats:
        """The trailing edges, which include that of a pulse that began before the record."""
        return self._crossings.times(rising=self.polarity != "positive")

    @property
    def levels(self) -> Floats:
        """The threshold at which each leading edge was timed."""
        return self._crossings.levels[self._crossings.rising == (self.polarity == "positive")]

    @property
    def count(self) -> int | None:
        return len(self.levels) if self.choices is None else None

    @property
    def doubt(self) -> str | None:
        """Why there is no count, and how to get one."""
        if self.choices is None:
            return None
        choices = ", ".join(f"--prominence {p:g} gives {n:,}" for p, n in self.choices.items())
        return (
            f"{self.reason} ({choices}). Look with nagumo inspect --plot; "
            "then give --prominence, or a fixed level with --threshold."
        )

    def __repr__(self) -> str:
        return f"{len(self.levels)} {self.polarity} pulses{', in doubt' * (self.count is None)}"
