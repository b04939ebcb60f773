"""The bench rig, with simulated instruments that start and stop with it."""

from dataclasses import replace

from analysis.core.records import Tap
from circuits.lines.opamp_level import opamp_level
from circuits.parameters.circuit import Circuit, Medium
from hwloop.instruments.simulated.bench import SimulatedBench
from hwloop.rigs.bench.rig import BenchRig
from hwloop.rigs.bench.settings import read_settings
from hwloop.rigs.rig import RigOptions, Source

_MOST_PICTURE_TAPS = 25


class VirtualRig(BenchRig):
    name, holds_build = "virtual", True

    def __init__(self, circuit: Circuit, options: RigOptions) -> None:
        self._instruments = SimulatedBench(
            self._at_level(options.build or circuit),
            taps=sorted(set(circuit.plan.taps)) if isinstance(circuit, Medium) else None,
            seed=options.seed,
            part_tolerance=options.part_tolerance,
            used=True,
        )
        try:
            super().__init__(circuit, options, read_settings(self.name, self._instruments.table()))
        except BaseException:
            self._instruments.close()
            raise

    def _at_level(self, circuit: Circuit) -> Circuit:
        return circuit

    @property
    def source(self) -> Source:
        build = f"parts within {100 * self.options.part_tolerance:g} %, seed {self.options.seed}"
        own = {"build": build, "solver": self._instruments.solver}
        return replace(super().source, details=super().source.details | own)

    @property
    def picture_taps(self) -> tuple[Tap, ...]:
        taps = self.medium.all_taps
        return taps[:: -(-len(taps) // _MOST_PICTURE_TAPS)]

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._instruments.close()


class OpampVirtualRig(VirtualRig):
    name = "virtual-opamp"

    def _at_level(self, circuit: Circuit) -> Circuit:
        return opamp_level(circuit)
