"""The constants of Horikawa's eq. 4.7, from the part values, in units of 1 kΩ and 0.1 ms."""

import math

from circuits.lines import equations
from circuits.lines.line import Line
from circuits.parameters.catalog import preset
from hwloop.reproduce.rows import Row, Within, row

_OHMS, _SECONDS = 1e3, 1e-4
_QUANTITIES = ("a", "k", "ε", "γ", "δ", "η", "τw, ms", "τz, ms", "exp(-60 ms / τz)")
# The thesis misprints δ's exponent, and we have no printed value for the last three.
_WORKED_OUT = ("δ", *_QUANTITIES[-3:])
_WITHIN = Within("Given to two digits or fewer, whose rounding alone can reach 5 %.", relative=0.03)
_VALUES = {
    "fhn3-negative": (0.55, -1, 9e-3, 1.1, 2e-3, 0.1, 3.8, 64, 0.39),
    "fhn3-positive": (0.72, 1, 9e-3, 1.1, 2.6e-4, 6.3, 4.5, 68, 0.41),
}


def rows(name: str) -> list[Row]:
    """None for the two-variable line."""
    if name not in _VALUES:
        return []
    return [
        row(
            f"{name}: {quantity}",
            value,
            _WITHIN,
            published=None if quantity in _WORKED_OUT else known,
            derived=known if quantity in _WORKED_OUT else None,
            note="The printed exponent is a misprint, corrected here." * (quantity == "δ"),
        )
        for quantity, value, known in zip(
            _QUANTITIES, _constants(preset(name)), _VALUES[name], strict=True
        )
    ]


def _constants(line: Line) -> list[float]:
    c, scale = equations.coefficients(line), _OHMS * line.parts["C1"]
    a, gamma = scale * (c.active[0] + c.leak[0]), 1 / (scale * c.w_load[0])
    k, eta = -math.copysign(1, c.z_load[0]), 1 / abs(scale * c.z_load[0])
    epsilon, delta = _SECONDS * c.w_rate[0] / gamma, _SECONDS * c.z_rate[0] / eta
    tau_w = 1e3 * _SECONDS / (epsilon * (1 / a + gamma))
    tau_z = 1e3 * _SECONDS / (delta * (eta - k / (a + 1 / gamma)))
    values = a, k, epsilon, gamma, delta, eta, tau_w, tau_z, math.exp(-60 / tau_z)
    return [float(value) for value in values]
