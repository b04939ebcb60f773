"""A line, or several builds of it, on the way through time."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from analysis.core.errors import InputError, RigError
from analysis.core.progress import Progress
from analysis.core.quantities import format_quantity
from analysis.core.records import Floats, Tap
from circuits.lines import equations, kernels
from circuits.lines.equations import Coefficients
from circuits.lines.line import Line
from circuits.lines.topologies import Active
from circuits.numerics.lanes import LANES
from circuits.numerics.work import MOST_STEPS_PER_RISE, check_work

MAX_WORK = 3e11
_IMPLICIT_WORK = 30
_WORK_PER_CALL = 5e7
_BLOCK = 128
_EDGES_PER_CALL = 4 * _BLOCK
# Step × fastest rate, and the oldest slope's weight. The step is stable up to 1/(1 + 2 weight).
# A weight of 5/12 is of third order; a little more cancels the rest of the error in the delay.
_CLIPPED, _CUBIC = (0.335, 0.53), (1.2, -0.15)
# Steps as shares of R1 C1: the shortest explicit one that pays, and the implicit one.
_SHORTEST_STEP, _IMPLICIT_STEP = 0.008, 0.03
_STEPS_PER_DECADE = 10


class Method(NamedTuple):
    step: float
    implicit: bool

    def work(self, stages: int, duration: float) -> float:
        padded = stages * _IMPLICIT_WORK if self.implicit else max(stages, 2 * LANES)
        return padded * duration / self.step


def explicit_step(line: Line, c: Coefficients, current: float) -> float:
    """The step that suits the part values and a stimulus of up to `current` amperes."""
    rates = [equations.fastest_rate(c), 3 * equations.ringing_rate(c).max()]
    if line.design.active is Active.TUNNEL_DIODE:
        # A diode is steepest where the stimulus, its bias or an unlike neighbour drives it hardest.
        unlike = np.ptp(c.bias, axis=0) + 12 * np.ptp(equations.hysteresis(c), axis=0)
        drive = np.abs(c.bias) * c.w_load + unlike * (c.left + c.right)
        drive[0] += current * c.inject[0]
        rates.append((3 * np.cbrt(c.cubic * drive**2) + 2 * (c.left + c.right)).max())
        return float(_CUBIC[0] / max(*rates, 17 * c.active.max(), 5 * rates[1]))
    return float(_CLIPPED[0] / max(*rates, 1.5 * (c.active * (c.gain - 1)).max()))


def check_step(step: float | None) -> float | None:
    if step is not None and not 0 < step < math.inf:
        raise InputError(f"The step must be a time above zero, not {step!r}.")
    return step


def choose_method(line: Line, c: Coefficients, current: float) -> Method:
    step = explicit_step(line, c, current)
    # The time scale of a healthy stage, which a few faulty ones do not move.
    usual = 1 / np.median(np.append(c.active, 2 * [1 / (line.parts["R1"] * line.parts["C1"])]))
    implicit = bool(step < _SHORTEST_STEP * usual)
    # From a coarse ladder, so that a small change of a part leaves the step alone.
    rung = math.floor(_STEPS_PER_DECADE * math.log10(_IMPLICIT_STEP * usual if implicit else step))
    return Method(10 ** (rung / _STEPS_PER_DECADE), implicit)


class Integrator:
    """Starts at rest at time zero; `advance` goes on from where it stopped, and `copy` forks.

    `values` makes it several builds, which hear the same stimulus: each part's values by stage
    and build. `current` is the largest stimulus, if not the line's own pulse. A `step` in seconds
    replaces the automatic one, and single precision with double.
    """

    def __init__(
        self,
        line: Line,
        taps: Sequence[Tap],
        *,
        values: Mapping[str, Floats] | None = None,
        current: float | None = None,
        step: float | None = None,
    ) -> None:
        line.check_chain("This solver")
        c = equations.from_values(line.topology, values) if values else equations.coefficients(line)
        self.method = choose_method(line, c, line.pulse_current if current is None else current)
        if step := check_step(step):
            self.method = Method(step, self.method.implicit or step > 1.3 * self.method.step)
        self.builds = c.bias.size // line.stages
        self._doubt = "" if step else _doubt(line, self.method.step)
        cubic = line.design.active is Active.TUNNEL_DIODE
        self._kind = kernels.CUBIC if cubic else kernels.SLOW if c.z_rate.any() else kernels.PLAIN
        # End to end, the builds are one long line with no coupling at the joints.
        c = Coefficients(*(each.T.ravel() for each in c))
        rest, self._hysteresis = equations.rest_voltages(c), equations.hysteresis(c)
        fields = _fields(c, rest, self.method, cubic)
        fields[kernels.INJECT, :: line.stages] = c.inject[:: line.stages]
        self._columns = np.arange(len(rest))
        if self.method.implicit:
            self._cells = np.ascontiguousarray(fields.T)
        else:
            rows = -(-len(rest) // LANES)
            padded = np.zeros((kernels.FIELDS, LANES * rows), np.float64 if step else np.float32)
            padded[:, : len(rest)] = fields
            self._cells = _aligned(padded.reshape(-1, LANES, rows).transpose(2, 0, 1))
            self._columns = self._columns % rows * LANES + self._columns // rows
        shape = _BLOCK + 2, self._cells.size // kernels.FIELDS
        self._trace = _aligned(np.zeros(shape, self._cells.dtype))
        # A nudge, so that an unstable rest shows itself.
        self._trace[:2, self._columns] = 1e-6 * self._hysteresis
        self._reached, self._linear = 0, np.zeros(len(self._cells), np.uint8)
        stages = np.array(line.check_taps(taps), dtype=np.int64) - 1
        watched = (line.stages * np.arange(self.builds)[:, None] + stages).ravel()
        threshold = (c.bias - rest)[watched]
        self._levels = (
            self._columns[watched],
            rest[watched],
            threshold,
            threshold - self._hysteresis[watched],
        )
        self._armed = threshold > 1e-6 * self._hysteresis[watched]

    def copy(self) -> Self:
        fork = copy.copy(self)
        fork._cells, fork._trace = _aligned(self._cells), _aligned(self._trace)
        fork._armed, fork._linear = self._armed.copy(), self._linear.copy()
        return fork

    def moved_since(self, earlier: Self) -> np.ndarray:
        """For each build, whether any stage has clearly moved since the copy `earlier` was made."""
        moved = np.abs(self._trace[1] - earlier._trace[1])[self._columns] > 1e-3 * self._hysteresis
        return np.asarray(moved.reshape(self.builds, -1).any(axis=1))

    def work(self, duration: float) -> float:
        """The updates that `duration` seconds take."""
        return self.method.work(len(self._columns), duration)

    def check_length(self, duration: float) -> None:
        step = self.method.step
        cost = self.work(step)
        check_work(f"{duration:g} s of this line", duration / step, cost, MAX_WORK, self._doubt)

    def advance(
        self,
        until: float,
        changes: Floats,
        currents: Floats,
        samples: np.ndarray | None = None,
        dt: float = 1.0,
    ) -> list[Floats]:
        """Go to the last step before `until`, and return the edge times at each tap of each build.

        The stimulus is `currents[k]` from `changes[k]` on. Each row of `samples` is filled with a
        tap's voltage at 0, `dt`, 2 `dt` and so on.
        """
        step, implicit = self.method
        self.check_length(until - self._reached * step)
        last, taps = int(until / step), len(self._armed)
        edges, counts = np.empty((taps, _EDGES_PER_CALL)), np.zeros(taps, np.int64)
        if samples is None:
            samples = np.empty((taps, 0), np.float32)
        watch = kernels.Watch(*self._levels, self._armed, edges, counts, samples, float(dt))
        changes, currents = (np.require(a, np.float64, ["C", "W"]) for a in (changes, currents))
        vectors, stiff = (None, self._cells) if implicit else (self._cells, None)
        weight = (_CUBIC if self._kind == kernels.CUBIC else _CLIPPED)[1]
        settings = self._linear, weight, self._kind, 4 * float(np.median(self._hysteresis))
        stride = _BLOCK * math.ceil(_WORK_PER_CALL / self.work(_BLOCK * step))
        found = [[np.empty(0)] for _ in range(taps)]
        progress = Progress("model", last - self._reached)
        while (first := self._reached) < last:
            self._reached = kernels.run(
                vectors, stiff, *settings, self._trace, step, first, min(first + stride, last),
                changes, currents, watch,
            )  # fmt: skip
            if not np.isfinite(self._trace[1]).all():
                raise RigError(
                    "The model diverged. Check the part values and the stimulus current."
                )
            for times, row, count in zip(found, edges, counts, strict=True):
                times.append(row[:count].copy())
            counts[:] = 0
            progress.advance(self._reached - first)
        return [np.concatenate(times) for times in found]


def _doubt(line: Line, step: float) -> str:
    if line.plan.rise < MOST_STEPS_PER_RISE * step:
        return ""
    coupling = format_quantity(line.parts["r"] * line.parts["C1"], "s")
    return (
        f"r C1 is {coupling}, yet other parts call for steps of {format_quantity(step, 's')}. "
        "Check the units of r, C1 and any part that you changed."
    )


def _fields(c: Coefficients, rest: Floats, method: Method, cubic: bool) -> Floats:
    """The kernels' numbers for each stage, with voltages counted from `rest`."""
    h, u = method.step, rest - c.bias
    fields = np.zeros((kernels.FIELDS, len(rest)))
    fields[kernels.LEFT], fields[kernels.RIGHT] = h * c.left, h * c.right
    fields[kernels.OWN] = -h * (c.left + c.right + c.active + c.leak)
    # The least of currents keeps a decay from ending in subnormal numbers, which are slow.
    fields[kernels.CONSTANT] = h * equations.imbalance(c, rest) + 1e-15 * equations.hysteresis(c)
    active, shape = h * c.active * c.gain, [kernels.ACTIVE, kernels.LOW, kernels.HIGH]
    if cubic:
        fields[shape] = active - 3 * h * c.cubic * u**2, -3 * h * c.cubic * u, -h * c.cubic
    else:
        low, high = -c.limit / c.gain - u, c.limit / c.gain - u
        fields[shape] = active, low, high
        fields[kernels.CONSTANT] -= active * np.clip(0, low, high)
    for load, rate, gain, decay in (
        (c.w_load, c.w_rate, kernels.W_GAIN, kernels.W_DECAY),
        (c.z_load, c.z_rate, kernels.Z_GAIN, kernels.Z_DECAY),
    ):
        # The share of the new voltage in the new w or z acts at once, and so joins OWN.
        share = h * rate / (h * rate + (1.5 if method.implicit else 2))
        fields[kernels.OWN] -= h * load * share
        fields[gain] = h * load * share * (1 if method.implicit else 2 - 2 * share)
        fields[decay] = share if method.implicit else 2 * share
    return fields


def _aligned(array: np.ndarray) -> np.ndarray:
    """A contiguous copy that starts on a cache line, so that no vector straddles two."""
    room = np.empty(array.nbytes + 64, np.uint8)
    start = -room.ctypes.data % 64
    aligned = room[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    aligned[...] = array
    return aligned
