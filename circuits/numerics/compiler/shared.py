"""What the compiled kernels and the stepper agree on."""

import enum
from pathlib import Path

from circuits.numerics.compiling import compiled

_SOURCES = [Path(__file__).with_stem(name) for name in ("shared", "coupling", "newton")]
# The stepper allocates nothing, so it need not count the references to its arrays.
_OPTIONS = {"_nrt": False, "fastmath": {"contract"}, "no_cfunc_wrapper": True}
called = compiled(sources=_SOURCES, **_OPTIONS)
inlined = compiled(sources=_SOURCES, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)

LANES = 4
# What is remembered of each charge.
PAST = ("rate", "last charge", "older charge", "oldest charge")


class Kernel(enum.IntEnum):
    """Each works on one block of `LANES` stages."""

    PREPARE = 0  # all that follows from the part values
    SUPPLY = 1  # all that follows from the supplies and the time
    PREDICT = 2  # a first guess for the end of the step
    ELIMINATE = 3  # linearise at the guess, and reduce the equations to those of the ports
    SUBSTITUTE = 4  # from the ports to all unknowns; returns 1 if the guess was too far off
    IMPROVE = 5  # the next guess
    JUDGE = 6  # returns the square of the step's error, as a share of the swing
    ACCEPT = 7  # the step becomes history
    SURVEY = 8  # the conductance and capacitance matrices


class Shared(enum.IntEnum):
    """Places in the array of numbers that all stages share."""

    TOLERANCE = 0
    SWING = 1
    POWER = 2  # how far the supplies have risen, from 0 to 1
    TIME = 3
    EXTRAPOLATION = 4  # this step's length over the last one's
    DAMPED = 5  # 1 if the next guess stops at the first corner
    # The new rate of change of a charge is this times the new charge, plus a weighted sum of PAST.
    RATE_NEW = 6
    RATE_PAST = 7
    # The charge that is expected is another such sum.
    EXPECTED = RATE_PAST + len(PAST)
    ITERATION = EXPECTED + len(PAST)  # of Newton's method, from 1
    RIPPLE = ITERATION + 1  # and on, one for each supply
