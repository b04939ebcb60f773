"""A network of ideal stages, or several builds of it, on the way through time."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from analysis.core.errors import RigError
from analysis.core.progress import Progress
from analysis.core.quantities import format_quantity
from analysis.core.records import Floats, Tap
from circuits.lines import equations, network_kernel
from circuits.lines.equations import Coefficients
from circuits.lines.integrator import MAX_WORK, Integrator, Method, check_step, explicit_step
from circuits.lines.line import Line
from circuits.lines.network import LINKS
from circuits.numerics.work import MOST_STEPS_PER_RISE, check_work

# A step is as accurate as a chain's that is so much shorter; it is stable while step × rate < 2.78.
_LONGER, _STABLE = 1.5, 2.4
# The updates that one step of a stage or of a link costs.
_WORK = 4
_WORK_PER_CALL = 5e7
_EDGES_PER_CALL = 4096


class NetworkIntegrator:
    """As `Integrator`, for any layout. `values` may also hold `LINKS`, by link and build."""

    def __init__(
        self,
        line: Line,
        taps: Sequence[Tap],
        *,
        values: Mapping[str, Floats] | None = None,
        current: float | None = None,
        step: float | None = None,
    ) -> None:
        values = values or {name: line.values(name) for name in line.parts}
        c = equations.from_values(line.topology, {**values, "r": np.inf * values["r"]})
        # Side by side, the builds are one network with no links between them.
        self._c = c = Coefficients(*(np.ascontiguousarray(each.T).ravel() for each in c))
        self._line, self.builds = line, len(c.bias) // line.stages
        ends = line.network.links - 1 + line.stages * np.arange(self.builds)[:, None, None]
        self._ends = ends.reshape(-1, 2).astype(np.uint32)
        ohms = values[LINKS] if LINKS in values else line.network.ohms(values["r"])
        self._siemens = 1 / np.ascontiguousarray(ohms.T).ravel()
        current = line.pulse_current if current is None else current
        self.method = Method(check_step(step) or self._choose_step(current), implicit=False)
        self._doubt = "" if step else _doubt(line, self.method.step)
        self.time, self._hysteresis = 0.0, equations.hysteresis(c)
        self._driven = self._marked(line.layout.inputs)
        rest = _rest_voltages(c, self._ends, self._joints().siemens)
        # A nudge, so that an unstable rest shows itself.
        self._state = np.array([rest + 1e-6 * self._hysteresis, rest, rest])
        watched = self._columns(line.check_taps(taps))
        self._levels = watched, c.bias[watched], (c.bias - self._hysteresis)[watched]
        self._armed = self._state[0, watched] < c.bias[watched]

    def copy(self) -> Self:
        fork = copy.copy(self)
        fork._state, fork._armed = self._state.copy(), self._armed.copy()
        return fork

    def state(self) -> Floats:
        """v, w and z, in a row for each stage."""
        return self._state.T

    def set_state(self, state: Floats) -> None:
        self._state = np.array(state.T, order="C")
        self._armed = self._state[0, self._levels[0]] < self._levels[2]

    def moved_since(self, earlier: Self) -> np.ndarray:
        """For each build, whether any stage has clearly moved since the copy `earlier` was made."""
        moved = np.abs(self._state[0] - earlier._state[0]) > 1e-3 * self._hysteresis
        return np.asarray(moved.reshape(self.builds, -1).any(axis=1))

    def work(self, duration: float) -> float:
        return self._cost * duration / self.method.step

    def check_length(self, duration: float) -> None:
        run = f"{duration:g} s of this {self._line.layout.noun}"
        check_work(run, duration / self.method.step, self._cost, MAX_WORK, self._doubt)

    def advance(
        self,
        until: float,
        changes: Floats,
        currents: Floats,
        samples: np.ndarray | None = None,
        dt: float = 1.0,
    ) -> list[Floats]:
        """Go to `until`, and return the edge times at each tap of each build."""
        self.check_length(until - self.time)
        taps, step = len(self._armed), self.method.step
        room = 2 * taps + _EDGES_PER_CALL
        if samples is None:
            samples = np.empty((taps, 0), np.float32)
        lists = np.empty(room, np.int64), np.empty(room)
        watch = network_kernel.Watch(*self._levels, self._armed, *lists, samples, float(dt))
        changes, currents = (np.require(a, np.float64, ["C", "W"]) for a in (changes, currents))
        stride = step * math.ceil(_WORK_PER_CALL / self._cost)
        found = [[each[:0] for each in lists]]
        progress = Progress("model", until - self.time)
        while (start := self.time) < until:
            stop = min(until, start + stride, *(at for at in self._events if at > start))
            self.time, count = network_kernel.run(
                self._c, self._joints(), self._state, start, float(stop), step,
                changes, currents, int(np.searchsorted(changes, start)), watch,
            )  # fmt: skip
            if not np.isfinite(self._state[0]).all():
                raise RigError(
                    "The model diverged. Check the part values and the stimulus current."
                )
            found.append([each[:count].copy() for each in lists])
            progress.advance(self.time - start)
        owners, times = map(np.concatenate, zip(*found, strict=True))
        ends = np.cumsum(np.bincount(owners, minlength=taps))
        return np.split(times[np.argsort(owners, kind="stable")], ends)[:-1]

    @property
    def _cost(self) -> float:
        return _WORK * (len(self._c.bias) + len(self._ends))

    @property
    def _events(self) -> list[float]:
        """The times at which `_joints` changes."""
        layout, width = self._line.layout, self._line.plan.width
        shock = [layout.shock.time, layout.shock.time + width] if layout.shock else []
        return [layout.closes_at, *shock]

    def _joints(self) -> network_kernel.Joints:
        line, siemens, steady = self._line, self._siemens, np.zeros_like(self._driven)
        if self.time < line.layout.closes_at:
            siemens = siemens.copy()
            siemens.reshape(self.builds, -1)[:, -1] = 0
        if (shock := line.layout.shock) and shock.time <= self.time < shock.time + line.plan.width:
            steady = line.pulse_current * self._marked(shock.stages)
        return network_kernel.Joints(self._ends, siemens, self._driven, steady)

    def _columns(self, stages: Sequence[int]) -> np.ndarray:
        firsts = self._line.stages * np.arange(self.builds)[:, None]
        return (firsts + np.array(stages, np.int64) - 1).ravel()

    def _marked(self, stages: Sequence[int]) -> Floats:
        marks = np.zeros_like(self._c.bias)
        marks[self._columns(stages)] = 1
        return marks

    def _choose_step(self, current: float) -> float:
        c = self._c
        coupling = c.inject * _at_each_stage(self._ends, self._siemens, len(c.bias))
        # A few stiff links need a stable step, and not an accurate one.
        usual = c._replace(left=np.minimum(coupling, np.median(coupling)))
        stiffest = equations.fastest_rate(c._replace(left=coupling))
        return min(_LONGER * explicit_step(self._line, usual, current), _STABLE / stiffest)


def integrator_for(
    line: Line,
    taps: Sequence[Tap],
    *,
    values: Mapping[str, Floats] | None = None,
    current: float | None = None,
    step: float | None = None,
) -> Integrator | NetworkIntegrator:
    """The integrator for this line. A chain has a faster one of its own."""
    kind = Integrator if line.layout.is_chain else NetworkIntegrator
    return kind(line, taps, values=values, current=current, step=step)


def _at_each_stage(ends: np.ndarray, siemens: Floats, stages: int) -> Floats:
    return np.asarray(np.bincount(ends.ravel(), np.repeat(siemens, 2), stages), np.float64)


def _rest_voltages(c: Coefficients, ends: np.ndarray, siemens: Floats) -> Floats:
    """From each stage's own rest, by Newton's method. Like stages need no step at all."""
    from scipy import sparse  # slow to import, and a chain needs none
    from scipy.sparse.linalg import cg

    v = equations.rest_voltages(c)
    across = sparse.csr_matrix((siemens, tuple(ends.T)), (len(v), len(v)))
    links = sparse.diags(_at_each_stage(ends, siemens, len(v))) - across - across.T
    for _ in range(200):
        matrix = links - sparse.diags(equations.falling_slope(c, v) / c.inject)
        unbalanced = equations.imbalance(c, v) / c.inject - links @ v
        if np.abs(unbalanced / matrix.diagonal()).max() < 1e-12:
            break
        # Conjugate gradients take time in step with the links; a factorisation would fill in.
        v = v + cg(matrix, unbalanced, M=sparse.diags(1 / matrix.diagonal()), atol=0.0)[0]
    return v


def _doubt(line: Line, step: float) -> str:
    if line.plan.rise < MOST_STEPS_PER_RISE * step:
        return ""
    return (
        f"One part or link calls for steps of {format_quantity(step, 's')}. Check the units of "
        "what you changed. For a short in a network, use --on spice."
    )
