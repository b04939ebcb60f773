"""The Hodgkin-Huxley cable, with rest at 0 V, at any temperature and radius."""

import math
from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import numpy as np

from analysis.core.errors import InputError
from analysis.core.records import Units
from circuits.cables.cable import Cable, Stepper
from circuits.cables.settings import Setting, inner_taps, rounded
from circuits.parameters.circuit import Plan

# m, h and n at rest.
_GATES = (0.05293248525724958, 0.5961207535084603, 0.3176769140606974)
_REVERSALS_MV = (115.0, -12.0, 10.6)


class HodgkinHuxleyCable(Cable):
    """The squid axon of 1952, with white current noise or channel noise if asked.

    Distances are in cm, or with `length_unit = "lambda"` in resting length constants, so that
    the grid follows the radius. Membrane values are per cm², in the units named below.
    """

    kind = "hh-cable"
    CHOICES: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "length_unit": ("cm", "lambda"),
        "noise": ("none", "white", "channel"),
    }
    SETTINGS: ClassVar[Mapping[str, Setting]] = {
        "temperature": Setting(16.0, -10, 45),  # °C
        "radius": Setting(238e-6, 1e-8, 1e-2, "m"),
        "resistivity": Setting(35.4, 1, 1e4),  # Ω cm
        "Cm": Setting(1e-6, 1e-8, 1e-4, "F"),
        "gNa": Setting(0.120, 1e-4, 10, "S"),
        "gK": Setting(0.036, 1e-4, 10, "S"),
        "gL": Setting(0.3e-3, 0, 0.1, "S"),
        "noise_intensity": Setting(3e-21, 0, 1e-12),  # A² s/cm²
        "Na_channel": Setting(4e-12, 1e-14, 1e-9, "S"),
        "K_channel": Setting(12e-12, 1e-14, 1e-9, "S"),
        "length": Setting(30.0, 1e-4, 1e4),
        "dx": Setting(0.1, 1e-7, 10),
        "dt": Setting(5e-6, 1e-10, 1e-3, "s"),
        "stimulus": Setting(5e-3, 0, 1, "A"),
        "stimulus_width": Setting(1e-4, 1e-6, 0.1, "s"),
        "stimulus_length": Setting(0.1, 1e-7, 100),
        "threshold": Setting(0.05, 0.01, 0.11, "V"),
        "settle": Setting(0.01, 0, 10, "s"),
    }

    @property
    def units(self) -> Units:
        return Units(length="cm" if self.values["length_unit"] == "cm" else "λ")

    @property
    def noisy(self) -> bool:
        return bool(self.values["noise"] != "none")

    @property
    def length_constant(self) -> float:
        """λ in cm, from the membrane's conductance at rest."""
        values, (m, h, n) = self.values, _GATES
        resting = values["gNa"] * m**3 * h + values["gK"] * n**4 + values["gL"]
        return math.sqrt(100 * values["radius"] / (2 * values["resistivity"] * resting))

    @property
    def _unit_cm(self) -> float:
        return 1.0 if self.values["length_unit"] == "cm" else self.length_constant

    @property
    def _diffusion(self) -> float:
        """In square length units per second."""
        values = self.values
        in_cm = 100 * values["radius"] / (2 * values["resistivity"] * values["Cm"])
        return float(in_cm / self._unit_cm**2)

    @property
    def _warmth(self) -> float:
        return float(3 ** ((self.values["temperature"] - 6.3) / 10))

    @property
    def longest_step(self) -> float:
        values = self.values
        # In a spike the conductance peaks below this, and m relaxes at up to 10 per ms.
        membrane = (0.35 * values["gNa"] + 0.5 * values["gK"] + values["gL"]) / values["Cm"]
        voltage = 4 * self._diffusion / values["dx"] ** 2 + membrane
        return float(min(2 / voltage, 1e-4 / self._warmth))

    def check_grid(self) -> None:
        coarsest = 0.5 * self.length_constant / self._unit_cm
        if self.values["dx"] > coarsest:
            raise InputError(
                f"The grid is too coarse for this radius: dx must be under {coarsest:.2g} "
                f"{self.units.length}, half a length constant. Set dx, length and stimulus_length, "
                "or start from the preset hh-axon, whose grid follows the radius."
            )
        super().check_grid()

    @property
    def plan(self) -> Plan:
        values = self.values
        # The times that suit 16 °C, scaled as the gates are.
        unit = 1e-3 * 3 ** ((16 - values["temperature"]) / 10)
        slowest = 20 * math.sqrt(self._diffusion) * min(1.0, self._warmth)
        return Plan(
            taps=inner_taps(values["length"]),
            periods=tuple(rounded(unit * period) for period in (3, 3.5, 4, 4.5, 5, 6, 8, 12, 20)),
            mean=rounded(5 * unit),
            sd=rounded(0.5 * unit),
            width=values["stimulus_width"],
            rise=rounded(0.12 * unit),
            transit=values["length"] / slowest + 4 * unit,
            memory=rounded(30 * unit),
        )

    def stepper(self, rng: np.random.Generator) -> Stepper:
        from circuits.cables import kernels

        values, (m, h, n) = self.values, _GATES
        dt = values["dt"]
        area = 2 * math.pi * 100 * values["radius"] * values["dx"] * self._unit_cm
        gain = dt / values["Cm"]
        white, counted = values["noise"] == "white", values["noise"] == "channel"
        constants = kernels.HodgkinHuxley(
            dt * self._diffusion / values["dx"] ** 2,
            white * 1e3 * gain * math.sqrt(values["noise_intensity"] / (area * dt)),
            1e3 * dt * self._warmth,
            gain * values["gNa"],
            gain * values["gK"],
            gain * values["gL"],
            *_REVERSALS_MV,
            counted * area * values["gNa"] / values["Na_channel"],
            counted * area * values["gK"] / values["K_channel"],
        )
        opened = round(m**3 * h * constants.na_channels), round(n**4 * constants.k_channels)
        voltage = np.zeros(self.nodes + 2)
        state = np.repeat(np.array([m, h, n, *opened])[:, None], self.nodes, axis=1)
        stimulus = 1e3 * gain * values["stimulus"] * self.stimulated
        advance = partial(kernels.hodgkin_huxley, constants, voltage, state, stimulus, rng)
        return Stepper(voltage, advance, scale=1e-3)
