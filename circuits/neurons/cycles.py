"""Stable periodic orbits, found by shooting and followed to their end; and Lyapunov exponents."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from analysis.core.errors import InputError, RigError
from analysis.core.progress import Progress
from analysis.core.records import Floats
from circuits.neurons.model import Model
from circuits.neurons.neuron import Neuron

# Shooting differentiates the flow numerically, so its model must be this accurate, in mV.
FINE = 1e-7
MAX_LYAPUNOV_SAMPLES = 1e9
_NUDGE = 1e-4
_CLOSED_MV = 1e-4
_LEAST_SWING_MV = 0.2
_MOST_PEAKS = 64


@dataclass(frozen=True, eq=False)
class Cycle:
    """A periodic orbit through `state`, with V from `low` to `high` mV and a `period` in ms.

    `parameter` is the current or, in a model with a held variable, that variable's potential.
    `multiplier` is the largest Floquet multiplier but the trivial one.
    """

    parameter: float
    current: float
    state: Floats
    period: float
    multiplier: complex
    low: float
    high: float


def find_cycle(
    model: Model, state: Floats, current: float, settle: float, held: float | None = None
) -> Cycle | None:
    """The stable cycle that `state` has reached after `settle` ms, if it has reached one."""
    start = state if held is None else model.holding(state, held)
    states = model.trace(start, current, settle)
    peaks = find_peaks(states[:, 0], prominence=_LEAST_SWING_MV)[0][-_MOST_PEAKS:]
    if len(peaks) < 3:
        return None
    # The same peak comes back at the same height, after the same wait.
    heights, waits = states[peaks[1:], 0], np.diff(peaks)
    alike = (abs(heights - heights[-1]) < 1.0) & (abs(waits - waits[-1]) < 2 + 0.02 * waits[-1])
    for earlier in peaks[1:-1][alike[:-1]][::-1][:4]:
        period = (peaks[-1] - earlier) * model.neuron.sample_step
        parameter = current if held is None else held
        if cycle := _shoot(model, parameter, current, states[earlier], period):
            return cycle
    return None


def follow(model: Model, cycle: Cycle, stop: float, step: float, resolution: float) -> list[Cycle]:
    """The cycles on the way to the parameter `stop`, as far as they exist and are stable.

    The last is within about `resolution` of the end. A multiplier near −1 there means period
    doubling, and one near +1 a fold of cycles, or a Hopf point if the cycle has shrunk away.
    """
    cycles, longest = [cycle], step
    while step >= resolution and (left := stop - cycle.parameter):
        parameter = stop if abs(left) <= step else cycle.parameter + math.copysign(step, left)
        state, period, current = cycle.state, cycle.period, parameter
        if len(cycles) > 1:
            ahead = (parameter - cycle.parameter) / (cycle.parameter - cycles[-2].parameter)
            period += ahead * (cycle.period - cycles[-2].period)
        if model.held is not None:
            state, current = model.holding(state, parameter), cycle.current
        found = _shoot(model, parameter, current, state, period) if period > 0 else None
        # A jump in the period is another orbit.
        if found and abs(found.period / cycle.period - 1) < 0.2:
            cycles.append(cycle := found)
            step = min(1.3 * step, longest)
        else:
            step /= 2
    return cycles


def lyapunov_exponent(neuron: Neuron, current: float, duration: float, settle: float) -> float:
    """The largest exponent in 1/s, from `settle` to `duration` seconds after a step.

    Two nearby orbits are followed, and brought together again before they part far.
    """
    model = Model(neuron, accuracy=FINE)
    if not 0 <= settle < duration <= MAX_LYAPUNOV_SAMPLES * neuron.spice_step:
        raise InputError(
            "The duration must be longer than the settling time, and at most "
            f"{MAX_LYAPUNOV_SAMPLES * neuron.spice_step:g} s for {neuron.name}."
        )
    # Short enough that a fast contraction does not sink into rounding error.
    stretch = 1e3 * min(neuron.default_duration / 40, duration - settle)
    state = model.advance(neuron.clamped(neuron.start), current, 1e3 * settle)
    gap, growth = np.ones(len(state)) / math.sqrt(len(state)), []
    count = round(1e3 * (duration - settle) / stretch)
    progress = Progress("Lyapunov", count)
    for _ in range(count):
        other = model.advance(state + _NUDGE * gap * model.scales, current, stretch)
        state = model.advance(state, current, stretch)
        gap = (other - state) / (_NUDGE * model.scales)
        growth.append(size := float(np.linalg.norm(gap)) or 1e-300)
        gap = gap / size if gap.any() else np.ones(len(state))
        progress.advance()
    return float(1e3 * np.log(growth).mean() / stretch)


def _shoot(
    model: Model, parameter: float, current: float, guess: Floats, period: float
) -> Cycle | None:
    """Newton's method on the state and the period. None unless it ends on a stable cycle."""
    moving, scales = model.moving, model.scales[model.moving]
    nudges = _NUDGE * np.diag(model.scales)[moving]

    def flow(states: Floats) -> Floats:
        return model.slopes(states, current)[..., moving] / scales

    try:
        # Where the orbit is slowest, an error in the period does least harm.
        orbit = model.trace(guess, current, 2 * period)
        orbit = orbit[len(orbit) // 2 :]
        state = orbit[np.linalg.norm(flow(orbit), axis=-1).argmin()]
        for _ in range(10):
            end = model.advance(state, current, period)
            ends = np.array([model.advance(state + nudge, current, period) for nudge in nudges])
            monodromy = ((ends - end)[:, moving] / scales).T / _NUDGE
            miss, along = (end - state)[moving] / scales, flow(state)
            system = np.block(
                [[monodromy - np.eye(len(moving)), flow(end)[:, None]], [along, np.zeros(1)]]
            )
            *shift, wait = np.linalg.solve(system, -np.append(miss, 0))
            if max(abs(miss).max(), np.abs(shift).max() / 10) < _CLOSED_MV:
                break
            if np.abs(shift).max() > 10 or abs(wait) > period / 2:
                return None
            state, period = state + shift @ nudges / _NUDGE, period + wait
        else:
            return None
    except (RigError, np.linalg.LinAlgError):
        return None
    across = np.eye(len(moving)) - np.outer(along, along) / (along @ along)
    multiplier = complex(max(np.linalg.eigvals(across @ monodromy @ across), key=abs))
    v = model.trace(state, current, period)[:, 0]
    if abs(multiplier) >= 1 or np.ptp(v) < _LEAST_SWING_MV:
        return None
    return Cycle(parameter, current, state, float(period), multiplier, v.min(), v.max())
