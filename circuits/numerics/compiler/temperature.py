"""Bringing a model's parameters from the temperature of their measurement, TNOM, to 27 °C."""

from circuits.numerics.compiler.graph import Term, Value, exp, log, power
from circuits.numerics.compiler.part import Part

THERMAL_VOLTS = 1.38064852e-23 * 300.15 / 1.6021766208e-19
_ZERO_CELSIUS = 273.15


class Warming:
    """SPICE's rules. With no TNOM every factor is exactly 1, and nothing of them is compiled."""

    def __init__(self, part: Part) -> None:
        measured = part.parameters(tnom_or_tref=27).tnom
        self.degrees = 27 - measured
        self._from_kelvin = measured + _ZERO_CELSIUS
        self._log_ratio = log(1 + self.degrees / self._from_kelvin)

    def to_the(self, exponent: Value) -> Term:
        """The ratio of the two absolute temperatures, to that power."""
        return exp(self._log_ratio * exponent)

    def compounded(self, percent_a_degree: Term) -> Term:
        return power(self.degrees.graph.term(1.01), percent_a_degree * self.degrees)

    def saturation(self, gap: Term, exponent: Value, emission: Value = 1) -> Term:
        """The factor on a junction's saturation current."""
        rise = self.degrees / self._from_kelvin * gap / THERMAL_VOLTS
        return exp((rise + self._log_ratio * exponent) / emission)

    def silicon_saturation(self) -> Term:
        """As `saturation`, for a model that has no band gap of its own."""
        return exp(self._gap_shift / THERMAL_VOLTS)

    def potential(self, volts: Term) -> Term:
        """A junction's built-in potential, or a channel's surface potential."""
        return volts * self.to_the(1) - 3 * THERMAL_VOLTS * self._log_ratio - self._gap_shift

    def junction(self, farads: Term, volts: Term, grading: Value) -> tuple[Term, Term]:
        """A junction's capacitance with no bias, and its potential."""
        if not self.degrees:
            return farads, volts
        warm = self.potential(volts)
        return farads / (1 - grading * (4e-4 * self.degrees + volts / warm - 1)), warm

    @property
    def gap_narrowing(self) -> Term:
        """Of silicon, in volts."""
        return _band_gap(self._from_kelvin) - _band_gap(self._from_kelvin + self.degrees)

    @property
    def _gap_shift(self) -> Term:
        return _band_gap(self._from_kelvin) * (self.to_the(1) - 1) + self.gap_narrowing


def _band_gap(kelvin: Term) -> Term:
    return 1.16 - 7.02e-4 * kelvin * kelvin / (kelvin + 1108)
