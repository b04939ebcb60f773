"""Recovering an even sample interval from times that were rounded when they were saved."""

import math

import numpy as np

from analysis.core.records import Floats

_CHUNK = 1 << 20
_JITTER_IN_SAMPLES = 0.01
_FLOAT32_SLACK = 2.4e-7
# In fewer rows, uneven times may look like rounded even ones by chance.
_FEWEST_ROUNDED = 20


def even_step(times: Floats, stated: float | None = None) -> float | None:
    """The interval of rising `times`, or None if they are uneven by more than their rounding.

    The interval `stated` in a header is preferred where the times bear it out.
    """
    span = float(times[-1] - times[0])
    if span <= 0:
        return None
    mean = span / (len(times) - 1)
    allowed = _JITTER_IN_SAMPLES * mean
    if len(times) >= _FEWEST_ROUNDED:
        allowed += _FLOAT32_SLACK * min(max(-times[0], times[-1]), 4 * span)
        digit = _last_digit(times)
        # A last digit of one sample, with no time repeated, could hide a missing row.
        if digit < 0.9 * mean or (times[1:] == times[:-1]).any():
            allowed += digit
    for step in (stated, mean):
        if step and _stays_within(times, step, allowed):
            return step
    return None


def _stays_within(times: Floats, step: float, allowed: float) -> bool:
    for start in range(0, len(times), _CHUNK):
        part = times[start : start + _CHUNK]
        if np.abs(part - times[0] - step * np.arange(start, start + len(part))).max() > allowed:
            return False
    return True


def _last_digit(times: Floats) -> float:
    """The place value of the last digit to which the largest times were written."""
    some = np.abs(times[np.random.default_rng(0).integers(len(times), size=2000)])
    largest = float(max(-times[0], times[-1]))
    decade = 10.0 ** math.floor(math.log10(largest))
    top = np.append(some[some >= decade], largest)
    # A few round values at the start of a decade say little, so the decade below is asked too.
    return min(
        _common_power(top, decade),
        10 * _common_power(np.append(some[some >= decade / 10], largest), decade),
    )


def _common_power(values: Floats, decade: float) -> float:
    for digits in range(12):
        scaled = values / decade * 10.0**digits
        if np.abs(scaled - np.rint(scaled)).max() < 1e-3:
            return decade / 10.0**digits
    return 0.0
