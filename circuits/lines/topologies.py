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
    # On one supply, Vdd. The divider Rhi, Rlo gives the integrators their reference.
    USB_CONVERTER = ("R1", "Rg", "Rup", "Rdn", "Vdd", "Rhi", "Rlo")
    TUNNEL_DIODE = ("R1", "V0", "Vs")


class Converter(NamedTuple):
    """An amplifier whose output is centre + clip(gain × (v - bias), ±limit)."""

    gain: Floats
    limit: Floats
    bias: Floats
    centre: Floats


class Terms(NamedTuple):
    """A branch draws leak × v + load × x, where dx/dt = rate × (v - x).

    Both voltages count from the topology's `reference`.
    """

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
class LossyIntegrator:
    """An inverting amplifier with `store` across `feedback`. It drives v through `series`."""

    store: str
    series: str
    input: str
    feedback: str

    def terms(self, p: Mapping[str, Floats]) -> Terms:
        leak = 1 / p[self.input] + 1 / p[self.series]
        load = p[self.feedback] / (p[self.input] * p[self.series])
        return Terms(leak, load, 1 / (p[self.store] * p[self.feedback]))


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


Branch = Gyrator | LossyIntegrator | Inductor | Capacitor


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
    """`preset` gives a fit its first values. Gyrators and integrators go with a converter."""

    preset: str
    active: Active
    recovery: Branch
    slow: Branch | None
    scales: Scales

    @property
    def has_opamps(self) -> bool:
        return self.active is not Active.TUNNEL_DIODE

    @property
    def on_usb(self) -> bool:
        """Whether it is the stage for one 5 V supply, which `circuits.lines.usb` wires."""
        return self.active is Active.USB_CONVERTER

    @property
    def shared(self) -> tuple[str, ...]:
        """Parts that a build has once, for all its stages."""
        return ("Vdd", "Rhi", "Rlo") if self.on_usb else ()

    @property
    def bias_part(self) -> str:
        """The part that sets how near a stage rests to its threshold."""
        return "Rlo" if self.on_usb else "Vs"

    def converter(self, p: Mapping[str, Floats]) -> Converter:
        """A tunnel diode is a converter that never saturates, less a cubic term."""
        if self.active is Active.TUNNEL_DIODE:
            return Converter(0 * p["Vs"] + 2, 0 * p["Vs"] + 1e30, p["Vs"], p["Vs"])
        if self.active is Active.CONVERTER:
            return Converter(1 + p["R6a"] / p["R6b"], p["Vc"], p["Vs"], p["Vs"])
        half, gain = p["Vdd"] / 2, 1 + p["Rg"] / p["Rup"] + p["Rg"] / p["Rdn"]
        return Converter(gain, half, (half + p["Vdd"] * p["Rg"] / p["Rup"]) / gain, half)

    def reference(self, p: Mapping[str, Floats]) -> Floats:
        """The voltage to which the branches return."""
        return p["Vdd"] * p["Rlo"] / (p["Rhi"] + p["Rlo"]) if self.on_usb else 0 * p["Vs"]

    @property
    def branches(self) -> dict[str, Branch]:
        return {"w": self.recovery} | ({"z": self.slow} if self.slow else {})

    @property
    def gyrators(self) -> dict[str, Gyrator]:
        return {name: each for name, each in self.branches.items() if isinstance(each, Gyrator)}

    @property
    def integrators(self) -> dict[str, LossyIntegrator]:
        return {n: each for n, each in self.branches.items() if isinstance(each, LossyIntegrator)}

    @property
    def passive_branches(self) -> dict[str, Inductor | Capacitor]:
        passive = Inductor | Capacitor
        return {name: each for name, each in self.branches.items() if isinstance(each, passive)}

    @property
    def parts(self) -> tuple[str, ...]:
        """Seeded builds draw their errors in this order."""
        in_branches = (part for branch in self.branches.values() for part in astuple(branch))
        return ("r", "C1", *self.active.value, *in_branches)

    @property
    def redundant(self) -> tuple[str, ...]:
        """Parts whose every effect the other parts can have exactly."""
        if self.on_usb:
            return ("Rup", "Rdn", "Rhi", *(each.input for each in self.integrators.values()))
        return ("R6b",) * self.has_opamps + tuple(each.shunt for each in self.gyrators.values())

    @property
    def outputs(self) -> dict[str, str]:
        """The resistor that each op-amp drives. The converter is g; a branch's is its variable."""
        converter = {"g": "R1"} if self.has_opamps else {}
        amplified = self.gyrators or self.integrators
        return converter | {name: each.series for name, each in amplified.items()}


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
_USB_QUICK = Scales(
    coupling_time=0.726e-3, periods=(18, 20, 21, 22, 24, 27, 30, 40, 60), mean=25, sd=1,
    width=0.5, rise=0.5, memory=100, stage_delay=3.0, amperes=0.18e-3, ohms=33e3,
)  # fmt: skip
_USB_SLOW = _USB_QUICK._replace(periods=_SLOW.periods, mean=60, sd=10, memory=600)
_RECOVERY = Gyrator("C2", "R2", "R3")
_USB_RECOVERY = LossyIntegrator("Cwf", "Rwo", "Rwi", "Rwf")
_USB_NEGATIVE = LossyIntegrator("Czf", "Rzo", "Rzi", "Rzf")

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
    "usb": Topology("usb", Active.USB_CONVERTER, _USB_RECOVERY, None, _USB_QUICK),
    "usb-negative": Topology(
        "usb-negative", Active.USB_CONVERTER, _USB_RECOVERY, _USB_NEGATIVE, _USB_SLOW
    ),
    "usb-positive": Topology(
        "usb-positive", Active.USB_CONVERTER, _USB_RECOVERY, Capacitor("C4", "R7"), _USB_SLOW
    ),
}
