"""All the numbers that the looks gave, and how far a prediction may miss them in a sound build.

The parts' tolerance, the op-amps and the probes act linearly, so they are summed over exactly:
misfits are whitened by the covariance that they and the noise add up to.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag, solve_triangular
from scipy.ndimage import maximum_filter1d

from analysis.core.records import Floats
from hwloop.lines.diagnosis.signatures.looks import Look
from hwloop.lines.diagnosis.signatures.sketches import (
    COLUMNS,
    FREE,
    PERIOD,
    PULSES,
    SHAPES,
    TIMES,
    ZERO,
)

# What the model is not expected to match: a share of a pulse's height, a share of the rise time,
# a share of any time, and a share of whatever a fault does.
SHAPE_ERROR, EDGE_ERROR, TIME_ERROR, EFFECT_ERROR = 0.003, 0.012, 0.001, 0.06
# One s.d. of each probe's gain, and of its offset as a share of the height.
GAIN_SPREAD, OFFSET_SPREAD = 0.01, 0.005
# One s.d. of where an edge is found, in rise times.
_SHIFT_SPREAD = 0.03
# Likewise, as a share of its time: how far the fall may be from where linear effects put it.
_FALL_SPREAD = 0.02
# As a share of the height.
_LARGE_EFFECT = 0.1
# The cost of a pulse that should not be there, or of the lack of one.
WRONG_PULSE = 25.0

# The sketches that something predicts for a look, as an array of cases, probes and columns.
Sketcher = Callable[[Look], Floats]


class Layout(NamedTuple):
    """Where a look's numbers are in its sketches, laid end to end.

    Each is the one at `plus` less the one at `minus`. At `pulses` there is known to be a pulse, or
    known to be none. `probe` counts the look's probes.
    """

    plus: NDArray[np.intp]
    minus: NDArray[np.intp]
    pulses: NDArray[np.intp]
    probe: NDArray[np.intp]
    column: NDArray[np.intp]

    @classmethod
    def of(cls, look: Look) -> "Layout":
        sketch, errors, _ = np.stack(list(look.probes.values()), axis=1)
        places, known = np.arange(sketch.size).reshape(sketch.shape), np.isfinite(errors)
        levels = places[:, PERIOD:][known[:, PERIOD:]]
        pairs = [(place, ZERO) for place in levels]
        fired = (known & np.isfinite(sketch))[:, TIMES]
        for slot in TIMES:
            # The probes share a clock, but the stimulus does not.
            times = places[fired[:, slot], slot]
            pairs += zip(times[1:], times[:-1], strict=True)
            if look.played and 0 < slot < PULSES:
                pairs += [(place, place - 1) for place in times[:1]]
        plus, minus = np.array(pairs, np.intp).reshape(-1, 2).T
        return cls(
            plus, minus, places[:, TIMES][known[:, TIMES]], *np.divmod(plus, sketch.shape[1])
        )

    def numbers(self, sketches: Floats) -> Floats:
        flat = sketches.reshape(len(sketches), -1)
        return flat[:, self.plus] - flat[:, self.minus]


class Misfits(NamedTuple):
    """For each case: measured less predicted, and which known pulses it gets wrong."""

    numbers: Floats
    wrong: NDArray[np.bool_]


class Readings:
    """`sound` and `slopes` are those of the line without the fault that is sought.

    That line is `centre` s.d. from the one that is `drawn`, in the first of the slopes.
    """

    def __init__(
        self,
        looks: Sequence[Look],
        drawn: Sketcher,
        sound: Sketcher,
        slopes: Sketcher,
        centre: Floats,
    ) -> None:
        self.looks, self.layouts = looks, [Layout.of(look) for look in looks]
        self._measured = [np.array([[s.sketch for s in look.probes.values()]]) for look in looks]
        pairs = list(zip(looks, self.layouts, strict=True))
        self.values = np.hstack(
            [each.numbers(seen)[0] for each, seen in zip(self.layouts, self._measured, strict=True)]
        )
        firsts = np.cumsum([0, *(len(look.probes) for look in looks)])
        self.probe = np.hstack([at + each.probe for at, each in zip(firsts, self.layouts)])  # noqa: B905
        self.column = np.hstack([each.column for each in self.layouts])
        self.periods = np.hstack([_periods(look, layout) for look, layout in pairs])
        self.stage = np.array([stage for look in looks for stage in look.probes])[self.probe]
        self.errors = np.hstack(
            [_errors(look, layout, sound(look), drawn(look)) for look, layout in pairs]
        )
        # A second look at a stage meets the same errors of the model, so it adds little.
        repeats = Counter(stage for look in looks for stage in look.probes)
        again = np.where(self.column > ZERO, [repeats[stage] for stage in self.stage], 1)
        doubts = self.errors * np.sqrt(again)
        of_build = np.hstack([layout.numbers(slopes(look)) for look, layout in pairs])
        of_probes = block_diag(*(_probe_slopes(look, layout) for look, layout in pairs))
        is_shape, height = self.column > ZERO, looks[0].train.height
        of_scope = is_shape * np.array(
            [GAIN_SPREAD * self.values, OFFSET_SPREAD * height + 0 * self.values]
        )
        self.slopes = np.vstack([of_build, of_scope, of_probes])
        self._recentring = (centre @ of_build[: len(centre)]).astype(np.float32)
        lower = np.linalg.cholesky(np.eye(len(self.errors)) + _gram(self.slopes / doubts))
        self._whitener = solve_triangular(lower, np.diag(1 / doubts), lower=True).T.astype(
            np.float32
        )
        self.white_slopes = self.slopes @ self._whitener

    @property
    def count(self) -> int:
        return max(len(self.values), 1)

    def misfits(self, sketcher: Sketcher) -> Misfits:
        numbers, wrong = [], []
        for look, layout, measured in zip(self.looks, self.layouts, self._measured, strict=True):
            predicted = sketcher(look)
            numbers.append(layout.numbers(measured).astype(np.float32) - layout.numbers(predicted))
            lacking = np.isnan(predicted.reshape(len(predicted), -1)[:, layout.pulses])
            wrong.append(lacking != np.isnan(measured.ravel()[layout.pulses]))
        found = np.hstack(numbers) + self._recentring
        found[np.isnan(found)] = 0
        return Misfits(found, np.hstack(wrong))

    def turns(self, numbers: Floats) -> Floats:
        """The whole cycles in each misfit. A line that fires by itself does not show those."""
        turns, cyclic = np.zeros_like(numbers), self.periods > 0
        turns[..., cyclic] = self.periods[cyclic] * np.round(
            numbers[..., cyclic] / self.periods[cyclic]
        )
        return turns

    def whitened(self, numbers: Floats) -> Floats:
        return np.asarray(numbers.astype(np.float32) @ self._whitener)

    def departures(self, numbers: Floats) -> Floats:
        """The likeliest size of each slope's cause, in s.d. from the drawing."""
        return np.asarray(self.whitened(numbers - self.turns(numbers)) @ self.white_slopes.T)

    def left(self, numbers: Floats) -> Floats:
        """What no sound build or probe accounts for."""
        return numbers - self.turns(numbers) - self.departures(numbers) @ self.slopes

    def off_centre(self, numbers: Floats) -> Floats:
        """The misfits with nothing adjusted but what all stages share."""
        return numbers - self._recentring - self.turns(numbers)

    @property
    def pulse_probe(self) -> NDArray[np.intp]:
        """The probe of each column of `Misfits.wrong`."""
        firsts = np.cumsum([0, *(len(look.probes) for look in self.looks)])
        width = self._measured[0].shape[-1]
        return np.hstack([firsts[k] + each.pulses // width for k, each in enumerate(self.layouts)])


def cost_of_pulses(wrong: Floats | int) -> Floats:
    """So many wrong pulses mostly have one cause, such as a stage that only just fails."""
    return WRONG_PULSE * np.sqrt(wrong)


def _gram(rows: Floats) -> Floats:
    return np.asarray(rows.T @ rows, np.float64)


def _errors(look: Look, layout: Layout, sound: Floats, drawn: Floats) -> Floats:
    train = look.train
    sketch, errors, _ = np.stack(list(look.probes.values()), axis=1)
    values = layout.numbers(sketch[None])[0]
    effects = np.abs(values - np.nan_to_num(layout.numbers(sound)[0]))
    is_shape = layout.column > ZERO
    # The atlas adds a fault's effect to the sound line, which fails where both move a steep edge.
    clash = is_shape * np.minimum(effects, np.abs(np.nan_to_num(layout.numbers(sound - drawn)[0])))
    clash *= effects > _LARGE_EFFECT * abs(train.height)
    # An edge that is a little late moves its misfit into the next window.
    effects[is_shape] = (
        (effects[is_shape] + maximum_filter1d(effects[is_shape], 3)) / 2 if is_shape.any() else 0
    )
    # Of a pulse that the sound line lacks, the time is known only roughly.
    effects[layout.column == FREE] += train.transit / 10
    floor = np.where(
        is_shape, SHAPE_ERROR * train.height, np.hypot(EDGE_ERROR * train.rise, TIME_ERROR * values)
    )
    # Stage 1 shows the stimulus itself, whose shape is not known well.
    stages = np.array(list(look.probes))
    forced = (stages[layout.probe] == 1) & np.isin(layout.column, SHAPES[:PULSES, 2:9])
    floor[forced] = train.height * (0.02 if look.played else 0.2)
    if not look.played:
        floor[~is_shape & (stages[layout.minus // sketch.shape[1]] == 1)] = train.rise / 2
    sources = errors.ravel()[layout.plus], floor, EFFECT_ERROR * effects, clash
    return np.asarray(np.linalg.norm(sources, axis=0))


def _periods(look: Look, layout: Layout) -> Floats:
    periods = [look.probes[stage].sketch[PERIOD] for stage in look.firing_freely]
    return np.where(layout.column == FREE, min(periods, default=0.0), 0.0)


def _probe_slopes(look: Look, layout: Layout) -> Floats:
    """Of each probe's gain and offset, and of where each of its edges was found."""
    train, count = look.train, len(look.probes)
    if train.timing_only:
        # Each input switches at a level of its own.
        late = np.eye(count)[..., None] * (np.arange(COLUMNS) < len(TIMES))
        return layout.numbers(_SHIFT_SPREAD * train.rise * late)
    slopes = np.zeros((count, 2 + len(TIMES), count, COLUMNS))
    for k, (sketch, _, slants) in enumerate(look.probes.values()):
        gain, offset, *shifts = slopes[k, :, k]
        gain[SHAPES] = GAIN_SPREAD * np.nan_to_num(sketch[SHAPES])
        offset[SHAPES] = OFFSET_SPREAD * train.height
        for slot, shift in enumerate(shifts):
            own = [slot, *SHAPES[slot]]
            shift[own] = _SHIFT_SPREAD * max(train.rise, 5 * train.dt) * slants[own]
    return layout.numbers(np.vstack([slopes.reshape(-1, count, COLUMNS), _falls(look)]))


def _falls(look: Look) -> Floats:
    """A steep fall that moves passes from one window to the next, which no slope can follow.

    So neighbouring windows may trade some area. Their sum still gives the pulse's width.
    """
    bounds, found = look.train.bounds, [np.zeros((len(look.probes), COLUMNS))]
    widths = np.diff(bounds)
    for k, (sketch, errors, _) in enumerate(look.probes.values()):
        for columns in (SHAPES[:PULSES], SHAPES[FREE:]):
            volts = np.where(np.isfinite(errors[columns]), sketch[columns], np.nan)
            if not np.isfinite(volts[0, 1:]).any():
                continue
            swing = max(np.nanmax(volts) - np.nanmin(volts), 1e-30)
            falls = np.nan_to_num(-np.diff(volts)).clip(0)
            for j in np.flatnonzero(falls.max(axis=0) > 0.1 * swing):
                area = _FALL_SPREAD * bounds[j + 1] * falls[:, j] * (falls[:, j] / swing) ** 0.5
                found.append(np.zeros_like(found[0]))
                found[-1][k, columns[:, j]] = area / widths[j]
                found[-1][k, columns[:, j + 1]] = -area / widths[j + 1]
    return np.array(found)
