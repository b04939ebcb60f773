"""A line's equations, hung on the pins of a simulated board."""

import math
from collections.abc import Mapping

import numpy as np

from analysis.errors import RigError
from analysis.records import Floats, Tap
from circuits.lines import equations, model
from circuits.lines.line import Line


class WiredLine:
    """A `firmware_io.simulation.Wiring`: the line hears only what the board really emits.

    At each pulse the line is brought up to that moment, and a copy of it is run ahead for as long
    as a pulse may travel. The next pulse replaces what is left of that forecast.
    """

    def __init__(self, line: Line, taps: Mapping[str, Tap]) -> None:
        self._pins, self._plan = list(taps), line.plan
        self._c = c = equations.coefficients(line)
        self._step = model._STEP_TIMES_RATE / equations.fastest_rate(c)
        self._watched = np.array(line.check_taps(list(taps.values())), dtype=np.int64) - 1
        self._rearm = (c.bias - equations.hysteresis(c))[self._watched]
        self._state = np.tile(equations.rest_voltages(c), (3, 1))
        # A nudge, so that an unstable rest shows itself.
        self._state[0] += 1e-6 * equations.hysteresis(c)
        self._armed = (self._state[0] < c.bias)[self._watched]
        self._currents = np.tile([line.pulse_current, 0.0], 2)
        self._reached, self._previous = 0, -math.inf
        # Compile now, and not while a driver waits for an answer.
        self._advance(self._state.copy(), self._armed.copy(), np.zeros(4), 0)

    def __call__(self, time: float) -> dict[str, Floats]:
        width = self._plan.width
        changes = np.array([self._previous, self._previous + width, time, time + width])
        now = int(time / self._step)
        self._advance(self._state, self._armed, changes, now)
        self._reached, self._previous = now, time
        horizon = now + math.ceil(self._plan.transit / self._step)
        edges = self._advance(self._state.copy(), self._armed.copy(), changes, horizon)
        return dict(zip(self._pins, edges, strict=True))

    def _advance(self, state: Floats, armed: np.ndarray, changes: Floats, to: int) -> list[Floats]:
        edges = np.empty((len(self._pins), 64))
        no_samples = np.empty((len(self._pins), 0), np.float32)
        counts = model._heun(
            self._c, state, self._step, self._reached, to, changes, self._currents,
            self._watched, self._rearm, armed, edges, no_samples, 1,
        )  # fmt: skip
        if not np.isfinite(state).all():
            raise RigError("The model diverged. Check the part values and the stimulus current.")
        return [row[:count] for row, count in zip(edges, counts, strict=True)]
