"""The samples of a measured waveform, checked, with their spacing and their noise."""

from typing import NamedTuple

import numpy as np

from analysis.core.errors import InputError
from analysis.core.quantities import format_quantity
from analysis.core.records import Floats, Waveform


class Samples(NamedTuple):
    times: Floats
    volts: Floats
    spacing: float
    noise: float


def samples_of(wave: Waveform, start: float, end: float, coarsest: float) -> Samples:
    """From just before `start` to just after `end`. They must be at most `coarsest` apart."""
    part = wave.window(start - coarsest, end + coarsest)
    at, places = np.unique(part.time_at(), return_index=True)
    values = part.values(places)
    if not np.isfinite(values).all():
        raise InputError(f"Channel {wave.name!r} holds values that are not finite numbers.")
    # A simulator's uneven samples are sparse only where nothing happens.
    spacing = float(np.quantile(np.diff(at), 0.25)) if len(at) > 4 else np.inf
    if spacing > coarsest:
        raise InputError(
            f"Channel {wave.name!r} is sampled too coarsely to show this line's edges. Sample at "
            f"least every {format_quantity(coarsest / 2, 's', 1)}, and check the unit of time."
        )
    # Each sample's distance from the line through its neighbours is mostly noise.
    share = (at[1:-1] - at[:-2]) / (at[2:] - at[:-2])
    bends = np.abs(values[1:-1] - (1 - share) * values[:-2] - share * values[2:])
    return Samples(at, values, spacing, float(np.quantile(bends, 0.7)) / 1.27)
