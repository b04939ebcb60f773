"""A measured line set against the sound builds of its design, and what to do if it is not one."""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from analysis.core.errors import InputError, NothingCarried, RigError
from analysis.core.quantities import format_quantity
from circuits.lines.line import Line
from circuits.lines.opamp_line import OpampLine
from circuits.lines.staged import StagedLine
from hwloop.lines.variation.pulse_evidence import PulseEvidence, is_a_time, is_of_a_profile
from hwloop.lines.variation.strays import SoundBuilds
from hwloop.results.checks import Check, Tolerance, Unit, check_value
from hwloop.results.nearest_build import (
    SIGMAS,
    SUSPECT_SIGMAS,
    Amounts,
    Evidence,
    NearestBuild,
    Reading,
    Stray,
    Suspect,
    nearest_build,
)
from hwloop.results.run import Run
from hwloop.results.yardstick import Yardstick, as_share
from hwloop.rigs.opening import open_rig
from hwloop.rigs.rig import Rig

# The timings of a line, by name. Where the second argument is true, fewer pulses will do.
Timings = Callable[[StagedLine, bool], Sequence[Check]]

PARTS_CHECK = "Parts and supplies"
# What the solver and the op-amp's model leave open, as shares of a check's usual allowance: on
# each timing alone, and on all at once.
_ALONE, _TOGETHER = 0.08, 0.2
# Explanations whose chi-squares are closer than this cannot be told apart.
_AS_GOOD = 4.0
# Rails are worth trimming once the converters saturate this share of Vc from where they should.
_WORTH_A_TRIM = 0.025
# With the sign of a change that makes the converter saturate sooner.
_RAILS = {"vn": 1, "vp": -1}
_DIAGNOSE = "nagumo diagnose CIRCUIT --on BENCH --probes 2"
_ONE_STAGE = f"Check the probes and the circuit file. Then look for a faulty stage: {_DIAGNOSE}."


def sound_builds(
    design: StagedLine, spread: float | str | None = None
) -> tuple[SoundBuilds, list[str]]:
    """At op-amp level; or, where ngspice is missing, ideal and with a note that says so."""
    try:
        builds = SoundBuilds(design, spread)
        builds.nominal.solver  # noqa: B018 (ngspice reads the stage here)
    except RigError as error:
        if not isinstance(design, Line):
            raise
        note = (
            "The op-amp circuit needs ngspice, so the ideal equations stood in for it. "
            f"A sound build may differ from them by 15 %. {error}"
        )
        return SoundBuilds(design, spread, ideal=True), [note]
    return builds, []


def nominal_yardstick(builds: SoundBuilds) -> Yardstick:
    line = builds.nominal
    if isinstance(line, OpampLine):
        return Yardstick(line, "model-opamp", f"the op-amp circuit ({line.ideal.opamp.name})")
    own = "the ideal equations" if isinstance(line, Line) else "the stage's own netlist"
    return Yardstick(line, "model", own)


def judge_run(
    run: Run,
    design: StagedLine,
    spread: float | str | None,
    timings: Callable[[Rig | None, bool], Sequence[Check]] | None,
    stages: float,
) -> Yardstick:
    """As `Run.yardstick`. `timings` are the run's own, or those of one like it on a rig.

    With none there is no band.
    """

    def modelled(line: StagedLine, brief: bool) -> Sequence[Check]:
        with open_rig("model", line) as rig:
            return timings(rig, brief) if timings else []

    builds, notes = sound_builds(design, spread)
    found = nominal_yardstick(builds)
    if timings and builds.nominal.solver != "compiled":
        notes.append("Only ngspice can run this stage, which is too slow to find a band.")
    elif timings:
        taps = run.settings["taps"][0], run.settings["taps"][-1]
        pulses = PulseEvidence(run.snapshot, taps, builds)
        found = judge(builds, timings(None, False), modelled, stages, pulses)
    return replace(found, notes=[*notes, *found.notes])


def judge(
    builds: SoundBuilds,
    measured: Sequence[Check],
    timings: Timings,
    stages: float,
    pulses: PulseEvidence,
) -> Yardstick:
    """`measured` holds the timings, which span so many `stages`, with their usual allowances."""

    def observe(amounts: Amounts, brief: bool) -> dict[str, float]:
        with contextlib.suppress(NothingCarried, InputError, RigError):
            line = builds.build(amounts)
            timed = {c.quantity: c.measured for c in timings(line, brief) if c.measured is not None}
            return timed | pulses.observe(line)
        return {}

    evidence = _evidence(measured, stages, pulses.evidence)
    plain = replace(nominal_yardstick(builds), notes=pulses.notes)
    if (
        not evidence.readings
        or not (found := nearest_build(builds.strays, evidence, observe)).spreads
    ):
        return plain
    amounts, suspects = found.amounts, _likeliest(found.suspects)
    if suspects and not suspects[0].fits:
        return replace(plain, checks=[_no_build_check(builds, found)], next_steps=[_ONE_STAGE])
    if suspects:
        # The reference must not bend toward a fault, or the curves would hide it.
        amounts = suspects[0].amounts | {suspects[0].stray.name: 0.0}
    line = builds.build(amounts)
    bands = {name: SIGMAS * sd for name, sd in found.spreads.items() if not is_of_a_profile(name)}
    shapes = _shape_checks(pulses, line, bands)
    parts = _parts_check(builds, suspects)
    kinds = {suspect.stray.kind for suspect in suspects}
    return replace(
        plain,
        circuit=line,
        description=f"{plain.description}, in the sound build that is nearest to this run",
        bands=bands,
        origin=_origin(builds, with_shapes=bool(shapes)),
        checks=[
            *shapes,
            replace(parts, measured=found.sigmas, reference=0.0, allowed=SUSPECT_SIGMAS),
        ],
        next_steps=_mends(builds, suspects, bool(shapes)) if suspects else _trims(builds, found),
        cause=kinds.pop() if len(kinds) == 1 else None,
        visible={
            s.name: as_share(found.visible[s.name]) for s in builds.strays if s.kind == "part"
        },
    )


def _evidence(measured: Sequence[Check], stages: float, pulses: Evidence) -> Evidence:
    readings, together = {}, {}
    for check in measured:
        if check.measured is not None and check.allowed:
            sd = math.hypot(_ALONE * check.allowed, check.uncertainty / 2)
            readings[check.quantity] = Reading(check.measured, sd, check.allowed, stages)
            together[check.quantity] = _TOGETHER * Tolerance.timing * check.measured
    return Evidence(readings | dict(pulses.readings), [together, *pulses.shared_errors])


def _likeliest(suspects: Sequence[Suspect]) -> list[Suspect]:
    return [each for each in suspects if each.misfit < suspects[0].misfit + _AS_GOOD]


def _shape_checks(
    pulses: PulseEvidence, line: StagedLine, bands: Mapping[str, float]
) -> list[Check]:
    expected, checks = pulses.observe(line), []
    for name, reading in pulses.evidence.readings.items():
        if name in bands and name in expected:
            unit = (
                Unit(line.units.time_label, line.units.time_scale) if is_a_time(name) else Unit("V")
            )
            checks.append(check_value(name, reading.value, expected[name], bands[name], 0, unit))
    return checks


def _origin(builds: SoundBuilds, with_shapes: bool) -> str:
    opamps = isinstance(builds.nominal, OpampLine)
    besides = "op-amps within their data sheet" if opamps else "supplies within 1 %"
    shown = (
        "resting level, pulse shape and timing" if with_shapes else "timing (it has no waveforms)"
    )
    return (
        f"Band: {SIGMAS:g} standard deviations of sound builds, from parts within {builds.spread} "
        f"and {besides}, narrowed by this run's {shown}."
    )


def _parts_check(builds: SoundBuilds, suspects: Sequence[Suspect]) -> Check:
    if not suspects:
        return Check(PARTS_CHECK, True, f"{PARTS_CHECK}: none is shown to be outside its spread.")
    ways = " or ".join(_as_if(builds, each.stray, each.amounts) for each in suspects)
    return Check(
        PARTS_CHECK, False, f"{PARTS_CHECK}: no sound build behaves so. It is as if {ways}."
    )


def _no_build_check(builds: SoundBuilds, found: NearestBuild) -> Check:
    reason = (
        f"{PARTS_CHECK}: no build from parts within {builds.spread} behaves so, and nor does one "
        "with the same wrong part in every stage."
    )
    check = Check(PARTS_CHECK, False, reason)
    return replace(check, measured=found.sigmas, reference=0.0, allowed=SUSPECT_SIGMAS)


def _as_if(builds: SoundBuilds, stray: Stray, amounts: Amounts) -> str:
    amount = amounts[stray.name]
    way = "high" if amount > 0 else "low"
    if stray.kind == "part":
        return f"{stray.name} were {abs(100 * as_share(amount)):.0f} % {way} in every stage"
    return f"{stray.name} were {format_quantity(abs(amount), 'V', 2)} too {way}"


def _mends(builds: SoundBuilds, suspects: Sequence[Suspect], with_shapes: bool) -> list[str]:
    parts = [each.stray.name for each in suspects if each.stray.kind == "part"]
    trims = [each for each in suspects if each.stray.kind == "trim"]
    steps = []
    if trims:
        which = "It may be a wrong part, but try this first" if parts else "No part need be wrong"
        steps.append(f"{which}. {_trim(builds, trims[0].stray.name, trims[0].amounts)}")
    if parts:
        line = builds.design
        values = (f"{p} ({format_quantity(line.parts[p], line.ranges[p].unit)})" for p in parts)
        lead = "Then measure" if trims else "No trim removes this. Measure"
        steps.append(f"{lead} {' and '.join(values)} in one stage, with the power off.")
        steps.append(f"If your parts are looser than {builds.spread}, say so with --spread.")
        steps.append(f"Otherwise a single stage may be at fault: run {_DIAGNOSE}.")
    if len(suspects) > 1 and not with_shapes:
        steps.append("A run with an oscilloscope would tell these apart by the pulse's shape.")
    return steps


def _trims(builds: SoundBuilds, found: NearestBuild) -> list[str]:
    """For a sound build whose op-amps swing clearly less, or more, than typical ones."""
    line = builds.nominal
    if not isinstance(line, OpampLine) or "vn" not in found.amounts:
        return []
    least = _WORTH_A_TRIM * line.ideal.parts["Vc"]
    if all(abs(found.amounts[rail]) < max(least, 2 * found.errors[rail]) for rail in _RAILS):
        return []
    return [f"No part need be wrong. {_trim(builds, 'vn', found.amounts)}"]


def _trim(builds: SoundBuilds, name: str, amounts: Amounts) -> str:
    line = builds.nominal
    if not (isinstance(line, OpampLine) and name in _RAILS):
        size = format_quantity(abs(amounts[name]), "V", 2)
        return (
            f"Put a meter on {name}: it should read {line.parts[name]:.4g} V, and seems {size} off."
        )
    where = (
        f"{abs(amounts[rail]):.1f} V {'early' if amounts[rail] * inward > 0 else 'late'} at {rail}"
        for rail, inward in _RAILS.items()
    )
    moves = (
        f"{r} from {line.parts[r]:.2f} V to {line.parts[r] - amounts[r]:.2f} V" for r in _RAILS
    )
    return (
        f"The converters saturate about {' and '.join(where)}, which a trim of their rails "
        f"removes. Move {' and '.join(moves)}, and measure again."
    )
