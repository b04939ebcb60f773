"""Edge timing: from a sampled waveform to the times of its pulses."""

from analysis.core.records import Floats, Waveform
from analysis.timing.levels import Polarity, survey
from analysis.timing.pulses import find_pulses

__all__ = ["Polarity", "find_edges", "survey"]


def find_edges(
    waveform: Waveform,
    *,
    threshold: float | None = None,
    hysteresis: float | None = None,
    polarity: Polarity = "auto",
) -> Floats:
    """Return the times at which pulses begin, interpolated between samples.

    These are the `times` of `find_pulses`, which also says whether their count is in doubt.
    """
    return find_pulses(
        waveform, threshold=threshold, hysteresis=hysteresis, polarity=polarity
    ).times
