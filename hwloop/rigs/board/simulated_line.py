"""A line's equations, hung on the pins of a simulated board."""

from collections.abc import Mapping

import numpy as np

from analysis.core.records import Floats, Tap
from circuits.lines.integrator import Integrator
from circuits.lines.line import Line
from circuits.lines.model import pulse_currents


class WiredLine:
    """A `firmware_io.simulated.board.Wiring`: the line hears only what the board really emits.

    At each pulse the line is brought up to that moment, and a copy of it is run ahead for as long
    as a pulse may travel. The next pulse replaces what is left of that forecast.
    """

    def __init__(self, line: Line, taps: Mapping[str, Tap]) -> None:
        self._line, self._pins = line, list(taps)
        self._integrator = Integrator(line, list(taps.values()))
        self._recent = np.empty(0)
        # Compile now, and not while a driver waits for an answer.
        self._integrator.copy().advance(line.plan.transit, *pulse_currents(line, np.zeros(1)))

    def __call__(self, time: float) -> dict[str, Floats]:
        self._recent = np.append(self._recent[-1:], time)
        stimulus = pulse_currents(self._line, self._recent)
        self._integrator.advance(time, *stimulus)
        edges = self._integrator.copy().advance(time + self._line.plan.transit, *stimulus)
        return dict(zip(self._pins, edges, strict=True))
