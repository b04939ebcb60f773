"""The equations of the ports, which the links join: a sparse system with its pivots fixed."""

import heapq
from typing import NamedTuple

import numpy as np

from analysis.core.records import Floats
from circuits.numerics.compiler.shared import LANES, inlined

# From a port's voltage to its other rows, which `Program` describes.
LOAD, CURRENT, CONDUCTANCE, TRANSFER = (np.uint32(LANES * row) for row in range(1, 5))


class Pattern(NamedTuple):
    """Ports are renumbered by `rank`, in the order of their elimination.

    Port k then meets the later ports `later[starts[k] : starts[k + 1]]`, in ascending order.
    """

    rank: np.ndarray
    starts: np.ndarray
    later: np.ndarray

    @property
    def is_path(self) -> bool:
        """Whether each port meets only the next but one, as in a chain taken from both ends."""
        last = len(self.rank) - 1
        single = np.array_equal(self.starts[:-1], np.arange(last + 1))
        return single and np.array_equal(self.later, np.minimum(np.arange(last) + 2, last))

    def places(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Where in `later` each pair of ports stands. They are given by their first numbers."""
        count, (low, high) = len(self.rank), np.sort([self.rank[one], self.rank[other]], axis=0)
        keys = np.repeat(np.arange(count), np.diff(self.starts).astype(int)) * count
        return np.searchsorted(keys + self.later.astype(int), low * count + high)


def find_pattern(ports: int, pairs: list[list[int]]) -> Pattern:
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


class Ports(NamedTuple):
    """By rank. `volts` says in which cell each one's voltage is.

    `upper` and `lower` hold the entries that `Pattern` lists. The sources add `added_current` and
    `added_conductance`. `work` has four rows, as long as any of these.
    """

    volts: np.ndarray
    starts: np.ndarray
    later: np.ndarray
    is_path: bool
    upper: Floats
    lower: Floats
    added_current: Floats
    added_conductance: Floats
    work: Floats


@inlined
def solve(cells: Floats, ports: Ports) -> None:
    """Put the ports' voltages in their cells."""
    if ports.is_path:
        _solve_path(cells, ports)
    else:
        _solve_any(cells, ports)


@inlined
def _own(cells: Floats, ports: Ports, k: int) -> tuple[float, float]:
    cell = ports.volts[k]
    conductance = cells[cell + CONDUCTANCE] + ports.added_conductance[k]
    return conductance, cells[cell + CURRENT] + ports.added_current[k]


@inlined
def _solve_path(cells: Floats, ports: Ports) -> None:
    """What each end hands on stays in registers, which makes this three times as fast."""
    gains, offsets, last = ports.work[0], ports.work[1], len(ports.volts) - 1
    load = current = next_load = next_current = 0.0
    for k in range(last):
        conductance, own_current = _own(cells, ports, k)
        inverse = 1 / (conductance - load)
        gains[k], offsets[k] = ports.upper[k] * inverse, (own_current - current) * inverse
        load, next_load = next_load, ports.lower[k] * ports.upper[k] * inverse
        current, next_current = next_current, ports.lower[k] * offsets[k]
    conductance, own_current = _own(cells, ports, last)
    volts = (own_current - current - next_current) / (conductance - load - next_load)
    cells[ports.volts[last]] = next_volts = volts
    for back in range(last):
        port = np.uint32(last - 1 - back)
        volts, next_volts = next_volts, offsets[port] - gains[port] * volts
        cells[ports.volts[port]] = next_volts


@inlined
def _solve_any(cells: Floats, ports: Ports) -> None:
    starts, later, work, count = ports.starts, ports.later, ports.work, len(ports.volts)
    diagonal, right, upper, lower = work[0], work[1], work[2], work[3]
    for k in range(count):
        diagonal[k], right[k] = _own(cells, ports, k)
    for a in range(len(later)):
        upper[a], lower[a] = ports.upper[a], ports.lower[a]
    for k in range(count):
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
    for k in range(count - 1, -1, -1):
        own = right[k]
        for a in range(starts[k], starts[k + 1]):
            own -= upper[a] * right[later[a]]
        cells[ports.volts[k]] = right[k] = own
