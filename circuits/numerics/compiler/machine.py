"""A compiled stage with its memory: each stage's values and state, and the links among them."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from analysis.core.errors import InputError, check_choice, check_count
from analysis.core.records import Floats
from circuits.numerics.compiler import coupling, emitter, newton, stepper
from circuits.numerics.compiler.part import FIXED_SETTINGS
from circuits.numerics.compiler.program import Design, compile_stage
from circuits.numerics.compiler.semiconductors import GMIN, THERMAL_VOLTS
from circuits.numerics.compiler.shared import LANES, Kernel, Shared
from circuits.numerics.compiler.wiring import Wiring
from circuits.parameters.flat_stage import FlatStage, Unsupported

MOST_STAGES = 100_000
# Rates are found as offsets from this one, in 1/s, at which no matrix is singular.
_REFERENCE_RATE = 1.2345e3


class Machine:
    def __init__(
        self,
        stage: FlatStage,
        wiring: Wiring,
        values: Mapping[str, ArrayLike],
        tolerance: float,
        swing: float,
    ) -> None:
        self.count = check_count("The number of stages", wiring.stages, 1, MOST_STAGES)
        values = {**stage.values, **values}
        design = _design(stage, wiring, values)
        self.program, self.supplies = compile_stage(design), design.supplies
        blocks, rows = -(-self.count // LANES), self.program.rows
        self._stride = len(rows) * LANES
        self.cells = _aligned(np.zeros(blocks * self._stride))
        # Where each lane's first row is. The lanes past the last stage repeat it.
        self._lanes = (self._stride * np.arange(blocks)[:, None] + np.arange(LANES)).ravel()
        numbers = {f"value {name}": each for name, each in values.items()}
        numbers |= {f"supply {pin}": volts for pin, volts in wiring.supplies.items()}
        self._fill({name: each for name, each in numbers.items() if name in rows})
        self.shared = np.zeros(Shared.RIPPLE + len(self.supplies))
        self.shared[[Shared.TOLERANCE, Shared.SWING]] = tolerance, swing
        self._states = np.zeros(blocks, np.int64)
        self._join(wiring)
        self.set_resistances(wiring.resistances)
        stepper.run_kernel(self.stages, Kernel.PREPARE)

    @property
    def stages(self) -> newton.Stages:
        addresses, _ = emitter.machine_code(self.program.text)
        return newton.Stages(addresses, self.cells, self._stride, self.shared, self._states)

    def copy(self) -> Self:
        fork = copy.copy(self)
        fork.cells, fork.shared = _aligned(self.cells), self.shared.copy()
        fork._states = self._states.copy()
        fork.network = newton.Network(*(array.copy() for array in self.network))
        return fork

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Dask hands over arrays that cannot be written.
        vars(self).update(state)
        self.cells, self.shared = _aligned(self.cells), self.shared.copy()

    def cells_of(self, node: str) -> np.ndarray:
        """Where in `cells` the voltage of `node` is, for each stage."""
        if (name := f"new {node.lower()}") not in self.program.rows:
            names = [row[4:] for row in self.program.rows if row.startswith("new ")]
            check_choice("node", node, [each for each in names if " " not in each])
        return self._lanes[: self.count] + LANES * self.program.rows[name]

    def set_resistances(self, ohms: ArrayLike) -> None:
        ohms = np.asarray(ohms, float)
        if ohms.shape not in ((), (len(self._links),)) or not (ohms > 0).all():
            raise InputError("The links need one resistance, or one each, and all above zero.")
        siemens, network = np.broadcast_to(1 / ohms, len(self._links)), self.network
        network.links[:] = -np.bincount(self._link_places, siemens, len(network.links))
        loads = GMIN + np.bincount(self._links.ravel(), siemens.repeat(2), len(network.volts))
        sources = network.sources
        np.add.at(loads, sources["port"], sources["siemens"] * (sources["saturation"] == 0))
        self.cells[network.volts + newton.LOAD] = loads
        self.cells[network.spare[:, 0] + newton.LOAD] = self.cells[
            network.spare[:, 1] + newton.LOAD
        ]

    def settle(self, power: float, steps: int = 0) -> bool:
        """Raise the supplies from `power` in `steps`, and say whether all then comes to a halt."""
        powers = np.concatenate([np.linspace(power, 1, steps), np.ones(4)])
        return stepper.settle(self.stages, self.network, powers)

    def is_like(self, other: "Machine") -> bool:
        return (other.program.text, other.count) == (self.program.text, self.count)

    def state(self) -> Floats:
        return self.cells[self._lanes[: self.count, None] + LANES * self.program.state_rows]

    def set_state(self, state: Floats) -> None:
        if state.shape != (self.count, len(self.program.state_rows)):
            raise InputError("The state is that of other stages.")
        stages = np.minimum(np.arange(len(self._lanes)), self.count - 1)
        self.cells[self._lanes[:, None] + LANES * self.program.state_rows] = state[stages]

    def nudge(self, volts: float) -> None:
        """Disturb the charges, by about as much as `volts` on each node would."""
        capacitances = self._matrices()[1]
        pushes = np.random.default_rng(0).uniform(0.5, 1, len(self.program.unknowns))
        pushes[[" " in name for name in self.program.unknowns]] = 0
        for name, charges in zip(self.program.unknowns, (capacitances @ pushes).T, strict=True):
            if (row := self.program.rows.get(f"last charge {name}")) is not None:
                self.cells[self._lanes + LANES * row] += volts * charges

    def natural_rates(self) -> np.ndarray:
        """For each stage by itself, the complex rates at which small disturbances grow, in 1/s."""
        conductances, capacitances = self._matrices()[:, : self.count]
        charged = np.flatnonzero(capacitances.any(axis=(0, 1)))
        matrix = conductances + _REFERENCE_RATE * capacitances + GMIN * np.eye(len(conductances[0]))
        try:
            times = np.linalg.eigvals(
                np.linalg.solve(matrix, capacitances[..., charged])[:, charged]
            )
        except np.linalg.LinAlgError:
            return np.empty((self.count, 0), complex)
        # What is much faster than this is rounding, where capacitors form a loop.
        real = np.abs(times) > 1e-10 * np.abs(times).max(axis=1, keepdims=True, initial=0)
        return np.where(real, _REFERENCE_RATE - 1 / np.where(real, times, 1), -np.inf) + 0j

    def fastest_growth(self) -> complex:
        """The rate of the disturbance that grows fastest in any stage by itself, or zero."""
        rates = self.natural_rates()
        growing = rates[rates.real > 1e-4 * np.abs(rates) + 1e-3]
        return complex(growing[growing.real.argmax()]) if len(growing) else 0j

    def _matrices(self) -> Floats:
        """The conductance and the capacitance matrix of each lane."""
        stepper.run_kernel(self.stages, Kernel.SURVEY)
        return self.cells[self._lanes[:, None, None] + LANES * self.program.matrix_rows[:, None]]

    def _fill(self, numbers: Mapping[str, ArrayLike]) -> None:
        table = np.empty((len(numbers), len(self._lanes)))
        for row, (name, each) in zip(table, numbers.items(), strict=True):
            try:
                row[: self.count] = each
            except ValueError:
                raise InputError(f"The {name} needs one number, or one for each stage.") from None
        table[:, self.count :] = table[:, self.count - 1, None]
        if np.isnan(table).any():
            raise InputError(f"The {list(numbers)[np.isnan(table).any(1).argmax()]} is no number.")
        rows = np.array([self.program.rows[name] for name in numbers], int)
        self.cells[self._lanes + LANES * rows[:, None]] = table

    def _join(self, wiring: Wiring) -> None:
        """Lay out the ports' equations. Port k of stage i is at first number `sides` i + k."""
        sides, stages = len(wiring.ports), np.arange(self.count)
        links = np.array(wiring.links, int).reshape(-1, 2)
        if links.size and not 0 <= links.min() <= links.max() < self.count:
            raise InputError(f"A link names a stage that is not one of the {self.count}.")
        links = sides * links + [sides - 1, 0]
        if (links[:, 0] == links[:, 1]).any():
            raise InputError("A link joins a stage to itself.")
        within = np.column_stack([2 * stages, 2 * stages + 1])[: self.count * (sides - 1)]
        pairs = tuple(map(tuple, np.concatenate([links, within]).tolist()))
        pattern = coupling.find_pattern(sides * self.count, pairs)
        self._links, self._link_places = pattern.rank[links], pattern.places(*links.T)

        rows, order = self.program.rows, np.argsort(pattern.rank)
        lanes = self._lanes[: self.count, None]
        volts = LANES * np.array([rows[f"new {name}"] for name in self.program.unknowns[:sides]])
        matrix = LANES * np.array(
            [[rows[f"port conductance {k} {j}"] for j in range(sides)] for k in range(sides)]
        )
        inner = np.zeros((len(within), 3), np.uint32)
        if sides == 2:
            inlet_first = (pattern.rank[::2] < pattern.rank[1::2])[:, None]
            across = np.array([matrix[0, 1], matrix[1, 0]])
            inner[:, 0] = pattern.places(*within.T)
            inner[:, 1:] = lanes + np.where(inlet_first, across, across[::-1])
        spare = [(lane + v, lanes[-1, 0] + v) for lane in self._lanes[self.count :] for v in volts]
        sources = np.zeros(len(wiring.sources), newton.SOURCE)
        for k, source in enumerate(wiring.sources):
            stage = check_count("A source's stage", source.stage, 0, self.count - 1)
            if not (source.diode is None if source.ohms is None else source.ohms > 0):
                raise InputError("A voltage source, with or without a diode, needs a resistance.")
            saturation, emission = source.diode or (0, 1)
            siemens, port = 1 / (source.ohms or np.inf), pattern.rank[sides * stage]
            sources[k] = port, siemens, saturation, emission * THERMAL_VOLTS, 0, 0, 0, 0
        ports, entries = len(order), len(pattern.later)
        self.network = newton.Network(
            (lanes + volts).ravel()[order].astype(np.uint32),
            (lanes + matrix.diagonal()).ravel()[order].astype(np.uint32),
            pattern.starts, pattern.later, np.zeros(entries), inner,
            np.array(spare, np.uint32).reshape(-1, 2), sources,
            np.zeros(ports), np.zeros(entries), np.zeros(entries), np.zeros(ports),
        )  # fmt: skip


def _design(stage: FlatStage, wiring: Wiring, values: Mapping[str, ArrayLike]) -> Design:
    if stage.lacks:
        raise Unsupported(" ".join(stage.lacks))
    for pin in (*wiring.ports, *wiring.supplies):
        check_choice("pin", pin, stage.pins)
    if both := set(wiring.ports) & set(wiring.supplies):
        raise InputError(f"The pin {both.pop()!r} cannot be both a supply and a port.")
    elements = {element.name: element for element in stage.elements}
    given, typical = [], dict(stage.values)
    for name, each in values.items():
        owner, _, parameter = name.rpartition(".")
        if name not in typical:
            if owner not in elements:
                check_choice("value", name, stage.values)
            typical[name] = float(np.max(each))
        if owner not in elements:
            continue
        if parameter in FIXED_SETTINGS and np.any(each != np.float64(FIXED_SETTINGS[parameter])):
            raise Unsupported(
                f"The compiler cannot run {owner.upper()}: "
                f"it has only {parameter.upper()}={FIXED_SETTINGS[parameter]:g}."
            )
        given.append((name, each != 0 if isinstance(each, float) else bool(np.any(each))))
    for name, element in elements.items():
        if element.kind in "rclkefgh" and name not in values:
            raise Unsupported(f"The compiler cannot run {name.upper()}: it has no plain value.")
    live = {pin: pin in wiring.ripple or np.any(volts) for pin, volts in wiring.supplies.items()}
    supplies, grounds = (tuple(sorted(p for p in live if live[p] == on)) for on in (True, False))
    return Design(stage.elements, tuple(given), wiring.ports, supplies, grounds, typical)


def _aligned(array: Floats) -> Floats:
    """A copy that starts on a cache line, so that no vector straddles two."""
    room = np.empty(len(array) + 8)
    start = -room.ctypes.data % 64 // 8
    room[start : start + len(array)] = array
    return room[start : start + len(array)]
