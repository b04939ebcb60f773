"""A line's equations, hung on the pins of a simulated board."""

from collections.abc import Mapping

import numpy as np

from analysis.core.records import Floats, Tap
from circuits.lines.line import Line
from circuits.lines.model import pulse_currents
from circuits.lines.network_integrator import integrator_for


class WiredLine:
    """A `firmware_io.simulated.board.Wiring`: the line hears only what the board really emits.

    At each pulse the line is brought up to that moment, and a copy of it is run ahead for as long
    as a pulse may travel. The next pulse replaces what is left of that forecast.
    """

    def __init__(self, line: Line, taps: Mapping[str, Tap]) -> None:
        self._line, self._taps = line, dict(taps)
        self._origin = self._latest = 0.0
        self._start()
        # Compile now, and not while a driver waits for an answer.
        self._integrator.copy().advance(line.plan.transit, *pulse_currents(line, np.zeros(1)))

    def move(self, pin: str, stage: Tap) -> None:
        """Put a pin's wire on another stage. Meanwhile, the line comes to rest."""
        self._taps[pin] = stage
        self._start()
        self._origin = self._latest

    def _start(self) -> None:
        self._integrator = integrator_for(self._line, list(self._taps.values()))
        self._recent = np.empty(0)

    def __call__(self, time: float) -> dict[str, Floats]:
        self._latest, time = time, time - self._origin
        self._recent = np.append(self._recent[-1:], time)
        stimulus = pulse_currents(self._line, self._recent)
        self._integrator.advance(time, *stimulus)
        edges = self._integrator.copy().advance(time + self._line.plan.transit, *stimulus)
        return {pin: self._origin + times for pin, times in zip(self._taps, edges, strict=True)}
