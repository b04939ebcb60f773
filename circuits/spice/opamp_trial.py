"""An op-amp model tried by itself, as a follower and in saturation, before a circuit uses it."""

import itertools
import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from analysis.core.errors import InputError, RigError
from analysis.core.records import Floats
from circuits.spice import ngspice
from circuits.spice.memo import remembered
from circuits.spice.subcircuit import Subcircuit

PINS = ("in+", "in-", "v+", "v-", "out")
_OTHER_ORDERS = (PINS, ("in+", "in-", "out", "v+", "v-"), ("out", "in-", "in+", "v+", "v-"))
_LOADS = (10e3, 2e3)
# Enough to saturate any amplifier, and too little to open the diodes across its inputs.
_OVERDRIVE = 0.1
# In seconds, and slow for any op-amp. The supplies rise, the inputs go high, then low, and then
# the common mode is swept up from the middle and down from it.
_TIMES = 0.01 * np.array([0, 1, 2, 2.1, 3, 3.1, 4, 6, 7, 9])
_HIGH, _LOW = 4, 6


class Figures(NamedTuple):
    """Each pair is for the lower rail and the upper one, in volts and ohms.

    A saturated output stays `drops` plus `resistances` times its current from its rail. The inputs
    work to within `input_margins` of the rails.
    """

    drops: Sequence[float]
    resistances: Sequence[float]
    input_margins: Sequence[float]


def measure(model: Subcircuit, pins: Sequence[str], low: float, high: float) -> Figures:
    """The model's figures on those supplies. Refuses one that is no working op-amp."""
    content = model, tuple(pins), low, high
    return Figures(*remembered("opamp", content, lambda: _measure(model, pins, low, high)))


def _measure(model: Subcircuit, pins: Sequence[str], low: float, high: float) -> Figures:
    failure = None
    try:
        seen = _run(model, pins, low, high)
        if not (fault := _fault(seen, low, high)):
            return _figures(seen, low, high)
    except RigError as error:
        fault, failure = "makes ngspice fail", error
    advice = "Check pins against the model's .subckt line, and its dialect."
    for order in _likely_orders(pins):
        try:
            if not _fault(_run(model, order, low, high), low, high):
                advice = f"Its pins are swapped: it works with pins = {json.dumps(order)}."
                failure = None
                break
        except RigError:
            continue
    said = f" {model.blamed(failure)}" if failure else ""
    raise InputError(
        f"Tried by itself on {low:g} and {high:g} V, the op-amp {model.name} (read as "
        f"{model.dialect}) {fault}. {advice}{said}"
    )


def _likely_orders(pins: Sequence[str]) -> Iterator[tuple[str, ...]]:
    orders: list[tuple[str, ...]] = list(_OTHER_ORDERS)
    for a, b in itertools.combinations(pins, 2):
        orders.append(tuple({a: b, b: a}.get(pin, pin) for pin in pins))
    return (order for order in dict.fromkeys(orders) if order != tuple(pins))


def _run(model: Subcircuit, pins: Sequence[str], low: float, high: float) -> dict[str, Floats]:
    """Each node's voltage above the middle of the supplies, and "time"."""
    half, step = (high - low) / 2, (high - low) / 10

    def source(node: str, base: str, *volts: float) -> str:
        points = (f"{time:g} {level:g}" for time, level in zip(_TIMES, volts, strict=False))
        return f"V{node} {node} {base} PWL({' '.join(points)})"

    def amplifier(plus: str, minus: str, out: str, load: float) -> list[str]:
        nodes = dict(zip(PINS, (plus, minus, "vp", "vn", out), strict=True))
        placed = " ".join([f"X{out}", *(nodes[pin] for pin in pins), model.spice_name])
        return [placed, f"R{out} {out} mid {load:g}"]

    cards = [
        "op-amp trial",
        model.library.text,
        # With no supply at all, the clamps of a Boyle model fight, and ngspice gives up.
        source("vp", "0", high / 2, high),
        source("vn", "0", low / 2, low),
        source("mid", "0", (low + half) / 2, low + half),
        source("step", "mid", 0, 0, 0, step, step, -step),
        source("drive", "mid", 0, 0, 0, _OVERDRIVE, _OVERDRIVE, -_OVERDRIVE),
        source("common", "mid", 0, 0, 0, 0, 0, 0, 0, half, 0, -half),
        source("apart", "common", 0, _OVERDRIVE),
        *amplifier("step", "follower", "follower", _LOADS[0]),
        *amplifier("drive", "mid", "light", _LOADS[0]),
        *amplifier("drive", "mid", "heavy", _LOADS[1]),
        *amplifier("apart", "common", "up", _LOADS[0]),
        *amplifier("common", "apart", "down", _LOADS[0]),
        ".options num_threads=1 noinit method=gear itl4=100",
        f".tran 5e-5 {_TIMES[-1]:g} 0 5e-5 uic",
        ".end\n",
    ]
    with ngspice.transient("\n".join(cards), _TIMES[-1], timeout=30) as vectors:
        nodes = "step", "common", "follower", "light", "heavy", "up", "down"
        seen = {node: vectors[node].values() - vectors["mid"].values() for node in nodes}
        return seen | {"time": np.array(vectors["mid"].time_at())}


def _levels(seen: dict[str, Floats], node: str) -> Floats:
    """With the input low, and with it high."""
    return np.interp(_TIMES[[_LOW, _HIGH]], seen["time"], seen[node])


def _fault(seen: dict[str, Floats], low: float, high: float) -> str:
    half, (under, over) = (high - low) / 2, _levels(seen, "light")
    if abs(over - under) < 0.05 * half:
        return f"does nothing: its output stays at {low + half + over:.3g} V"
    if over < under:
        return "inverts: its output falls when in+ rises"
    asked, followed = _levels(seen, "step"), _levels(seen, "follower")
    if np.abs(followed - asked).max() > 0.1 * asked[1] or min(over, -under) < asked[1]:
        return f"does not follow: a step of {np.ptp(asked):.3g} V gives {np.ptp(followed):.3g} V"
    if max(over, -under) > half + 1:
        return f"does not saturate: its output goes to {low + half + over:.3g} V"
    return ""


def _figures(seen: dict[str, Floats], low: float, high: float) -> Figures:
    half = (high - low) / 2
    light, heavy = (np.abs(_levels(seen, node)) for node in ("light", "heavy"))
    # A current limit is not a resistance, and may leave the heavy load no more current.
    more_current = np.maximum(heavy / _LOADS[1] - light / _LOADS[0], light / _LOADS[0])
    resistances = (light - heavy) / more_current
    drops = half - light - resistances * light / _LOADS[0]
    swept = seen["time"] > _TIMES[_LOW]
    common = seen["common"][swept & ((seen["up"] < light[1] / 2) | (seen["down"] > -light[0] / 2))]
    margins = [
        half - np.abs(side).min(initial=half) for side in (common[common < 0], common[common > 0])
    ]
    return Figures(drops.tolist(), resistances.tolist(), [float(each) for each in margins])
