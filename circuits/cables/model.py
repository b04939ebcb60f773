"""Running a cable: the stimulus goes in, and edge times and waveforms come out."""

import math
from collections.abc import Sequence

import numpy as np

from analysis.core.errors import RigError
from analysis.core.progress import Progress
from analysis.core.records import Floats, Recording, Tap, Waveform
from circuits.cables.cable import Cable
from circuits.cables.steppers import at_rest
from circuits.numerics.compiling import compiled
from circuits.numerics.work import MOST_STEPS_PER_RISE, check_samples, check_work

MAX_NODE_STEPS = 1e13
# Intervals far longer than the cable remembers are likely to be milliseconds read as seconds.
MAX_IDLE_NODE_STEPS, _IDLE_MEMORIES = 1e10, 50
_NODE_STEPS_PER_CALL = 2_000_000
# Shares of the threshold: a tap is ready again below the first, the cable quiet below the second.
_REARM, _QUIET = 0.5, 0.1


def simulate(
    cable: Cable, stimulus: Floats, taps: Sequence[Tap], keep: float, *, seed: int
) -> Recording:
    cable.check_grid()
    plan, dt = cable.plan, cable.values["dt"]
    ended = stimulus[-1] + plan.width
    start, stop = -math.ceil(cable.settling / dt), math.ceil((ended + plan.transit) / dt)
    every = max(1, int(plan.rise / 10 / dt))
    kept = min(stop, math.ceil(keep / dt))
    idle = ended > _IDLE_MEMORIES * plan.memory * len(stimulus)
    limit = MAX_IDLE_NODE_STEPS if idle else MAX_NODE_STEPS
    run = f"A train of {cable.units.format_time(ended)}"
    check_work(run, stop - start, cable.nodes, limit, _doubt(cable))
    check_samples(run, kept / every * len(taps))
    stepper = at_rest(cable, np.random.Generator(np.random.SFC64(seed)))
    threshold = cable.values["threshold"] / stepper.scale
    places = np.array(taps, dtype=np.float64) / cable.values["dx"]
    left = np.minimum(places.astype(np.intp), cable.nodes - 2)
    watched, share = np.concatenate([left + 1, left + 2]), places - left
    corners, delivered = _delivered(stimulus, plan.width)

    previous, armed = np.zeros(len(taps)), np.ones(len(taps), np.bool_)
    edges, samples = [], []
    longest = max(_NODE_STEPS_PER_CALL // max(cable.nodes, 10 * len(taps)), 1)
    between_looks = min(math.ceil(5 * plan.rise / dt), longest)
    earliest_stop = max(math.ceil(ended / dt) + between_looks, kept)
    progress, first = Progress("model", stop - start), start
    while first < stop:
        steps = min(max(earliest_stop - first, between_looks), longest)
        index = np.arange(first, first + steps + 1)
        trace = np.empty((steps, len(watched)))
        # The mean over each step delivers the exact charge wherever an edge falls.
        stepper.advance(np.diff(np.interp(index * dt, corners, delivered)) / dt, watched, trace)
        if not np.isfinite(stepper.voltage).all():
            raise RigError("The cable diverged. Use a shorter dt, or a weaker stimulus or noise.")
        edges.append(_rising_edges(trace, share, threshold, previous, armed) + np.array([0, first]))
        if first < kept:
            rows = trace[(index[:-1] >= 0) & (index[:-1] <= kept) & (index[:-1] % every == 0)]
            between = rows[:, : len(taps)] * (1 - share) + rows[:, len(taps) :] * share
            samples.append((between * stepper.scale).astype(np.float32))
        first += steps
        progress.advance(steps)
        if first >= earliest_stop and stepper.voltage.max() < _QUIET * threshold:
            break
    which, when = np.concatenate(edges).T
    waves = np.concatenate(samples).T.copy() if kept else ()
    return Recording(
        {tap: when[(which == k) & (when >= 0)] * dt for k, tap in enumerate(taps)},
        stimulus,
        {tap: Waveform(f"v{tap}", waves[k], dt=every * dt) for k, tap in enumerate(taps) if kept},
    )


def _doubt(cable: Cable) -> str:
    dt, rise, show = cable.values["dt"], cable.plan.rise, cable.units.format_time
    if rise <= MOST_STEPS_PER_RISE * dt:
        return ""
    return (
        f"dt is {show(dt)}, and a pulse takes {show(rise)} to rise. Use a longer dt: this dx "
        f"allows up to {show(cable.longest_step)}, and a larger dx more."
    )


def _delivered(stimulus: Floats, width: float) -> tuple[Floats, Floats]:
    """How long the stimulus has been on, at each of its edges."""
    count = np.arange(len(stimulus), dtype=np.float64)
    corners = np.column_stack([stimulus, stimulus + width]).ravel()
    return corners, width * np.column_stack([count, count + 1]).ravel()


@compiled()
def _rising_edges(
    trace: Floats, share: Floats, threshold: float, previous: Floats, armed: np.ndarray
) -> Floats:
    """Rows of tap number and fractional step. Each tap lies between two columns of `trace`."""
    taps = len(share)
    found, count = np.empty((taps * (len(trace) // 2 + 1), 2)), 0
    for step in range(len(trace)):
        for k in range(taps):
            v = trace[step, k] + share[k] * (trace[step, taps + k] - trace[step, k])
            if armed[k] and v >= threshold:
                found[count, 0] = k
                found[count, 1] = step - (v - threshold) / (v - previous[k])
                count += 1
                armed[k] = False
            elif v < _REARM * threshold:
                armed[k] = True
            previous[k] = v
    return found[:count]
