"""A simulated Rigol DHO scope."""

from typing import ClassVar

from hwloop.instruments.simulated import scpi_values as values
from hwloop.instruments.simulated.instrument import Request
from hwloop.instruments.simulated.rigol_ds1000z import SimulatedRigolDS1000Z
from hwloop.instruments.simulated.scpi_values import BIT, words

_ROLLS_FROM = 0.05


class SimulatedRigolDHO(SimulatedRigolDS1000Z):
    identity = "RIGOL TECHNOLOGIES,{model},{serial},00.01.05"
    models: ClassVar = {"DHO814": 4, "DHO802": 2}
    number_format = ".6E"
    divisions = 10
    bits, codes_per_division = 12, 400.0
    seconds_per_message = 0.023
    screen_points = 1000
    longest_read = 50_000_000

    def reset(self) -> None:
        super().reset()
        self.auto_roll = True

    @property
    def rolling(self) -> bool:
        return super().rolling or (self.auto_roll and self.timebase >= _ROLLS_FROM)

    def declare(self) -> None:
        super().declare()
        self.setting("TIMebase:ROLL", "auto_roll", BIT)
        self.accept("TIMebase:HREFerence:MODE", words("CENTer"))
        self.on("*OPC?", lambda _: "0")
        self.on("TIMebase[:MAIN]:SCALe", self._set_timebase)
        self.on("WAVeform:SOURce", self._set_source)

    def depths(self) -> list[int]:
        most = (25, 25, 10, 5, 5)[sum(channel.on for channel in self.channels.values())] * 10**6
        every = 1_000, 10_000, 100_000, 1_000_000, 5_000_000, 10_000_000, 25_000_000
        return [depth for depth in every if depth <= most]

    def show_depth(self) -> str:
        return f"{self.depth():.4E}"

    def window_points(self, available: int) -> int:
        return max(min(self.last, available) - self.first + 1, 0)

    @property
    def _stretch(self) -> float:
        return 16.0 if self.wave_format == "WORD" else 1 / 16

    @property
    def _middle_code(self) -> int:
        return 32768 if self.wave_format == "WORD" else 128

    def _set_timebase(self, request: Request) -> None:
        asked = self.timebases(500).parse(request.text)
        self.timebase = asked if self.running else min(asked, self.timebase)

    def _set_source(self, request: Request) -> None:
        source = self.sources().parse(request.text)
        if not self.channels[source].on:
            raise values.conflict()
        self.wave_source = source
