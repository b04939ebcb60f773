"""Jitter: how the scatter of arrival times grows along a medium, and the noise behind it.

Every delay is timed against the first tap, so the clock's origin does not matter. Between any two
taps the variance has a part that grows with the distance, from the medium, and a part that does
not, from timing the two edges. Three taps or more tell them apart.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from scipy.special import stdtrit

from analysis.errors import NothingCarried
from analysis.matching import match_pulses
from analysis.records import Floats, Recording, Tap
from analysis.theory import linear, noise

MIN_PULSES = 10
_BLOCKS = 20


@dataclass(frozen=True, eq=False)
class Jitter:
    """One value for each tap, but for the scalars. Each `_error` is a 95 % half-width.

    `intensity` is σn², in time² per unit length. `edge_variance` is what timing one edge adds;
    it is NaN with two taps, and can be negative on a cable, whose noise is correlated over about
    a length constant. `interval_sd` is NaN for lone pulses, and `beta0` zero.
    """

    distance: Floats
    delay: Floats
    sd: Floats
    sd_error: Floats
    interval_sd: Floats
    interval_sd_error: Floats
    intensity: float
    intensity_error: float
    edge_variance: float
    edge_variance_error: float
    beta0: float
    used: int
    failed: int
    settled: bool = True


def follow(recording: Recording, taps: Sequence[Tap]) -> Floats:
    """A row for each pulse at the first tap: when it reached each tap, or NaN."""
    whole = len(recording.stimulus) > 0
    index = np.arange(len(recording.pulses[taps[0]]))
    table = np.full((len(index), len(taps)), np.nan)
    table[:, 0] = recording.pulses[taps[0]]
    for column, (near, far) in enumerate(pairwise(taps), start=1):
        pairing = match_pulses(recording.pulses[near], recording.pulses[far], whole=whole)
        # The spare last place sends a lost pulse, index -1, to -1 again.
        onward = np.full(len(recording.pulses[near]) + 1, -1)
        onward[pairing.first] = pairing.last
        index = onward[index]
        table[:, column] = np.append(recording.pulses[far], np.nan)[index]
    return table


def longest_unbroken(table: Floats) -> Floats:
    """The longest stretch of `follow`'s rows in which every pulse reached every tap."""
    breaks = np.concatenate([[-1], np.flatnonzero(np.isnan(table).any(axis=1)), [len(table)]])
    best = int(np.argmax(np.diff(breaks)))
    return table[breaks[best] + 1 : breaks[best + 1]]


def estimate_from_trials(recordings: Sequence[Recording], taps: Sequence[Tap]) -> Jitter:
    """From lone pulses. A trial counts if exactly one pulse passed each tap, in order."""
    single = [r for r in recordings if all(len(r.pulses[tap]) == 1 for tap in taps)]
    table = np.array([[r.pulses[tap][0] for tap in taps] for r in single]).reshape(-1, len(taps))
    table = table[(np.diff(table) > 0).all(axis=1)]
    if len(table) < MIN_PULSES:
        raise NothingCarried(
            f"Only {len(table)} of {len(recordings)} trials gave exactly one pulse at every tap. "
            "Check that the medium carries a lone pulse, and does not fire by itself."
        )
    return _estimate(table, taps, len(recordings) - len(table))


def estimate_from_train(
    recordings: Sequence[Recording], taps: Sequence[Tap], memory: float
) -> Jitter:
    """From a periodic train, followed by trains of nearby periods, which give the slope β0.

    Refractoriness smooths the noise as it is added; β0 tells by how much. `memory` is the time
    that the medium takes to settle, on top of what the start of the train leaves behind.
    """
    tables = [_steady_stretch(each, taps) for each in recordings]
    periods = [float(each.stimulus[1] - each.stimulus[0]) for each in recordings]
    sent, table = len(recordings[0].stimulus), tables[0]
    carried = [k for k, each in enumerate(tables) if len(each) >= 2 * MIN_PULSES]
    if 0 not in carried or len(carried) < 2:
        raise NothingCarried(
            f"The train is not carried 1:1: its longest unbroken stretch is {len(table)} of {sent} "
            "pulses. Measure the dispersion, and choose a longer period."
        )
    beta0, beta0_error = _slope([periods[k] for k in carried], [tables[k] for k in carried])
    length = taps[-1] - taps[0]
    x = abs(beta0) * taps[-1] / length
    lead = math.ceil(memory / periods[0] + x + 5 * math.sqrt(x) + 2)
    last = recordings[0].pulses[taps[-1]]
    return _estimate(
        table,
        taps,
        failed=abs(sent - len(last)),
        slope=(beta0 / length, beta0_error / length),
        lead=min(lead, len(table) // 2),
        settled=lead <= len(table) // 2,
    )


def _steady_stretch(recording: Recording, taps: Sequence[Tap]) -> Floats:
    table = follow(recording, taps)
    period = recording.stimulus[1] - recording.stimulus[0]
    # A pulse lost or gained ahead of the first tap breaks the train too.
    table[1:][np.abs(np.diff(table[:, 0]) / period - 1) > 0.3] = np.nan
    return longest_unbroken(table)


def _slope(periods: Sequence[float], tables: Sequence[Floats]) -> tuple[float, float]:
    """X between the first tap and the last, and its error, from the settled half of each train."""
    delays = [(table[:, -1] - table[:, 0])[len(table) // 2 :] for table in tables]
    centred = np.array(periods) - np.mean(periods)
    weights = -centred / (centred @ centred)
    errors = [2 * each.std() / math.sqrt(len(each)) for each in delays]
    return float(weights @ [each.mean() for each in delays]), math.hypot(*(weights * errors))


def _estimate(
    table: Floats,
    taps: Sequence[Tap],
    failed: int,
    slope: tuple[float, float] | None = None,
    lead: int = 0,
    settled: bool = True,
) -> Jitter:
    beta0, beta0_error = slope or (0.0, 0.0)
    delays = (table - table[:, :1])[lead:]
    sd, sd_error = _with_error(np.sqrt(_variances(delays)))
    interval_sd = interval_sd_error = np.full(len(taps), np.nan)
    if slope:
        intervals = np.diff(table[lead - 1 :], axis=0)
        interval_sd, interval_sd_error = _with_error(np.sqrt(_variances(intervals)))
    fitted, error = _with_error(_fit_noise(table, taps, beta0, lead))
    from_slope = _fit_noise(table, taps, beta0 + beta0_error, lead)[0, 0] - fitted[0]
    return Jitter(
        distance=np.subtract(taps, taps[0], dtype=np.float64),
        delay=delays.mean(axis=0),
        sd=sd,
        sd_error=sd_error,
        interval_sd=interval_sd,
        interval_sd_error=interval_sd_error,
        intensity=float(fitted[0]),
        intensity_error=math.hypot(error[0], from_slope),
        edge_variance=float(fitted[1]) if len(taps) > 2 else math.nan,
        edge_variance_error=float(error[1]) if len(taps) > 2 else math.nan,
        beta0=beta0,
        used=len(delays),
        failed=failed,
        settled=settled,
    )


def _fit_noise(table: Floats, taps: Sequence[Tap], beta0: float, lead: int) -> Floats:
    """σn² and the edge variance, for each replicate, fitted to every pair of taps."""
    variances, design = [], []
    for near, far in combinations(range(len(taps)), 2):
        length = taps[far] - taps[near]
        added = table[:, far] - table[:, near]
        if beta0:
            # Take out what the linear law makes of the jitter that the train already had.
            intervals = np.diff(table[:, near])
            passed = linear.transmit(
                intervals, linear.kinematic_cepstrum(beta0 * length), intervals[lead:].mean()
            )
            added = added - np.concatenate([[0], np.cumsum(passed - intervals)])
        growth = noise.delay_variance(beta0, length, 1.0)
        variances.append(_variances(added[lead:, None])[:, 0] / growth)
        design.append([1, (1 + linear.autocovariance(beta0 * length, 0)) / growth])
    columns = 2 if len(taps) > 2 else 1
    return np.linalg.lstsq(np.array(design)[:, :columns], variances, rcond=None)[0].T


def _variances(columns: Floats) -> Floats:
    """Of each column: first from all the rows, then with each block of rows left out."""
    blocks = np.array_split(np.arange(len(columns)), min(_BLOCKS, len(columns)))
    # Less their first row, so that equal values have a variance of exactly zero.
    columns = columns - columns[0]
    samples = (np.delete(columns, block, axis=0) for block in [blocks[0][:0], *blocks])
    return np.array([sample.var(axis=0, ddof=1) for sample in samples])


def _with_error(replicates: Floats) -> tuple[Floats, Floats]:
    freedom = len(replicates) - 2
    return replicates[0], stdtrit(freedom, 0.975) * np.sqrt(freedom * replicates[1:].var(axis=0))
