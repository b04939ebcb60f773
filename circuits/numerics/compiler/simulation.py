"""Stages of one design, joined by links, on the way through time."""

import copy
import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from analysis.core.errors import InputError, RigError, check_choice, check_count
from analysis.core.progress import Progress
from analysis.core.quantities import format_quantity
from analysis.core.records import Floats
from circuits.numerics.compiler import stepper
from circuits.numerics.compiler.machine import Machine
from circuits.numerics.compiler.modes import Modes
from circuits.numerics.compiler.shared import LANES
from circuits.numerics.compiler.wiring import Probe, Wiring
from circuits.parameters.flat_stage import FlatStage

# The error that one step may make, as a share of the swing.
TOLERANCES = (0.04, 0.03, 0.02, 0.014, 0.01, 5e-3, 2e-3, 1e-3, 3e-4, 1e-4, 1e-5)
DEFAULT_TOLERANCE = 1e-3
_SUPPLY_STEPS = 50
_LONGEST_FIRST_STEP = 1e-3
_EDGES_PER_CALL = 256
_SAMPLES_PER_CALL = 1 << 16
# Steps times blocks times rows between two reports of progress: about a tenth of a second.
_WORK_PER_CALL = 5e7
# A run that goes so slowly that it would need more steps than this is given up.
_MOST_STEPS = 2e9


class NeverRests(RigError):
    """With the supplies on and no stimulus, the stages keep moving."""


class Simulation:
    """Starts at rest at time zero; `advance` goes on from where it stopped, and `copy` forks.

    `values` replace the stage's own, with one number or one for each stage. `swing` is the rough
    height of a pulse, and by default the span of the supplies. Rest is where the stages settle as
    the supplies rise slowly, or else the one nearest to where the simulation `near` stands.
    """

    def __init__(
        self,
        stage: FlatStage,
        wiring: Wiring,
        probes: Sequence[Probe] = (),
        *,
        values: Mapping[str, ArrayLike] | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
        swing: float | None = None,
        near: "Simulation | None" = None,
        must_rest: bool = True,
    ) -> None:
        if swing is None:
            volts = np.concatenate([[0.0], *map(np.ravel, wiring.supplies.values())])
            swing = float(np.ptp(volts)) or 1.0
        if not (0 < tolerance < 1 and 0 < swing < math.inf):
            raise InputError("The tolerance must be between 0 and 1, and the swing above zero.")
        self.wiring, self.tolerance, self.swing = wiring, tolerance, swing
        self._machine = Machine(stage, wiring, values or {}, tolerance, swing)
        self._clocks = np.zeros(1, stepper.CLOCK)
        self._ripple = _ripple_table(wiring.ripple, self._machine.supplies)
        self._probes = np.zeros(0, stepper.PROBE)
        self._unstable_step = math.inf
        self._find_rest(near, must_rest)
        self.watch(probes)

    @property
    def time(self) -> float:
        return float(self._clocks["time"][0])

    @property
    def counts(self) -> dict[str, int]:
        """The work so far: steps taken, steps rejected, and Newton's iterations."""
        return {name: int(self._clocks[name][0]) for name in ("steps", "rejected", "iterations")}

    def copy(self) -> Self:
        return copy.copy(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._machine, self._clocks = self._machine.copy(), self._clocks.copy()
        self._probes, self._ripple = self._probes.copy(), tuple(a.copy() for a in self._ripple)

    def voltages(self, node: str) -> Floats:
        """The voltage of `node` in each stage, now."""
        return self._machine.cells[self._machine.cells_of(node)]

    def state(self) -> Floats:
        """All that each stage remembers, in a row for each. Rows may be mixed, for `set_state`."""
        return self._machine.state()

    def set_state(self, state: Floats) -> None:
        """Go on from the `state` of stages of the same design. Call `watch` after it."""
        self._machine.set_state(state)
        self._forget_the_past()

    def time_constants(self) -> Floats:
        """Those of the middle stage as it stands now, without its links, from short to long."""
        rates = np.abs(Modes(*self._machine.matrices()).rates[self.wiring.stages // 2])
        return np.sort(1 / rates[rates > 0])

    def watch(self, probes: Sequence[Probe]) -> None:
        """Use these probes from now on."""
        self._probes = np.zeros(len(probes), stepper.PROBE)
        for k, probe in enumerate(probes):
            stage = check_count("A probe's stage", probe.stage, 0, self.wiring.stages - 1)
            cell = self._machine.cells_of(probe.node)[stage]
            volts = self._machine.cells[cell]
            self._probes[k] = cell, probe.level, probe.rearm, volts < probe.level, volts, volts, 0

    def set_resistances(self, ohms: ArrayLike) -> None:
        """Give the links these resistances from now on. An infinite one is open."""
        self._machine.set_resistances(ohms)
        self._forget_the_past()

    def advance(
        self,
        until: float,
        changes: ArrayLike = (),
        levels: ArrayLike = (),
        samples: np.ndarray | None = None,
        dt: float = 1.0,
        start: float = 0.0,
    ) -> list[Floats]:
        """Go to `until`, and return the times at which each probe rose through its level.

        The stimulus is `levels[k]` from `changes[k]` on, with a column for each source. Column j of
        `samples` is for the probes' voltages at `start + j dt`: those on the way are filled.
        """
        changes = np.array(changes, float)
        levels = np.array(levels, float).reshape(len(changes), len(self.wiring.sources))
        if not (np.isfinite([until, *changes[-1:], levels.sum()]).all() and dt > 0):
            raise InputError("The stimulus and the time to stop must be finite, and dt above zero.")
        if not (np.diff(changes) >= 0).all():
            raise InputError("The times at which the stimulus changes must be in order.")
        if samples is None:
            samples = np.empty((len(self._probes), 0))
        clock, machine = self._clocks[0], self._machine
        clock["varying"] = bool(self.wiring.ripple) or machine.program.reads_time
        clock["longest_step"] = self._longest_step(until - self.time)
        edges = np.empty((len(self._probes), _EDGES_PER_CALL))
        found = [[np.empty(0)] for _ in self._probes]
        sampled = max(0, math.ceil((self.time - start) / dt - 1e-9))
        room = np.empty((len(self._probes), min(samples.shape[1], _SAMPLES_PER_CALL)))
        steps = math.ceil(LANES * _WORK_PER_CALL / len(machine.cells))
        progress = Progress("model", until - self.time)
        while (before := self.time) < until:
            chunk = np.ascontiguousarray(room[:, : max(0, samples.shape[1] - sampled)])
            more = sampled + chunk.shape[1] < samples.shape[1]
            stop = min(until, start + (sampled + chunk.shape[1] - 1) * dt) if more else until
            passed = max(0, int(np.searchsorted(changes, before, "right")) - 1)
            tried = clock["steps"] + clock["rejected"]
            taken = stepper.advance(
                machine.stages, machine.network, self._clocks,
                stepper.Drive(changes[passed:], levels[passed:], *self._ripple),
                stepper.Watch(self._probes, edges, chunk, float(start), float(dt), sampled),
                float(stop), steps,
            )  # fmt: skip
            crawling = self.time - before < (until - before) * steps / _MOST_STEPS
            if taken < 0 or (crawling and clock["steps"] + clock["rejected"] >= tried + steps):
                raise RigError(
                    f"The compiled stage does not converge at {format_quantity(self.time, 's')}."
                )
            samples[:, sampled : sampled + taken] = chunk[:, :taken]
            sampled += taken
            for times, row, count in zip(found, edges, self._probes["count"], strict=True):
                times.append(row[:count].copy())
            self._probes["count"] = 0
            progress.advance(self.time - before)
        # Rounding can put the sample that is meant for the very end just past it.
        if sampled < samples.shape[1] and abs(start + sampled * dt - self.time) <= 1e-9 * dt:
            samples[:, sampled] = self._probes["last"]
        return [np.concatenate(times) for times in found]

    def _forget_the_past(self) -> None:
        clock = self._clocks[0]
        clock["last_step"], clock["step"] = 0, min(clock["step"], clock["first_step"])

    def _longest_step(self, duration: float) -> float:
        """What changes with time alone can slip between two long steps unseen."""
        knots, times, _ = self._ripple
        spacings = [times[b - 1] / max(b - a - 1, 16) for a, b in pairwise(knots) if b > a]
        if self._machine.program.reads_time:
            spacings.append(duration / 2000)
        return min([self._unstable_step, *spacings])

    def _find_rest(self, near: "Simulation | None", must_rest: bool) -> None:
        machine, settled = self._machine, False
        blank = machine.state()
        if near is not None and near._machine.is_like(machine):
            machine.set_state(near.state())
            settled = machine.settle(1.0)
        if not settled:
            machine.set_state(blank)
            settled = machine.settle(0.0, _SUPPLY_STEPS)
        # Long steps also come to a halt where the real circuit would topple or ring.
        for _ in range(3):
            growth = self._suit_steps()
            if not growth and not settled:
                raise RigError("The compiled stage finds no steady state as the supplies rise.")
            if not growth or self._withstands_a_nudge(growth):
                return
            settled = machine.settle(1.0)
        if must_rest:
            raise NeverRests("The stage never rests: with no stimulus, it oscillates or runs away.")
        self._suit_steps()
        self._nudge()

    def _suit_steps(self) -> complex:
        """Start the clock, with steps that suit the present state. Returns its fastest growth."""
        modes = Modes(*self._machine.matrices())
        growth, first = modes.fastest_growth, 0.1 * modes.response_time(len(self.wiring.ports))
        self._unstable_step = 0.3 / abs(growth) if growth else math.inf
        self._clocks[:] = 0
        clock = self._clocks[0]
        clock["step"] = clock["first_step"] = clock["time_scale"] = min(first, _LONGEST_FIRST_STEP)
        clock["third_order"] = not modes.rings
        return growth

    def _nudge(self) -> None:
        """Disturb the charges, as a thousandth of the swing on each node would."""
        unknowns = self._machine.program.unknowns
        volts = 1e-3 * self.swing * np.random.default_rng(0).uniform(0.5, 1, len(unknowns))
        volts[[name.startswith("current in ") for name in unknowns]] = 0
        self._machine.add_charges(self._machine.matrices()[1] @ volts)

    def _withstands_a_nudge(self, growth: complex) -> bool:
        """A disturbance grows in one stage alone, but the links may yet hold that stage still."""
        trial = self.copy()
        trial._ripple = _ripple_table({}, self._machine.supplies)
        trial._nudge()
        trial.advance(min(40 / growth.real, 1000 / abs(growth)))
        nodes = [name for name in self._machine.program.unknowns if " " not in name]
        moved = max(np.abs(trial.voltages(node) - self.voltages(node)).max() for node in nodes)
        if moved > 1e-4 * self.swing:
            self._machine.set_state(trial.state())
        return bool(moved <= 1e-4 * self.swing)


def _ripple_table(ripple: Mapping[str, Any], supplies: Sequence[str]) -> tuple[Any, ...]:
    """The ripples end to end, and where each supply's begins."""
    tables = [np.empty((2, 0))]
    for pin in ripple:
        check_choice("supply", pin, supplies)
    for pin in supplies:
        table = np.array(ripple.get(pin, tables[0]), float)
        ordered = table.shape[1] > 1 and table[0, 0] >= 0 and (np.diff(table[0]) > 0).all()
        if pin in ripple and not (ordered and np.isfinite(table).all()):
            raise InputError(f"The ripple on {pin} needs two or more points, at rising times.")
        tables.append(table)
    times, volts = np.ascontiguousarray(np.concatenate(tables, axis=1))
    return np.cumsum([table.shape[1] for table in tables]), times, volts
