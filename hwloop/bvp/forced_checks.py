"""Comparing two responses to a sine: by their kind and statistics, never by waveform."""

import math
from collections.abc import Sequence

import numpy as np

from analysis.bvp.forced import ForcedResponse
from analysis.bvp.time_constants import TimeConstant
from analysis.core.errors import InputError
from analysis.core.records import Floats, Units
from hwloop.results.checks import Check, Tolerance, Unit, check_same

TIME_CONSTANTS = ("Membrane time constant, R0 C", "Recovery time constant, L/R")
_SAME_FREQUENCY = 0.01
_PHASE_LOCKED_ABOVE = 0.5
_QUANTILES = np.linspace(0.01, 0.99, 99)


def response_checks(
    mine: ForcedResponse,
    theirs: ForcedResponse,
    swings: tuple[float, float],
    phased: bool,
    tolerance: Tolerance,
) -> list[Check]:
    """The mean phase is compared only if both are `phased`: timed from a recorded drive."""
    if abs(mine.period / theirs.period - 1) > _SAME_FREQUENCY:
        raise InputError("The two runs were driven at different frequencies. Repeat one of them.")

    def statistic(name: str, allowed: float, shift: float = 0.0) -> Check:
        unsure = math.hypot(mine.uncertainty(name), theirs.uncertainty(name))
        title = name.replace("_", " ").capitalize()
        seen, expected = getattr(mine, name) + shift, getattr(theirs, name)
        return tolerance.check(title, seen, expected, allowed, unsure)

    free = mine.kind == theirs.kind == "quasi-periodic"
    firing = (tolerance.timing if free else tolerance.shape) * theirs.spikes_per_cycle
    checks = [
        _check_kind(mine, theirs),
        tolerance.check("Swing", *swings, tolerance.shape * swings[1], unit=Unit("V")),
        statistic("spikes_per_cycle", firing),
    ]
    if min(len(mine.spikes), len(theirs.spikes)) < 2:
        return checks
    checks.append(statistic("vector_strength", tolerance.shape))
    if phased and min(mine.vector_strength, theirs.vector_strength) > _PHASE_LOCKED_ABOVE:
        turn = round(theirs.mean_phase - mine.mean_phase)
        checks.append(statistic("mean_phase", tolerance.shape / 2, turn))
    checks.append(_check_intervals(mine, theirs, tolerance))
    modulations = mine.modulation_frequency, theirs.modulation_frequency
    if math.isfinite(sum(modulations)):
        # It is the difference between the drive and the firing rate, so it errs as that does.
        allowed = firing / theirs.period
        checks.append(tolerance.check("Modulation", *modulations, allowed, unit=Unit("Hz")))
    return checks


def time_constant_checks(
    mine: Sequence[TimeConstant | None], theirs: Sequence[TimeConstant | None], tolerance: Tolerance
) -> list[Check]:
    """A wrong part may leave the kind of response as it was, but not these."""
    checks = []
    for name, seen, right in zip(TIME_CONSTANTS, mine, theirs, strict=False):
        if seen and right:
            units = Units.suiting(abs(right.value))
            allowed, unsure = tolerance.timing * right.value, math.hypot(seen.error, right.error)
            unit = Unit(units.time_label, units.time_scale)
            checks.append(tolerance.check(name, seen.value, right.value, allowed, unsure, unit))
    return checks


def _check_kind(mine: ForcedResponse, theirs: ForcedResponse) -> Check:
    same = check_same("Response", mine.name, theirs.name)
    if "undecided" in (mine.kind, theirs.kind):
        return Check(same.quantity, False, f"{same.reason} Record more cycles.")
    return same


def misfit(mine: ForcedResponse, other: ForcedResponse) -> tuple[bool, float]:
    """A key that sorts responses by their likeness to `mine`, those of the same kind first."""
    gap = abs(other.spikes_per_cycle - mine.spikes_per_cycle)
    if min(len(other.spikes), len(mine.spikes)) > 1:
        gap += abs(other.vector_strength - mine.vector_strength)
        gap += _distance(_cycles(other), _cycles(mine)) / _cycles(mine).mean()
    return other.name != mine.name, gap


def _cycles(response: ForcedResponse) -> Floats:
    return response.spikes.intervals / response.period


def _distance(first: Floats, second: Floats) -> float:
    """The earth mover's distance between two histograms."""
    return float(np.abs(np.quantile(first, _QUANTILES) - np.quantile(second, _QUANTILES)).mean())


def _check_intervals(mine: ForcedResponse, theirs: ForcedResponse, tolerance: Tolerance) -> Check:
    a, b = _cycles(mine), _cycles(theirs)
    # Two halves of one run differ by chance about √2 times as much as two whole runs.
    halves = [_distance(*np.array_split(each, 2)) for each in (a, b) if len(each) > 1]
    return tolerance.check(
        "Distance between the interval histograms",
        _distance(a, b),
        0.0,
        allowed=tolerance.shape * float(b.mean()),
        uncertainty=math.hypot(*halves),
        unit=Unit("cycles"),
    )
