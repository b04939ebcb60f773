"""The FitzHugh-Nagumo cable, with two or three variables, in dimensionless form."""

import math
from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import numpy as np

from analysis.core.records import Units
from circuits.cables.cable import Cable, Stepper
from circuits.cables.settings import Setting, inner_taps, rounded
from circuits.parameters.circuit import Plan


class FitzHughNagumoCable(Cable):
    """v_t = v_xx - v (v - a)(v - 1) - w + k z;  w_t = b (v - d w) + noise;  z_t = δ (v - η z).

    `noise` is the s.d. of white noise in x and t. With k = 0 there are two variables.
    """

    kind = "fhn-cable"
    SETTINGS: ClassVar[Mapping[str, Setting]] = {
        "a": Setting(0.2, 0.001, 0.499),
        "b": Setting(0.003, 1e-6, 1),
        "d": Setting(2.5, 0, 100),
        "k": Setting(0.0, -10, 10),
        "delta": Setting(1e-4, 1e-8, 1),
        "eta": Setting(10.0, 0, 1000),
        "noise": Setting(0.0, 0, 1),
        "length": Setting(150.0, 1, 1e6),
        "dx": Setting(1.0, 1e-3, 2),
        "dt": Setting(0.4, 1e-7, 10),
        "stimulus": Setting(1.0, 0, 100),
        "stimulus_width": Setting(4.0, 1e-3, 1e3),
        "stimulus_length": Setting(1.0, 1e-3, 1e3),
        "threshold": Setting(0.5, 0.05, 1),
        "settle": Setting(200.0, 0, 1e6),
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

    def stepper(self, rng: np.random.Generator) -> Stepper:
        from circuits.cables import kernels

        values = self.values
        dt, dx = values["dt"], values["dx"]
        constants = kernels.FitzHughNagumo(
            dt,
            dt / dx**2,
            values["noise"] * math.sqrt(dt / dx),
            *(float(values[key]) for key in ("a", "b", "d", "k", "delta", "eta")),
        )
        voltage, state = np.zeros(self.nodes + 2), np.zeros((2, self.nodes))
        stimulus = dt * values["stimulus"] * self.stimulated
        return Stepper(
            voltage, partial(kernels.fitzhugh_nagumo, constants, voltage, state, stimulus, rng)
        )
