"""What the experiments on rings, junctions and sheets share."""

from typing import cast

from analysis.core.errors import InputError
from analysis.lines.activation import Shape
from circuits.lines.staged import StagedLine
from hwloop.lines.line_run import LineRun
from hwloop.rigs.rig import Rig


class NetworkRun(LineRun):
    """A run that rewires its line, so that its taps need not lie along the stimulus's own way."""

    along_one_path = False

    @property
    def line(self) -> StagedLine:
        return cast(StagedLine, self.circuit)

    @property
    def _shape(self) -> Shape:
        network = self.line.network
        return Shape(network.places(), network.links, self.line.layout.sheet)

    def _shown(self, seconds: float | None) -> float | str:
        """A time for a short table."""
        return "" if seconds is None else seconds * self.units.time_scale


def line_on(rig: Rig) -> StagedLine:
    if not isinstance(rig.circuit, StagedLine):
        raise InputError(f"{rig.circuit.name} is not a line of stages. Choose one, such as nagumo.")
    return rig.circuit
