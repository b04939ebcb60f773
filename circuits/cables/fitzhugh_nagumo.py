"""The FitzHugh-Nagumo cable, with two or three variables, in dimensionless form."""

import math
from collections.abc import Mapping
from typing import ClassVar

from analysis.core.quantities import rounded
from analysis.core.records import Units
from circuits.cables.cable import Cable
from circuits.cables.distances import inner_taps
from circuits.parameters.circuit import Plan
from circuits.parameters.ranges import Range


class FitzHughNagumoCable(Cable):
    """v_t = v_xx - v (v - a)(v - 1) - w + k z;  w_t = b (v - d w) + noise;  z_t = δ (v - η z).

    `noise` is the s.d. of white noise in x and t. With k = 0 there are two variables.
    """

    kind = "fhn-cable"
    SETTINGS: ClassVar[Mapping[str, Range]] = {
        "a": Range("", 0.001, 0.499, usual=0.2),
        "b": Range("", 1e-6, 1, usual=0.003),
        "d": Range("", 0, 100, usual=2.5),
        "k": Range("", -10, 10, usual=0.0),
        "delta": Range("", 1e-8, 1, usual=1e-4),
        "eta": Range("", 0, 1000, usual=10.0),
        "noise": Range("", 0, 1, usual=0.0),
        "length": Range("", 1, 1e6, usual=150.0),
        "dx": Range("", 1e-3, 2, usual=1.0),
        "dt": Range("", 1e-7, 10, usual=0.4),
        "stimulus": Range("", 0, 100, usual=1.0),
        "stimulus_width": Range("", 1e-3, 1e3, usual=4.0),
        "stimulus_length": Range("", 1e-3, 1e3, usual=1.0),
        "threshold": Range("", 0.05, 1, usual=0.5),
        "settle": Range("", 0, 1e6, usual=200.0),
    }

    @property
    def units(self) -> Units:
        return Units(time="", length="length unit", signal="")

    @property
    def noisy(self) -> bool:
        return bool(self.values["noise"])

    @property
    def longest_step(self) -> float:
        a, b, d, delta, eta, dx = (
            self.values[key] for key in ("a", "b", "d", "delta", "eta", "dx")
        )
        return float(2 / max(4 / dx**2 + 1 - a, 2 * b * d, 2 * delta * eta))

    @property
    def plan(self) -> Plan:
        values = self.values
        recovery = 0.003 / values["b"]
        slow = 1 / (values["delta"] * (values["eta"] + 1)) if values["k"] else 0.0
        periods = (200, 225, 250, 275, 300, 350, 400, 500, 700) + (1000, 2000, 4000) * bool(slow)
        mean, sd = (600, 60) if slow else (300, 15)
        front_speed = (1 - 2 * values["a"]) / math.sqrt(2)
        return Plan(
            taps=inner_taps(values["length"]),
            periods=tuple(rounded(period * recovery, 3) for period in periods),
            mean=rounded(mean * recovery),
            sd=rounded(sd * recovery),
            width=values["stimulus_width"],
            rise=10.0,
            transit=3 * (values["length"] + 20) / front_speed,
            memory=rounded(max(1000 * recovery, 6 * slow)),
        )
