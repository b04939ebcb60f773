"""The driver for Rigol MSO5000 scopes."""

from collections.abc import Collection, Sequence

from hwloop.instruments.rigol_ds1000z import RigolDS1000Z


class RigolMSO5000(RigolDS1000Z):
    family = "rigol-mso5000"
    pattern = r"Rigol[^,]*,MSO5\d\d\d"
    divisions = 10
    longest_timebase = 1000.0
    _points_per_read = 1_000_000

    def _depths(self, channels: Collection[int]) -> Sequence[int]:
        return [1_000, 10_000, 100_000, 1_000_000, 10_000_000]

    def _tidying(self) -> list[str]:
        return [*super()._tidying(), ":TIM:HREF:MODE CENT"]

    def _sweep(self, timebase: float, depth: int) -> list[str]:
        size = f"{depth // 10**6}M" if depth >= 10**6 else f"{depth // 1000}k"
        # It may take a depth only while it runs freely, and may roll from 200 ms a division.
        memory = ":TRIG:SWE AUTO", f":ACQ:MDEP {size}", ":TRIG:SWE NORM"
        return [*memory, f":TIM:SCAL {timebase:g}", ":TIM:MODE MAIN"]
