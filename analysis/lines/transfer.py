"""The interval transfer function, from the pulse times at two taps.

The delay of pulse j is regressed on the intervals before it, d_j = d + Σ g_n T_(j-n). The output
intervals are T_j + d_j - d_(j-1), so H(z) = 1 + (1 - 1/z) G(z): no window, no leakage, and rows
near a lost pulse are simply left out. Every uncertainty is a delete-a-block jackknife.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from analysis.core.errors import InputError
from analysis.core.records import Floats, as_times
from analysis.timing.pairing import Pairing, match_pulses

MIN_PULSES = 40
CEPSTRUM_TERMS = 12
# Smaller than this, b is the fast recovery variable's own trace or the line's nonlinearity.
SLOW_B = 0.15
_FREQUENCIES = 65
_FFT_POINTS = 512
_MOST_LAGS = 32
_FEWEST_LAGS = 4
_SPECTRUM_LAGS = 12
BLOCKS = 20
_FITTED_TERMS = 6
_LOSSES_THAT_MISLEAD = 0.002


@dataclass(frozen=True, eq=False)
class Transfer:
    """How a line filters a sequence of intervals. Each `_error` is a 95 % half-width.

    `omega` is in radians per pulse and `phase` in radians. `x` and `b` fit the cepstrum to
    c_0 = -x, c_n = x (1 - b) b^(n-1). `delay` is the mean delay from the first tap to the last.
    """

    omega: Floats
    gain: Floats
    gain_error: Floats
    phase: Floats
    phase_error: Floats
    coherence: Floats
    coherence_error: Floats
    cepstrum: Floats
    cepstrum_error: Floats
    x: float
    x_error: float
    b: float
    b_error: float
    delay: float
    delay_error: float
    mean_interval: float
    sd_interval: float
    pulses: int
    lost: int
    extra: int
    notes: tuple[str, ...]

    @property
    def slow_variable(self) -> bool | None:
        """Whether pulses older than the last affect the delay; None if the data cannot tell."""
        if abs(self.x) < max(2 * self.x_error, 1e-4) or abs(self.b - SLOW_B) < self.b_error:
            return None
        # A pulse that dies leaves the line refractory, which passes for a longer memory.
        if self.b > SLOW_B and self.lost > _LOSSES_THAT_MISLEAD * self.pulses:
            return None
        return self.b > SLOW_B


class _Replicates(NamedTuple):
    """Row 0 uses all the data; each later row leaves one block out."""

    log_response: np.ndarray
    coherence: Floats
    delay: Floats


def estimate_transfer(first: ArrayLike, last: ArrayLike, *, whole: bool = True) -> Transfer:
    """Estimate from the pulse times at two taps. `whole` is as in `match_pulses`."""
    return estimate_cascade([(first, last)], whole=whole)


def estimate_cascade(
    passes: Sequence[tuple[ArrayLike, ArrayLike]], *, whole: bool = True
) -> Transfer:
    """Estimate for passes in series, as in recirculation. Their cepstra and delays add."""
    sent = [as_times(first, "Pulse times") for first, _ in passes]
    pairings = [match_pulses(first, last, whole=whole) for first, last in passes]
    parts = [_one_pass(*each) for each in zip(sent, pairings, strict=True)]
    log_response = np.sum([part.log_response for part in parts], axis=0)
    cepstrum = np.fft.irfft(log_response)[:, :CEPSTRUM_TERMS]
    shown = log_response[:, :: _FFT_POINTS // 2 // (_FREQUENCIES - 1)]
    x, b = _fit_slow_variable(cepstrum[:, :_FITTED_TERMS])
    replicates = {
        "gain": np.exp(shown.real),
        "phase": shown.imag,
        "coherence": np.prod([part.coherence for part in parts], axis=0),
        "cepstrum": cepstrum,
        "x": x,
        "b": b,
        "delay": np.sum([part.delay for part in parts], axis=0),
    }
    estimates: dict[str, Any] = {}
    for name, values in replicates.items():
        error = stdtrit(BLOCKS - 1, 0.975) * np.sqrt((BLOCKS - 1) * values[1:].var(axis=0))
        scalar = values.ndim == 1
        estimates[name] = float(values[0]) if scalar else values[0]
        estimates[f"{name}_error"] = float(error) if scalar else error
    notes = []
    if abs(log_response[0, -1].imag) > 1:
        notes.append(
            "The gain falls into the noise at high frequency, so the cepstrum is unreliable. "
            "Use closer taps or more pulses."
        )
    if any(pairing.ambiguous for pairing in pairings):
        notes.append("The pulses could be paired in more than one way; the shortest delay is used.")
    intervals = np.diff(sent[0])
    intervals = intervals[_usual(intervals)]
    return Transfer(
        omega=np.linspace(0, np.pi, _FREQUENCIES),
        mean_interval=float(intervals.mean()),
        sd_interval=float(intervals.std()),
        pulses=len(sent[0]),
        lost=sum(pairing.lost for pairing in pairings),
        extra=sum(pairing.extra for pairing in pairings),
        notes=tuple(notes),
        **estimates,
    )


def _one_pass(sent: Floats, pairing: Pairing) -> _Replicates:
    intervals, delays, history = _usable_history(sent, pairing)
    most = _longest_lag(history, len(sent), len(pairing.first))
    rows = np.flatnonzero(history >= most)
    spread = intervals[rows].std()
    if spread < 1e-3 * intervals[rows].mean():
        raise InputError(
            "The intervals hardly vary, so they show no transfer function. "
            "Use an irregular train, or measure the dispersion."
        )
    centred = np.where(history > 0, intervals - intervals[rows].mean(), 0.0) / spread
    lags = _choose_lags(_lagged(centred, rows, most), delays[rows])
    rows = np.flatnonzero(history >= lags)
    design = np.column_stack([np.ones(len(rows)), _lagged(centred, rows, lags)])
    starts = [block[0] for block in np.array_split(np.arange(len(intervals)), BLOCKS)]
    blocks = np.split(np.arange(len(rows)), np.searchsorted(rows, starts[1:]))
    gram = _leave_out([design[block].T @ design[block] for block in blocks])
    if np.linalg.cond(gram[0]) > 1e8:
        raise InputError(
            "The intervals repeat in too simple a pattern to excite every frequency. "
            "Use random intervals."
        )
    moments = _leave_out([design[block].T @ delays[rows[block]] for block in blocks])
    fitted = (np.linalg.pinv(gram) @ moments[..., None])[..., 0]
    difference = 1 - np.exp(-1j * np.linspace(0, np.pi, _FFT_POINTS // 2 + 1))
    response = 1 + difference * np.fft.rfft(fitted[:, 1:] / spread, _FFT_POINTS)
    log_response = np.log(np.abs(response)) + 1j * np.unwrap(np.angle(response))

    residual = np.zeros(len(intervals))
    residual[rows] = (delays[rows] - design @ fitted[0]) / spread
    residual *= np.sqrt(len(rows) / (len(rows) - lags - 1))
    step = _FFT_POINTS // 2 // (_FREQUENCIES - 1)
    signal = np.abs(response[:, ::step]) ** 2 * _spectra(centred, rows, blocks)
    noise = np.abs(difference[::step]) ** 2 * _spectra(residual, rows, blocks)
    return _Replicates(log_response, signal / (signal + noise), moments[:, 0] / gram[:, 0, 0])


def _usable_history(sent: Floats, pairing: Pairing) -> tuple[Floats, Floats, np.ndarray]:
    """For each pair: the interval before it, its delay, and how many sound intervals lead to it."""
    if len(pairing.first) < MIN_PULSES // 2:
        return np.empty(0), np.empty(0), np.empty(0, int)
    intervals = np.diff(sent[pairing.first])
    sound = _usual(intervals) & (np.diff(pairing.first) == 1) & (np.diff(pairing.last) == 1)
    place = np.arange(len(sound))
    return intervals, pairing.delays[1:], place - np.maximum.accumulate(np.where(sound, -1, place))


def _usual(intervals: Floats) -> np.ndarray:
    """A pause, or a pulse lost ahead of the first tap, leaves a gap far outside the usual range."""
    low, middle, high = np.quantile(intervals, [0.1, 0.5, 0.9])
    return np.abs(intervals - middle) <= max(4 * (high - low), 0.3 * middle)


def _longest_lag(history: np.ndarray, sent: int, paired: int) -> int:
    """The most lags that leave ten rows for each, and keep most of the data."""
    rows = np.array([np.count_nonzero(history >= lags) for lags in range(_MOST_LAGS + 1)])
    if rows[_FEWEST_LAGS] < MIN_PULSES // 2:
        raise InputError(
            f"Too few pulses for a transfer function: {sent} passed the first tap and {paired} "
            f"reached the last. It takes about {MIN_PULSES}, with few lost. Use more pulses, or "
            "longer intervals if the line blocks."
        )
    enough = (rows >= 10 * np.arange(len(rows))) & (rows >= rows[_FEWEST_LAGS] / 2)
    return max(_FEWEST_LAGS, int(np.flatnonzero(enough)[-1]))


def _lagged(series: Floats, rows: np.ndarray, lags: int) -> Floats:
    """Column n holds `series` n places before each row."""
    padded = np.concatenate([np.zeros(lags - 1), series])
    return sliding_window_view(padded, lags)[rows, ::-1]


def _choose_lags(lagged: Floats, delays: Floats) -> int:
    """Schwarz's criterion, plus two so that a tail just below the noise is not cut off."""
    count, most = lagged.shape
    triangle = np.linalg.qr(np.column_stack([np.ones(count), lagged, delays]), mode="r")
    left_over = np.cumsum(np.asarray(triangle)[::-1, -1] ** 2)[::-1][2:]
    score = count * np.log(left_over + 1e-300) + np.log(count) * np.arange(most)
    return int(np.clip(np.argmin(score) + 3, _FEWEST_LAGS, most))


def _leave_out(block_sums: list[Any]) -> Floats:
    sums = np.array(block_sums)
    total = sums.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - sums])


def _spectra(series: Floats, rows: np.ndarray, blocks: list[np.ndarray]) -> Floats:
    """Bartlett lag-window spectra of each replicate, up to a common factor."""
    lagged = _lagged(series, rows, _SPECTRUM_LAGS)
    covariance = _leave_out([lagged[block, 0] @ lagged[block] for block in blocks])
    lag = np.arange(_SPECTRUM_LAGS)
    weights = np.where(lag == 0, 1, 2) * (1 - lag / _SPECTRUM_LAGS)
    cosines = np.cos(np.outer(lag, np.linspace(0, np.pi, _FREQUENCIES)))
    return np.maximum((covariance * weights) @ cosines, 1e-300)


def _fit_slow_variable(cepstra: Floats) -> tuple[Floats, Floats]:
    """Least-squares x and b for each row. x is linear, so only b is searched."""
    grid = np.linspace(-0.9, 0.98, 189)

    def shapes(b: Floats) -> Floats:
        tail = (1 - b[:, None]) * b[:, None] ** np.arange(cepstra.shape[1] - 1)
        return np.column_stack([-np.ones(len(b)), tail])

    explained = (cepstra @ shapes(grid).T) ** 2 / (shapes(grid) ** 2).sum(axis=1)
    best = np.clip(explained.argmax(axis=1), 1, len(grid) - 2)
    left, peak, right = (explained[np.arange(len(best)), best + side] for side in (-1, 0, 1))
    shift = 0.5 * (right - left) / np.maximum(2 * peak - left - right, 1e-300)
    b = grid[best] + np.clip(shift, -1, 1) * (grid[1] - grid[0])
    return (cepstra * shapes(b)).sum(axis=1) / (shapes(b) ** 2).sum(axis=1), b
