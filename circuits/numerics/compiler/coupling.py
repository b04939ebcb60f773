"""The equations of the ports, which the links join: a sparse system with its pivots fixed."""

import functools
import heapq
from typing import NamedTuple

import numpy as np

from analysis.core.records import Floats
from circuits.numerics.compiling import compiled


class Pattern(NamedTuple):
    """Ports are renumbered by `rank`, in the order of their elimination.

    Port k then meets the later ports `later[starts[k] : starts[k + 1]]`, in ascending order.
    """

    rank: np.ndarray
    starts: np.ndarray
    later: np.ndarray

    def places(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Where in `later` each pair of ports stands. They are given by their first numbers."""
        count, (low, high) = len(self.rank), np.sort([self.rank[one], self.rank[other]], axis=0)
        keys = np.repeat(np.arange(count), np.diff(self.starts).astype(int)) * count
        return np.searchsorted(keys + self.later.astype(int), low * count + high)


@functools.lru_cache(maxsize=16)
def find_pattern(ports: int, pairs: tuple[tuple[int, int], ...]) -> Pattern:
    """Always eliminate the port with the fewest neighbours, which keeps the system sparse.

    Of equals, the one that has waited longest goes first. A chain is thus eaten from both ends by
    turns, and the processor works on the two at once.
    """
    neighbours: list[set[int]] = [set() for _ in range(ports)]
    for one, other in pairs:
        neighbours[one].add(other)
        neighbours[other].add(one)
    queue = sorted((len(each), 0, port) for port, each in enumerate(neighbours))
    ranks: dict[int, int] = {}
    while queue:
        degree, _, port = heapq.heappop(queue)
        if port in ranks or degree != len(neighbours[port]):
            continue
        ranks[port] = len(ranks)
        for other in neighbours[port]:
            neighbours[other] |= neighbours[port]
            neighbours[other] -= {port, other}
            heapq.heappush(queue, (len(neighbours[other]), len(ranks), other))
    later = [sorted(ranks[other] for other in neighbours[port]) for port in ranks]
    return Pattern(
        np.array([ranks[port] for port in range(ports)]),
        np.cumsum([0, *map(len, later)]).astype(np.uint32),
        np.array([other for each in later for other in each], np.uint32),
    )


@compiled(_nrt=False, forceinline=True, fastmath={"contract"})
def solve(
    starts: np.ndarray,
    later: np.ndarray,
    diagonal: Floats,
    upper: Floats,
    lower: Floats,
    right: Floats,
) -> None:
    """Leave the solution in `right`. `upper` and `lower` hold the entries that `later` lists."""
    for k in range(len(diagonal)):
        inverse, first, last = 1 / diagonal[k], starts[k], starts[k + 1]
        own = right[k] = right[k] * inverse
        for a in range(first, last):
            i = later[a]
            diagonal[i] -= lower[a] * upper[a] * inverse
            right[i] -= lower[a] * own
            place = starts[i]
            for b in range(a + np.uint32(1), last):
                while later[place] != later[b]:
                    place += np.uint32(1)
                upper[place] -= lower[a] * inverse * upper[b]
                lower[place] -= lower[b] * inverse * upper[a]
            upper[a] *= inverse
    for k in range(len(diagonal) - 1, -1, -1):
        own = right[k]
        for a in range(starts[k], starts[k + 1]):
            own -= upper[a] * right[later[a]]
        right[k] = own
