"""A look is what a few probes saw together: a sketch for each, and the size of its errors."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from analysis.core.errors import InputError
from analysis.core.quantities import format_quantity, rounded
from analysis.core.records import Floats, Recording, Waveform
from circuits.lines.line import Line
from hwloop.lines.diagnosis.signatures.builds import Builds
from hwloop.lines.diagnosis.signatures.sketches import (
    COLUMNS,
    FREE,
    FREE_COLUMNS,
    LEAST_SWING,
    PERIOD,
    PULSES,
    RIPPLE,
    SHAPES,
    ZERO,
    Trace,
    Train,
    at_rest,
)
from hwloop.lines.diagnosis.waveforms import samples_of

# In rise times.
_FIRST_PULSE, _COARSEST = 10, 1.0
# In usual periods: how much of a record is searched for its first pulses.
_LONGEST = 60
# Pulses that bring the model into its stride, for a record that begins mid-train.
_LEAD_IN = 5
# Shares of a pulse's height, in a swing with no stimulus: none that matters, and a whole pulse.
_STILL, _WHOLE_PULSE = RIPPLE / 2, 0.8


class Seen(NamedTuple):
    """One probe's sketch. `errors` is infinite where nothing is known, not even of a pulse's lack.

    `slants` is how the sketch would change if its edges had been found a second later.
    """

    sketch: Floats
    errors: Floats
    slants: Floats


@dataclass(frozen=True, eq=False)
class Look:
    """`played` says that the stimulus is known to be `train`, and was not inferred from a probe."""

    train: Train
    probes: Mapping[int, Seen]
    played: bool = True
    recording: Recording | None = None

    @property
    def firing_freely(self) -> list[int]:
        return [stage for stage, seen in self.probes.items() if np.isfinite(seen.sketch[FREE])]

    def as_heard(self, sketches: Floats) -> Floats:
        """The sound line's `sketches`, at rest where these probes saw no pulse."""
        silent = np.isnan([[seen.sketch[0]] for seen in self.probes.values()])
        return np.where(silent, at_rest(sketches), sketches)


def usual_train(builds: Builds, timing_only: bool = False) -> Train:
    """Three pulses, so close that recovery matters, and yet well clear of blocking."""
    plan, (rest, peak) = builds.line.plan, builds.line.levels
    train = Train((), plan.rise, plan.mean, plan.transit, peak - rest, timing_only=timing_only)
    for share in (1.25, 2, 4):
        period = rounded(share * plan.mean, 3)
        train = _at(replace(train, period=period), np.linspace(0, (PULSES - 1) * period, PULSES))
        sound = builds.sketch((), train)
        if sound is not None and np.isfinite(sound[:, :PULSES]).all():
            break
    return train


def of_answer(train: Train, recording: Recording, count: int | None = None) -> Look:
    """The answer to `count` pulses, played from rest, of which `train` holds the first."""
    traces, count = _traces(train, recording), count or len(train.times)
    if any(len(each.trace.edges) > count + 1 for each in traces.values()):
        return of_free_firing(train, recording)
    probes = _driven(traces, {stage: each.trace.edges for stage, each in traces.items()})
    for seen in probes.values():
        seen.errors[FREE] = 0 if train.timing_only else np.inf
    return Look(train, probes, recording=recording)


def of_answer_and_pause(train: Train, recording: Recording) -> Look:
    """The answer to `train`, and what the stages then do by themselves until its `end`."""
    waves = recording.waveforms
    if not waves or min(wave.end for wave in waves.values()) < train.end - train.period:
        return of_answer(train, recording, len(recording.stimulus))
    during, pause = _cut(recording, -np.inf, train.over), _cut(recording, train.over, train.end)
    heard = _traces(train, pause, last=train.end - train.over)
    swings = {stage: each.swing for stage, each in heard.items()}
    if max(swings.values()) > _WHOLE_PULSE:
        return Look(train, {n: each.free() for n, each in heard.items()}, recording=recording)
    traces = _traces(train, during)
    probes = _driven(traces, {stage: each.trace.edges for stage, each in traces.items()})
    for stage, seen in probes.items():
        if swings[stage] < _STILL:
            seen.errors[FREE] = 0
            continue
        # Where a ripple stands at each pulse is a matter of luck.
        seen.errors[SHAPES[:PULSES]] += 0.3 * swings[stage] * abs(train.height)
        seen.errors[:PULSES] += 2 * swings[stage] * train.rise
        if np.isfinite((free := heard[stage].free()).sketch[FREE]):
            for own, other in zip(seen, free, strict=True):
                own[FREE_COLUMNS] = other[FREE_COLUMNS]
    return Look(train, probes, recording=during if max(swings.values()) < _STILL else recording)


def of_free_firing(train: Train, recording: Recording) -> Look:
    """Its last cycles are taken to owe nothing to a stimulus."""
    traces = _traces(train, recording, last=train.end - train.over)
    return Look(train, {stage: each.free() for stage, each in traces.items()}, recording=recording)


def of_silence(train: Train, stage: int) -> Look:
    """All that is known is that no pulse reached `stage`."""
    errors = np.where(np.arange(COLUMNS) < PULSES, 0, np.inf)
    return Look(train, {stage: Seen(np.full(COLUMNS, np.nan), errors, np.zeros(COLUMNS))})


def of_saved(builds: Builds, recording: Recording) -> Look:
    """Of any recording. If it does not give its stimulus, that is inferred from the first probe."""
    usual = usual_train(builds, timing_only=not recording.waveforms)
    sound = builds.sketch((), usual)
    if sound is not None and isinstance(builds.drawn, Line) and recording.waveforms:
        recording = _referred_to_return(recording, sound, builds.drawn.parts.get("Vs", 0.0))
    if len(stimulus := recording.stimulus):
        return of_answer(_at(usual, stimulus[:PULSES]), recording, len(stimulus))
    traces = _traces(usual, recording)
    firing = {stage: each.trace.edges for stage, each in traces.items() if len(each.trace.edges)}
    if not firing or sound is None:
        return replace(of_answer(_at(usual, np.zeros(1)), recording), played=False)
    arrivals = np.nan_to_num(sound[:, 0])
    if _runs_backwards(firing, arrivals):
        return of_free_firing(usual, recording)
    first = min(firing)
    edges = firing[first]
    # A pulse at the very start of a record may have lost its foot.
    edges = edges[1:] if len(edges) > 1 and edges[0] < 2 * usual.rise else edges
    looks = []
    for skipped in (0, _LEAD_IN) if len(edges) > 1 else (0,):
        train = _inferred(builds, usual, first, edges[:PULSES], skipped)
        traces, pulses = _traces(train, recording), {}
        for stage, each in traces.items():
            due = edges[0] + 0.5 * (arrivals[stage - 1] - arrivals[first - 1]) - train.dt
            pulses[stage] = each.trace.edges[each.trace.edges >= due]
        probes = _driven(traces, pulses)
        looks.append(Look(train, probes, played=False, recording=recording))
    return min(looks, key=lambda look: _misfit_between_pulses(builds, look))


def _cut(recording: Recording, start: float, stop: float) -> Recording:
    return replace(
        recording,
        pulses={tap: at[(start <= at) & (at < stop)] for tap, at in recording.pulses.items()},
        stimulus=recording.stimulus[:PULSES],
        waveforms={tap: wave.window(start, stop) for tap, wave in recording.waveforms.items()},
    )


def _referred_to_return(recording: Recording, sound: Floats, bias: float) -> Recording:
    """The probes' ground clips may be on the bias."""
    waves = recording.waveforms
    levels = [np.median(w.values(slice(None, None, len(w) // 5000 + 1))) for w in waves.values()]
    if (
        not bias
        or not -1.25 < (np.median(levels) - np.median(sound[:, SHAPES[0, 0]])) / bias < -0.75
    ):
        return recording
    moved = {tap: replace(wave, offset=wave.offset + bias) for tap, wave in waves.items()}
    return replace(recording, waveforms=moved)


def _driven(traces: Mapping[int, "_Measured"], edges: Mapping[int, Floats]) -> dict[int, Seen]:
    edges = {n: each.trace.train.answers(edges[n]) for n, each in traces.items()}
    return {n: each.driven(edges[n], edges.get(n - 1, np.empty(0))) for n, each in traces.items()}


def _at(train: Train, times: Floats, skipped: int = 0) -> Train:
    return replace(
        train, times=tuple((times - times[0] + _FIRST_PULSE * train.rise).tolist()), skipped=skipped
    )


def _inferred(builds: Builds, usual: Train, stage: int, edges: Floats, skipped: int) -> Train:
    """The train that would give `edges` at `stage`, after `skipped` pulses like the first."""
    intervals = wanted = np.diff(edges)
    for _ in range(1 if skipped else 3):
        lead_in = np.full(skipped, intervals[:1].sum())
        train = _at(usual, np.cumsum([0, *lead_in, *intervals]), skipped)
        if (sketch := builds.sketch((), train)) is not None:
            error = np.nan_to_num(np.diff(sketch[stage - 1, : len(edges)]) - wanted)
            intervals = np.maximum(intervals - error, 0.7 * wanted)
    return train


def _misfit_between_pulses(builds: Builds, look: Look) -> float:
    """How badly the sound line foretells the change from the first pulse to the second."""
    if (sound := builds.sketch((), look.train)) is None:
        return np.inf
    misfits = []
    for stage, seen in look.probes.items():
        first, second = (seen.sketch - sound[stage - 1])[SHAPES[:2]]
        misfits.append((second - first)[np.isfinite(seen.errors[SHAPES[:2]]).all(axis=0)])
    return float(np.abs(np.concatenate(misfits)).sum())


def _runs_backwards(firing: Mapping[int, Floats], arrivals: Floats) -> bool:
    """Whether the last pulses reach some probe just before the one that is nearer the stimulus."""
    for near, far in itertools.pairwise(sorted(firing)):
        lags = firing[far][-2:, None] - firing[near]
        nearest = np.take_along_axis(lags, np.abs(lags).argmin(axis=1)[:, None], axis=1)
        usual = arrivals[far - 1] - arrivals[near - 1]
        if (nearest < 0).all() and 4 * usual < np.diff(firing[near]).min(initial=np.inf):
            return True
    return False


class _Measured(NamedTuple):
    """`noise` is that of a mean over one `dt`, and `coarseness` the real samples' spacing."""

    trace: Trace
    noise: float = 0.0
    coarseness: float = 0.0

    def driven(self, edges: Floats, before: Floats) -> Seen:
        train = self.trace.train
        seen, played = self._blank(), len(train.times) - train.skipped
        self.trace.driven(seen.sketch, edges := edges[:played], before[:played])
        for slot, edge in enumerate(edges if len(edges) else before[:played][:PULSES]):
            self._add_pulse(seen, slot, edge + train.bounds)
        # A pulse is known to be lacking only if the record went on for long enough.
        waited = self._span - (edges[-1] if len(edges) else 0)
        if len(edges) < played and waited > 1.5 * train.period * bool(len(edges)):
            seen.errors[len(edges) : played] = 0
        if not (len(edges) or len(before)):
            self._add_level(seen, 0)
        return seen

    def free(self) -> Seen:
        seen = self._blank()
        self.trace.free(seen.sketch)
        if np.isfinite(period := seen.sketch[PERIOD]):
            self._add_pulse(seen, FREE, seen.sketch[FREE] + self.trace.train.cycle_bounds(period))
            seen.errors[PERIOD] = seen.errors[FREE]
        else:
            # Near the least ripple that is sketched, the model may fairly have one or none.
            seen.errors[FREE] = 0 if self.swing < _STILL else np.inf
            self._add_level(seen, FREE)
        return seen

    @property
    def swing(self) -> float:
        """As a share of a pulse's height, and without the noise."""
        if (volts := self.trace.volts) is None:
            return 0.0
        return float(np.ptp(volts) - 7 * self.noise) / abs(self.trace.train.height)

    @property
    def _span(self) -> float:
        return np.inf if self.trace.volts is None else len(self.trace.volts) * self.trace.train.dt

    def _blank(self) -> Seen:
        sketch = np.where(np.arange(COLUMNS) < ZERO, np.nan, 0)
        return Seen(sketch, np.full(COLUMNS, np.inf), np.zeros(COLUMNS))

    def _add_pulse(self, seen: Seen, slot: int, bounds: Floats) -> None:
        dt, means = self.trace.train.dt, self.trace.means
        seen.errors[slot], seen.slants[slot] = 0.05 * self.coarseness, 1
        if self.trace.volts is not None:
            slants = (means(bounds + dt / 2) - means(bounds - dt / 2)) / dt
            noise = self.noise * np.sqrt(dt / np.diff(bounds))
            errors = np.hypot(noise, 0.1 * max(self.coarseness, dt / 2) * slants)
            inside = (bounds[:-1] >= 0) & (bounds[1:] <= self._span)
            seen.errors[SHAPES[slot]] = np.where(inside, errors, np.inf)
            seen.slants[SHAPES[slot]] = slants

    def _add_level(self, seen: Seen, slot: int) -> None:
        if self.trace.volts is not None:
            seen.errors[SHAPES[slot, 0]] = self.trace.volts.std() / 2


def _traces(train: Train, recording: Recording, last: float | None = None) -> dict[int, _Measured]:
    """On one grid of time: from the start, or else for the `last` so many seconds."""
    if train.timing_only:
        ends = [times[-1] for times in recording.pulses.values() if len(times)]
        since = max(ends, default=0) - last if last else -np.inf
        pulses = sorted(recording.pulses.items())
        return {int(tap): _Measured(Trace(train, None, at[at > since])) for tap, at in pulses}
    waves = dict(sorted(recording.waveforms.items()))
    start, end = max(w.t0 for w in waves.values()), min(w.end for w in waves.values())
    if last:
        start = max(start, end - last)
    elif firsts := [times[0] for times in recording.pulses.values() if len(times)]:
        start = max(start, min(firsts) - train.period)
    end = min(end, start + _LONGEST * train.period)
    if end - start < (shortest := _FIRST_PULSE * train.rise):
        raise InputError(
            f"The channels share {format_quantity(max(end - start, 0), 's')} of time, and this "
            f"line needs at least {format_quantity(shortest, 's', 2)}. Capture a few whole pulses, "
            "and check the unit of time."
        )
    times = np.arange(start, end, train.dt)
    least = 1.5 * RIPPLE if last else LEAST_SWING
    return {int(tap): _resampled(train, wave, times, least) for tap, wave in waves.items()}


def _resampled(train: Train, wave: Waveform, times: Floats, least_swing: float) -> _Measured:
    dt = train.dt
    at, values, spacing, noise = samples_of(
        wave, times[0], times[-1], _COARSEST * max(train.rise, dt)
    )
    interval = (at[-1] - at[0]) / (len(at) - 1)
    if interval < 0.75 * dt:
        # Each is a mean, to keep all that the samples say. It blurs an edge by less than _add_pulse
        # allows for.
        area = cumulative_trapezoid(values, at, initial=0)
        ends = np.clip([times - dt / 2, times + dt / 2], at[0], at[-1])
        volts = np.diff(np.interp(ends, at, area), axis=0)[0] / (ends[1] - ends[0])
    else:
        volts = np.interp(times, at, values)
    # Without noise to dither them, a converter's steps do not average away.
    levels = np.diff(np.unique(values))
    code = min(float(np.median(levels)), 0.05 * abs(train.height)) if len(levels) else 0.0
    noise = noise * (interval / dt) ** 0.5 + (code / 2 if noise < code / 3 else 0)
    return _Measured(Trace(train, volts, noise=noise, least=least_swing), noise, spacing)
