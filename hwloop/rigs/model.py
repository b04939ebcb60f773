"""The rig that integrates a circuit's own equations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import cast

from analysis.core.records import Floats, Recording, Tap, Waveform
from analysis.timing.trains import MAX_SEED, seeded
from circuits.lines.lone_stage import alone, fed, ideal_feed
from circuits.lines.opamp_level import opamp_level
from circuits.lines.staged import Injection, StagedLine
from circuits.numerics.threads import map_on_cores
from circuits.parameters.circuit import Circuit, Medium
from hwloop.rigs.lone_stage import LoneStage, SimulatedStage
from hwloop.rigs.rewiring import Rewiring
from hwloop.rigs.rig import Rig, RigOptions, Source


class ModelRig(Rig):
    """`simulated` is the circuit that is run."""

    name = "model"
    switches_output = False

    def __init__(self, circuit: Circuit, options: RigOptions) -> None:
        super().__init__(circuit, options)
        self.simulated = self._at_level(circuit)
        # A noisy medium gets fresh noise in every train, the same in every run of one seed.
        self._seeds = seeded(options.seed)

    @property
    def source(self) -> Source:
        details = {"seed": str(self.options.seed), "solver": self.simulated.solver}
        return Source(self.name, simulated=True, details=details | self.circuit.read_as)

    @property
    def rewiring(self) -> Rewiring:
        return ModelRewiring(self._at_level, self._warnings())

    def lone_stage(self, stage: int, feed: Injection | None = None) -> LoneStage:
        line = cast(StagedLine, self.simulated)
        lone = fed(alone(line, stage), feed or ideal_feed(line))
        return SimulatedStage(lone.injection, lambda drive, dt: lone.respond(drive, [1], dt))

    def drive(self, signal: Waveform, taps: Sequence[Tap]) -> Recording:
        return self.simulated.respond(signal, self.circuit.check_taps(taps))

    def _at_level(self, circuit: Circuit) -> Circuit:
        return circuit

    def _play(self, stimulus: Floats, taps: tuple[Tap, ...], keep: float) -> Recording:
        return self._simulate(stimulus, taps, keep, int(self._seeds.integers(MAX_SEED)))

    def _play_each(self, trains: list[Floats], taps: tuple[Tap, ...]) -> list[Recording]:
        jobs = [(train, int(self._seeds.integers(MAX_SEED))) for train in trains]
        return map_on_cores(lambda job: self._simulate(job[0], taps, 0.0, job[1]), jobs, self.name)

    def _simulate(
        self, stimulus: Floats, taps: tuple[Tap, ...], keep: float, seed: int
    ) -> Recording:
        return cast(Medium, self.simulated).simulate(stimulus, taps, keep=keep, seed=seed)


class OpampModelRig(ModelRig):
    name = "model-opamp"

    def _at_level(self, circuit: Circuit) -> Circuit:
        return opamp_level(circuit)

    def _warnings(self) -> tuple[str, ...]:
        from circuits.lines.opamp_limits import opamp_warnings  # PySpice is slow to import

        return opamp_warnings(self.circuit)


@dataclass(frozen=True)
class ModelRewiring(Rewiring):
    at_level: Callable[[Circuit], Circuit]
    warnings: tuple[str, ...]

    def watch(
        self,
        wired: StagedLine,
        stimulus: Floats,
        taps: Sequence[Tap],
        duration: float,
        dt: float | None = None,
    ) -> Recording:
        drive = wired.drive_for(stimulus, duration)
        seen = self.at_level(wired).respond(drive, taps, dt or duration)
        waves = seen.waveforms if dt else {}
        return Recording(seen.pulses, stimulus, waves, seen.notes + self.warnings)

    def modelled(self, wired: StagedLine) -> Circuit | None:
        circuit = self.at_level(wired)
        return circuit if circuit.solver == "compiled" else None
