"""A simulated Rigol MSO5000 scope."""

from typing import ClassVar

from hwloop.instruments.simulated.instrument import Request
from hwloop.instruments.simulated.rigol_ds1000z import SimulatedRigolDS1000Z
from hwloop.instruments.simulated.scpi_values import words

_ROLLS_FROM = 0.2


class SimulatedRigolMSO5000(SimulatedRigolDS1000Z):
    """Where the sources are unsure, it does what is harder for a driver."""

    identity = "RIGOL TECHNOLOGIES,{model},{serial},00.01.03.02.02"
    models: ClassVar = {"MSO5074": 4, "MSO5072": 2}
    number_format = ".6E"
    divisions = 10
    screen_points = 1000
    longest_read = 50_000_000

    def declare(self) -> None:
        super().declare()
        self.on("TIMebase[:MAIN]:SCALe", self._set_timebase)
        self.accept("TIMebase:HREFerence:MODE", words("CENTer"))

    def depths(self) -> list[int]:
        return [1_000, 10_000, 100_000, 1_000_000, 10_000_000, 25_000_000]

    def show_depth(self) -> str:
        depth = self.depth()
        return f"{depth / 1e6:g}M" if depth >= 1e6 else f"{depth / 1e3:g}k"

    def window_points(self, available: int) -> int:
        return available

    @property
    def _middle_code(self) -> int:
        return 128

    def _set_timebase(self, request: Request) -> None:
        self.timebase = self.timebases(1000).parse(request.text)
        if self.timebase >= _ROLLS_FROM:
            self.timebase_mode = "ROLL"

    def _set_depth(self, request: Request) -> None:
        if self.running and self.auto:
            super()._set_depth(request)
