"""The one rule by which the numbers are judged, and the runs behind most of them."""

from decimal import Decimal
from typing import Any

from analysis.bursts import Firing
from analysis.errors import RigError
from analysis.progress import log
from circuits import ngspice
from circuits.catalog import preset
from circuits.neurons.cycles import FINE, find_cycle, follow
from circuits.neurons.model import Model
from circuits.neurons.neuron import Neuron
from hwloop.experiments.firing import FiringRun, firing
from hwloop.reproduce.rows import Row, row
from hwloop.rigs.opening import open_rig

ONCHIDIUM = {"O8": "onchidium", "O7": "onchidium-7", "O4": "onchidium-4", "O3": "onchidium-3"}


def number(
    quantity: str, computed: float, published: str = "", independent: str = "", note: str = ""
) -> Row:
    """Judge against a number as it was printed. A leading ~ marks it as approximate."""
    text = published or independent
    digits = Decimal(text.lstrip("~"))
    absolute, relative = 10.0 ** int(digits.as_tuple().exponent), 0.0 if published else 1e-3
    if text.startswith("~") and 0.01 * abs(float(digits)) > absolute:
        absolute, relative = 0.0, 0.01
    return row(
        quantity,
        float(computed),
        published=float(digits) if published else None,
        independent=float(independent.lstrip("~")) if independent else None,
        absolute=absolute,
        relative=relative,
        note=note,
    )


def run(neuron: Neuron, currents: list[float], on: str = "model", **settings: Any) -> FiringRun:
    with open_rig(on, neuron) as rig:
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
    try:
        ngspice.executable()
    except RigError as missing:
        log.warning("The netlists are not checked: %s", missing)
        return []
    return [
        row(
            f"{label} period at I = {current}, ms, against its netlist in ngspice",
            1e3 * fire(preset(name), current).period,
            independent=1e3 * fire(preset(name), current, on="spice").period,
            relative=0.005,
        )
        for label, name, current in (("HH", "hh", 10), ("O3", "onchidium-3", -3))
    ]
