"""What one probe saw, beside what an explanation says that it should."""

from typing import NamedTuple

import numpy as np

from analysis.core.records import Floats

# A probe's mean square misfit, above which it is not explained.
UNEXPLAINED = 4.0


class Delay(NamedTuple):
    """Of the first pulse, for each stage from the probe on stage `since`."""

    since: int
    measured: float
    predicted: float


class Comparison(NamedTuple):
    """`misfit` is a mean square, in s.d. The arrays are empty where only times were measured."""

    stage: int
    fired: bool
    misfit: float
    times: Floats = np.empty(0)
    measured: Floats = np.empty(0)
    errors: Floats = np.empty(0)
    predicted: Floats = np.empty(0)
    delay: Delay | None = None
    by_itself: bool = False
