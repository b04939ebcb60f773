"""One run of a compiled line of subcircuits, with what its layout has happen on the way."""

from collections.abc import Sequence

import numpy as np

from analysis.core.records import Floats, Tap
from circuits.lines import compiled_solver
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.numerics.compiler.simulation import Simulation


class CompiledRun:
    """A `Stepper` that starts from a copy of `at_rest`, the line as it is wired at time zero."""

    def __init__(self, line: SubcircuitLine, at_rest: Simulation, taps: Sequence[Tap]) -> None:
        self._line, self._probes = line, compiled_solver.probes(line, taps)
        # A ring that has been closed is another simulation, whose clock starts at `_origin`.
        self._simulation, self._origin = at_rest.copy(), 0.0
        self._simulation.watch(self._probes)

    @property
    def time(self) -> float:
        return self._origin + self._simulation.time

    def state(self) -> Floats:
        return self._simulation.state()

    def set_state(self, state: Floats) -> None:
        self._simulation.set_state(state)
        self._simulation.watch(self._probes)

    def advance(
        self,
        until: float,
        changes: Floats,
        levels: Floats,
        samples: np.ndarray | None = None,
        dt: float = 1.0,
    ) -> list[Floats]:
        """The inputs are at `levels[k]` from `changes[k]` on. Returns the edges at each tap."""
        closes_at, early = self._line.layout.closes_at or np.inf, None
        if not self._origin:
            stimulus = self._by_source(changes, levels)
            early = self._simulation.advance(min(until, closes_at), *stimulus, samples, dt)
            if until <= closes_at:
                return early
            state, self._origin = self.state(), closes_at
            self._simulation = compiled_solver.start(
                self._line, self._simulation.tolerance, near=self._simulation, launched=True
            )
            self.set_state(state)
        origin = self._origin
        late = self._simulation.advance(until - origin, (), (), samples, dt, start=-origin)
        return [np.append(early[k] if early else [], t + origin) for k, t in enumerate(late)]

    def _by_source(self, changes: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """The stimulus with a column for each of the inputs, and then each shocked stage."""
        line, shock = self._line, self._line.layout.shock
        columns = [levels] * len(line.layout.inputs)
        if shock:
            times = np.union1d(changes, [shock.time, shock.time + line.width])
            held = np.append(0.0, levels)[np.searchsorted(changes, times, side="right")]
            second = line.injection.level * (
                (times >= shock.time) & (times < shock.time + line.width)
            )
            changes, columns = times, [held] * len(columns) + [second] * len(shock.stages)
        return changes, np.column_stack(columns)
