"""The rig that runs a circuit's netlist in ngspice."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from analysis.core.records import Floats, Recording, Tap, Waveform
from circuits.lines.lone_stage import alone, fed, ideal_feed
from circuits.lines.opamp_level import opamp_level
from circuits.lines.opamp_limits import opamp_warnings
from circuits.lines.staged import Injection, StagedLine
from circuits.numerics.threads import map_on_cores
from circuits.parameters.circuit import Circuit
from circuits.spice import ngspice, playing
from hwloop.rigs.lone_stage import LoneStage, SimulatedStage
from hwloop.rigs.rewiring import Rewiring
from hwloop.rigs.rig import Rig, RigOptions, Source


class SpiceRig(Rig):
    """`netlist` is the PySpice circuit that is run; parts added to it take effect."""

    name, level = "spice", "ideal"
    switches_output = False

    def __init__(self, circuit: Circuit, options: RigOptions) -> None:
        super().__init__(circuit, options)
        self.netlist = circuit.netlist(self.level)
        details = {"simulator": ngspice.version(), "solver": "ngspice"}
        self._source = Source(self.name, simulated=True, details=details | circuit.read_as)

    @property
    def source(self) -> Source:
        return self._source

    @property
    def rewiring(self) -> Rewiring:
        return SpiceRewiring(self.level, self._warnings())

    def lone_stage(self, stage: int, feed: Injection | None = None) -> LoneStage:
        line = opamp_level(self.circuit) if self.level == "opamp" else self.circuit
        feed = feed or ideal_feed(cast(StagedLine, line))
        lone = fed(alone(cast(StagedLine, line), stage), feed)
        netlist = lone.netlist(self.level)
        return SimulatedStage(feed, lambda drive, _: playing.drive(lone, netlist, drive, [1]))

    def drive(self, signal: Waveform, taps: Sequence[Tap]) -> Recording:
        return playing.drive(self.circuit, self.netlist, signal, self.circuit.check_taps(taps))

    def _play(self, stimulus: Floats, taps: tuple[Tap, ...], keep: float) -> Recording:
        return playing.play(self.medium, self.netlist, stimulus, taps, keep)

    def _play_each(self, trains: list[Floats], taps: tuple[Tap, ...]) -> list[Recording]:
        return map_on_cores(lambda train: self._play(train, taps, 0.0), trains, self.source.name)


class OpampSpiceRig(SpiceRig):
    name, level = "spice-opamp", "opamp"

    def _warnings(self) -> tuple[str, ...]:
        return opamp_warnings(self.circuit)


@dataclass(frozen=True)
class SpiceRewiring(Rewiring):
    level: str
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
        seen = playing.drive(wired, wired.netlist(self.level), drive, taps)
        waves = {
            tap: playing.evenly(wave, f"v{tap}", 0.0, np.inf, dt)
            for tap, wave in seen.waveforms.items()
            if dt
        }
        return Recording(seen.pulses, stimulus, waves, seen.notes + self.warnings)
