"""One neuron's firing at one current, set against a reference's."""

import math

from analysis.neurons.bursts import Firing
from analysis.timing.averages import error_of_mean, mean_or_nan
from hwloop.results.checks import Check, Tolerance, Unit, check_same


def check_firing(
    where: str,
    mine: Firing,
    theirs: Firing,
    tolerance: Tolerance,
    span: float | None,
    from_start: bool,
) -> list[Check]:
    """`span` is the range of the reversal potentials, if known. Transients are compared only if
    both records run `from_start`.
    """
    pattern = f"Pattern at {where}"
    if "undecided" in (mine.pattern, theirs.pattern):
        reason = f"{pattern}: {mine.label}, against {theirs.label}. Record for longer."
        return [Check(pattern, False, reason)]
    # Whether chaos is read as bursts depends on which intervals it happened to visit.
    words = (each.pattern if each.pattern == "irregular" else each.label for each in (mine, theirs))
    checks = [check_same(pattern, *words)]

    def add(name: str, a: float, b: float, allowed: float, unit: str, error: float = 0) -> None:
        checks.append(tolerance.check(f"{name} at {where}", a, b, allowed, error, Unit(unit, 1e3)))

    spiking = len(mine.steady) and len(theirs.steady)
    if mine.period > 0 and theirs.period > 0:
        add("Period", mine.period, theirs.period, tolerance.timing * theirs.period, "ms")
    elif spiking:
        intervals = mine.steady.intervals, theirs.steady.intervals
        (a, b), error = map(mean_or_nan, intervals), math.hypot(*map(error_of_mean, intervals))
        add("Mean interval", a, b, tolerance.timing * b, "ms", error)
    if spiking:
        add("Top peak", mine.top, theirs.top, tolerance.shape * theirs.swing, "mV")
    if mine.pattern == theirs.pattern == "oscillating":
        add("Swing", mine.swing, theirs.swing, tolerance.shape * theirs.swing, "mV")
    if mine.pattern == theirs.pattern == "silent":
        allowed = tolerance.timing * (span or abs(theirs.level))
        add("Resting potential", mine.level, theirs.level, allowed, "mV")
        if from_start:
            counts = len(mine.spikes), len(theirs.spikes)
            checks.append(check_same(f"Spikes before silence at {where}", *counts))
    return checks
