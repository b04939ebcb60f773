"""The dispersion experiment: periodic trains, one for each period."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from analysis.core.errors import InputError, check_count
from analysis.core.quantities import parse_positive, rounded
from analysis.core.records import Tap
from analysis.lines.dispersion import MIN_PULSES, Dispersion, estimate_dispersion
from analysis.timing import trains
from circuits.parameters.circuit import Plan
from hwloop.lines.line_run import LineRun, chosen_taps, span, take_snapshot
from hwloop.results.checks import Check, Tolerance, check_same
from hwloop.results.result import Figures
from hwloop.results.run import labelled
from hwloop.results.tables import Table
from hwloop.rigs.rig import Rig

MAX_PERIODS = 1000
# The name of the band, in seconds, by which the shortest 1:1 period may differ.
SHORTEST_PERIOD = "Shortest period"
_FEWEST_PULSES, _MOST_PULSES = 12, 40
_EDGE_RESOLUTION = 0.01
_WIDENINGS = 4
_SAME_PERIOD = 1e-3
_CLEAR_OF_EDGE, _MOST_TIMINGS, _BRIEF_PULSES = 1.08, 12, 8


class DispersionRun(LineRun):
    """Settings: `taps`, `periods` (one for each recording) and `pulses` (None: automatic)."""

    experiment = "dispersion"
    title = "Dispersion"
    captions: ClassVar = {
        "dispersion": "Steady delay and speed of a periodic train, with 95 % error bars and bands. "
        "Grey marks the periods that the measured line does not carry 1:1."
    }

    @cached_property
    def estimate(self) -> Dispersion:
        taps, periods = self.settings["taps"], self.settings["periods"]
        return estimate_dispersion(periods, self.recordings, taps[0], taps[-1], span(self))

    def results(self) -> dict[str, Any]:
        edge = {
            "shortest_period_s": self.estimate.shortest_period,
            "longest_blocked_period_s": self.estimate.blocked_period,
        }
        return {"taps": self.settings["taps"], **self.tables()["dispersion"], **edge}

    def tables(self) -> dict[str, Table]:
        found = self.estimate
        columns = {
            "period_s": found.period,
            "delay_per_stage_s": found.delay,
            "delay_error_s": found.delay_error,
            "speed_stages_per_s": found.speed,
            "lost_pulses": found.lost.astype(int),
            "extra_pulses": found.extra.astype(int),
        }
        return {"dispersion": columns}

    def short_table(self) -> Table:
        found, units = self.estimate, self.units
        scale, time = units.time_scale, units.time_label
        return {
            f"period, {time}": found.period * scale,
            f"delay, {time}/{units.length}": [
                delay * scale if math.isfinite(delay) else "not 1:1" for delay in found.delay
            ],
            "± (95 %)": [rounded(error * scale, 2) for error in found.delay_error],
            f"speed, {units.length}/{time}": found.speed / scale,
            "lost": found.lost.astype(int),
            "extra": found.extra.astype(int),
        }

    def findings(self) -> list[str]:
        found, show = self.estimate, self.units.format_time
        if found.shortest_period is None:
            return [f"No period was carried 1:1: the line {_failure(found)}."]
        sentence = f"The shortest period carried 1:1 is {show(found.shortest_period)}"
        if found.blocked_period is None:
            return [f"{sentence}; no shorter one was tried."]
        return [f"{sentence}; {show(found.blocked_period)} is not."]

    def figures(self, references: Sequence[Self] = ()) -> Figures:
        from analysis.lines.plots import plot_dispersion

        return {"dispersion": plot_dispersion(labelled(self, *references), self.units)}

    def repeat(self, rig: Rig) -> "DispersionRun":
        again = _measure(rig, self.settings, self.settings["periods"])
        # Where only one of the two blocks, the verdict depends on how far apart their edges are.
        if (again.estimate.carried != self.estimate.carried).any():
            return _find_shortest(rig, again)
        return again

    def checks(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        mine, theirs = self.estimate, reference.estimate
        checks = []
        for period, delay, error in zip(mine.period, mine.delay, mine.delay_error, strict=True):
            name = self._check_name(period)
            if (point := _read_off(theirs, period)) is None:
                continue
            expected, expected_error, slope = point
            if math.isfinite(delay) and math.isfinite(expected):
                # Parts that are off stretch both axes, which matters where the curve is steep.
                allowed = tolerance.timing * (expected + period * slope)
                unsure = math.hypot(error, expected_error)
                check = tolerance.check(name, delay, expected, allowed, unsure, self._time_unit)
            elif math.isfinite(delay) or math.isfinite(expected):
                share = tolerance.bands.get(SHORTEST_PERIOD, tolerance.timing * period) / period
                check = _check_block(name, period, mine, theirs, math.isfinite(delay), share)
            else:
                check = Check(name, True, f"{name}: not 1:1 in either.")
            checks.append(check)
        if not checks:
            raise InputError("The two runs have no period in common. Repeat one with --periods.")
        if mine.shortest_period is None and theirs.shortest_period is None:
            checks.append(check_same("The line", _failure(mine), _failure(theirs)))
        return checks

    def with_bands(self, checks: Sequence[Check]) -> Self:
        allowed = {check.quantity: check.allowed or 0.0 for check in checks}
        periods = self.estimate.period
        known = [p for p in sorted(periods) if allowed.get(self._check_name(p))]
        if not known:
            return self
        bands = np.interp(periods, known, [allowed[self._check_name(p)] for p in known])
        drawn = replace(self)
        vars(drawn)["estimate"] = replace(self.estimate, delay_error=bands)
        return drawn

    def _check_name(self, period: float) -> str:
        return f"Delay per {self.units.length} at {self.units.format_time(period)}"

    def _timings(self, rig: Rig | None, brief: bool) -> list[Check]:
        """Close to the shortest period, the delay hangs on the one worst stage."""
        periods = self.estimate.curve()[0]
        periods = periods[periods > _CLEAR_OF_EDGE * (self.estimate.blocked_period or 0)]
        periods = periods[:: len(periods) // _MOST_TIMINGS + 1].tolist()
        if not periods:
            return []
        settings = self.settings | {"pulses": _BRIEF_PULSES} if brief else self.settings
        run = _measure(rig, settings, periods) if rig else self
        names = set(map(self._check_name, periods))
        return [check for check in run.checks(run, Tolerance()) if check.quantity in names]

    def _unchecked_differences(self, nominal: Self) -> dict[str, float]:
        mine, theirs = self.estimate.shortest_period, nominal.estimate.shortest_period
        return {SHORTEST_PERIOD: abs(mine - theirs)} if mine and theirs else {}


def dispersion(
    rig: Rig,
    periods: Sequence[float | str] | None = None,
    *,
    taps: Sequence[Tap] | None = None,
    pulses: int | None = None,
    find_shortest: bool | None = None,
    snapshot: bool = True,
) -> DispersionRun:
    """Measure the steady delay from the first of `taps` to the last, at each period.

    With no `periods` the circuit's own are used, and more are added to find the shortest 1:1
    period within 1 %; `find_shortest` turns that search on or off. A train has 12 to 40 pulses,
    as many as the line takes to settle, unless `pulses` is given. `snapshot` also records a few
    waveforms for the report.
    """
    plan, unit = rig.medium.plan, rig.medium.units.time
    if isinstance(periods, str | int | float):
        raise InputError(f"periods must be a list, such as [{periods!r}].")
    asked = plan.periods if periods is None else periods
    check_count("The number of periods", len(asked), 1, MAX_PERIODS)
    if pulses is not None:
        check_count("The number of pulses", pulses, MIN_PULSES, trains.MAX_PULSES)
    settings = {"taps": list(chosen_taps(rig, taps)), "pulses": pulses}
    wanted = [parse_positive(period, unit, name="A period") for period in asked]
    run = _measure(rig, settings, wanted)
    if periods is None if find_shortest is None else find_shortest:
        run = _find_shortest(rig, run)
    if not snapshot:
        return run
    carried = run.estimate.shortest_period or plan.mean
    return replace(run, snapshot=take_snapshot(rig, max(plan.mean, carried)))


def pulses_to_settle(plan: Plan, period: float) -> int:
    settling = max(2 * plan.memory, _MOST_PULSES * min(plan.periods))
    return min(max(math.ceil(1.25 * settling / period), _FEWEST_PULSES), _MOST_PULSES)


def _measure(rig: Rig, settings: dict[str, Any], periods: Sequence[float]) -> DispersionRun:
    plan = rig.medium.plan
    counts = [settings.get("pulses") or pulses_to_settle(plan, period) for period in periods]
    recordings = rig.play_each(list(map(trains.periodic, periods, counts)), settings["taps"])
    return DispersionRun(rig.circuit, rig.source, settings | {"periods": list(periods)}, recordings)


def _find_shortest(rig: Rig, run: DispersionRun) -> DispersionRun:
    """Add periods until one that fails and one that is carried lie close together."""
    widenings = 0
    while True:
        carried, blocked = run.estimate.shortest_period, run.estimate.blocked_period
        if carried and blocked:
            if carried / blocked - 1 <= _EDGE_RESOLUTION:
                return run
            period = math.sqrt(carried * blocked)
        else:
            period = 0.7 * carried if carried else 2 * max(run.settings["periods"])
            widenings += 1
            if widenings > _WIDENINGS or period < 2 * rig.medium.plan.width:
                return run
        period = rounded(period, 4)
        added = _measure(rig, run.settings, [period])
        periods = [*run.settings["periods"], period]
        recordings = [*run.recordings, *added.recordings]
        order = np.argsort(periods, kind="stable")
        settings = run.settings | {"periods": [periods[k] for k in order]}
        run = replace(run, settings=settings, recordings=[recordings[k] for k in order])


def _failure(found: Dispersion) -> str:
    return "fires by itself" if found.extra.sum() > found.lost.sum() else "blocks"


def _read_off(reference: Dispersion, period: float) -> tuple[float, float, float] | None:
    """The reference's delay, its error and the size of its slope; None if it has none there."""
    same = np.abs(reference.period / period - 1) < _SAME_PERIOD
    if same.any() and not reference.carried[same].any():
        return math.nan, math.nan, math.nan
    periods, delays, errors = reference.curve()
    if not same.any() and period < (reference.blocked_period or 0):
        return math.nan, math.nan, math.nan
    if not same.any() and not (len(periods) and periods[0] < period < periods[-1]):
        return None
    # The gentler of the slopes on either side, so that a coarse grid adds no leniency.
    slopes = np.abs(np.diff(delays) / np.diff(periods))
    after = int(np.searchsorted(periods, period * (1 - _SAME_PERIOD)))
    slope = float(slopes[after]) if after < len(slopes) else 0.0
    if after and slope:
        slope = min(slope, float(slopes[after - 1]))
    delay, error = (float(np.interp(period, periods, each)) for each in (delays, errors))
    if not same.any():
        # Between its points the reference is known no better than the step across them.
        nearest = np.abs(delays[after - 1 : after + 1] - delay).min()
        error = math.hypot(error, nearest)
    return delay, error, slope


def _check_block(
    name: str, period: float, mine: Dispersion, theirs: Dispersion, carried: bool, share: float
) -> Check:
    """Judge a period that one of the two carries and the other does not."""
    carrier, blocker = (mine, theirs) if carried else (theirs, mine)
    edges = carrier.blocked_period, blocker.shortest_period
    near = any(edge and max(edge / period, period / edge) <= 1 + share for edge in edges)
    what = "carried, but not 1:1 in the reference" if carried else "not 1:1, but the reference is"
    how = "within" if near else "not shown to be within"
    return Check(name, near, f"{name}: {what}; {how} {100 * share:.3g} % of the shortest period.")
