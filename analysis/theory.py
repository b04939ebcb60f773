"""The public name of `analysis.lines.theory`, and of its modules of closed forms."""

import sys

from analysis.lines import theory
from analysis.lines.theory import linear, noise, nonlinear

sys.modules[__name__] = theory
sys.modules[f"{__name__}.linear"] = linear
sys.modules[f"{__name__}.noise"] = noise
sys.modules[f"{__name__}.nonlinear"] = nonlinear
