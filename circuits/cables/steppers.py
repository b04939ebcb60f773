"""Each kind of cable, set up for its kernel."""

import math
from collections.abc import Callable
from functools import partial, singledispatch
from typing import NamedTuple

import numpy as np

from analysis.core.records import Floats
from circuits.cables import kernels
from circuits.cables.cable import Cable
from circuits.cables.fitzhugh_nagumo import FitzHughNagumoCable
from circuits.cables.hodgkin_huxley import RESTING_GATES, HodgkinHuxleyCable

_REVERSALS_MV = (115.0, -12.0, 10.6)


class Stepper(NamedTuple):
    """A cable at rest, ready to be integrated.

    `advance(stimulus, watched, trace)` takes a step for each share of the stimulus, and first
    writes the `voltage` of the `watched` nodes into that step's row of `trace`. `voltage` has a
    spare place at each end, and is in units of `scale` times the medium's signal unit.
    """

    voltage: Floats
    advance: Callable[[Floats, np.ndarray, Floats], None]
    scale: float = 1.0


@singledispatch
def at_rest(cable: Cable, rng: np.random.Generator) -> Stepper:
    raise NotImplementedError(f"No kernel integrates a {cable.kind}.")


@at_rest.register
def _fitzhugh_nagumo(cable: FitzHughNagumoCable, rng: np.random.Generator) -> Stepper:
    values = cable.values
    dt, dx = values["dt"], values["dx"]
    constants = kernels.FitzHughNagumo(
        dt,
        dt / dx**2,
        values["noise"] * math.sqrt(dt / dx),
        *(float(values[key]) for key in ("a", "b", "d", "k", "delta", "eta")),
    )
    voltage, state = np.zeros(cable.nodes + 2), np.zeros((2, cable.nodes))
    stimulus = dt * values["stimulus"] * cable.stimulated
    return Stepper(
        voltage, partial(kernels.fitzhugh_nagumo, constants, voltage, state, stimulus, rng)
    )


@at_rest.register
def _hodgkin_huxley(cable: HodgkinHuxleyCable, rng: np.random.Generator) -> Stepper:
    values, (m, h, n) = cable.values, RESTING_GATES
    dt = values["dt"]
    area = 2 * math.pi * 100 * values["radius"] * values["dx"] * cable.unit_cm
    gain = dt / values["Cm"]
    white, counted = values["noise"] == "white", values["noise"] == "channel"
    constants = kernels.HodgkinHuxley(
        dt * cable.diffusion / values["dx"] ** 2,
        white * 1e3 * gain * math.sqrt(values["noise_intensity"] / (area * dt)),
        1e3 * dt * cable.warmth,
        gain * values["gNa"],
        gain * values["gK"],
        gain * values["gL"],
        *_REVERSALS_MV,
        counted * area * values["gNa"] / values["Na_channel"],
        counted * area * values["gK"] / values["K_channel"],
    )
    opened = round(m**3 * h * constants.na_channels), round(n**4 * constants.k_channels)
    voltage = np.zeros(cable.nodes + 2)
    state = np.repeat(np.array([m, h, n, *opened])[:, None], cable.nodes, axis=1)
    stimulus = 1e3 * gain * values["stimulus"] * cable.stimulated
    advance = partial(kernels.hodgkin_huxley, constants, voltage, state, stimulus, rng)
    return Stepper(voltage, advance, scale=1e-3)
