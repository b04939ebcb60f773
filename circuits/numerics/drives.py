"""An analog drive as the models read it."""

import numpy as np

from analysis.core.errors import InputError
from analysis.core.records import Floats, Waveform


def held_levels(drive: Waveform) -> tuple[Floats, Floats]:
    """Each level that the drive holds, and the time at which it ends."""
    volts = drive.values()[:-1]
    if not len(volts) or not np.isfinite(volts).all():
        raise InputError("The drive needs at least two samples, all finite.")
    changes = np.flatnonzero(np.diff(volts, prepend=np.nan))
    return volts[changes], np.append(drive.time_at(changes[1:]), drive.end)
