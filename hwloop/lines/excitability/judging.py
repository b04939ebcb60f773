"""One measured stage set against the sound stages of its design, for `compare`."""

from dataclasses import replace

from analysis.core.errors import InputError
from hwloop.lines.excitability.readings import Measured
from hwloop.lines.excitability.twin import AS_GOOD, UNEXPLAINED, StageTwin
from hwloop.lines.variation.judging import PARTS_CHECK, nominal_yardstick, sound_builds
from hwloop.results.checks import Check
from hwloop.results.nearest_build import SIGMAS
from hwloop.results.yardstick import Yardstick


def judge_stage(measured: Measured, spread: float | str | None, *, banded: bool) -> Yardstick:
    builds, notes = sound_builds(measured.line, spread)
    notes += measured.notes
    plain = replace(nominal_yardstick(builds), notes=notes)
    if not banded:
        return plain
    try:
        twin = StageTwin(measured, spread)
        found, suspects = twin.nearest, twin.suspects
    except InputError as error:
        return replace(plain, notes=[*notes, f"There is no band of sound stages. {error}"])
    amounts, cause = found.amounts, None
    reason, steps = "none is shown to be outside its spread.", []
    if not twin.sound:
        reason = "no sound stage behaves so."
        steps = ["Do not join this stage yet. Run nagumo diagnose CIRCUIT RUN on this run."]
    if suspects:
        # The reference must not bend toward a fault, or the curves would hide it.
        amounts = suspects[0].amounts | {suspects[0].stray.name: 0.0}
    if suspects and suspects[0].misfit < UNEXPLAINED:
        likeliest = [each for each in suspects if each.misfit < suspects[0].misfit + AS_GOOD]
        reason += f" It is as if {' or '.join(map(twin.as_if, likeliest))}."
        kinds = {each.stray.kind for each in likeliest}
        cause = kinds.pop() if len(kinds) == 1 else None
    return replace(
        plain,
        circuit=twin.builds.build(amounts),
        description=f"{plain.description}, in the sound stage that is nearest to this one",
        bands={name: SIGMAS * sd for name, sd in found.spreads.items()},
        origin=f"Band: {SIGMAS:g} standard deviations of the measurement, about the nearest stage "
        f"from parts within {builds.spread}.",
        checks=[Check(PARTS_CHECK, twin.sound, f"{PARTS_CHECK}: {reason}")],
        next_steps=steps,
        cause=cause,
    )
