"""The first voltages of a ring's cells, which select its mode.

A recipe returns them in units of a spike's jump. It aims at a mode, which appears only if it
exists at the ring's coupling.
"""

import math
from collections.abc import Callable

import numpy as np

from analysis.core.errors import InputError, check_choice
from analysis.core.quantities import parse_quantity
from analysis.core.records import Floats
from analysis.rings.theory import RingTheory
from analysis.timing.trains import seeded
from circuits.parameters.ranges import Range, parse_within

VOLTS = Range("V", 0.0, 1e3)
# The recipes that take a number, with an example of it.
_NUMBERED = {"long": "2", "scan": "0.42", "random": "1"}


def parse(given: object) -> str | tuple[float, ...]:
    """Read a recipe such as 'long:2', or voltages as a list or separated by commas."""
    if isinstance(given, str) and given.strip()[:1].isalpha():
        name, colon, number = (word.strip() for word in given.partition(":"))
        check_choice("start", name, _RECIPES)
        if bool(colon) != (name in _NUMBERED):
            example = f"{name}:{_NUMBERED[name]}" if name in _NUMBERED else name
            raise InputError(f"Cannot read the start {given!r}. Write it like {example}.")
        if colon:
            value = parse_quantity(number, name=f"The number in {given!r}")
            if name != "scan" and not value.is_integer():
                raise InputError(f"The number in {given!r} must be whole.")
        return f"{name}{colon}{number}"
    words = given.split(",") if isinstance(given, str) else given
    listed = words if isinstance(words, list | tuple | np.ndarray) else [words]
    return tuple(parse_within(word, VOLTS, "A first voltage in start") for word in listed)


def voltages(start: str | tuple[float, ...], theory: RingTheory, g: float, jump: float) -> Floats:
    """Each cell's first voltage. A short list is repeated round the ring."""
    if isinstance(start, str):
        name, _, number = start.partition(":")
        numbers = [parse_quantity(number)] if number else []
        return jump * _RECIPES[name](theory, g, *numbers)
    if not start or theory.cells % len(start):
        raise InputError(
            f"start lists {len(start)} voltages, which do not fill {theory.cells} cells evenly. "
            "Give one for each cell, or a recipe such as start=alternating."
        )
    return np.resize(start, theory.cells)


def _synchronous(theory: RingTheory, g: float) -> Floats:
    return np.full(theory.cells, _after_spike(theory, theory.synchronous_period(g)))


def _alternating(theory: RingTheory, g: float) -> Floats:
    period, cells = theory.alternating_period(g), theory.cells
    number = np.arange(cells)
    # Cell 1 has just fired, and each cell fires a little under half a period before the next.
    age = number * (cells // 2) % cells / cells
    return _after_spike(theory, period) * np.exp(-theory.rate * period * age)


def _bistable(theory: RingTheory, g: float) -> Floats:
    _require(theory.cells % 2 == 0, "bistable", "an even number of cells")
    ages = np.arange(theory.cells // 2) * theory.best_offset % theory.lone_period
    z = np.zeros(theory.cells)
    z[::2] = (1 + theory.drive) * np.exp(-theory.rate * ages)
    return z


def _multi_stable(theory: RingTheory, g: float) -> Floats:
    return _frozen(theory, [1 + theory.drive, 0, 0], "multi-stable")


def _mixed(theory: RingTheory, g: float) -> Floats:
    period = theory.pair_period(g)
    fired = _after_spike(theory, period)
    block = [1 + theory.drive, 0, fired * math.exp(-theory.rate * period / 2), fired, 0]
    return _frozen(theory, block, "mixed or super-long")


def _long(theory: RingTheory, g: float, burst: float) -> Floats:
    size, half = abs(int(burst)), theory.cells // 2
    _require(theory.cells % 2 == 1 and half > 2, "long-period", "an odd number of cells from 7")
    step = theory.long_step(g, size) if size > 1 else None
    if step is None:
        sizes = [str(r.burst) for r in theory.regions() if r.burst and r.low < g < r.high]
        raise InputError(
            f"{theory.cells} cells at g = {g:g} have no wave of bursts of {size}. "
            + (f"Choose from {', '.join(sizes)}." if sizes else "Choose another start or g.")
        )
    z = _even_cells(theory, step)
    handover = half * step - (size - 1) * theory.lone_period
    z[0], z[-1] = 1, (1 + theory.drive) * math.exp(-theory.rate * max(handover + step, 0))
    return z if burst > 0 else z[::-1].copy()


def _scan(theory: RingTheory, g: float, share: float) -> Floats:
    _require(theory.cells % 2 == 1, "scan", "an odd number of cells")
    _require(0 < share < 1, "scan", "a step between 0 and 1, in lone periods")
    return _even_cells(theory, share * theory.lone_period)


def _random(theory: RingTheory, g: float, seed: float) -> Floats:
    return seeded(int(seed)).uniform(0, 1 + theory.drive, theory.cells)


def _even_cells(theory: RingTheory, step: float) -> Floats:
    """Even cells in bursts that began `step` apart; odd cells empty."""
    ages = step * np.arange(theory.cells // 2, 0, -1)
    peaks = np.where(ages < theory.lone_period, 1, 1 + theory.drive)
    z = np.zeros(theory.cells)
    z[1::2] = peaks * np.exp(-theory.rate * (ages % theory.lone_period))
    return z


def _frozen(theory: RingTheory, block: list[float], name: str) -> Floats:
    """One odd-sized `block`, or two in an even ring, and then tonic and silent cells in turn."""
    head = block * (2 - theory.cells % 2)
    _require(len(head) <= theory.cells, name, f"at least {len(head)} cells")
    return np.array(head + [1 + theory.drive, 0] * ((theory.cells - len(head)) // 2))


def _after_spike(theory: RingTheory, period: float) -> float:
    return -1 / math.expm1(-theory.rate * period)


def _require(holds: bool, name: str, need: str) -> None:
    if not holds:
        raise InputError(
            f"A {name} start needs {need}. Choose another, as in --set start=alternating."
        )


_RECIPES: dict[str, Callable[..., Floats]] = {
    "synchronous": _synchronous,
    "alternating": _alternating,
    "bistable": _bistable,
    "multi-stable": _multi_stable,
    "mixed": _mixed,
    "long": _long,
    "super-long": _mixed,
    "scan": _scan,
    "random": _random,
}
