"""How a stage is made. Its equations, netlist, schematic, faults and fit all follow from this.

Every stage has a node v with `C1` to ground and `r` to the next stage. Across `C1` lie an active
element, a recovery branch whose variable is w, and perhaps a slow branch whose variable is z.
"""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from enum import Enum
from typing import NamedTuple

from analysis.core.records import Floats


class Active(Enum):
    """The negative resistance, by its parts."""

    CONVERTER = ("R1", "R6a", "R6b", "Vc", "Vs")
    TUNNEL_DIODE = ("R1", "V0", "Vs")


class Terms(NamedTuple):
    """A branch draws leak × v + load × x, where dx/dt = rate × (v - x)."""

    leak: Floats
    load: Floats
    rate: Floats


@dataclass(frozen=True)
class Gyrator:
    """An op-amp follower that makes the capacitor `store` act as an inductor behind `series`."""

    store: str
    series: str
    shunt: str

    def terms(self, p: Mapping[str, Floats]) -> Terms:
        leak = 1 / p[self.shunt]
        return Terms(leak, 1 / p[self.series] - leak, 1 / (p[self.store] * p[self.shunt]))


@dataclass(frozen=True)
class Inductor:
    """The inductor `store` from v, then `series` to ground."""

    store: str
    series: str

    @property
    def from_top(self) -> tuple[str, str]:
        return self.store, self.series

    def terms(self, p: Mapping[str, Floats]) -> Terms:
        return Terms(0 * p[self.series], 1 / p[self.series], p[self.series] / p[self.store])


@dataclass(frozen=True)
class Capacitor:
    """`series` from v, then the capacitor `store` to ground."""

    store: str
    series: str

    @property
    def from_top(self) -> tuple[str, str]:
        return self.series, self.store

    def terms(self, p: Mapping[str, Floats]) -> Terms:
        leak = 1 / p[self.series]
        return Terms(leak, -leak, 1 / (p[self.store] * p[self.series]))


Branch = Gyrator | Inductor | Capacitor


class Scales(NamedTuple):
    """What suits the preset. A rescaled line moves these by whole decades.

    The times are as in `Plan`, in ms, while r C1 is `coupling_time` seconds. The stimulus is
    `amperes` while r is `ohms`.
    """

    coupling_time: float
    periods: tuple[float, ...]
    mean: float
    sd: float
    width: float
    rise: float
    memory: float
    stage_delay: float
    amperes: float
    ohms: float


@dataclass(frozen=True)
class Topology:
    """`preset` gives a fit its first values. Gyrators go with a converter."""

    preset: str
    active: Active
    recovery: Branch
    slow: Branch | None
    scales: Scales

    @property
    def has_opamps(self) -> bool:
        return self.active is Active.CONVERTER

    @property
    def branches(self) -> dict[str, Branch]:
        return {"w": self.recovery} | ({"z": self.slow} if self.slow else {})

    @property
    def gyrators(self) -> dict[str, Gyrator]:
        return {name: each for name, each in self.branches.items() if isinstance(each, Gyrator)}

    @property
    def passive_branches(self) -> dict[str, Inductor | Capacitor]:
        return {name: each for name, each in self.branches.items() if not isinstance(each, Gyrator)}

    @property
    def parts(self) -> tuple[str, ...]:
        """Seeded builds draw their errors in this order."""
        in_branches = (part for branch in self.branches.values() for part in astuple(branch))
        return ("r", "C1", *self.active.value, *in_branches)

    @property
    def redundant(self) -> tuple[str, ...]:
        """Parts whose every effect the other parts can have exactly."""
        return ("R6b",) * self.has_opamps + tuple(each.shunt for each in self.gyrators.values())

    @property
    def outputs(self) -> dict[str, str]:
        """The resistor that each op-amp drives. The converter is g; a follower is its variable."""
        converter = {"g": "R1"} if self.has_opamps else {}
        return converter | {name: each.series for name, each in self.gyrators.items()}


_QUICK = Scales(
    coupling_time=2e-3, periods=(15, 17, 18, 20, 22, 25, 30, 40, 60), mean=20, sd=1,
    width=0.2, rise=0.5, memory=100, stage_delay=3.0, amperes=5e-3, ohms=20e3,
)  # fmt: skip
_SLOW = _QUICK._replace(
    periods=(20, 25, 30, 35, 40, 50, 60, 80, 100, 200), mean=60, sd=10, memory=600
)
_DIODE = Scales(
    coupling_time=10e-6, periods=(1.5, 2, 2.25, 2.5, 3, 4, 6), mean=2.5, sd=0.1,
    width=0.04, rise=0.08, memory=10, stage_delay=0.06, amperes=4e-3, ohms=100,
)  # fmt: skip
_RECOVERY = Gyrator("C2", "R2", "R3")

TOPOLOGIES = {
    "two-variable": Topology("nagumo", Active.CONVERTER, _RECOVERY, None, _QUICK),
    "negative": Topology(
        "fhn3-negative", Active.CONVERTER, _RECOVERY, Gyrator("C3", "R4", "R5"), _SLOW
    ),
    "positive": Topology(
        "fhn3-positive", Active.CONVERTER, _RECOVERY, Capacitor("C4", "R7"), _SLOW
    ),
    "tunnel-diode": Topology(
        "tunnel-diode", Active.TUNNEL_DIODE, Inductor("L", "R2"), None, _DIODE
    ),
}
