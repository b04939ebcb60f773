"""Comparing two responses to a sine: by their kind and statistics, never by waveform."""

import math
from typing import TYPE_CHECKING

import numpy as np

from analysis.errors import InputError
from analysis.forced import ForcedResponse
from circuits.bvp.locking import forced_response
from hwloop.checks import Check, Tolerance, check_same, check_value
from hwloop.experiments._bvp_runs import as_cell

if TYPE_CHECKING:
    from hwloop.experiments.forced import ForcedRun

_SAME_FREQUENCY = 0.01
_PHASE_LOCKED_ABOVE = 0.5
_FREQUENCIES_TRIED = 20
_QUANTILES = np.linspace(0.01, 0.99, 99)


def response_checks(run: "ForcedRun", reference: "ForcedRun", tolerance: Tolerance) -> list[Check]:
    mine, theirs = run.estimate, reference.estimate
    if abs(mine.period / theirs.period - 1) > _SAME_FREQUENCY:
        raise InputError("The two runs were driven at different frequencies. Repeat one of them.")

    def check(
        name: str, a: float, b: float, allowed: float, unsure: float = 0.0, unit: str = ""
    ) -> Check:
        return check_value(
            name, a, b, allowed=allowed, uncertainty=unsure, tolerance=tolerance, unit=unit
        )

    def statistic(name: str, allowed: float, shift: float = 0.0) -> Check:
        unsure = math.hypot(mine.uncertainty(name), theirs.uncertainty(name))
        title = name.replace("_", " ").capitalize()
        return check(title, getattr(mine, name) + shift, getattr(theirs, name), allowed, unsure)

    free = mine.kind == theirs.kind == "quasi-periodic"
    firing = (tolerance.timing if free else tolerance.shape) * theirs.spikes_per_cycle
    checks = [
        _check_kind(mine, reference, tolerance.timing),
        check("Swing", run.swing, reference.swing, tolerance.shape * reference.swing, unit="V"),
        statistic("spikes_per_cycle", firing),
    ]
    if min(len(mine.spikes), len(theirs.spikes)) < 2:
        return checks
    checks.append(statistic("vector_strength", tolerance.shape))
    phased = run.settings["phased"] and reference.settings["phased"]
    if phased and min(mine.vector_strength, theirs.vector_strength) > _PHASE_LOCKED_ABOVE:
        turn = round(theirs.mean_phase - mine.mean_phase)
        checks.append(statistic("mean_phase", tolerance.shape / 2, turn))
    checks.append(_check_intervals(mine, theirs, tolerance))
    modulations = mine.modulation_frequency, theirs.modulation_frequency
    if math.isfinite(sum(modulations)):
        # It is the difference between the drive and the firing rate, so it errs as that does.
        checks.append(check("Modulation", *modulations, firing / theirs.period, unit="Hz"))
    return checks


def _check_kind(mine: ForcedResponse, reference: "ForcedRun", share: float) -> Check:
    """Parts that are off move the narrow bands of the map, so a near one is accepted."""
    same = check_same("Response", mine.name, reference.estimate.name)
    if "undecided" in (mine.kind, reference.estimate.kind):
        return Check(same.quantity, False, f"{same.reason} Record more cycles.")
    z1, f = reference.drive
    if same.agrees or math.isnan(z1):
        return same
    equations = as_cell(reference.circuit).equations
    steps = np.linspace(0, share, _FREQUENCIES_TRIED + 1)
    for shift in np.column_stack([steps, -steps]).flat[1:]:
        if forced_response(equations, z1, f * (1 + shift), cycles=400).name == mine.name:
            near = f"The model is {mine.name} too with the frequency {100 * shift:+.2g} % away."
            return Check(same.quantity, True, f"{same.reason} {near}")
    far = f"Nor is the model {mine.name} within {100 * share:.3g} % of this frequency."
    return Check(same.quantity, False, f"{same.reason} {far}")


def _check_intervals(mine: ForcedResponse, theirs: ForcedResponse, tolerance: Tolerance) -> Check:
    """The earth mover's distance between the interval histograms, in cycles of the drive."""
    a, b = (each.spikes.intervals / each.period for each in (mine, theirs))

    def distance(first: np.ndarray, second: np.ndarray) -> float:
        return float(
            np.abs(np.quantile(first, _QUANTILES) - np.quantile(second, _QUANTILES)).mean()
        )

    # Two halves of one run differ by chance about √2 times as much as two whole runs.
    halves = [distance(*np.array_split(each, 2)) for each in (a, b) if len(each) > 1]
    return check_value(
        "Distance between the interval histograms",
        distance(a, b),
        0.0,
        allowed=tolerance.shape * float(b.mean()),
        uncertainty=math.hypot(*halves),
        tolerance=tolerance,
        unit="cycles",
    )
