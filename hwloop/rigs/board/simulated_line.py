"""A simulated line, hung on the pins of a simulated board."""

from collections.abc import Mapping

import numpy as np

from analysis.core.errors import RigError
from analysis.core.records import Floats, Tap
from analysis.timing.trains import seeded
from circuits.lines import compiled_solver
from circuits.lines.integrator import Integrator
from circuits.lines.line import Line
from circuits.lines.model import pulse_currents
from circuits.lines.network_integrator import NetworkIntegrator, integrator_for
from circuits.lines.opamp_level import opamp_level
from circuits.lines.opamp_line import OpampLine
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.numerics.compiler.simulation import Simulation
from circuits.numerics.compiler.wiring import Probe
from hwloop.rigs.board.settings import AnyLine

# Where each pin reads a rising input as high, as a share of the supply. No two are quite alike.
_PIN_THRESHOLDS = {"D8": 0.52, "D2": 0.53, "D3": 0.51}
_PIN_HYSTERESIS = 0.3


def build_at_opamp_level(line: AnyLine, tolerance: float, seed: int) -> SubcircuitLine:
    """The parts are drawn first, since some of them set the op-amp circuit's rails."""
    return opamp_level(line.built(tolerance, seeded(seed)))


class WiredLine:
    """A `firmware_io.simulated.board.Wiring`: the line hears only what the board really emits.

    At each pulse the line is brought up to that moment, and a copy of it is run ahead for as long
    as a pulse may travel. The next pulse replaces what is left of that forecast.
    """

    def __init__(self, line: AnyLine, taps: Mapping[str, Tap]) -> None:
        self._line, self._taps = line, dict(taps)
        self._origin = self._latest = 0.0
        self._recent: Floats
        self._start()
        # Compile now, and not while a driver waits for an answer.
        self._solver.copy().advance(line.plan.transit, *self._stimulus(np.zeros(1)))

    def move(self, pin: str, stage: Tap) -> None:
        """Put a pin's wire on another stage. Meanwhile, the line comes to rest."""
        self._taps[pin] = stage
        self._start()
        self._origin = self._latest

    def __call__(self, time: float) -> dict[str, Floats]:
        self._latest, time = time, time - self._origin
        self._recent = np.append(self._recent[-1:], time)
        stimulus = self._stimulus(self._recent)
        self._solver.advance(time, *stimulus)
        edges = self._solver.copy().advance(time + self._line.plan.transit, *stimulus)
        return {pin: self._origin + times for pin, times in zip(self._taps, edges, strict=True)}

    def _start(self) -> None:
        line, self._recent = self._line, np.empty(0)
        self._solver: Integrator | NetworkIntegrator | Simulation
        if isinstance(line, Line):
            self._solver = integrator_for(line, list(self._taps.values()))
        elif line.model.at_rest is None:
            raise RigError(f"A simulated board needs the compiled model. {line.model.notes[0]}")
        else:
            self._solver = simulation = line.model.at_rest.copy()
            simulation.watch(_probes(line, self._taps))

    def _stimulus(self, times: Floats) -> tuple[Floats, Floats]:
        if isinstance(self._line, Line):
            return pulse_currents(self._line, times)
        changes, volts = self._line.pulses(times)
        return changes, compiled_solver.source_levels(self._line, volts)


def _probes(line: SubcircuitLine, taps: Mapping[str, Tap]) -> list[Probe]:
    """A pin is wired straight to a 5 V stage's `out`, and to any other through a comparator."""
    if not (isinstance(line, OpampLine) and line.ideal.design.on_usb):
        return compiled_solver.probes(line, list(taps.values()))
    supply = line.parts["vdd"]
    levels = {pin: supply * _PIN_THRESHOLDS[pin] for pin in taps}
    return [Probe(int(taps[p]) - 1, "out", at, at - _PIN_HYSTERESIS) for p, at in levels.items()]
