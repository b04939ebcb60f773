"""Which mode a ring ends in, over many starts."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np

from analysis.core.errors import InputError, check_count
from analysis.rings.modes import Basin, RingMode, classify_ring
from analysis.timing.trains import seeded
from circuits.numerics.threads import map_on_cores
from circuits.rings.ring import Ring

MAX_STARTS = 100_000
_LONE_PERIODS = 2000
_RESOLUTION = 2e-4
_MOST_TURNS = 50
FROZEN = ("bistable", "multi-stable", "mixed")


def settled_mode(ring: Ring, duration: float | None = None) -> RingMode:
    """The mode in the second half of `duration` seconds: by default, of 2000 lone periods."""
    lone = ring.theory.lone_period
    stop = duration or _LONE_PERIODS * lone
    return classify_ring(ring.spikes(stop), lone_period=lone, window=(stop / 2, stop))


def scan_basins(ring: Ring, starts: int = 100) -> list[Basin]:
    """The ranges of h0/T0, in the start `scan:h0`, that end in each mode. Odd rings only.

    `starts` even steps are tried, and more wherever the mode changes, down to 0.0002.
    """
    check_count("The number of starts", starts, 2, MAX_STARTS)
    modes: dict[float, str] = {}
    shares = ((np.arange(starts) + 0.5) / starts).tolist()
    while shares:
        modes |= zip(shares, _modes(ring, [f"scan:{share!r}" for share in shares]), strict=True)
        shares = [
            (low + high) / 2
            for low, high in pairwise(sorted(modes))
            if modes[low] != modes[high] and high - low > _RESOLUTION
        ]
    runs = [(name, list(run)) for name, run in groupby(sorted(modes), modes.__getitem__)]
    edges = [0.0, *((left[-1] + right[0]) / 2 for (_, left), (_, right) in pairwise(runs)), 1.0]
    return [Basin(name, *span) for (name, _), span in zip(runs, pairwise(edges), strict=True)]


def census(ring: Ring, starts: int = 200, seed: int = 0) -> dict[str, tuple[float, str]]:
    """For each mode that random starts reach, commonest first: their share, and one such start."""
    check_count("The number of starts", starts, 1, MAX_STARTS)
    recipes = [f"random:{k}" for k in seeded(seed).integers(10**6, size=starts)]
    modes = _modes(ring, recipes)
    return {
        name: (count / starts, recipes[modes.index(name)])
        for name, count in Counter(modes).most_common()
    }


def _modes(ring: Ring, recipes: Sequence[str]) -> list[str]:
    def mode(recipe: str) -> str:
        return settled_mode(ring.changed({"start": recipe})).name

    return map_on_cores(mode, recipes, "starts")


def recipe_for(found: RingMode) -> str:
    """The start that aims at this mode."""
    if found.mode == "long-period" and len(found.bursts) == 1:
        return f"long:{found.direction * found.bursts[0]}"
    return found.mode


def ring_that_does(ring: Ring, found: RingMode, slack: float) -> Ring | None:
    """`ring`, with a start after which the cells that were recorded do as in `found`."""
    seen = [cell for cell, label in enumerate(found.labels, 1) if label != "-"]
    for started in _restarted(ring, found):
        spikes = started.spikes(found.window[1])
        reached = classify_ring(
            {cell: spikes[cell] for cell in seen},
            cells=ring.cells,
            lone_period=ring.theory.lone_period,
            window=found.window,
            slack=slack,
        )
        if (reached.name, reached.labels) == (found.name, found.labels):
            return started
    return None


def _restarted(ring: Ring, found: RingMode) -> Iterator[Ring]:
    """A frozen pattern may lie anywhere in the ring, and a part of one may look like another."""
    yield ring
    frozen = found.mode in FROZEN
    for recipe in FROZEN if frozen else [recipe_for(found)]:
        try:
            volts = ring.changed({"start": recipe}).values("z")
        except InputError:
            continue
        for turn in range(min(ring.cells, _MOST_TURNS) if frozen else 1):
            yield ring.changed({"start": np.roll(volts, turn)})
