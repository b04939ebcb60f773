"""The one rule by which the numbers are judged, and the runs behind most of them."""

from decimal import Decimal
from typing import Any

from analysis.neurons.bursts import Firing
from circuits.neurons.cycles import FINE, find_cycle, follow
from circuits.neurons.model import Model
from circuits.neurons.neuron import Neuron
from circuits.parameters.catalog import preset
from hwloop.neurons.firing import FiringRun, firing
from hwloop.reproduce._netlists import netlist_rows
from hwloop.reproduce.rows import Row, Within, last_digit, row
from hwloop.rigs.opening import open_rig
from hwloop.rigs.rig import Rig

ONCHIDIUM = {"O8": "onchidium", "O7": "onchidium-7", "O4": "onchidium-4", "O3": "onchidium-3"}
_APPROXIMATE = Within("The value is given as approximate, which we read as 1 %.", relative=0.01)
_FIXED_STEP = "One unit of the last digit, plus 0.1 % for the independent run's fixed time step."


def number(
    quantity: str,
    computed: float,
    published: str = "",
    independent: str = "",
    note: str = "",
    calibrated: bool = False,
) -> Row:
    """Judge against a number as it was printed. A leading ~ marks it as approximate."""
    text = published or independent
    digits = Decimal(text.lstrip("~"))
    unit = 10.0 ** int(digits.as_tuple().exponent)
    within = last_digit(unit) if published else Within(_FIXED_STEP, unit, 1e-3)
    if text.startswith("~") and 0.01 * abs(float(digits)) > unit:
        within = _APPROXIMATE
    return row(
        quantity,
        float(computed),
        within,
        published=float(digits) if published else None,
        independent=float(independent.lstrip("~")) if independent else None,
        calibrated=calibrated,
        note=note,
    )


def run(neuron: Neuron, currents: list[float], **settings: Any) -> FiringRun:
    with open_rig("model", neuron) as rig:
        return firing(rig, currents, **settings)


def fire(neuron: Neuron, current: float, **settings: Any) -> Firing:
    return run(neuron, [current], **settings).firings[0]


def last_stable(neuron: Neuron, start: float, stop: float, multiplier: int) -> float:
    """The current, on the way from `start` to `stop`, where the cycle's multiplier gets to ±1."""
    model = Model(neuron, accuracy=FINE)
    cycle = find_cycle(model, neuron.clamped(neuron.start), start, 1e3 * neuron.default_duration)
    if cycle is None:
        return float("nan")
    last = follow(model, cycle, stop, abs(stop - start) / 10, 2e-4)[-1]
    return last.current if abs(last.multiplier - multiplier) < 0.3 else float("nan")


def spice_rows() -> list[Row]:
    def period(rig: Rig) -> float:
        return 1e3 * firing(rig).firings[0].period

    return [
        *netlist_rows("HH period at I = 10, ms", preset("hh", I=10), period),
        *netlist_rows("O3 period at I = -3, ms", preset("onchidium-3", I=-3), period),
    ]
