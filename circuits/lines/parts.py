"""The parts of a stage: what each is for, and the values that it may have."""

from typing import NamedTuple

from circuits.parameters.ranges import FARADS, HENRIES, OHMS, POSITIVE_VOLTS, VOLTS, Range


class Part(NamedTuple):
    allowed: Range
    role: str

    @property
    def unit(self) -> str:
        return self.allowed.unit


PARTS = {
    "r": Part(OHMS, "coupling to the next stage"),
    "C1": Part(FARADS, "membrane capacitor"),
    "R1": Part(OHMS, "negative resistance"),
    "R6a": Part(OHMS, "converter divider, output to - input"),
    "R6b": Part(OHMS, "converter divider, - input to bias"),
    "Vc": Part(POSITIVE_VOLTS, "converter saturation"),
    "Vs": Part(VOLTS, "bias"),
    "C2": Part(FARADS, "recovery gyrator capacitor"),
    "R2": Part(OHMS, "recovery branch resistance"),
    "R3": Part(OHMS, "recovery gyrator resistor"),
    "C3": Part(FARADS, "slow gyrator capacitor"),
    "R4": Part(OHMS, "slow branch resistance"),
    "R5": Part(OHMS, "slow gyrator resistor"),
    "C4": Part(FARADS, "slow capacitor"),
    "R7": Part(OHMS, "slow capacitor's series resistor"),
    "V0": Part(POSITIVE_VOLTS, "half the tunnel diode's peak-to-valley voltage"),
    "L": Part(HENRIES, "recovery inductor"),
    "Rg": Part(OHMS, "converter feedback, output to - input"),
    "Rup": Part(OHMS, "converter divider, - input to the supply"),
    "Rdn": Part(OHMS, "converter divider, - input to ground"),
    "Rwi": Part(OHMS, "recovery integrator input"),
    "Rwf": Part(OHMS, "recovery integrator feedback"),
    "Cwf": Part(FARADS, "recovery integrator capacitor"),
    "Rwo": Part(OHMS, "recovery integrator output"),
    "Rzi": Part(OHMS, "slow integrator input"),
    "Rzf": Part(OHMS, "slow integrator feedback"),
    "Czf": Part(FARADS, "slow integrator capacitor"),
    "Rzo": Part(OHMS, "slow integrator output"),
    "Vdd": Part(POSITIVE_VOLTS, "supply, for all stages"),
    "Rhi": Part(OHMS, "reference divider, upper, for all stages"),
    "Rlo": Part(OHMS, "reference divider, lower, for all stages"),
}
