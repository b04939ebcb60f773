"""The bias sweep: step a BVP cell's bias up and back, and see where it fires."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from analysis.bvp.bias_sweep import BiasSweep, measure_sweep
from analysis.core.errors import InputError, check_count
from analysis.core.files import PathLike
from analysis.core.quantities import format_quantity, parse_positive, parse_quantity, rounded
from analysis.core.records import Floats, Recording, Waveform
from analysis.timing.averages import means_between
from analysis.timing.edges import Polarity
from circuits.bvp.cell import DRIVE, MEMBRANE, BvpCell
from circuits.bvp.unforced import bistable_window, stable_cycle
from circuits.parameters.circuit import Circuit
from hwloop.bvp import cell_runs
from hwloop.bvp.cell_runs import as_cell
from hwloop.results.checks import Check, Tolerance, Unit, check_same
from hwloop.results.result import Figures
from hwloop.results.run import Run, labelled
from hwloop.results.tables import Table
from hwloop.rigs.rig import Rig

STEPS, MAX_STEPS = 31, 10_000
_DWELL_PERIODS, _FEWEST_PERIODS = 25, 8
# How far the default sweep reaches past the bistable window, in the equations' z.
_MARGIN = 0.025
_TRANSITIONS = {
    "starts_going_up": (True, True),
    "stops_going_down": (False, False),
    "stops_going_up": (False, True),
    "starts_going_down": (True, False),
}


class BiasSweepRun(Run):
    """Settings: each step's `bias` in `unit`, the `dwell` on each from time `start`, the
    spikes' `threshold` and `polarity`, and `captured`: whether it came from a file."""

    experiment = "bias_sweep"
    title = "Bias sweep"

    @cached_property
    def estimate(self) -> BiasSweep:
        membrane, settings = self.recordings[0].waveforms[MEMBRANE], self.settings
        spikes = cell_runs.membrane_spikes(
            membrane, self.circuit, settings["threshold"], settings["polarity"]
        )
        bias = np.array(settings["bias"])
        edges = settings["start"] + settings["dwell"] * np.arange(len(bias) + 1)
        return measure_sweep(membrane, spikes, edges, bias)

    @property
    def transitions(self) -> dict[str, float]:
        """The bias of each change between rest and firing; NaN for one that was not seen."""
        return {name: self.estimate.transition(*way) for name, way in _TRANSITIONS.items()}

    def results(self) -> dict[str, Any]:
        marks = self.transitions | {"hysteresis": self.estimate.hysteresis}
        named = {f"{name}_{self.settings['unit']}": bias for name, bias in marks.items()}
        return {**named, **self.tables()["steps"]}

    def tables(self) -> dict[str, Table]:
        found = self.estimate
        columns = {
            f"bias_{self.settings['unit']}": found.bias,
            "rising": found.rising,
            "frequency_Hz": found.frequency,
            "low_V": found.low,
            "high_V": found.high,
        }
        return {"steps": columns}

    def short_table(self) -> Table:
        seen = {name: bias for name, bias in self.transitions.items() if math.isfinite(bias)}
        return {
            "firing": [name.replace("_", " ") for name in seen],
            f"bias, m{self.settings['unit']}": [1e3 * bias for bias in seen.values()],
            "±": [rounded(500 * self.estimate.step, 2)] * len(seen),
        }

    def findings(self) -> list[str]:
        found, unit = self.estimate, self.settings["unit"]
        rates = found.frequency[found.frequency > 0]
        if not len(rates):
            return ["The cell never fires."]
        span = " to ".join(format_quantity(rate, "Hz") for rate in (rates.min(), rates.max()))
        sentences = [f"The cell fires at {span}, in {len(rates)} of {len(found.bias)} steps."]
        if math.isfinite(found.hysteresis):
            width, step = (format_quantity(x, unit, 3) for x in (found.hysteresis, found.step))
            seen = abs(found.hysteresis) > found.step / 2
            words = f"The hysteresis is {width}," if seen else "No hysteresis shows"
            sentences.append(f"{words} in steps of {step}.")
        cell = as_cell(self.circuit) if self.circuit else None
        if cell and cell.equations.b < 1 and (window := bistable_window(cell.equations)):
            amperes = (-z * cell.unit_current for z in window)
            hopf, fold = (format_quantity(each, "A") for each in amperes)
            sentences.append(
                f"In the model, rest and firing coexist from {fold} to {hopf}. Rest is slow to "
                "break up, so a sweep starts firing later than that."
            )
        return sentences

    def figures(self, references: Sequence[Self] = ()) -> Figures:
        from analysis.bvp.plots import plot_bias_sweep

        return {"bias-sweep": plot_bias_sweep(labelled(self, *references), self.settings["unit"])}

    def repeat(self, rig: Rig) -> "BiasSweepRun":
        self._require_amperes()
        return _measure(rig, np.array(self.settings["bias"]), self.settings["dwell"])

    def checks(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        if self.settings["unit"] != reference.settings["unit"]:
            self._require_amperes()
            reference._require_amperes()
        mine, theirs = self.estimate, reference.estimate
        fires = [bool(each.frequency.any()) for each in (mine, theirs)]
        checks = self._transition_checks(reference, tolerance)
        checks.append(check_same("The cell", *("fires" if x else "never fires" for x in fires)))
        if all(fires):
            rate, expected = mine.frequency.max(), theirs.frequency.max()
            allowed, unit = tolerance.timing * expected, Unit("kHz", 1e-3)
            checks.append(tolerance.check("Highest firing rate", rate, expected, allowed, 0, unit))
            swing, expected = (float((each.high - each.low).max()) for each in (mine, theirs))
            allowed, unit = tolerance.shape * expected, Unit("V")
            checks.append(tolerance.check("Largest swing", swing, expected, allowed, 0, unit))
        return checks

    def _transition_checks(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        mine, theirs = self.estimate, reference.estimate
        step, checks = (mine.step + theirs.step) / 2, []

        def check(name: str, seen: float, expected: float, share: float, steps: int) -> Check:
            unit = Unit("m" + self.settings["unit"], 1e3)
            return tolerance.check(name, seen, expected, share * abs(expected), steps * step, unit)

        # A capture may be of a smooth ramp, which rest can outlast by any amount if all is quiet.
        stepped = not (self.settings["captured"] or reference.settings["captured"])
        for key, (starts, rising) in _TRANSITIONS.items():
            name = f"Firing {key.replace('_', ' ')}"
            seen, expected = self.transitions[key], reference.transitions[key]
            if math.isfinite(seen + expected):
                later = self if (seen > expected) == rising else reference
                found = check(name, seen, expected, tolerance.timing, 1)
                if found.agrees or not (starts and later.settings["captured"]):
                    checks.append(found)
            elif math.isfinite(seen) or math.isfinite(expected):
                words = ("seen" if math.isfinite(x) else "not seen" for x in (seen, expected))
                checks.append(check_same(name, *words))
        if stepped and math.isfinite(mine.hysteresis + theirs.hysteresis):
            widths = mine.hysteresis, theirs.hysteresis
            checks.append(check("Hysteresis", *widths, tolerance.shape, 2))
        return checks

    def _require_amperes(self) -> None:
        if self.settings["unit"] != "A":
            raise InputError("This sweep's bias is in volts. Analyse it again with --circuit.")


def bias_sweep(
    rig: Rig,
    start: float | str | None = None,
    turn: float | str | None = None,
    *,
    steps: int = STEPS,
    dwell: float | str | None = None,
) -> BiasSweepRun:
    """Step the whole bias current from `start` to `turn` in `steps` levels, and back again.

    The generator supplies what the cell's own `Ib` does not. By default the sweep crosses the
    onset of firing, and each step lasts 25 periods of the cell.
    """
    cell = as_cell(rig.circuit)
    check_count("The number of steps", steps, 2, MAX_STEPS)
    if (start is None) != (turn is None):
        raise InputError("Give both ends of the sweep, or neither.")
    ends = [
        parse_quantity(end, "A", name="The sweep's end") for end in (start, turn) if end is not None
    ]
    first, last = ends or _round_the_onset(cell)
    if first == last or max(abs(first), abs(last)) > 100 * cell.unit_current:
        limit = format_quantity(100 * cell.unit_current, "A")
        raise InputError(f"The sweep's ends must differ, and lie within ±{limit}. Check the units.")
    period = _typical_period(cell)
    seconds = parse_positive(_DWELL_PERIODS * period if dwell is None else dwell, "s", name="dwell")
    if seconds < _FEWEST_PERIODS * period:
        least = format_quantity(_FEWEST_PERIODS * period, "s", 2)
        raise InputError(f"Each step must last at least {least}, or firing cannot be seen in it.")
    levels = np.linspace(first, last, steps)
    return _measure(rig, np.append(levels, levels[-2::-1]), seconds)


def read_bias_sweep(
    paths: PathLike | Sequence[PathLike],
    circuit: Circuit | None = None,
    *,
    membrane: str | None = None,
    drive: str | None = None,
    steps: int = STEPS,
    threshold: float | str | None = None,
    polarity: Polarity = "auto",
    dt: float | str | None = None,
) -> BiasSweepRun:
    """As `bias_sweep`, for saved channels of the `membrane` and of a `drive` that ramps or steps.

    The record is cut into 2 `steps` - 1 equal parts. Without `circuit` the bias is in volts.
    """
    count = 2 * check_count("The number of steps", steps, 2, MAX_STEPS) - 1
    recording, source = cell_runs.read_cell(paths, {MEMBRANE: membrane, DRIVE: drive}, dt)
    if (ramp := recording.waveforms.get(DRIVE)) is None:
        raise InputError("A sweep needs the generator's channel too. Name it with --drive.")
    edges, dwell = np.linspace(ramp.t0, ramp.end, count + 1, retstep=True)
    bias = means_between(ramp, edges)
    if np.ptp(bias) <= ramp.values().std():
        raise InputError(f"Channel {ramp.name!r} holds no slow ramp. Check that it is the drive.")
    if circuit is not None:
        bias = as_cell(circuit).parts["Ib"] + bias / as_cell(circuit).parts["Rin"]
    settings = {"bias": bias.tolist(), "unit": "A" if circuit else "V", "start": ramp.t0}
    settings |= {"dwell": float(dwell), "captured": True}
    settings |= cell_runs.spike_settings(circuit, threshold, polarity)
    run = BiasSweepRun(circuit, source, settings, [recording])
    run.results()  # Bad input should show before anything is saved.
    return run


def _round_the_onset(cell: BvpCell) -> tuple[float, float]:
    if cell.equations.b >= 1 or not (points := cell.equations.hopf_points):
        raise InputError(f"{cell.name} has no onset of firing to cross. Give the sweep's ends.")
    hopf, fold = bistable_window(cell.equations) or (points[0].z, points[0].z)
    low, high = (round(-z, 3) * cell.unit_current for z in (fold + _MARGIN, hopf - _MARGIN))
    return low, high


def _typical_period(cell: BvpCell) -> float:
    """The period in the middle of the firing range, or a guess where there is none."""
    bvp = cell.equations
    cycle = stable_cycle(replace(bvp, z0=bvp.mirrored(0) / 2)) if bvp.b < 1 else None
    return cell.unit_time * (cycle.period if cycle else 2 * math.pi * max(bvp.c / 2, 1))


def _measure(rig: Rig, bias: Floats, dwell: float) -> BiasSweepRun:
    cell = as_cell(rig.circuit)
    cell_runs.check_length(cell, dwell * (len(bias) + 1))
    # The first level is held twice, so that the cell has settled when the sweep begins.
    volts = (np.pad(bias, 1, mode="edge") - cell.parts["Ib"]) * cell.parts["Rin"]
    waves = rig.drive(Waveform("in", volts, dt=dwell), [MEMBRANE]).waveforms
    settings = {"bias": bias.tolist(), "unit": "A", "start": dwell, "dwell": dwell}
    settings |= {"captured": False} | cell_runs.spike_settings(cell, None, "auto")
    return BiasSweepRun(cell, rig.source, settings, [Recording({}, waveforms=waves)])
