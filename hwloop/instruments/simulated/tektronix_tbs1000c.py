"""A simulated Tektronix TBS1000C scope."""

from typing import ClassVar

from hwloop.instruments.simulated.tektronix import SimulatedTektronix


class SimulatedTektronixTBS1000C(SimulatedTektronix):
    models: ClassVar = {"TBS1072C": 2}

    def reset(self) -> None:
        super().reset()
        self.divisions = 10

    def lengths(self) -> tuple[float, ...]:
        return 1e3, 2e3, 2e4
