"""The rig that integrates a circuit's own equations."""

from collections.abc import Sequence

from analysis.core.records import Floats, Recording, Tap, Waveform
from analysis.timing.trains import MAX_SEED, seeded
from circuits.numerics.threads import map_on_cores
from circuits.parameters.circuit import Circuit
from hwloop.rigs.rig import Rig, RigOptions, Source


class ModelRig(Rig):
    def __init__(self, circuit: Circuit, options: RigOptions) -> None:
        super().__init__(circuit, options)
        # A noisy medium gets fresh noise in every train, the same in every run of one seed.
        self._seeds = seeded(options.seed)

    @property
    def source(self) -> Source:
        return Source("model", simulated=True, details={"seed": str(self.options.seed)})

    def drive(self, signal: Waveform, taps: Sequence[Tap]) -> Recording:
        return self.circuit.respond(signal, self.circuit.check_taps(taps))

    def _play(self, stimulus: Floats, taps: tuple[Tap, ...], keep: float) -> Recording:
        seed = int(self._seeds.integers(MAX_SEED))
        return self.medium.simulate(stimulus, taps, keep=keep, seed=seed)

    def _play_each(self, trains: list[Floats], taps: tuple[Tap, ...]) -> list[Recording]:
        jobs = [(train, int(self._seeds.integers(MAX_SEED))) for train in trains]
        return map_on_cores(
            lambda job: self.medium.simulate(job[0], taps, seed=job[1]), jobs, "model"
        )
