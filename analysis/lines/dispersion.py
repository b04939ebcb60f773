"""The dispersion relation: the steady delay of a periodic train against its period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from analysis.core.records import Floats, Recording, Tap
from analysis.timing.pairing import match_pulses

MIN_PULSES = 4
_PERIOD_SLACK = 0.2


@dataclass(frozen=True, eq=False)
class Dispersion:
    """Delay per stage, or per unit length, at each period; NaN where the train is not 1:1.

    `delay_error` is a 95 % half-width. `lost` and `extra` count the pulses that went missing, or
    appeared, between the stimulus and the last tap.
    """

    period: Floats
    delay: Floats
    delay_error: Floats
    lost: Floats
    extra: Floats

    @property
    def carried(self) -> np.ndarray:
        return np.isfinite(self.delay)

    @property
    def speed(self) -> Floats:
        return 1 / self._nonzero_delay

    @property
    def speed_error(self) -> Floats:
        return self.delay_error / self._nonzero_delay**2

    @property
    def _nonzero_delay(self) -> Floats:
        """Edges that coincide give no speed."""
        return np.where(self.delay == 0, np.nan, self.delay)

    @property
    def shortest_period(self) -> float | None:
        """The shortest period that was carried 1:1."""
        return float(self.period[self.carried].min()) if self.carried.any() else None

    @property
    def blocked_period(self) -> float | None:
        """The longest period that failed, below `shortest_period`. The edge lies between them."""
        failed = self.period[self.period < (self.shortest_period or np.inf)]
        return float(failed.max()) if len(failed) else None

    def curve(self) -> tuple[Floats, Floats, Floats]:
        """Period, delay and error of the carried trains, by rising period."""
        periods, places = np.unique(self.period[self.carried], return_index=True)
        return periods, self.delay[self.carried][places], self.delay_error[self.carried][places]


def estimate_dispersion(
    periods: Sequence[float],
    recordings: Sequence[Recording],
    first: Tap,
    last: Tap,
    distance: float | None = None,
) -> Dispersion:
    """Estimate from one recording of a periodic train for each period.

    `distance` is that between the taps, where it is not their difference.
    """
    points = [
        _steady_delay(period, recording, first, last)
        for period, recording in zip(periods, recordings, strict=True)
    ]
    delay, error, lost, extra = np.array(points, dtype=np.float64).reshape(-1, 4).T
    distance = distance or last - first
    return Dispersion(np.array(periods, float), delay / distance, error / distance, lost, extra)


def _steady_delay(
    period: float, recording: Recording, first: Tap, last: Tap
) -> tuple[float, float, int, int]:
    sent, asked = recording.pulses[first], len(recording.stimulus)
    pairing = match_pulses(sent, recording.pulses[last], whole=asked > 0)
    lost = pairing.lost + max(asked - len(sent), 0)
    extra = pairing.extra + (max(len(sent) - asked, 0) if asked else 0)
    # The line may stumble while it settles; the second half must be carried whole.
    count = max(-(-(asked or len(sent)) // 2), MIN_PULSES - 1)
    steps = np.diff(pairing.first[-count:]), np.diff(pairing.last[-count:])
    steady = (
        len(pairing.first) >= count
        and (np.concatenate(steps) == 1).all()
        and (np.abs(np.diff(sent[pairing.first[-count:]]) / period - 1) < _PERIOD_SLACK).all()
        and (not asked or pairing.first[-1] == len(sent) - 1)
        and lost + extra <= max(1, count // 10)
    )
    # A single loss may be the start of a slow slip: only a clean train has a steady delay.
    if not steady or (asked and lost and _still_slowing(pairing.delays[-count:])):
        return np.nan, np.nan, lost, extra
    tail = pairing.delays[-max(count // 2, MIN_PULSES - 1) :]
    scatter = stdtrit(len(tail) - 1, 0.975) * tail.std(ddof=1) / np.sqrt(len(tail))
    return float(tail.mean()), float(scatter), lost, extra


def _still_slowing(delays: Floats) -> bool:
    return bool(delays[-1] - delays[0] > 0.01 * delays[-1])
