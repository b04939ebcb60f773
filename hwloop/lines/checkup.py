"""What `doctor` makes of one pulse on a line whose circuit is known."""

import contextlib
from collections.abc import Iterator, Sequence
from itertools import pairwise

from analysis.core.errors import InputError
from analysis.core.quantities import format_quantity
from analysis.core.records import Recording, Tap
from circuits.lines.staged import StagedLine
from hwloop.lines.diagnosis.diagnose import diagnose
from hwloop.lines.diagnosis.diagnosis import Diagnosis
from hwloop.lines.variation.judging import PARTS_CHECK, judge, nominal_yardstick, sound_builds
from hwloop.lines.variation.pulse_evidence import PulseEvidence
from hwloop.lines.variation.strays import SoundBuilds
from hwloop.results.checks import Check, Tolerance, check_value
from hwloop.results.yardstick import Yardstick, is_of_a_build
from hwloop.rigs.doctor import COUNT_THE_STAGES, Finding, level_findings, miscounted
from hwloop.rigs.rig import Source

# Of one pulse's delay, at 95 %.
_TIMING_ERROR = 0.01
_AS_DRAWN = "This is not the pulse of the circuit as drawn: check the bias and the rails."


def check_up(line: StagedLine, source: Source, seen: Recording) -> Iterator[Finding]:
    """Judge the pulse as `compare` would, and ask `diagnose` about whatever is wrong."""
    taps = sorted(seen.pulses, key=line.depth)
    if wrong := miscounted(seen, taps):
        yield wrong
        if any(map(len, seen.pulses.values())) and (found := _suspects(line, seen)):
            yield Finding("suspect", False, found.headline)
        return
    builds, notes = (
        sound_builds(line) if is_of_a_build(source) else (SoundBuilds(line, ideal=True), [])
    )
    yield from (Finding("note", None, note) for note in notes)
    yardstick = nominal_yardstick(builds)
    yield Finding(
        "reference", True, f"{yardstick.description[0].upper()}{yardstick.description[1:]}."
    )

    def played(build: StagedLine, keep: float = 0.0) -> Recording:
        return build.simulate(seen.stimulus, taps, keep=keep)

    expected = played(builds.nominal, seen.stimulus[0] + line.plan.transit)
    levels = list(level_findings(seen, expected.waveforms, "the reference has", line.plan.rise))
    delays = _delays(line, seen, taps)
    probes_right = all(finding.ok for finding in levels)
    if builds.nominal.solver == "compiled" and all((c.measured or 0) > 0 for c in delays):
        pulses = PulseEvidence(seen if probes_right else None, taps, builds)
        stages = line.distance(taps[0], taps[-1]) / max(len(delays), 1)
        yardstick = judge(builds, delays, lambda b, _: _delays(b, played(b), taps), stages, pulses)
        assert isinstance(yardstick.circuit, StagedLine)
        expected = played(yardstick.circuit)
    findings = [*_wiring(delays, _delays(line, expected, taps), yardstick), *levels]
    yield from findings
    if probes_right and (yardstick.next_steps or not all(finding.ok for finding in findings)):
        yield from _causes(yardstick, _suspects(line, seen))


def _causes(yardstick: Yardstick, found: Diagnosis | None) -> Iterator[Finding]:
    """What the verdict and the diagnosis blame. Only one of them gives the voltages to set."""
    if yardstick.cause == "part":
        [reason] = (check.reason for check in yardstick.checks if check.quantity == PARTS_CHECK)
        yield Finding("parts", False, reason)
    elif yardstick.next_steps:
        advice = [] if found and found.suspects[0].fix else yardstick.next_steps[:1]
        yield Finding("supplies", False, " ".join([_AS_DRAWN, *advice]))
    if found:
        yield Finding("suspect", False, found.headline)


def _delays(line: StagedLine, seen: Recording, taps: Sequence[Tap]) -> list[Check]:
    """The delay per stage between each two taps, as a check against itself."""
    checks = []
    for near, far in pairwise(taps):
        if len(seen.pulses[near]) and len(seen.pulses[far]):
            delay = (seen.pulses[far][0] - seen.pulses[near][0]) / line.distance(near, far)
            shares = Tolerance.timing * abs(delay), _TIMING_ERROR * abs(delay)
            checks.append(check_value(f"Stage {near} to {far}", delay, delay, *shares))
    return checks


def _wiring(
    measured: Sequence[Check], expected: Sequence[Check], yardstick: Yardstick
) -> Iterator[Finding]:
    rights = {check.quantity: check.measured for check in expected}
    for check in measured:
        delay, right = check.measured or 0.0, rights.get(check.quantity)
        ok, detail = delay > 0, f"{check.quantity}: {format_quantity(delay, 's')} a stage"
        if right:
            band = yardstick.bands.get(check.quantity, 3 * Tolerance.timing * right)
            ok = abs(delay - right) < band
            detail += f"; the reference has {format_quantity(right, 's')}"
            detail += f" ± {format_quantity(band, 's', 2)}"
        yield Finding("wiring", ok, f"{detail}." if ok else f"{detail}. {COUNT_THE_STAGES}")


def _suspects(line: StagedLine, seen: Recording) -> Diagnosis | None:
    # It takes neither networks nor stages that only ngspice can run.
    with contextlib.suppress(InputError):
        if (found := diagnose(line, seen)).suspects:
            return found
    return None
