"""What the experiments that time pulses between two taps share."""

from collections.abc import Sequence

from analysis.core.errors import InputError
from analysis.core.records import Recording, Tap
from analysis.timing.trains import periodic
from hwloop.rigs.rig import Rig

_SNAPSHOT_PULSES = 3


def chosen_taps(rig: Rig, taps: Sequence[Tap] | None) -> tuple[Tap, ...]:
    chosen = rig.circuit.check_taps(rig.default_taps if taps is None else taps)
    if len(chosen) < 2 or list(chosen) != sorted(set(chosen)):
        raise InputError(
            f"Timing pulses takes two or more different taps in rising order, not {list(chosen)}."
        )
    return chosen


def take_snapshot(rig: Rig, period: float) -> Recording:
    """A few pulses with their waveforms, at every tap that the rig can watch at once."""
    train = periodic(period, _SNAPSHOT_PULSES)
    return rig.play(train, rig.picture_taps, keep=train[-1] + min(period, rig.medium.plan.transit))
