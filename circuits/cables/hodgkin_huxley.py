"""The Hodgkin-Huxley cable, with rest at 0 V, at any temperature and radius."""

import math
from collections.abc import Mapping
from typing import ClassVar

from analysis.core.errors import InputError
from analysis.core.quantities import rounded
from analysis.core.records import Units
from circuits.cables.cable import Cable
from circuits.cables.distances import inner_taps
from circuits.parameters.circuit import Plan
from circuits.parameters.ranges import Range

# m, h and n at rest.
RESTING_GATES = (0.05293248525724958, 0.5961207535084603, 0.3176769140606974)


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
    SETTINGS: ClassVar[Mapping[str, Range]] = {
        "temperature": Range("", -10, 45, usual=16.0),  # °C
        "radius": Range("m", 1e-8, 1e-2, usual=238e-6),
        "resistivity": Range("", 1, 1e4, usual=35.4),  # Ω cm
        "Cm": Range("F", 1e-8, 1e-4, usual=1e-6),
        "gNa": Range("S", 1e-4, 10, usual=0.120),
        "gK": Range("S", 1e-4, 10, usual=0.036),
        "gL": Range("S", 0, 0.1, usual=0.3e-3),
        "noise_intensity": Range("", 0, 1e-12, usual=3e-21),  # A² s/cm²
        "Na_channel": Range("S", 1e-14, 1e-9, usual=4e-12),
        "K_channel": Range("S", 1e-14, 1e-9, usual=12e-12),
        "length": Range("", 1e-4, 1e4, usual=30.0),
        "dx": Range("", 1e-7, 10, usual=0.1),
        "dt": Range("s", 1e-10, 1e-3, usual=5e-6),
        "stimulus": Range("A", 0, 1, usual=5e-3),
        "stimulus_width": Range("s", 1e-6, 0.1, usual=1e-4),
        "stimulus_length": Range("", 1e-7, 100, usual=0.1),
        "threshold": Range("V", 0.01, 0.11, usual=0.05),
        "settle": Range("s", 0, 10, usual=0.01),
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
        values, (m, h, n) = self.values, RESTING_GATES
        resting = values["gNa"] * m**3 * h + values["gK"] * n**4 + values["gL"]
        return math.sqrt(100 * values["radius"] / (2 * values["resistivity"] * resting))

    @property
    def unit_cm(self) -> float:
        return 1.0 if self.values["length_unit"] == "cm" else self.length_constant

    @property
    def diffusion(self) -> float:
        """In square length units per second."""
        values = self.values
        in_cm = 100 * values["radius"] / (2 * values["resistivity"] * values["Cm"])
        return float(in_cm / self.unit_cm**2)

    @property
    def warmth(self) -> float:
        return float(3 ** ((self.values["temperature"] - 6.3) / 10))

    @property
    def longest_step(self) -> float:
        values = self.values
        # In a spike the conductance peaks below this, and m relaxes at up to 10 per ms.
        membrane = (0.35 * values["gNa"] + 0.5 * values["gK"] + values["gL"]) / values["Cm"]
        voltage = 4 * self.diffusion / values["dx"] ** 2 + membrane
        return float(min(2 / voltage, 1e-4 / self.warmth))

    def check_grid(self) -> None:
        coarsest = 0.5 * self.length_constant / self.unit_cm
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
        slowest = 20 * math.sqrt(self.diffusion) * min(1.0, self.warmth)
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
