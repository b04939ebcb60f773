"""The part values of one topology that best follow the measurements."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from analysis.core.errors import NagumoError
from analysis.core.records import Floats
from circuits.lines.equations import knee_volts
from circuits.lines.line import Line
from circuits.lines.parts import PARTS
from circuits.lines.staged import StagedLine
from circuits.lines.topologies import TOPOLOGIES
from circuits.parameters.catalog import preset
from hwloop.lines.fitting.shapes import INDEPENDENT_POINTS, Shapes
from hwloop.lines.fitting.timing import Train
from hwloop.lines.variation.strays import SoundBuilds

PRESETS = {name: design.preset for name, design in TOPOLOGIES.items()}
# A smaller nudge would show the integrator's own error more than the slope.
_NUDGE, _COMPILED_NUDGE, _FURTHEST = 6e-3, 0.02, math.log(8)
# How far a part is expected to be from its drawing: while searching, and then as a rule.
_BROAD, _USUAL = 0.3, 0.03
_LONGEST_NUDGE = 0.08
_FAILED = 1e3
_BIASES_TRIED = np.linspace(-0.6, 0.6, 49)
_FACTORS_TRIED = np.linspace(-0.6, 0.6, 7)
# What Horikawa's op-amps can do that Vs and Vc cannot stand for.
AMPLIFIERS = ("vp", "op-amps' Ro", "op-amps' bias")


@dataclass(frozen=True, eq=False)
class Candidate:
    """`drawn` with each `free` part moved by its `amount`, in every stage.

    An amount is the logarithm of a factor; for the bias, a shift in knees. With `opamps`, it
    is the op-amp circuit that is simulated, and those of `AMPLIFIERS` may be free too.
    """

    drawn: StagedLine
    free: tuple[str, ...]
    trains: Sequence[Train]
    shapes: Sequence[Shapes]
    amounts: Floats
    opamps: bool = False

    @cached_property
    def line(self) -> StagedLine:
        return self.line_at(self.amounts)

    @cached_property
    def simulated(self) -> StagedLine:
        if not self.opamps:
            return self.line
        builds, by = SoundBuilds(self.line), dict(zip(self.free, self.amounts, strict=True))
        strays = (each for each in builds.strays if each.name in AMPLIFIERS)
        return builds.build({s.name: s.sd * by.get(s.name, 0.0) / _USUAL for s in strays})

    @cached_property
    def bias_unit(self) -> float:
        return knee_volts(self.drawn) if isinstance(self.drawn, Line) else math.nan

    def line_at(self, amounts: Floats) -> StagedLine:
        by = dict(zip(self.free, amounts.tolist(), strict=True))
        if not isinstance(self.drawn, Line):
            return _scaled(self.drawn, by)

        def moved(part: str, value: float) -> float:
            amount = by.get(part, 0.0)
            return value + amount * self.bias_unit if part == "Vs" else value * math.exp(amount)

        return replace(
            self.drawn,
            parts={part: moved(part, value) for part, value in self.drawn.parts.items()},
            overrides={
                stage: {part: moved(part, value) for part, value in own.items()}
                for stage, own in self.drawn.overrides.items()
            },
        )

    @cached_property
    def misfits(self) -> list[Floats]:
        """In s.d., for each train and then each snapshot."""
        evidence: list[Train | Shapes] = [*self.trains, *self.shapes]
        return [each.misfits(self.simulated) for each in evidence]

    @property
    def squares(self) -> float:
        return float(sum(misfit @ misfit for misfit in self.misfits))

    @property
    def scatter(self) -> float:
        """The r.m.s. misfit, in s.d. A good fit leaves about 1 or less."""
        points = sum(len(train.delays) + 1 for train in self.trains) / 2
        return math.sqrt(self.squares / (points + INDEPENDENT_POINTS * len(self.shapes)))

    @property
    def cost(self) -> float:
        """Minus twice the logarithm of its probability, but for a constant."""
        return self.squares + float(np.sum(_sparse(self.amounts) ** 2))

    @cached_property
    def slopes(self) -> Floats:
        """Of all the misfits, in each amount."""
        columns = np.zeros((len(self.free), sum(map(len, self.misfits))))
        size = _NUDGE if isinstance(self.simulated, Line) else _COMPILED_NUDGE
        for column, unit in zip(columns, np.eye(len(self.free)), strict=True):
            for nudge in (size, -size):
                moved = self.at(self.amounts + nudge * unit)
                # A step across a block is a jump, and not a slope.
                if moved._losses == self._losses:
                    column[:] = np.concatenate(moved.misfits) - np.concatenate(self.misfits)
                    column /= nudge
                    break
        return columns.T

    def covariance(self, fixed: Collection[str]) -> Floats:
        """Of the amounts, from the data and no more than that each part is within a few times.

        `slopes` is too rough for a direction in which the misfits hardly change, so they are
        measured again along each axis of the uncertainty, in steps of about its size.
        """
        axes = np.eye(len(self.free))[:, [part not in fixed for part in self.free]]
        scatter = max(self.scatter, 1)
        slopes = self.slopes @ axes / scatter
        for _ in range(2):
            stiffness, turn = np.linalg.eigh(slopes.T @ slopes + np.eye(axes.shape[1]))
            axes, steps = axes @ turn, np.minimum(5 / np.sqrt(stiffness), _LONGEST_NUDGE)
            slopes = np.column_stack(list(map(self._slope_along, axes.T, steps))) / scatter
        return np.asarray(axes @ np.linalg.inv(slopes.T @ slopes + np.eye(len(steps))) @ axes.T)

    def _slope_along(self, axis: Floats, step: float) -> Floats:
        for size in (step, step / 4, step / 16):
            ends = [self.at(self.amounts + by * axis) for by in (size, -size)]
            if ends[0]._losses == ends[1]._losses:
                ahead, behind = (np.concatenate(end.misfits) for end in ends)
                return (ahead - behind) / (2 * size)
        return np.asarray(self.slopes @ axis)

    def at(self, amounts: Floats) -> "Candidate":
        return replace(self, amounts=amounts.copy())

    def at_best_bias(self) -> "Candidate":
        """Pulses travel only in a narrow range of bias, and outside it there is no slope."""
        quick = replace(self, trains=[self.trains[len(self.trains) // 2]], shapes=())
        if isinstance(self.drawn, Line):
            unit = np.array(self.free) == self.drawn.design.bias_part
            moves = [by * unit for by in _BIASES_TRIED] if unit.any() else []
        else:  # any part of a user's stage may be its bias
            units = np.eye(len(self.free)) if any(quick._losses) else ()
            moves = [by * unit for unit in units for by in _FACTORS_TRIED]

        def badness(move: Floats) -> tuple[float, float]:
            return quick.at(self.amounts + move).squares, float(np.abs(move).sum())

        return self.at(self.amounts + min(moves, key=badness)) if moves else self

    def improved(self, steps: int, *, sparse: bool = False) -> "Candidate":
        """With `sparse`, one part far off is preferred to many that are a little off."""
        start = self
        if not all(train.known for train in self.trains):
            start = replace(self, trains=[train.aimed(self.simulated) for train in self.trains])
        seen = {start.amounts.tobytes(): start}
        prior = _sparse if sparse else lambda amounts: amounts / _BROAD
        size = len(self.free) + sum(map(len, start.misfits))

        def visit(step: Floats) -> Candidate:
            amounts = (start.amounts + step).clip(-_FURTHEST, _FURTHEST)
            return seen.setdefault(amounts.tobytes(), start.at(amounts))

        def misfits(step: Floats) -> Floats:
            try:
                return np.concatenate([*visit(step).misfits, prior(start.amounts + step)])
            except NagumoError:
                return np.full(size, _FAILED)

        def slopes(step: Floats) -> Floats:
            amounts = start.amounts + step
            own = (prior(amounts + 1e-6) - prior(amounts)) / 1e-6
            return np.vstack([visit(step).slopes, np.diag(own)])

        origin = np.zeros(len(self.free))
        found = least_squares(
            misfits, origin, slopes, x_scale=0.15, ftol=1e-2, xtol=1e-4, max_nfev=steps
        )
        return visit(found.x)

    @property
    def _losses(self) -> list[float]:
        return [misfit[0] for misfit in self.misfits[: len(self.trains)]]


def start(
    line: Line,
    topology: str,
    fixed: Collection[str],
    trains: Sequence[Train],
    shapes: Sequence[Shapes],
) -> Candidate:
    drawn = line if topology == line.topology else _converted(line, topology)
    free = tuple(part for part in drawn.design.parts if part not in fixed)
    return Candidate(drawn, free, trains, shapes, np.zeros(len(free))).at_best_bias()


def with_opamps(ideal: Candidate) -> Candidate:
    """The fit taken on to the op-amp circuit, so that no part answers for what op-amps do."""
    assert isinstance(ideal.drawn, Line)
    rails = not ideal.drawn.design.on_usb and "Vc" in ideal.free
    free = ideal.free + AMPLIFIERS * rails
    starts = (
        np.append(amounts, [0.0] * len(AMPLIFIERS) * rails)
        for amounts in (ideal.amounts, 0 * ideal.amounts)
    )
    tried = [replace(ideal, free=free, amounts=amounts, opamps=True) for amounts in starts]
    best = min(tried, key=lambda each: each.cost)
    if any(best._losses):
        best = tried[0].at_best_bias()
    return best.improved(4).improved(8, sparse=True)


def _scaled(line: StagedLine, by: dict[str, float]) -> StagedLine:
    """Elements that are worked out from a parameter follow it."""
    changes = {part: line.parts[part] * math.exp(amount) for part, amount in by.items()}
    for stage, own in line.overrides.items():
        changes |= {f"{stage}.{p}": own[p] * math.exp(by[p]) for p in own.keys() & by.keys()}
    return line.nearby(changes)


def _converted(line: Line, topology: str) -> Line:
    """The parts that `line` lacks come from the preset, scaled to its impedance and speed."""
    model = preset(PRESETS[topology]).parts
    # Of two parts with one unit, the recovery branch's sets the scale.
    guides = ("C1", "R1", line.design.recovery.store, line.design.recovery.series)
    scales = {PARTS[part].unit: line.parts[part] / model[part] for part in guides if part in model}
    parts = {
        part: line.parts[part] if part in line.parts else value * scales[PARTS[part].unit]
        for part, value in model.items()
    }
    overrides = {
        stage: {part: value for part, value in own.items() if part in parts}
        for stage, own in line.overrides.items()
    }
    return replace(line, topology=topology, parts=parts, overrides=overrides)


def _sparse(amounts: Floats) -> Floats:
    """Residuals whose squares are the cost of a Cauchy distribution."""
    return np.sign(amounts) * np.sqrt(2 * np.log1p((amounts / _USUAL) ** 2))
