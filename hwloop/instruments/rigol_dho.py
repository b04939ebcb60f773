"""The driver for Rigol DHO scopes."""

from collections.abc import Collection, Sequence

from hwloop.instruments.rigol_ds1000z import RigolDS1000Z


class RigolDHO(RigolDS1000Z):
    family = "rigol-dho"
    pattern = r"Rigol[^,]*,DHO\d+"
    divisions = 10
    _format, _form, _points_per_read = "WORD", "<u2", 1_000_000

    def _depths(self, channels: Collection[int]) -> Sequence[int]:
        depths = [1_000, 10_000, 100_000, 1_000_000, 10_000_000]
        return depths if len(channels) <= 2 else depths[:-1]

    def _tidying(self) -> list[str]:
        return [*super()._tidying(), ":TIM:HREF:MODE CENT"]

    def _sweep(self, timebase: float, depth: int) -> list[str]:
        # Left to itself it rolls from 50 ms a division, and then takes no trigger.
        return [":TIM:ROLL 0", *super()._sweep(timebase, depth)]
