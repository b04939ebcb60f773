"""The public name of `analysis.lines.statistics`."""

import sys

from analysis.lines import statistics

sys.modules[__name__] = statistics
