"""The kinematic equation, dt_j/dx = β(T_j), integrated along a medium for a whole train."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.core.errors import InputError
from analysis.core.progress import Progress
from analysis.core.records import Floats, as_times
from analysis.lines.theory.laws import Law
from analysis.timing.trains import seeded

MAX_STEPS = 1_000_000
# In one step, X grows by at most the first, and no interval changes by more than the second
# times the usual interval.
_X_PER_STEP, _CHANGE_PER_STEP = 0.1, 0.01
_FEWEST_STEPS = 4


def propagate(
    times: ArrayLike,
    law: Law,
    distances: Sequence[float],
    *,
    refractory: float = 0.0,
    noise: float = 0.0,
    seed: int = 0,
) -> Floats:
    """Return one row for each distance: when each pulse arrives there, or NaN if it has died.

    A pulse dies once it is `refractory` or less behind the one ahead. `noise` is the intensity
    σn² of white timing noise, in time² per unit length. Negative distances run the equation
    backwards, which restores the train that was sent.
    """
    now, places = as_times(times, "Pulse times").copy(), np.array(distances, dtype=np.float64)
    if not np.isfinite(places).all() or places.min(initial=0) < 0 < places.max(initial=0):
        raise InputError("The distances must be finite, and all forwards or all backwards.")
    if not (0 <= noise < math.inf and 0 <= refractory < math.inf):
        raise InputError("The noise and the refractory period must be finite, and zero or more.")
    arrivals = np.full((len(places), len(now)), np.nan)
    if len(now) == 0:
        return arrivals
    rng, sign = seeded(seed), -1.0 if places.min(initial=0) < 0 else 1.0
    total, reached = float(np.abs(places).max(initial=0)), 0.0
    usual = float(np.median(np.diff(now))) if len(now) > 1 else math.inf
    alive = _survivors(now, refractory)
    now, progress = now[alive], Progress("kinematic model", total)
    for row in np.argsort(np.abs(places)):
        while (left := abs(places[row]) - reached) > 1e-12 * total:
            delays = law(now)
            longest = min(_longest_step(law, now, delays, usual), total / _FEWEST_STEPS)
            if not longest * MAX_STEPS > total:
                raise InputError(
                    f"A distance of {total:g} takes over {MAX_STEPS:,} steps of this dispersion "
                    "relation. Check the units of the distance and of the delays."
                )
            step = left / math.ceil(left / longest)
            # Half of the noise comes before the step and half after, which is second order.
            if noise:
                now = now + math.sqrt(noise * step / 2) * rng.standard_normal(len(now))
                delays = law(now)
            now = _runge_kutta(law, now, delays, sign * step)
            if noise:
                now += math.sqrt(noise * step / 2) * rng.standard_normal(len(now))
            kept = _survivors(now, refractory)
            now, alive, reached = now[kept], alive[kept], reached + step
            progress.advance(step)
        arrivals[row, alive] = now
    return arrivals


def _runge_kutta(law: Law, times: Floats, first: Floats, step: float) -> Floats:
    second = law(times + step / 2 * first)
    third = law(times + step / 2 * second)
    return times + step / 6 * (first + 2 * (second + third) + law(times + step * third))


def _longest_step(law: Law, times: Floats, delays: Floats, usual: float) -> float:
    if len(times) < 2:
        return math.inf
    nudge = _CHANGE_PER_STEP * usual / 10
    # Moving every other pulse shortens and lengthens intervals by turns: the fastest mode.
    slope = np.abs(law(times + nudge * (np.arange(len(times)) % 2)) - delays).max() / nudge
    pace = max(slope / _X_PER_STEP, np.abs(np.diff(delays)).max() / (_CHANGE_PER_STEP * usual))
    return float(1 / pace) if pace else math.inf


def _survivors(times: Floats, refractory: float) -> NDArray[np.intp]:
    limit = refractory * (1 + 1e-9)
    if (np.diff(times) > limit).all():
        return np.arange(len(times))
    kept, last = [], -math.inf
    for index, time in enumerate(times.tolist()):
        if time - last > limit:
            kept.append(index)
            last = time
    return np.array(kept, dtype=np.intp)
