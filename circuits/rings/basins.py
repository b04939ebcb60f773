"""Which mode a ring ends in, over many starts."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from analysis.core.errors import check_count
from analysis.rings.modes import Basin, RingMode, classify_ring
from analysis.timing.trains import seeded
from circuits.numerics.threads import map_on_cores
from circuits.rings.ring import Ring

MAX_STARTS = 100_000
_LONE_PERIODS = 2000
_RESOLUTION = 2e-4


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
