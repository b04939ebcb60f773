"""What the experiments on a line share: the choice of taps, the snapshot, and tolerance bands."""

from collections.abc import Sequence
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np

from analysis.core.errors import InputError, check_count
from analysis.core.records import Floats, Recording, Tap
from analysis.timing.trains import periodic
from circuits.lines.staged import StagedLine
from circuits.parameters.circuit import Circuit, Medium
from hwloop.results.checks import Check
from hwloop.results.run import Run
from hwloop.results.yardstick import Yardstick
from hwloop.rigs.rig import Rig

MAX_TAPS = 30
_SNAPSHOT_PULSES = 3


class LineRun(Run):
    """A run that times pulses at `settings["taps"]`."""

    # Whether its results take a pulse from the stimulus to pass the taps one after another.
    along_one_path: ClassVar[bool] = True
    after_a_disagreement = (
        *Run.after_a_disagreement,
        "On a bench, check the supplies and probes: nagumo doctor BENCH --circuit CIRCUIT.",
        "Then find the stage at fault: nagumo diagnose CIRCUIT --on BENCH --probes 2.",
    )

    @property
    def notes(self) -> list[str]:
        taps = self.settings["taps"] if self.along_one_path else ()
        return [*super().notes, *_off_the_way(self.circuit, taps)]

    def bands(self, circuit: Circuit, spread: float | str) -> tuple[dict[str, float], str]:
        from hwloop.lines.variation.bands import bands_from_spread  # numba is slow to import

        return bands_from_spread(self, circuit, spread, type(self)._unchecked_differences)

    def yardstick(self, spread: float | str | None, *, banded: bool = True) -> Yardstick | None:
        if not isinstance(self.circuit, StagedLine):
            return None
        from hwloop.lines.variation.judging import judge_run  # numba is slow to import

        return judge_run(self, self.circuit, spread, self._timings if banded else None, span(self))

    def _timings(self, rig: Rig | None, brief: bool) -> list[Check]:
        """What tells one build from another: in this run, or in one like it on `rig`.

        A `brief` one may have fewer pulses.
        """
        return []

    def _unchecked_differences(self, nominal: Self) -> dict[str, float]:
        """Quantities that take a band but have no check of their own."""
        return {}

    @property
    def _train(self) -> Floats:
        """What was played first; or, where that is unknown, what passed the first tap."""
        start = self.recordings[0]
        return start.stimulus if len(start.stimulus) else start.pulses[self.settings["taps"][0]]


def places(run: Run) -> list[Tap]:
    """Where a run's taps would be on a chain: as many links apart as their shortest paths."""
    taps, medium = run.settings["taps"], run.circuit
    if not isinstance(medium, Medium) or all(medium.depth(tap) == tap for tap in taps):
        return list(taps)
    steps = [medium.depth(taps[0]), *(medium.distance(*pair) for pair in pairwise(taps))]
    return [int(place) for place in np.cumsum(steps)]


def span(run: Run) -> float:
    """The length of the shortest path from a run's first tap to its last."""
    first, last = run.settings["taps"][0], run.settings["taps"][-1]
    return run.circuit.distance(first, last) if isinstance(run.circuit, Medium) else last - first


def chosen_taps(rig: Rig, taps: Sequence[Tap] | None) -> tuple[Tap, ...]:
    """`taps`, or the rig's usual ones, in the order in which a pulse reaches them."""
    given = list(rig.circuit.check_taps(rig.default_taps if taps is None else taps))
    medium = rig.medium
    chosen = sorted(set(given), key=medium.depth)
    if len(given) < 2 or given not in (chosen, sorted(chosen)):
        raise InputError(
            f"Timing pulses takes two or more different taps in rising order, not {given}."
        )
    for near, far in pairwise(chosen):
        if medium.depth(near) == medium.depth(far):
            raise InputError(
                f"Taps {near} and {far} are equally far from the stimulus, so no pulse travels "
                "from one to the other. Choose taps along one path, such as "
                "{} and {}.".format(*medium.plan.taps)
            )
        medium.distance(near, far)  # refuses taps that no links join
    return tuple(chosen)


def _off_the_way(medium: Circuit | None, taps: Sequence[Tap]) -> list[str]:
    return [
        f"A pulse from the stimulus does not pass tap {near} on its shortest way to tap {far}. "
        f"The delay between them is divided by {medium.distance(near, far)} links all the same, "
        "so it is not a stage's. Choose taps along one path."
        for near, far in pairwise(taps)
        if isinstance(medium, Medium) and not medium.on_the_way(near, far)
    ]


def taps_along(rig: Rig, taps: Sequence[Tap] | None, count: int) -> list[Tap]:
    """`taps`; or else `count` of those that the rig can watch at once, across its usual span."""
    if taps is None:
        usual = chosen_taps(rig, None)
        between = set(rig.medium.between(usual[0], usual[-1], rig.picture_taps))
        way = sorted(between.union(usual), key=rig.medium.depth)
        taps = [way[k] for k in np.unique(np.linspace(0, len(way) - 1, count).round().astype(int))]
    check_count("The number of taps", len(taps), 1, MAX_TAPS)
    return list(chosen_taps(rig, taps))


def take_snapshot(rig: Rig, period: float) -> Recording:
    """A few pulses with their waveforms, at every tap that the rig can watch at once."""
    train = periodic(period, _SNAPSHOT_PULSES)
    return rig.play(train, rig.picture_taps, keep=train[-1] + min(period, rig.medium.plan.transit))
