"""The public name of `analysis.timing.trains`."""

import sys

from analysis.timing import trains

sys.modules[__name__] = trains
