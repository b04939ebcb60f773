"""The fewest stages round which a pulse keeps going."""

from typing import Any, cast

from analysis.core.errors import InputError, NothingCarried
from analysis.lines.circulation import estimate_circulation
from circuits.lines import shrinking
from circuits.lines.staged import StagedLine
from hwloop.lines.launching import Launch, OpenLine, settling_time, watch_ring
from hwloop.rigs.rewiring import Rewiring

METHODS = {
    "shrunk": "shrinking a running ring",
    "from-rest": "launching one pulse on the open line at rest, and then closing it",
}
FEWEST_STAGES, _MOST_STAGES = 3, 2000
_LAPS_OF_PROOF = 300
# A long ring loses one stage in so many at a time, until that fails.
_STRIDES = 30


def find_smallest(rewiring: Rewiring, line: StagedLine, method: str | None) -> dict[str, Any]:
    """The smallest ring by `method`: by default `shrunk`, wherever the solver allows it."""
    if not rewiring.resizable:
        raise InputError("A build has a fixed number of stages. Find the smallest --on model.")
    if line.overrides or line.layout.ohms:
        raise InputError("Rings of other sizes need like stages. Drop single stages' own values.")
    can_shrink = rewiring.modelled(line) is not None
    if method == "shrunk" and not can_shrink:
        raise InputError("Only a compiled model can shrink a running ring. Use from-rest.")
    method = method or ("shrunk" if can_shrink else "from-rest")
    from_rest, launch, period = _from_rest(rewiring, line)
    stages = from_rest
    if method == "shrunk":
        stages, period = _shrunk(rewiring, line.changed({"stages": stages}), launch, period)
    return {
        "smallest_ring": stages,
        "smallest_ring_period_s": period,
        "smallest_ring_method": method,
        "smallest_ring_from_rest": from_rest,
    }


def _from_rest(rewiring: Rewiring, line: StagedLine) -> tuple[int, Launch, float]:
    """By bisection: the stages, their launch, and the period."""
    held: dict[int, tuple[Launch, float]] = {}
    failed, stages = FEWEST_STAGES - 1, min(max(line.stages, 16), 64)
    while not held or min(held) > failed + 1:
        if stages > _MOST_STAGES:
            raise NothingCarried(f"No ring of up to {failed:,} stages holds one pulse.")
        sized = line.changed({"stages": stages})
        launch = OpenLine(sized, rewiring, sized.plan.taps).single()
        if period := watch_ring(rewiring, sized, launch, sized.plan.taps).found.period:
            held[stages] = launch, period
        else:
            failed = stages
        stages = (failed + min(held)) // 2 if held else 2 * stages
    return min(held), *held[min(held)]


def _shrunk(
    rewiring: Rewiring, line: StagedLine, launch: Launch, period: float
) -> tuple[int, float]:
    def stepper(ring: StagedLine) -> shrinking.Stepper:
        model = cast(StagedLine, rewiring.modelled(ring))
        return model.stepper([1, 1 + ring.stages // 2])

    ring = launch.ring(line)
    running = stepper(ring)
    drive = ring.drive_for(launch.stimulus, launch.closes_at)
    running.advance(drive.end, drive.time_at(), ring.injection.levels(drive.values()))
    held = [(ring, running, _period(running, ring, period) or period)]
    stride = line.stages // _STRIDES + 1
    while (stages := held[-1][0].stages) > FEWEST_STAGES:
        _, running, period = held[-1]
        stride = min(stride, stages // _STRIDES + 1)
        sized = line.changed({"stages": stages - stride})
        ring = launch._replace(closes_at=1e-6 * period).ring(sized)
        smaller = stepper(ring)
        shrinking.hand_over(running, period, smaller)
        if shorter := _period(smaller, ring, period):
            held.append((ring, smaller, shorter))
        elif not (stride := stride // 2):
            break
    # A ring that is just too small can look steady for dozens of laps, and then lose its pulse.
    for ring, running, period in reversed(held):
        if lasting := _period(running, ring, period, _LAPS_OF_PROOF):
            return ring.stages, lasting
    raise NothingCarried(f"No ring of up to {line.stages} stages keeps its pulse for long.")


def _period(
    running: shrinking.Stepper, ring: StagedLine, lap: float, laps: int = 0
) -> float | None:
    first, second = shrinking.run_freely(running, max(settling_time(ring, lap), laps * lap))
    return estimate_circulation(first, second, ring.stages // 2 / ring.stages, running.time).period
