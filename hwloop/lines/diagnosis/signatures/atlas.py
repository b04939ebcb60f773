"""What each fault does to the sketch of every stage, under one train.

Stages are alike, so each fault is simulated in a short line, near its ends and in its
middle, and its effect is then slid along to any stage. That is good enough to pick out the likely
faults. Those are simulated again in the whole line.
"""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.core.errors import InputError
from analysis.core.records import Floats
from circuits.numerics.threads import map_on_cores
from hwloop.lines.diagnosis.faults import Fault
from hwloop.lines.diagnosis.signatures.builds import Builds
from hwloop.lines.diagnosis.signatures.sketches import (
    COLUMNS,
    FREE,
    FREE_TIMES,
    PULSES,
    TIMES,
    Train,
    at_rest,
)

_SHORT = 12
# Slopes are taken over at least this amount, which stands clear of the solver's own noise.
_LEAST_NUDGE, _SIDES = 0.02, (0.5, -0.5)
_LIKE_INTERVALS, _MOST_KEPT = 0.06, 8
_kept: dict[str, "Atlas"] = {}


class Entry(NamedTuple):
    """Stage j, from 0, is row `first` + j + `shift` of the effects, kept from `low` to `high`."""

    first: int
    shift: int
    low: int
    high: int


class Atlas:
    """An effect is a sketch less that of the sound line. `slopes` are those of one s.d."""

    def __init__(self, builds: Builds, train: Train) -> None:
        self.builds, self.train, stages = builds, train, builds.line.stages
        self._effects = np.zeros((1, COLUMNS), np.float32)
        self._effects[0, FREE_TIMES] = np.nan
        self._entries: dict[Fault, Entry] = {}
        short = builds.shortened(min(stages, _SHORT))
        places = [None, *range(1, stages + 1)]
        tried = [
            fault._replace(amount=float(amount))
            for stage in places
            for fault in builds.candidates(stage)
            for amount in fault.grid
        ]
        self.shared = list(builds.spreads(None))
        self.own = [spread for stage in places[1:] for spread in builds.spreads(stage)]
        self._add_slid(short, [*tried, *(_nudged(s, side) for s in self.own for side in _SIDES)])
        self.faults = [fault for fault in tried if fault in self._entries]
        self.parts_in_a_stage = sum(each.kind == "value" for each in builds.candidates(1))
        self.drawn, self._own_slopes = self.simulated(()), self._slopes_of_own()
        self.slope_about(())

    def copy_for(self, train: Train) -> "Atlas":
        """One to add to, for a train that is much like this one."""
        fork = copy.copy(self)
        fork.train, fork._entries = train, dict(self._entries)
        return fork

    def simulated(self, faults: Sequence[Fault], builds: Builds | None = None) -> Floats:
        if (sketch := (builds or self.builds).sketch(faults, self.train)) is None:
            raise InputError(f"{self.builds.line.name} cannot be simulated as it is drawn.")
        return sketch

    def effects(self, faults: Sequence[Fault], stages: Sequence[int] | None = None) -> Floats:
        """By fault, stage and column. A fault that is not in the atlas has none."""
        entries = np.array([self._entries.get(each, (0, 0, 0, 0)) for each in faults], int)
        first, shift, low, high = entries.reshape(-1, 4).T[:, :, None]
        wanted = shift + np.array(stages or range(1, self.builds.line.stages + 1)) - 1
        rows = wanted.clip(low, high)
        effects = self._effects[first + rows]
        # Beyond the short line, a free cycle and a common fault go on adding to the times.
        common = np.array([each.stage is None for each in faults], bool)
        inner = (rows - np.sign(wanted - rows)).clip(low, high)
        steps = effects[..., TIMES] - self._effects[first + inner, : len(TIMES)]
        steps[~common, :, :FREE] = 0
        effects[..., TIMES] += np.abs(wanted - rows)[..., None] * np.nan_to_num(steps)
        return effects

    def add_exact(
        self, faults: Sequence[Fault], given: Sequence[Fault], base: Floats
    ) -> list[Fault]:
        """Simulate each of `faults` on top of those `given`, whose sketch is `base`."""
        found = [self.builds.sketch([*given, fault], self.train) for fault in faults]
        done = {
            f: effect(each, base) for f, each in zip(faults, found, strict=True) if each is not None
        }
        for fault, first in zip(done, self._stored(list(done.values())), strict=True):
            self._entries[fault] = Entry(first, 0, 0, len(base) - 1)
        return list(done)

    def slope_about(self, known: Sequence[Fault]) -> None:
        """Take the slopes of what all stages share, in a line that differs as `known` says.

        Wide spreads, such as an op-amp's make, do not act in proportion. How each bends goes last,
        as one more way in which a sound line may differ.
        """
        base, slopes, bends = self.simulated(known), [], []
        for spread in self.shared:
            sides = _SIDES if spread.amount > _LEAST_NUDGE else ()
            found = [self._slope(known, spread, base, [side]) for side in sides]
            if sides and found[0].any() and found[1].any():
                slopes.append((found[0] + found[1]) / 2)
                bends.append((found[0] - found[1]) / 2)
            else:
                slopes.extend(self.slopes_at(known, [spread], base))
        rows = [*slopes, *self._own_slopes, *bends]
        self.slopes: Floats = np.nan_to_num(np.array(rows, np.float32))

    def slopes_at(self, given: Sequence[Fault], spreads: Sequence[Fault], base: Floats) -> Floats:
        """The slopes of `spreads` in a line that has the faults `given`, and so `base`."""
        tries = np.array([1, -1, 0.25, -0.25])
        return np.array(
            [self._slope(given, s, base, tries * _nudged(s).amount / s.amount) for s in spreads]
        )

    def _slopes_of_own(self) -> Floats:
        """And then how each stage bends, for one near its threshold strays further one way."""
        sizes = np.array([s.amount / _nudged(s, _SIDES[0]).amount for s in self.own])[:, None, None]
        up, down = (self.effects([_nudged(s, side) for s in self.own]) for side in _SIDES)
        up_fails, down_fails = (np.isnan(e[..., :PULSES]).any(axis=(1, 2)) for e in (up, down))
        up[up_fails], down[down_fails] = -down[up_fails], -up[down_fails]
        up[up_fails & down_fails] = down[up_fails & down_fails] = 0
        bends, stages = (up + down) * sizes**2, np.array([s.stage for s in self.own])
        return np.array(
            [*(up - down) * sizes / 2, *(bends[stages == n].sum(axis=0) for n in np.unique(stages))]
        )

    def _slope(
        self, given: Sequence[Fault], spread: Fault, base: Floats, steps: Iterable[float]
    ) -> Floats:
        """From the first of `steps`, in s.d., that neither adds a pulse nor loses one."""
        for step in steps:
            moved = spread._replace(amount=float(step) * spread.amount)
            sketch = self.builds.sketch([*given, moved], self.train)
            if sketch is not None and (np.isnan(sketch) == np.isnan(base)).all():
                return np.nan_to_num(sketch - base) / step
        return np.zeros_like(base)

    def _add_slid(self, short: Builds, faults: Sequence[Fault]) -> None:
        stages, count = self.builds.line.stages, short.line.stages
        middle = (count + 1) // 2
        homes = {None: None, stages - 1: count - 1, stages: count, 2: 2, 1: 1}
        twins = {f: f._replace(stage=homes.get(f.stage, middle)) for f in faults}
        jobs = list(dict.fromkeys(twins.values()))
        sound = self.simulated((), short)
        found = map_on_cores(
            lambda job: short.sketch([job], self.train) if short.can_have(job) else None,
            jobs,
            "trying faults",
        )
        done = {
            j: effect(each, sound) for j, each in zip(jobs, found, strict=True) if each is not None
        }
        firsts = dict(zip(done, self._stored(list(done.values())), strict=True))
        for fault, twin in twins.items():
            if twin in firsts:
                shift = (twin.stage or 0) - (fault.stage or 0)
                # An end of the short line stands for no stage but that same end.
                low, high = int(shift != 0), count - 1 - (shift != count - stages)
                self._entries[fault] = Entry(firsts[twin], shift, low, high)

    def _stored(self, effects: Sequence[Floats]) -> list[int]:
        """Keep these, and say where each begins."""
        firsts = np.cumsum([len(self._effects), *map(len, effects)])[:-1]
        self._effects = np.concatenate([self._effects, *effects], dtype=np.float32)
        return list(firsts)


def atlas_for(builds: Builds, train: Train) -> Atlas:
    """Kept for the next diagnosis of the same line, and shared by trains of like intervals."""
    steps = np.round(np.log(np.diff(train.times[train.skipped :]) / train.period) / _LIKE_INTERVALS)
    times = train.times[0] + np.cumsum([0, *train.period * np.exp(steps * _LIKE_INTERVALS)])
    rough = replace(train, times=tuple(times.tolist()), skipped=0)
    key = repr((builds.drawn.to_table(), builds.tolerance, rough))
    if key not in _kept:
        if len(_kept) >= _MOST_KEPT:
            del _kept[next(iter(_kept))]
        _kept[key] = Atlas(builds, rough)
    return _kept[key].copy_for(train)


def effect(sketch: Floats, base: Floats) -> Floats:
    return sketch - origin(base, sketch)


def origin(base: Floats, effects: Floats) -> Floats:
    """What `effects` count from: a silent stage's from rest, and a free cycle's from zero."""
    firing = base.astype(effects.dtype)
    firing[:, FREE_TIMES] = 0
    return np.where(np.isnan(effects[..., :1]), at_rest(firing), firing)


def _nudged(spread: Fault, share: float = 1.0) -> Fault:
    least = _LEAST_NUDGE / 2 if spread.part in ("Vs", "Vc") else _LEAST_NUDGE
    return spread._replace(amount=share * max(spread.amount / 2, least))
