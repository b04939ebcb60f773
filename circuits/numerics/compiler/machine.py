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
        fork.network = copy.deepcopy(self.network)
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
        ports, sources, spare = network.ports, network.sources, network.spare
        links = -np.bincount(self._link_places, siemens, len(network.links))
        network.links[:] = ports.upper[:] = ports.lower[:] = links
        loads = GMIN + np.bincount(self._links.ravel(), siemens.repeat(2), len(ports.volts))
        np.add.at(loads, sources["port"], sources["siemens"] * (sources["saturation"] == 0))
        self.cells[ports.volts + coupling.LOAD] = loads
        self.cells[spare[:, 0] + coupling.LOAD] = self.cells[spare[:, 1] + coupling.LOAD]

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
        self.cells[self._lanes[:, None] + LANES * self.program.state_rows] = self._padded(state)

    def add_charges(self, charges: Floats) -> None:
        """`charges[stage, i]` goes to the equation of unknown i."""
        for name, column in zip(self.program.unknowns, self._padded(charges).T, strict=True):
            if (row := self.program.rows.get(f"last charge {name}")) is not None:
                self.cells[self._lanes + LANES * row] += column

    def matrices(self) -> Floats:
        """The conductance and the capacitance matrix of each stage, without its links."""
        stepper.run_kernel(self.stages, Kernel.SURVEY)
        return self.cells[
            self._lanes[: self.count, None, None] + LANES * self.program.matrix_rows[:, None]
        ]

    def _padded(self, by_stage: Floats) -> Floats:
        return by_stage[np.minimum(np.arange(len(self._lanes)), self.count - 1)]

    def _fill(self, numbers: Mapping[str, ArrayLike]) -> None:
        table = np.empty((len(numbers), self.count))
        for row, (name, each) in zip(table, numbers.items(), strict=True):
            try:
                row[:] = each
            except ValueError:
                raise InputError(f"The {name} needs one number, or one for each stage.") from None
        if np.isnan(table).any():
            raise InputError(f"The {list(numbers)[np.isnan(table).any(1).argmax()]} is no number.")
        rows = np.array([self.program.rows[name] for name in numbers], int)
        self.cells[self._lanes[:, None] + LANES * rows] = self._padded(table.T)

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
        inner = np.zeros((len(within), 3), np.uint32)
        if sides == 2:
            inlet_first = (pattern.rank[::2] < pattern.rank[1::2])[:, None]
            across = volts + coupling.TRANSFER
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
        count, entries = len(order), len(pattern.later)
        ports = coupling.Ports(
            (lanes + volts).ravel()[order].astype(np.uint32),
            pattern.starts, pattern.later, pattern.is_path,
            upper=np.zeros(entries), lower=np.zeros(entries), added_current=np.zeros(count),
            added_conductance=np.zeros(count), work=np.zeros((4, max(count, entries))),
        )  # fmt: skip
        spares = np.array(spare, np.uint32).reshape(-1, 2)
        self.network = newton.Network(ports, np.zeros(entries), inner, spares, sources)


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
        if parameter in ("vh", "ih") and np.any(np.less(each, 0)):
            raise Unsupported(
                f"The compiler cannot run {owner.upper()}: its hysteresis is negative."
            )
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
