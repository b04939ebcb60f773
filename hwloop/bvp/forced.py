"""The forced experiment: drive a BVP cell with a sine, and classify its response."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from analysis.bvp.forced import (
    FEWEST_CYCLES,
    FEWEST_CYCLES_FOR_CHAOS,
    ForcedResponse,
    Sine,
    fit_sine,
    measure_response,
)
from analysis.bvp.time_constants import TimeConstant, time_constants
from analysis.core.errors import InputError, RigError, check_count
from analysis.core.files import PathLike
from analysis.core.quantities import format_quantity, parse_positive, parse_quantity, rounded
from analysis.core.records import Recording, Tap, Waveform
from analysis.timing.edges import Polarity
from analysis.timing.trains import seeded
from circuits.bvp.cell import DRIVE, MEMBRANE, PASSIVE_PARTS, RECOVERY, TAPS, BvpCell
from circuits.bvp.locking import AMPLITUDES, FREQUENCIES, MAX_CYCLES, forced_response
from circuits.numerics.threads import map_on_cores
from circuits.parameters.circuit import Circuit
from circuits.parameters.ranges import parse_within
from hwloop.bvp import cell_runs
from hwloop.bvp.cell_runs import as_cell
from hwloop.bvp.forced_checks import misfit, response_checks, time_constant_checks
from hwloop.results.checks import Check, Tolerance
from hwloop.results.result import Figures
from hwloop.results.run import Run, labelled
from hwloop.results.tables import Table
from hwloop.rigs.rig import Rig

CYCLES, SETTLING_CYCLES = 400, 100
_FEWEST_SAMPLES_PER_CYCLE = 32
# In the equations' time. A coarser staircase changes which narrow chaotic band the cell is in.
_LONGEST_HOLD = 0.2
_CAPTURE_SETTLING_SHARE = 0.2
_BUILDS_TRIED, _BUILDS_RECORDED, _CYCLES_TRIED = 150, 4, 400
# The default tolerance on timing, 5 %, suits parts of 1 %.
_PARTS_IN_TIMING = 0.2
# What the time constants are read from: so many spikes, averaged over so many time units.
_SPIKES, _WINDOW_UNITS = 16, 3.0


class ForcedRun(Run):
    """Settings: `amplitude` (A), `frequency` (Hz), `cycles` and the `settle` cycles before them,
    `taps`, the spikes' `threshold` and `polarity`, and `phased`: whether the phase is known."""

    experiment = "forced"
    title = "Response to a sine"
    after_a_disagreement = (
        "If a time constant is off, measure its two parts. No trim of Ib or E changes it.",
        "If both are right, the parts are too. Trim the bias Ib, and check the drive's amplitude.",
        "The tolerance of 5 % suits parts of 1 %. For looser ones, give five times theirs.",
    )

    @cached_property
    def estimate(self) -> ForcedResponse:
        waves, settings = self.recordings[0].waveforms, self.settings
        membrane, sine = waves[MEMBRANE], Sine(settings["frequency"], 0.0, math.nan)
        if DRIVE in waves:
            sine = fit_sine(waves[DRIVE], sine.frequency)
        spikes = cell_runs.membrane_spikes(
            membrane, self.circuit, settings["threshold"], settings["polarity"]
        )
        states = [waves[tap] for tap in (MEMBRANE, RECOVERY) if tap in waves]
        settled = membrane.t0 + (settings["settle"] - 0.5) / sine.frequency
        return measure_response(states, spikes, sine, settled)

    @cached_property
    def swing(self) -> float:
        """The settled membrane's range in volts, less the outer 1 % on each side."""
        settled = self.recordings[0].waveforms[MEMBRANE].window(self.estimate.start, math.inf)
        even = np.linspace(settled.t0, settled.end, 100_003)
        values = np.interp(even, settled.time_at(), settled.values())
        return float(np.ptp(np.quantile(values, [0.01, 0.99])))

    @cached_property
    def model_lyapunov(self) -> float:
        """The exponent, per second, of the circuit's equations under this drive."""
        if self.circuit is None or self.settings["amplitude"] is None:
            return math.nan
        cell = as_cell(self.circuit)
        return forced_response(cell.equations, *self.drive).lyapunov / cell.unit_time

    @property
    def drive(self) -> tuple[float, float]:
        """z1 and f: the amplitude and frequency in the equations' units, or NaN if unknown."""
        if self.circuit is None or self.settings["amplitude"] is None:
            return math.nan, math.nan
        cell, settings = as_cell(self.circuit), self.settings
        return settings["amplitude"] / cell.unit_current, settings["frequency"] * cell.unit_time

    @property
    def notes(self) -> list[str]:
        notes = super().notes
        if not self.settings["phased"]:
            notes.append(
                "The drive was not recorded, so phases count from the record's time zero, and an "
                "error in the frequency can hide locking."
            )
        if self.estimate.kind == "undecided":
            notes.append(
                "The response does not repeat, but is not clearly chaotic or quasi-periodic. "
                f"Record more cycles; at least {FEWEST_CYCLES_FOR_CHAOS} are needed."
            )
        return notes

    def results(self) -> dict[str, Any]:
        found, (z1, f) = self.estimate, self.drive
        return {
            "amplitude_A": self.settings["amplitude"],
            "frequency_Hz": 1 / found.period,
            "z1": z1,
            "f": f,
            "kind": found.kind,
            "ratio": found.name if found.repeat else None,
            "cycles": found.cycles,
            "spikes_per_cycle": found.spikes_per_cycle,
            "vector_strength": found.vector_strength,
            "mean_phase": found.mean_phase,
            "modulation_Hz": found.modulation_frequency,
            "swing_V": self.swing,
            "lyapunov_per_s": found.lyapunov,
            "model_lyapunov_per_s": self.model_lyapunov,
        }

    def tables(self) -> dict[str, Table]:
        found = self.estimate
        spikes = {"time_s": found.spikes.times, "peak_V": found.spikes.heights}
        times = {"time_s": found.start + found.period * np.arange(1, found.cycles + 1)}
        strobe = dict(zip(("membrane_V", "recovery_V"), found.strobe.T, strict=False))
        return {"spikes": spikes | {"phase": found.phases}, "strobe": times | strobe}

    def short_table(self) -> Table:
        found = self.estimate
        names = ("spikes_per_cycle", "vector_strength", "mean_phase")
        return {
            "statistic": [name.replace("_", " ") for name in names],
            "value": [round(getattr(found, name), 4) for name in names],
            "± (95 %)": [round(found.uncertainty(name), 4) for name in names],
        }

    def findings(self) -> list[str]:
        found, (z1, f) = self.estimate, self.drive
        drive = format_quantity(1 / found.period, "Hz")
        if math.isfinite(z1):
            amplitude = format_quantity(self.settings["amplitude"], "A")
            drive = f"{amplitude} and {drive} (z1 = {z1:.4g}, f = {f:.4g})"
        what = f"locked {found.name} (spikes:cycles)" if found.repeat else found.kind
        sentences = [f"At {drive} the response is {what}, over {found.cycles} cycles."]
        if math.isfinite(found.modulation_frequency):
            modulation = format_quantity(found.modulation_frequency, "Hz")
            sentences.append(f"The spikes' heights are modulated at {modulation}.")
        if math.isfinite(found.lyapunov):
            sentences.append(
                f"Cycles that begin alike drift apart at about {self._rate(found.lyapunov)}."
            )
        if math.isfinite(self.model_lyapunov):
            exponent = self._rate(self.model_lyapunov)
            sentences.append(f"The model's Lyapunov exponent is {exponent}.")
        return sentences

    def figures(self, references: Sequence[Self] = ()) -> Figures:
        from analysis.bvp import plots

        responses = labelled(self, *references)
        membrane = self.recordings[0].waveforms[MEMBRANE]
        figures = {
            "stroboscopic-and-return-maps": plots.plot_maps(
                responses, ("membrane", "recovery"), "V"
            ),
            "the-last-cycles": plots.plot_forced_trace(membrane, self.estimate),
        }
        if len(self.estimate.spikes):
            figures["period-and-interval-histograms"] = plots.plot_histograms(responses)
            figures["spike-heights"] = plots.plot_modulation(responses, "V")
        return figures

    def repeat(self, rig: Rig) -> "ForcedRun":
        if self.settings["amplitude"] is None:
            raise InputError("The drive's amplitude is unknown. Analyse again with --amplitude.")
        longer = {
            "settle": max(self.settings["settle"], SETTLING_CYCLES),
            "cycles": max(self.settings["cycles"], CYCLES),
        }
        return _measure(rig, self.settings | longer)

    def checks(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        constants = self._time_constant_checks(reference, tolerance)
        if not all(check.agrees for check in constants):
            return [*constants, *self._direct_checks(reference, tolerance)]
        return [*self._checks_near(reference, tolerance), *constants]

    def _time_constant_checks(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        """Only spikes sweep the membrane over enough of its cubic to show them."""
        circuit = reference.circuit or self.circuit
        if circuit is None or min(len(run.estimate.spikes) for run in (self, reference)) < _SPIKES:
            return []
        cell = as_cell(circuit)
        both = all(RECOVERY in run.recordings[0].waveforms for run in (self, reference))

        def constants(run: ForcedRun) -> tuple[TimeConstant | None, ...]:
            waves, found = run.recordings[0].waveforms, run.estimate
            recovery = waves[RECOVERY] if both else cell.parts["L"] / cell.parts["R"]
            window = _WINDOW_UNITS * cell.unit_time
            return time_constants(waves[MEMBRANE], recovery, found.start, found.period, window)

        return time_constant_checks(constants(self), constants(reference), tolerance)

    def _checks_near(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        """Parts that are slightly off move the narrow bands of the locking map. So where the
        nominal cell's simulation disagrees, the run may still match a build from good parts."""
        checks = self._direct_checks(reference, tolerance)
        failed = ", ".join(check.quantity.lower() for check in checks if not check.agrees)
        nominal = reference.source.name in ("model", "spice")
        if not (failed and nominal) or self.estimate.kind == "undecided":
            return checks
        share, parts = _PARTS_IN_TIMING * tolerance.timing, as_cell(reference.circuit).parts
        builds = f"from parts within {100 * share:.2g} %"
        for variant in _likeliest_builds(self.estimate, reference, share)[:_BUILDS_RECORDED]:
            build = as_cell(variant.circuit)
            near = self._direct_checks(variant.modelled(build), tolerance)
            if all(check.agrees for check in near):
                errors = {name: build.parts[name] / parts[name] - 1 for name in PASSIVE_PARTS}
                listed = ", ".join(f"{name} {100 * error:+.2f} %" for name, error in errors.items())
                reason = (
                    f"Parts: the nominal cell is {reference.estimate.name}, and differs in "
                    f"{failed}. The other checks are against a build {builds} that matches "
                    f"({listed})."
                )
                return [Check("Parts", True, reason), *near]
        reason = f"Parts: none of {_BUILDS_TRIED} builds {builds} was found to match either."
        return [*checks, Check("Parts", False, reason)]

    def _direct_checks(self, other: "ForcedRun", tolerance: Tolerance) -> list[Check]:
        phased = self.settings["phased"] and other.settings["phased"]
        swings = self.swing, other.swing
        return response_checks(self.estimate, other.estimate, swings, phased, tolerance)

    def _rate(self, per_second: float) -> str:
        if self.circuit is None:
            return f"{rounded(per_second, 2):+g}/s"
        unit = as_cell(self.circuit).unit_time
        rate = round(per_second * unit, 3)
        return f"{rounded(rate / unit, 2):+zg}/s ({rate:+z.3f} per time unit)"


def forced(
    rig: Rig,
    amplitude: float | str | None = None,
    frequency: float | str | None = None,
    *,
    z1: float | str | None = None,
    f: float | str | None = None,
    cycles: int = CYCLES,
    settle: int = SETTLING_CYCLES,
    taps: Sequence[Tap] = TAPS,
) -> ForcedRun:
    """Add a sine to the cell's bias for `settle` cycles, and classify the `cycles` that follow.

    Give the peak current `amplitude` and the `frequency`, or the equations' `z1` and `f`.
    """
    cell = as_cell(rig.circuit)
    amperes, hertz = _drive_from(cell, amplitude, frequency, z1, f)
    if amperes is None or hertz is None:
        raise InputError("Give the sine's amplitude (or z1) and its frequency (or f).")
    settings = {
        "amplitude": amperes,
        "frequency": hertz,
        "cycles": check_count("The number of cycles", cycles, FEWEST_CYCLES, MAX_CYCLES),
        "settle": check_count("The number of settling cycles", settle, 0, MAX_CYCLES),
        "taps": cell_runs.watched(cell, taps),
    }
    return _measure(rig, settings)


def read_forced(
    paths: PathLike | Sequence[PathLike],
    circuit: Circuit | None = None,
    *,
    membrane: str | None = None,
    recovery: str | None = None,
    drive: str | None = None,
    amplitude: float | str | None = None,
    frequency: float | str | None = None,
    settle: int | None = None,
    threshold: float | str | None = None,
    polarity: Polarity = "auto",
    dt: float | str | None = None,
) -> ForcedRun:
    """As `forced`, for saved channels. By default a fifth of the cycles are for settling.

    The `drive`'s channel gives the frequency, the phase and, with `circuit`, the amplitude.
    """
    names: dict[Tap, str | None] = {MEMBRANE: membrane, RECOVERY: recovery, DRIVE: drive}
    recording, source = cell_runs.read_cell(paths, names, dt)
    waveforms = recording.waveforms
    amperes = None if amplitude is None else parse_positive(amplitude, "A", name="The amplitude")
    hertz = None if frequency is None else parse_positive(frequency, "Hz", name="The frequency")
    if DRIVE in waveforms:
        hertz, _, volts = fit_sine(waveforms[DRIVE], hertz)
        amperes = amperes or (volts / as_cell(circuit).parts["Rin"] if circuit else None)
    if hertz is None:
        raise InputError("Name the sine's channel with --drive, or give its --frequency.")
    wave = waveforms[MEMBRANE]
    recorded = int((wave.end - wave.t0) * hertz)
    check_count("The number of cycles in the record", recorded, FEWEST_CYCLES, len(wave) // 2)
    wait = int(_CAPTURE_SETTLING_SHARE * recorded) if settle is None else settle
    settings = {
        "amplitude": amperes,
        "frequency": hertz,
        "settle": check_count("The number of settling cycles", wait, 0, recorded),
        "cycles": recorded - wait,
        "taps": sorted(waveforms),
        "phased": DRIVE in waveforms,
    } | cell_runs.spike_settings(circuit, threshold, polarity)
    run = ForcedRun(circuit, source, settings, [recording])
    run.results()  # Bad input should show before anything is saved.
    return run


def _likeliest_builds(seen: ForcedResponse, reference: ForcedRun, share: float) -> list[ForcedRun]:
    """The reference, not yet repeated, with the parts whose exact responses are nearest `seen`."""
    cell, rng = as_cell(reference.circuit), seeded(0)

    def variant(build: BvpCell) -> ForcedRun:
        amperes = reference.settings["amplitude"] * cell.parts["Rin"] / build.parts["Rin"]
        settings = reference.settings | {"amplitude": amperes}
        return replace(reference, circuit=build, settings=settings)

    def misfit_of(other: ForcedRun) -> tuple[bool, float]:
        equations = as_cell(other.circuit).equations
        return misfit(seen, forced_response(equations, *other.drive, _CYCLES_TRIED))

    variants = [variant(cell.built(share, rng)) for _ in range(_BUILDS_TRIED)]
    misfits = map_on_cores(misfit_of, variants, "builds")
    return [variants[k] for k in sorted(range(len(variants)), key=misfits.__getitem__)]


def _drive_from(
    cell: BvpCell,
    amplitude: float | str | None,
    frequency: float | str | None,
    z1: float | str | None,
    f: float | str | None,
) -> tuple[float | None, float | None]:
    """The amperes and hertz that were given in either form."""
    if None not in (amplitude, z1) or None not in (frequency, f):
        raise InputError("amplitude and z1 say the same thing, as do frequency and f. Give one.")
    amperes = hertz = None
    if amplitude is not None:
        z1 = parse_quantity(amplitude, "A", name="The amplitude") / cell.unit_current
    if frequency is not None:
        f = parse_quantity(frequency, "Hz", name="The frequency") * cell.unit_time
    if z1 is not None:
        amperes = parse_within(z1, AMPLITUDES, "z1, the amplitude over V0/R0,") * cell.unit_current
    if f is not None:
        hertz = parse_within(f, FREQUENCIES, "f, the frequency times √(LC),") / cell.unit_time
    return amperes, hertz


def _measure(rig: Rig, settings: dict[str, Any]) -> ForcedRun:
    cell, period = as_cell(rig.circuit), 1 / settings["frequency"]
    cycles = settings["settle"] + settings["cycles"]
    cell_runs.check_length(cell, cycles * period)
    count = max(math.ceil(period / (_LONGEST_HOLD * cell.unit_time)), _FEWEST_SAMPLES_PER_CYCLE)
    # A held sample stands for the middle of its stay, and holding costs a little amplitude.
    peak = settings["amplitude"] * cell.parts["Rin"] / np.sinc(1 / count)
    volts = np.resize(
        -peak * np.cos(2 * np.pi * (np.arange(count) + 0.5) / count), cycles * count + count // 2
    )
    taps = [tap for tap in settings["taps"] if tap != DRIVE or peak]
    waves = rig.drive(Waveform("in", volts, dt=period / count), taps).waveforms
    own = {"phased": True} | cell_runs.spike_settings(cell, None, "auto")
    run = ForcedRun(cell, rig.source, settings | own, [Recording({}, waveforms=waves)])
    try:
        run.results()
    except InputError as error:
        raise RigError(f"The record cannot be analysed. {error}") from None
    return run
