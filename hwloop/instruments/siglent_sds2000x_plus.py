"""The driver for Siglent SDS2000X Plus scopes."""

from collections.abc import Collection, Sequence

from hwloop.instruments.siglent_sds800x_hd import SiglentSDS800XHD


class SiglentSDS2000XPlus(SiglentSDS800XHD):
    family = "siglent-sds2000x-plus"
    pattern = r"Siglent[^,]*,SDS2\d\d\dX ?(Plus|\+)"

    def _depths(self, channels: Collection[int]) -> Sequence[int]:
        paired = {1, 2} <= set(channels) or {3, 4} <= set(channels)
        return [(10_000 if paired else 20_000) * 10**power for power in range(4)]

    def _tidying(self) -> list[str]:
        inputs = (f":CHAN{n}:IMP ONEM" for n in self.channels)
        return [*super()._tidying(), ":ACQ:RES 8B", *inputs]
