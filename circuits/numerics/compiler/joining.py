"""From a wiring to the tables by which the stepper joins the stages' ports."""

import functools
from typing import NamedTuple

import numpy as np

from analysis.core.errors import InputError, check_count
from circuits.numerics.compiler import coupling, newton
from circuits.numerics.compiler.shared import LANES
from circuits.numerics.compiler.temperature import THERMAL_VOLTS
from circuits.numerics.compiler.wiring import Source, Wiring


class Joined(NamedTuple):
    """For each link, `ends` holds the ranks of its ports, and `places` its entry in `network`."""

    network: newton.Network
    ends: np.ndarray
    places: np.ndarray


def first_cells(stages: int, stride: int) -> np.ndarray:
    """Where each lane's first row is. The lanes past the last stage repeat that stage."""
    return (stride * np.arange(-(-stages // LANES))[:, None] + np.arange(LANES)).ravel()


def join(wiring: Wiring, stride: int, port_rows: tuple[int, ...]) -> Joined:
    links = np.array(wiring.links, np.int64).tobytes()
    joined = _join(wiring.stages, links, tuple(wiring.sources), stride, port_rows)
    return joined._replace(network=joined.network.copy())


@functools.lru_cache(maxsize=16)
def _join(
    count: int, packed: bytes, sources: tuple[Source, ...], stride: int, port_rows: tuple[int, ...]
) -> Joined:
    """Until they are ranked, port k of stage i has the number `sides` i + k."""
    sides, links = len(port_rows), np.frombuffer(packed, np.int64).reshape(-1, 2)
    if links.size and not 0 <= links.min() <= links.max() < count:
        raise InputError(f"A link names a stage that is not one of the {count}.")
    links = sides * links
    links[:, 0] += sides - 1
    if (links[:, 0] == links[:, 1]).any():
        raise InputError("A link joins a stage to itself.")
    within = np.arange(2 * count * (sides - 1)).reshape(-1, 2)
    pattern = coupling.find_pattern(sides * count, np.concatenate([links, within]).tolist())
    volts = first_cells(count, stride)[:, None] + LANES * np.array(port_rows)
    used, unused = volts[:count], volts[count:]

    transfers = used.ravel()[within] + coupling.TRANSFER
    inlet_first = np.diff(pattern.rank[within]) > 0
    transfers = np.where(inlet_first, transfers, transfers[:, ::-1])
    inner = np.column_stack([pattern.places(*within.T), transfers])
    spare = np.column_stack([unused.ravel(), np.tile(used[-1], len(unused))])
    entries = len(pattern.later)
    ports = coupling.Ports(
        volts=used.ravel()[np.argsort(pattern.rank)].astype(np.uint32),
        starts=pattern.starts,
        later=pattern.later,
        is_path=pattern.is_path,
        upper=np.zeros(entries),
        lower=np.zeros(entries),
        added_current=np.zeros(used.size),
        added_conductance=np.zeros(used.size),
        work=np.zeros((4, max(used.size, entries))),
    )
    inner, spare = (np.ascontiguousarray(table, np.uint32) for table in (inner, spare))
    driven = _table(sources, inlets=pattern.rank[::sides])
    network = newton.Network(ports, np.zeros(entries), inner, spare, driven)
    return Joined(network, pattern.rank[links], pattern.places(*links.T))


def _table(sources: tuple[Source, ...], inlets: np.ndarray) -> np.ndarray:
    table = np.zeros(len(sources), newton.SOURCE)
    for row, source in zip(table, sources, strict=True):
        row["port"] = inlets[check_count("A source's stage", source.stage, 0, len(inlets) - 1)]
        if not (source.diode is None if source.ohms is None else source.ohms > 0):
            raise InputError("A voltage source, with or without a diode, needs a resistance.")
        row["siemens"] = 1 / source.ohms if source.ohms else 0
        row["saturation"], emission = source.diode or (0, 1)
        row["thermal"] = emission * THERMAL_VOLTS
    return table
