"""Jitter: how the scatter of arrival times grows along a medium, and the noise behind it.

Every delay is timed against the first tap, so the clock's origin does not matter. Between any two
taps the variance has a part that grows with the distance, from the medium, and a part that does
not, from timing the two edges. Three taps or more tell them apart. Taps that were not watched at
once saw different noise, so each group of taps has its own recordings, and no pair spans two.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import TypeAlias

import numpy as np
from scipy.special import stdtrit

from analysis.core.errors import NothingCarried
from analysis.core.records import Floats, Recording, Tap
from analysis.lines.theory import linear, noise
from analysis.timing.pairing import match_pulses

MIN_PULSES = 10
_BLOCKS = 20
# The noise of timing an edge is fitted as one value, but differs by this share between channels.
EDGE_MISMATCH = 0.5

# The recordings of each set of taps that were watched at once. Every set has the same first tap.
Groups: TypeAlias = Mapping[tuple[Tap, ...], Sequence[Recording]]
_Tables: TypeAlias = Mapping[tuple[Tap, ...], Floats]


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


def _follow(recording: Recording, taps: Sequence[Tap]) -> Floats:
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


def _longest_unbroken(table: Floats) -> Floats:
    """The longest stretch of `_follow`'s rows in which every pulse reached every tap."""
    breaks = np.concatenate([[-1], np.flatnonzero(np.isnan(table).any(axis=1)), [len(table)]])
    best = int(np.argmax(np.diff(breaks)))
    return table[breaks[best] + 1 : breaks[best + 1]]


def estimate_from_trials(groups: Groups) -> Jitter:
    """From lone pulses. A trial counts if exactly one pulse passed each tap, in order."""
    tables, failed = {}, 0
    for taps, recordings in groups.items():
        single = [r for r in recordings if all(len(r.pulses[tap]) == 1 for tap in taps)]
        table = np.array([[r.pulses[tap][0] for tap in taps] for r in single])
        table = table.reshape(-1, len(taps))
        tables[taps] = table = table[(np.diff(table) > 0).all(axis=1)]
        if len(table) < MIN_PULSES:
            raise NothingCarried(
                f"Only {len(table)} of {len(recordings)} trials gave exactly one pulse at every "
                "tap. Check that the medium carries a lone pulse, and does not fire by itself."
            )
        failed = max(failed, len(recordings) - len(table))
    return _estimate(tables, failed)


def estimate_from_train(groups: Groups, memory: float) -> Jitter:
    """From a periodic train. Where the last tap was watched, trains of nearby periods follow.

    They give β0, which tells how much refractoriness smooths the noise as it is added. `memory`
    is the time that the medium takes to settle, on top of what the train's start leaves behind.
    """
    tables = {taps: _steady_stretch(recordings[0], taps) for taps, recordings in groups.items()}
    taps = max(groups, key=max)
    recordings, unbroken = groups[taps], min(map(len, tables.values()))
    sent, periods = len(recordings[0].stimulus), [np.diff(r.stimulus)[0] for r in recordings]
    nearby = [tables[taps], *(_steady_stretch(each, taps) for each in recordings[1:])]
    carried = [k for k, each in enumerate(nearby) if len(each) >= 2 * MIN_PULSES]
    if unbroken < 2 * MIN_PULSES or len(carried) < 2:
        raise NothingCarried(
            f"The train is not carried 1:1: its longest unbroken stretch is {unbroken} of {sent} "
            "pulses. Measure the dispersion, and choose a longer period."
        )
    beta0, beta0_error = _slope([periods[k] for k in carried], [nearby[k] for k in carried])
    length = taps[-1] - taps[0]
    x = abs(beta0) * taps[-1] / length
    lead = math.ceil(memory / periods[0] + x + 5 * math.sqrt(x) + 2)
    return _estimate(
        tables,
        failed=abs(sent - len(recordings[0].pulses[taps[-1]])),
        slope=(beta0 / length, beta0_error / length),
        lead=min(lead, unbroken // 2),
        settled=lead <= unbroken // 2,
    )


def _steady_stretch(recording: Recording, taps: Sequence[Tap]) -> Floats:
    table = _follow(recording, taps)
    period = recording.stimulus[1] - recording.stimulus[0]
    # A pulse lost or gained ahead of the first tap breaks the train too.
    table[1:][np.abs(np.diff(table[:, 0]) / period - 1) > 0.3] = np.nan
    return _longest_unbroken(table)


def _slope(periods: Sequence[float], tables: Sequence[Floats]) -> tuple[float, float]:
    """X between the first tap and the last, and its error, from the settled half of each train."""
    delays = [(table[:, -1] - table[:, 0])[len(table) // 2 :] for table in tables]
    centred = np.array(periods) - np.mean(periods)
    weights = -centred / (centred @ centred)
    errors = [2 * each.std() / math.sqrt(len(each)) for each in delays]
    return float(weights @ [each.mean() for each in delays]), math.hypot(*(weights * errors))


def _estimate(
    tables: _Tables,
    failed: int,
    slope: tuple[float, float] | None = None,
    lead: int = 0,
    settled: bool = True,
) -> Jitter:
    beta0, beta0_error = slope or (0.0, 0.0)
    used = min(map(len, tables.values())) - lead
    blocks, taps = min(_BLOCKS, used), sorted({tap for group in tables for tap in group})
    times = {tap: (t[:, 0], t[:, k]) for group, t in tables.items() for k, tap in enumerate(group)}
    delays = [(times[tap][1] - times[tap][0])[lead:] for tap in taps]

    def spreads(samples: list[Floats]) -> tuple[Floats, Floats]:
        return _with_error(np.sqrt([_variances(each, blocks) for each in samples]).T)

    sd, sd_error = spreads(delays)
    interval_sd = interval_sd_error = np.full(len(taps), np.nan)
    if slope:
        intervals = [np.diff(times[tap][1][lead - 1 :]) for tap in taps]
        interval_sd, interval_sd_error = spreads(intervals)
    fitted, error = _with_error(_fit_noise(tables, beta0, lead, blocks))
    from_slope = _fit_noise(tables, beta0 + beta0_error, lead, blocks)[0, 0] - fitted[0]
    edge, edge_error = (fitted[1], error[1]) if len(taps) > 2 else (math.nan, math.nan)
    from_edges = 2 * EDGE_MISMATCH * edge / (taps[-1] - taps[0]) if edge > 0 else 0.0
    return Jitter(
        distance=np.subtract(taps, taps[0], dtype=np.float64),
        delay=np.array([each.mean() for each in delays]),
        sd=sd,
        sd_error=sd_error,
        interval_sd=interval_sd,
        interval_sd_error=interval_sd_error,
        intensity=float(fitted[0]),
        intensity_error=math.hypot(error[0], from_slope, from_edges),
        edge_variance=float(edge),
        edge_variance_error=float(edge_error),
        beta0=beta0,
        used=used,
        failed=failed,
        settled=settled,
    )


def _fit_noise(tables: _Tables, beta0: float, lead: int, blocks: int) -> Floats:
    """σn² and the edge variance, for each replicate, fitted to every pair of taps in a group."""
    variances, design = [], []
    for taps, table in tables.items():
        for near, far in combinations(range(len(taps)), 2):
            length = taps[far] - taps[near]
            added = table[:, far] - table[:, near]
            if beta0:
                # Take out what the linear law makes of the jitter that the train already had.
                intervals = np.diff(table[:, near])
                cepstrum = linear.kinematic_cepstrum(beta0 * length)
                passed = linear.transmit(intervals, cepstrum, intervals[lead:].mean())
                added = added - np.concatenate([[0], np.cumsum(passed - intervals)])
            growth = noise.delay_variance(beta0, length, 1.0)
            variances.append(_variances(added[lead:], blocks) / growth)
            design.append([1, (1 + linear.autocovariance(beta0 * length, 0)) / growth])
    columns = min(len(design), 2)
    return np.linalg.lstsq(np.array(design)[:, :columns], variances, rcond=None)[0].T


def _variances(sample: Floats, blocks: int) -> Floats:
    """First of the whole sample, then with each block left out."""
    parts = np.array_split(np.arange(len(sample)), blocks)
    # Less the first value, so that equal values have a variance of exactly zero.
    centred = sample - sample[0]
    return np.array([np.delete(centred, part).var(ddof=1) for part in [parts[0][:0], *parts]])


def _with_error(replicates: Floats) -> tuple[Floats, Floats]:
    freedom = len(replicates) - 2
    return replicates[0], stdtrit(freedom, 0.975) * np.sqrt(freedom * replicates[1:].var(axis=0))
