"""Watching a rig's line while its links, or the place of its stimulus, are not as described."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from analysis.core.records import Floats, Recording, Tap
from circuits.lines.staged import StagedLine
from circuits.parameters.circuit import Circuit


class Rewiring(ABC):
    # Whether a person must close a link, who cannot do so at a chosen instant.
    by_hand = False
    # Whether the number of stages may change too, as it can in a simulator alone.
    resizable = True

    @abstractmethod
    def watch(
        self,
        wired: StagedLine,
        stimulus: Floats,
        taps: Sequence[Tap],
        duration: float,
        dt: float | None = None,
    ) -> Recording:
        """From rest, play a pulse at each time into `wired`, and time the pulses for `duration`.

        The first tap must be the first to fire. With `dt`, waveforms come back too.
        """

    def modelled(self, wired: StagedLine) -> Circuit | None:
        """What is compiled for `wired`, on a rig whose state can be read and set."""
        return None
