"""Finding what fires a lone stage, in few shots."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from analysis.core.errors import NothingCarried, RigError
from analysis.core.quantities import format_quantity
from analysis.core.records import Floats, Waveform
from analysis.lines import excitability as names
from analysis.lines import stage_pulses
from analysis.lines.excitability import Boundary, fired_again
from analysis.lines.stage_pulses import Shape, Shot, area, peak
from circuits.lines.lone_stage import ideal_feed
from circuits.lines.staged import StagedLine
from hwloop.rigs.lone_stage import LoneStage

# How closely a boundary is bracketed: the threshold and refractory period, and a curve's point.
FINE, COARSE = 0.005, 0.03
# In thresholds: the stimulus of the pulse whose shape is measured, and the recovery curve's others.
PULSE_STRENGTH, _OTHER_STRENGTHS = 1.5, (3.0, 1.4, 1.15)
_WIDTH_STEP, _MOST_WIDTHS = 3.0, 6
_STEADY_STEP, _MOST_STEADY = 1.6, 8
# No search goes further from the line's own stimulus than this factor, or its inverse.
_REACH = 300.0
_MOST_SAMPLES = 40_000


class Taken(NamedTuple):
    purpose: str
    shot: Shot
    times: Floats
    wave: Waveform | None


def find_boundary(
    fires: Callable[[float], bool],
    guess: float,
    limits: tuple[float, float],
    resolution: float,
    step: float,
    growth: float = 2.0,
) -> Boundary | None:
    """Stride from `guess` by the factor `step`, ever faster, until `fires` changes; then bisect."""
    value = min(max(guess, limits[0]), limits[1])
    fired = fires(value)
    while True:
        other = max(value / step, limits[0]) if fired else min(value * step, limits[1])
        if other == value:
            return None
        if fires(other) != fired:
            break
        value, step = other, min(step**growth, 4.0)
    low, high = sorted((value, other))
    while high > (1 + resolution) * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if fires(middle) else (middle, high)
    return Boundary(low, high)


class Search:
    """The shots at one stage of `line`, all kept in `taken`. Making one looks at the stage at rest.

    Call `threshold`, then `pulse`, and then any of the rest.
    """

    def __init__(self, stage: LoneStage, line: StagedLine, level: float) -> None:
        self._stage, self._plan, self.level = stage, line.plan, level
        self._dt = min(self._plan.rise / 20, self._plan.width / 8)
        self._lone: Shape | None = None
        self._bursts, self._one_way = False, line.one_way
        self.notes: list[str] = []
        quiet = stage.at_rest(2 * self._plan.mean, self._spacing(40 * self._plan.mean))
        self.taken = [Taken(names.REST, Shot(0.0, 0.0), np.empty(0), quiet)]
        self.rest = float(quiet.values().mean())
        self._check_rest(quiet)
        usual = ideal_feed(line)
        self._usual = usual.level / (usual.ohms or 1.0)
        least, most = stage.currents
        self._limits = max(least, self._usual / _REACH), min(most, self._usual * _REACH)

    def threshold(
        self, guess: float | None = None, step: float = 2.0, resolution: float = FINE
    ) -> float:
        """The least current of the usual width that fires the stage."""
        found = self._least_current(self._plan.width, guess or self._usual / 4, step, resolution)
        if found and not self._is_all_or_none(found):
            self._raise_level(found)
            found = self._least_current(self._plan.width, self.taken[-1].shot.amperes, 1.3, FINE)
        if found is None:
            raise NothingCarried(self._why_no_threshold())
        return found.value

    def pulse(self, threshold: float) -> Shape:
        """The shape of one pulse, by which all later ones are told from mere lifts."""
        shot = Shot(min(PULSE_STRENGTH * threshold, self._limits[1]), self._plan.width)
        wave = self._shoot(names.PULSE, shot, min(self._plan.memory, 4 * self._plan.mean)).wave
        if wave is None or not len(self.taken[-1].times):
            raise NothingCarried(
                "The stage fired before, but not for a stronger stimulus now. Look for a loose "
                "lead, or a supply that drifts."
            )
        if (shape := stage_pulses.shape_of(wave)) is None:
            raise NothingCarried(
                f"The stage fires, but is still high after {format_quantity(wave.end, 's', 2)}. "
                "Check the parts that should end a pulse."
            )
        if (count := len(self.taken[-1].times)) > 1:
            self.notes.append(
                f"One stimulus fires the stage {count} times, so it has no refractory period of "
                "the usual kind. Check its bias."
            )
        self._lone, self._bursts = shape, count > 1
        return shape

    def least_interval(
        self,
        amperes: float,
        guess: float | None = None,
        step: float = 1.3,
        resolution: float = FINE,
    ) -> Boundary | None:
        """From which on the second of two pulses fires. With no `guess` it comes from above."""
        assert self._lone is not None
        plan, lone = self._plan, self._lone
        if self._bursts or amperes > self._limits[1]:
            return None

        def fires(interval: float) -> bool:
            shot = Shot(amperes, plan.width, interval)
            return fired_again(shot, self._shoot(names.RECOVERY, shot, interval + self._wait).times)

        limits = 1.2 * plan.width, 4 * max(plan.memory, lone.settled)
        start = guess or max(1.3 * lone.settled, plan.mean)
        return find_boundary(fires, start, limits, resolution, step, 2.0 if guess else 1.0)

    def recovery_curve(self, threshold: float, refractory: float | None) -> None:
        guess = refractory
        for strength in _OTHER_STRENGTHS:
            found = self.least_interval(strength * threshold, guess, 1.12, COARSE)
            guess = found.value if found and strength < 2 else refractory

    def least_current(self, width: float, guess: float, step: float, resolution: float) -> float:
        """For a stimulus of any width; not a number if there is none."""
        found = self._least_current(width, guess, step, resolution)
        return found.value if found else math.nan

    def strength_curve(self, threshold: float) -> float:
        """Shorter and longer stimuli, until the curve is flat. Returns the least current found."""
        width, last = self._plan.width, threshold
        shorter = self.least_current(width / _WIDTH_STEP, 2.7 * threshold, 1.12, COARSE)
        if math.isnan(shorter) and self._limits[1] == self._stage.currents[1]:
            self.notes.append("The shortest stimulus would need more than the generator's limit.")
        fall = np.nan_to_num(shorter / threshold, nan=2.0)
        for _ in range(_MOST_WIDTHS):
            if (width := width * _WIDTH_STEP) > max(2 * self._plan.mean, self._plan.memory / 2):
                break
            # On Weiss's curve, a + b / width, each fall is a third of the last.
            guess = last * max(1 - (fall - 1) / _WIDTH_STEP, 1 / _WIDTH_STEP)
            if math.isnan(found := self.least_current(width, guess, 1.12, COARSE)):
                break
            fall, last = last / found, found
            if 1 / fall > 1 - names.FLAT:
                break
        return last

    def rate_curve(self, rheobase: float, period: float) -> None:
        """Steady currents from just over `rheobase`, until they stop the firing again."""
        assert self._lone is not None
        width, has_fired = 18 * period, False
        for amperes in 1.1 * rheobase * _STEADY_STEP ** np.arange(_MOST_STEADY):
            if amperes > self._limits[1]:
                self.notes.append("The steady currents end at the generator's limit.")
                break
            shot = Shot(float(amperes), width)
            dt = max(self._spacing(width), self._lone.width / 40)
            wave = self._stage.shoot(shot, width, dt, self.level)
            times = stage_pulses.steady_pulses(wave, width, self._lone) if wave else np.empty(0)
            self.taken.append(Taken(names.STEADY, self._as_delivered(shot, wave), times, wave))
            firing = stage_pulses.steady_rate(times, width) > 0
            if has_fired and not firing:
                break
            has_fired |= firing

    @property
    def _wait(self) -> float:
        """How long after a stimulus the stage may still fire, and end its pulse."""
        return self._plan.mean if self._lone is None else self._plan.mean / 2 + 2 * self._lone.width

    def _as_delivered(self, shot: Shot, wave: Waveform | None) -> Shot:
        """With the mean current, which through a resistor is less as the stage is lifted."""
        feed = self._stage.feed
        if wave is None or not feed.ohms or self._one_way:
            return shot
        lifted = wave.window(shot.width / 3, shot.width).values() - stage_pulses.baseline(wave)
        amperes = (shot.amperes - lifted / feed.ohms).clip(0.0 if feed.diode else -np.inf)
        return shot._replace(amperes=float(amperes.mean()))

    def _spacing(self, duration: float) -> float:
        return max(self._dt, duration / _MOST_SAMPLES)

    def _shoot(self, purpose: str, shot: Shot, duration: float) -> Taken:
        dt = self._spacing(duration)
        wave = self._stage.shoot(shot, duration, dt, self.level)
        if wave and (wave.dt or 0) > max(3 * dt, self._plan.rise / 4):
            raise RigError(
                "With these parts, the model's steps are too long to follow a stimulus. Check the "
                "parts' units, or use --on spice."
            )
        # A strong stimulus hides a small pulse, but it fires what a weaker one did as early.
        sure = shot.interval and any(
            each.purpose == names.RECOVERY
            and each.shot.amperes < shot.amperes
            and each.shot.interval <= shot.interval
            and fired_again(each.shot, each.times)
            for each in self.taken
        )
        lone = None if sure else self._lone
        times = stage_pulses.pulses_in(wave, shot, self.level, lone) if wave else np.empty(0)
        self.taken.append(Taken(purpose, shot, times, wave))
        return self.taken[-1]

    def _least_current(
        self, width: float, guess: float, step: float, resolution: float
    ) -> Boundary | None:
        def fires(amperes: float) -> bool:
            taken = self._shoot(names.STRENGTH, Shot(amperes, width), width + self._wait)
            return len(taken.times) > 0

        return find_boundary(fires, guess, self._limits, resolution, step)

    def _check_rest(self, quiet: Waveform) -> None:
        low, high = quiet.values().min(), quiet.values().max()
        if low >= self.level:
            raise NothingCarried(
                f"The stage rests at {self.rest:.3g} V, above the {self.level:.3g} V that a pulse "
                "should rise through. Check its supplies and bias, and the probe's ratio."
            )
        if high - low > 0.7 * (self.level - low):
            raise NothingCarried(
                f"With no stimulus, the stage swings from {low:.3g} to {high:.3g} V: alone, it "
                "fires by itself. Move its bias away from the threshold."
            )

    def _at(self, amperes: float) -> Taken:
        return next(each for each in reversed(self.taken) if each.shot.amperes == amperes)

    def _is_all_or_none(self, found: Boundary) -> bool:
        """Whether the least stimulus that passes the level gives more than it paid for."""
        _, shot, times, wave = self._at(found.fires)
        assert wave is not None
        size = self.level - self.rest
        leaps = peak(wave) > 1.3 * size * found.fires / found.fails
        return leaps or stage_pulses.climbs_by_itself(wave, shot, times[0], wave.end, size)

    def _raise_level(self, lifting: Boundary) -> None:
        """The stimulus alone reaches the level. Look above it for a response out of proportion."""
        lift = last = self._at(lifting.fires)
        self.taken[1:] = [each._replace(purpose=names.LIFT) for each in self.taken[1:]]
        most = min(8 * lifting.fires, self._limits[1])
        while last.shot.amperes < most:
            shot = last.shot._replace(amperes=min(1.25 * last.shot.amperes, most))
            now = self._shoot(names.LIFT, shot, shot.width + self._wait)
            if now.wave and last.wave and lift.wave:
                more = shot.amperes / last.shot.amperes
                grew = max(peak(now.wave) / peak(last.wave), area(now.wave) / area(last.wave) / 1.3)
                if grew > 1.2 * more:
                    level = self.rest + (peak(last.wave) * more + 2 * peak(now.wave)) / 3
                    self.notes.append(
                        f"A stimulus lifts the stage over {self.level:.3g} V without firing it, so "
                        f"pulses were counted at {level:.3g} V."
                    )
                    self.level = level
                    return
            last = now
        raise NothingCarried(
            f"The stage does not fire. From {format_quantity(lifting.fires, 'A', 3)} the stimulus "
            f"lifts it over {self.level:.3g} V, but up to {format_quantity(most, 'A', 3)} the "
            "response only follows the stimulus. Check its supplies and its active parts, and "
            "that its pulse is higher than that level."
        )

    def _why_no_threshold(self) -> str:
        least, most = (format_quantity(each, "A", 3) for each in self._limits)
        if len(self.taken[-1].times):
            return (
                f"Even {least} fires the stage, and no less is played. Move its bias away from the "
                "threshold, shorten Tstim, or use a weaker coupling."
            )
        limited = self._limits[1] == self._stage.currents[1]
        return (
            f"The stage rests at {self.rest:.3g} V, and does not fire for up to {most}"
            f"{', which takes the generator to its limit' * limited}. Check the probe, the "
            "stimulus lead and the supplies, or lengthen Tstim."
        )
