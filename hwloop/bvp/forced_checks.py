"""Comparing two responses to a sine: by their kind and statistics, never by waveform."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from analysis.bvp.forced import ForcedResponse
from analysis.core.errors import InputError
from analysis.core.records import Floats
from analysis.timing.trains import seeded
from circuits.bvp.cell import PASSIVE_PARTS, BvpCell
from circuits.bvp.locking import forced_response
from circuits.numerics.threads import map_on_cores
from hwloop.bvp.cell_runs import as_cell
from hwloop.results.checks import Check, Tolerance, check_same, check_value
from hwloop.rigs.opening import open_rig

if TYPE_CHECKING:
    from hwloop.bvp.forced import ForcedRun

_SAME_FREQUENCY = 0.01
_PHASE_LOCKED_ABOVE = 0.5
_BUILDS_TRIED, _BUILDS_RECORDED, _CYCLES_TRIED = 150, 4, 400
# The default tolerance on timing, 5 %, suits parts of 1 %.
_PARTS_IN_TIMING = 0.2
_QUANTILES = np.linspace(0.01, 0.99, 99)


def response_checks(run: "ForcedRun", reference: "ForcedRun", tolerance: Tolerance) -> list[Check]:
    """Parts that are slightly off move the narrow bands of the locking map. So where a simulation
    of the nominal cell disagrees, the run may still match that of a build from good parts."""
    checks = _direct_checks(run, reference, tolerance)
    failed = ", ".join(check.quantity.lower() for check in checks if not check.agrees)
    nominal = reference.source.name in ("model", "spice")
    if not (failed and nominal) or run.estimate.kind == "undecided":
        return checks
    share, parts = _PARTS_IN_TIMING * tolerance.timing, as_cell(reference.circuit).parts
    builds = f"from parts within {100 * share:.2g} %"
    for variant in _likeliest_builds(run, reference, share)[:_BUILDS_RECORDED]:
        build = as_cell(variant.circuit)
        with open_rig("model", build) as rig:
            near = _direct_checks(run, variant.repeat(rig), tolerance)
        if all(check.agrees for check in near):
            errors = {name: build.parts[name] / parts[name] - 1 for name in PASSIVE_PARTS}
            listed = ", ".join(f"{name} {100 * error:+.2f} %" for name, error in errors.items())
            reason = (
                f"Parts: the nominal cell is {reference.estimate.name}, and differs in {failed}. "
                f"The other checks are against a build {builds} that matches ({listed})."
            )
            return [Check("Parts", True, reason), *near]
    reason = f"Parts: none of {_BUILDS_TRIED} builds {builds} was found to match either."
    return [*checks, Check("Parts", False, reason)]


def _direct_checks(run: "ForcedRun", reference: "ForcedRun", tolerance: Tolerance) -> list[Check]:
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
        _check_kind(mine, theirs),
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


def _check_kind(mine: ForcedResponse, theirs: ForcedResponse) -> Check:
    same = check_same("Response", mine.name, theirs.name)
    if "undecided" in (mine.kind, theirs.kind):
        return Check(same.quantity, False, f"{same.reason} Record more cycles.")
    return same


def _likeliest_builds(run: "ForcedRun", reference: "ForcedRun", share: float) -> list["ForcedRun"]:
    """The reference, not yet repeated, with the parts whose exact responses are nearest `run`'s."""
    mine, cell, rng = run.estimate, as_cell(reference.circuit), seeded(0)

    def variant(build: BvpCell) -> "ForcedRun":
        amperes = reference.settings["amplitude"] * cell.parts["Rin"] / build.parts["Rin"]
        return replace(
            reference, circuit=build, settings=reference.settings | {"amplitude": amperes}
        )

    def misfit(other: "ForcedRun") -> tuple[bool, float]:
        exact = forced_response(as_cell(other.circuit).equations, *other.drive, _CYCLES_TRIED)
        gap = abs(exact.spikes_per_cycle - mine.spikes_per_cycle)
        if min(len(exact.spikes), len(mine.spikes)) > 1:
            gap += abs(exact.vector_strength - mine.vector_strength)
            gap += _distance(_cycles(exact), _cycles(mine)) / _cycles(mine).mean()
        return exact.name != mine.name, gap

    variants = [variant(cell.built(share, rng)) for _ in range(_BUILDS_TRIED)]
    misfits = map_on_cores(misfit, variants, "builds")
    return [variants[k] for k in sorted(range(len(variants)), key=misfits.__getitem__)]


def _cycles(response: ForcedResponse) -> Floats:
    return response.spikes.intervals / response.period


def _distance(first: Floats, second: Floats) -> float:
    """The earth mover's distance between two histograms."""
    return float(np.abs(np.quantile(first, _QUANTILES) - np.quantile(second, _QUANTILES)).mean())


def _check_intervals(mine: ForcedResponse, theirs: ForcedResponse, tolerance: Tolerance) -> Check:
    a, b = _cycles(mine), _cycles(theirs)
    # Two halves of one run differ by chance about √2 times as much as two whole runs.
    halves = [_distance(*np.array_split(each, 2)) for each in (a, b) if len(each) > 1]
    return check_value(
        "Distance between the interval histograms",
        _distance(a, b),
        0.0,
        allowed=tolerance.shape * float(b.mean()),
        uncertainty=math.hypot(*halves),
        tolerance=tolerance,
        unit="cycles",
    )
