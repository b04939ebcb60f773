"""The few numbers that describe one pulse: its levels, its width and its rise."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from analysis.core.records import Floats, Waveform

_POINTS = 4000
# Where a profile's windows meet, in feet from the middle of the rise, and from there in widths.
_ALONG_THE_RISE = np.array([-2.2, -1.5, -1.1, -0.8, -0.55, -0.35, -0.15, 0.15, 0.45])
_ALONG_THE_PULSE = np.array([0.2, 0.4, 0.6, 0.78, 0.98, 1.2, 1.55, 2.1, 3.0, 4.3])


class Shape(NamedTuple):
    """Volts and seconds. `height`, `undershoot` and `foot` count from `rest`.

    `foot` is the mean level just ahead of the rise, to which the stage before has lifted this one.
    `width` is at half the height, and `rise` from a quarter to three quarters of it, so neither
    depends on a probe's gain or offset. `middle` is the time of the middle of the rise.
    """

    rest: float
    height: float
    undershoot: float
    foot: float
    width: float
    rise: float
    middle: float


def pulse_shape(
    wave: Waveform, edge: float, span: tuple[float, float], foot: float
) -> Shape | None:
    """Of the upward pulse at `edge`, seen for `span`: so many seconds before it, and after.

    The `foot` is taken over that many seconds, about twice the rise time.
    None if no whole pulse is there. Noise is averaged out over times that scale with the pulse.
    """
    before, after = span
    times = np.linspace(edge - before, edge + after, _POINTS)
    window = wave.window(times[0], times[-1])
    if len(window) < 8:
        return None
    volts = _averaged(window, times)
    rest = float(volts[times <= edge - before / 2].mean())
    volts -= rest
    wide = int(np.sum(volts > volts.max() / 2))
    smooth = uniform_filter1d(volts, max(wide // 4, 1), mode="nearest")
    top = int(smooth.argmax())
    height = float(smooth[top])
    low = np.flatnonzero(smooth < height / 8)
    if height <= 0 or not len(low) or not low[0] < top < low[-1]:
        return None
    start, stop = low[low < top][-1], low[low > top][0]
    # Times spent above a level, with a soft edge, are steadier in noise than single crossings.
    share, dt = volts / height, times[1] - times[0]
    width = np.clip(5 * (share[start:stop] - 0.4), 0, 1).sum() * dt
    rising = share[start:top]
    rise = (np.clip(5 * (rising - 0.15), 0, 1) - np.clip(5 * (rising - 0.65), 0, 1)).sum() * dt
    quarter = times[top] - np.clip(5 * (rising - 0.15), 0, 1).sum() * dt
    lifted = np.interp(quarter - np.linspace(0.4, 1.4, _POINTS // 8) * foot, times, volts).mean()
    middle = times[top] - np.clip(5 * (rising - 0.4), 0, 1).sum() * dt
    return Shape(rest, height, *map(float, (-smooth[top:].min(), lifted, width, rise, middle)))


def profile_windows(shape: Shape, foot: float) -> Floats:
    """Their bounds, which move with the pulse's edges so that each mean changes smoothly."""
    early = foot * _ALONG_THE_RISE
    late = early[-1] + shape.width * _ALONG_THE_PULSE
    return shape.middle + np.concatenate([early, late])


def _averaged(wave: Waveform, times: Floats) -> Floats:
    """The mean about each of `times`, however densely the wave was sampled."""
    volts = wave.values()
    if wave.dt and (dense := len(wave) // len(times)) > 1:
        volts = uniform_filter1d(volts, dense | 1, mode="nearest")
    return np.interp(times, wave.time_at(), volts)
