"""A simulated Siglent SDS2000X Plus scope."""

from typing import ClassVar

from hwloop.instruments.simulated.scpi_values import words
from hwloop.instruments.simulated.siglent_sds800x_hd import SimulatedSiglentSDS800XHD


class SimulatedSiglentSDS2000XPlus(SimulatedSiglentSDS800XHD):
    identity = "Siglent Technologies,{model},{serial},1.3.9R6"
    models: ClassVar = {"SDS2104X Plus": 4, "SDS2102X Plus": 2}
    bits, codes_per_division = 8, 30.0
    longest_read = 5_000_000

    def declare(self) -> None:
        super().declare()
        self.accept("ACQuire:RESolution", words("8Bits"))
        self.accept("CHANnel#:IMPedance", words("ONEMeg"))

    def sizes(self) -> tuple[str, ...]:
        return ("20k", "200k", "2M", "20M") if self.sharing == 1 else super().sizes()

    def stated_codes(self) -> float:
        return self.codes_per_division * (256 if self.wide else 1)

    def stated_length(self, points: int) -> int:
        """This firmware counts a block of words in samples, not in bytes."""
        return points
