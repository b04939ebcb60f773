"""What the compiled kernels and the stepper agree on."""

import enum

LANES = 4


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
    # The new rate of change of a charge is the sum of these four weights, times the new charge,
    # the last, the one before, and the last rate.
    RATE_NEW = 6
    RATE_LAST = 7
    RATE_OLDER = 8
    RATE_RATE = 9
    # The charge that is expected, from the last three of those.
    EXPECT_LAST = 10
    EXPECT_OLDER = 11
    EXPECT_RATE = 12
    RIPPLE = 13  # and on, one for each supply
