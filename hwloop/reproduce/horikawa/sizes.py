"""The sample sizes of the reproduction."""

from typing import NamedTuple


class Sizes(NamedTuple):
    """The defaults are the published sizes, or generous ones where none is published."""

    circuit_pulses: int = 5200
    fhn_pulses: int = 10_000
    cool_pulses: int = 5215
    warm_pulses: int = 5000
    white_trials: int = 1000
    channel_trials: int = 1000
    # The thin axon's periodic train, as far as 10 λ and as far as 100 λ.
    near_pulses: int = 4000
    far_pulses: int = 2000
    opamp_pulses: int = 1100


FULL = Sizes()
QUICK = Sizes(
    fhn_pulses=3000, warm_pulses=1000, channel_trials=400, near_pulses=2000, far_pulses=500
)
