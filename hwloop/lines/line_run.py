"""What the experiments on a line share: the choice of taps, the snapshot, and tolerance bands."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from analysis.core.errors import InputError, check_count
from analysis.core.records import Floats, Recording, Tap
from analysis.timing.trains import periodic
from circuits.parameters.circuit import Circuit
from hwloop.results.run import Run
from hwloop.rigs.rig import Rig

MAX_TAPS = 30
_SNAPSHOT_PULSES = 3


class LineRun(Run):
    """A run that times pulses at `settings["taps"]`."""

    def bands(self, circuit: Circuit, spread: float | str) -> tuple[dict[str, float], str]:
        from hwloop.lines.variation.bands import bands_from_spread  # numba is slow to import

        return bands_from_spread(self, circuit, spread, type(self)._unchecked_differences)

    def _unchecked_differences(self, nominal: Self) -> dict[str, float]:
        """Quantities that take a band but have no check of their own."""
        return {}

    @property
    def _train(self) -> Floats:
        """What was played first; or, where that is unknown, what passed the first tap."""
        start = self.recordings[0]
        return start.stimulus if len(start.stimulus) else start.pulses[self.settings["taps"][0]]


def chosen_taps(rig: Rig, taps: Sequence[Tap] | None) -> tuple[Tap, ...]:
    chosen = rig.circuit.check_taps(rig.default_taps if taps is None else taps)
    if len(chosen) < 2 or list(chosen) != sorted(set(chosen)):
        raise InputError(
            f"Timing pulses takes two or more different taps in rising order, not {list(chosen)}."
        )
    return chosen


def taps_along(rig: Rig, taps: Sequence[Tap] | None, count: int) -> list[Tap]:
    """`taps`; or else `count` of those that the rig can watch at once, across its usual span."""
    if taps is None:
        usual = rig.default_taps
        span = sorted({*usual, *(tap for tap in rig.picture_taps if usual[0] < tap < usual[-1])})
        places = np.unique(np.linspace(0, len(span) - 1, count).round().astype(int))
        taps = [span[place] for place in places]
    check_count("The number of taps", len(taps), 1, MAX_TAPS)
    return list(chosen_taps(rig, taps))


def take_snapshot(rig: Rig, period: float) -> Recording:
    """A few pulses with their waveforms, at every tap that the rig can watch at once."""
    train = periodic(period, _SNAPSHOT_PULSES)
    return rig.play(train, rig.picture_taps, keep=train[-1] + min(period, rig.medium.plan.transit))
