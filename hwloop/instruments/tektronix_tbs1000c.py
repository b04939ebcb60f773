"""The driver for Tektronix TBS1000C scopes, which take the TBS2000's commands."""

from collections.abc import Collection, Sequence

from hwloop.instruments.tektronix import Tektronix


class TektronixTBS1000C(Tektronix):
    family = "tektronix-tbs1000c"
    pattern = r"Tektronix,TBS ?1\d\d\dC"

    def _depths(self, channels: Collection[int]) -> Sequence[int]:
        return [1_000, 2_000, 20_000]
