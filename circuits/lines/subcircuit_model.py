"""The model of a line of subcircuits: compiled where that agrees with ngspice, else ngspice."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.core.errors import RigError
from analysis.core.records import Floats, Recording, Tap, Waveform
from circuits.lines import compiled_solver, solver_choice
from circuits.lines.compiled_run import CompiledRun
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.numerics.compiler.simulation import Simulation
from circuits.numerics.drives import held_levels
from circuits.numerics.work import check_samples
from circuits.parameters.flat_stage import Unsupported
from circuits.spice import playing

# A stage alone is cheap, and its threshold takes finer steps than a line's delay does.
_LONE_TOLERANCE = 1e-4


class Model:
    """One line, standing at rest. If the compiled stage ever fails, ngspice takes over for good."""

    def __init__(self, line: SubcircuitLine) -> None:
        self._line = line
        self.at_rest: Simulation | None = None
        tolerance, self._reason = solver_choice.choose(line)
        try:
            if tolerance is not None:
                tolerance = min(tolerance, _LONE_TOLERANCE) if line.stages == 1 else tolerance
                self.at_rest = compiled_solver.start(line, tolerance)
        except (Unsupported, RigError) as error:
            self._reason = str(error)

    @property
    def notes(self) -> tuple[str, ...]:
        if self.at_rest:
            return (self._reason,) if self._reason else ()
        return (f"ngspice ran this line, which is slower than the compiled model. {self._reason}",)

    def run(
        self,
        changes: Floats,
        volts: Floats,
        taps: Sequence[Tap],
        stop: float,
        keep: float,
        dt: float,
    ) -> Recording | None:
        """The generator is at `volts[k]` from `changes[k]` on. None leaves the run to ngspice."""
        if (at_rest := self.at_rest) is None:
            return None
        kept = math.ceil(min(keep, stop) / dt) + 1 if keep > 0 else 0
        check_samples(f"{keep:g} s of this line", kept * len(taps))
        samples = np.empty((len(taps), kept), np.float32)
        simulation, levels = (
            CompiledRun(self._line, at_rest, taps),
            self._line.injection.levels(volts),
        )
        try:
            edges = simulation.advance(max(stop, (kept - 1) * dt), changes, levels, samples, dt)
        except RigError as error:
            self.at_rest, self._reason = None, str(error)
            return None
        waves = {tap: Waveform(f"v{tap}", samples[k], dt=dt) for k, tap in enumerate(taps) if kept}
        return Recording(dict(zip(taps, edges, strict=True)), waveforms=waves, notes=self.notes)


def solver(line: SubcircuitLine) -> str:
    return "compiled" if line.model.at_rest else "ngspice"


def stepper(line: SubcircuitLine, taps: Sequence[Tap]) -> CompiledRun:
    return CompiledRun(line, line.model.at_rest, taps)


def simulate(
    line: SubcircuitLine, stimulus: Floats, taps: Sequence[Tap], keep: float, *, seed: int = 0
) -> Recording:
    """A line has no noise to seed."""
    stimulus, plan = np.asarray(stimulus, np.float64), line.plan
    stop = stimulus[-1] + plan.transit
    if seen := line.model.run(*line.pulses(stimulus), taps, stop, keep, plan.rise / 20):
        return replace(seen, stimulus=stimulus)
    seen = playing.play(line, line.netlist(), stimulus, taps, keep)
    return replace(seen, notes=line.model.notes)


def respond(
    line: SubcircuitLine, drive: Waveform, taps: Sequence[Tap], dt: float | None
) -> Recording:
    volts, ends = held_levels(drive)
    changes, stop = np.append(drive.t0, ends[:-1]) - drive.t0, drive.end - drive.t0
    dt = dt or line.plan.rise / 20
    if seen := line.model.run(changes, volts, taps, stop, stop, dt):
        return Recording(
            {tap: times + drive.t0 for tap, times in seen.pulses.items()},
            waveforms={tap: wave.shifted(drive.t0) for tap, wave in seen.waveforms.items()},
            notes=seen.notes,
        )
    seen = playing.drive(line, line.netlist(), drive, taps)
    waves = {
        tap: playing.evenly(wave, f"v{tap}", drive.t0, stop, dt).shifted(drive.t0)
        for tap, wave in seen.waveforms.items()
    }
    return replace(seen, waveforms=waves, notes=line.model.notes)
