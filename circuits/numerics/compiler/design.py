"""What it takes to compile a stage, as against the values that can change afterwards."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from analysis.core.errors import InputError, check_choice
from circuits.numerics.compiler.part import FIXED_SETTINGS, MEASURED_AT
from circuits.numerics.compiler.wiring import Wiring
from circuits.parameters.flat_stage import Element, FlatStage, Unsupported


@dataclass(frozen=True)
class Design:
    """`given` names each parameter, and says whether it is other than zero in any stage.

    The `typical` values serve only to choose pivots.
    """

    elements: tuple[Element, ...]
    given: tuple[tuple[str, bool], ...]
    ports: tuple[str, ...]
    supplies: tuple[str, ...]
    grounds: tuple[str, ...]
    typical: Mapping[str, ArrayLike] = field(compare=False)


def design_of(stage: FlatStage, wiring: Wiring, values: Mapping[str, ArrayLike]) -> Design:
    """`values` are all of the stage's, as this line has them."""
    if stage.lacks:
        raise Unsupported(" ".join(stage.lacks))
    for pin in (*wiring.ports, *wiring.supplies):
        check_choice("pin", pin, stage.pins)
    if both := set(wiring.ports) & set(wiring.supplies):
        raise InputError(f"The pin {both.pop()!r} cannot be both a supply and a port.")
    elements, given = {element.name: element for element in stage.elements}, []
    for name, each in values.items():
        owner, _, parameter = name.rpartition(".")
        if owner in elements:
            _check_setting(owner, parameter, each)
            if parameter not in MEASURED_AT or np.not_equal(each, 27).any():
                given.append((name, bool(np.count_nonzero(each))))
        else:
            check_choice("value", name, stage.values)
    for name, element in elements.items():
        if element.kind in "rclkefgh" and name not in values:
            raise Unsupported(f"The compiler cannot run {name.upper()}: it has no plain value.")
    live = {pin for pin, volts in wiring.supplies.items() if np.count_nonzero(volts)}
    live |= set(wiring.ripple) & set(wiring.supplies)
    supplies, grounds = tuple(sorted(live)), tuple(sorted(set(wiring.supplies) - live))
    return Design(stage.elements, tuple(given), wiring.ports, supplies, grounds, values)


def _check_setting(element: str, parameter: str, value: ArrayLike) -> None:
    if parameter in FIXED_SETTINGS and np.not_equal(value, FIXED_SETTINGS[parameter]).any():
        lack = f"it has only {parameter.upper()}={FIXED_SETTINGS[parameter]:g}"
    elif parameter in ("vh", "ih") and np.less(value, 0).any():
        lack = "it lacks a negative hysteresis"
    else:
        return
    raise Unsupported(f"The compiler cannot run {element.upper()}: {lack}.")
