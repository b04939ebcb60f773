"""A compiled stage with its memory: each stage's values and state, and the links among them."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from analysis.core.errors import InputError, check_choice, check_count
from analysis.core.records import Floats
from circuits.numerics.compiler import coupling, emitter, newton, stepper
from circuits.numerics.compiler.design import design_of
from circuits.numerics.compiler.joining import first_cells, join
from circuits.numerics.compiler.program import compile_stage
from circuits.numerics.compiler.semiconductors import GMIN
from circuits.numerics.compiler.shared import LANES, Kernel, Shared
from circuits.numerics.compiler.wiring import Wiring
from circuits.parameters.flat_stage import FlatStage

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
        numbers = {f"value {name}": each for name, each in values.items()}
        numbers |= {f"supply {pin}": volts for pin, volts in wiring.supplies.items()}
        table = _by_stage(numbers, self.count)
        design = design_of(stage, wiring, values)
        self.program, self.supplies = compile_stage(design), design.supplies
        blocks, rows = -(-self.count // LANES), self.program.rows
        self._stride = len(rows) * LANES
        self.cells = _aligned(np.zeros(blocks * self._stride))
        self._lanes = first_cells(self.count, self._stride)
        used = [name in rows for name in numbers]
        places = np.array([rows[name] for name in numbers if name in rows], int)
        self.cells[self._lanes[:, None] + LANES * places] = self._padded(table[used].T)
        self.shared = np.zeros(Shared.RIPPLE + len(self.supplies))
        self.shared[[Shared.TOLERANCE, Shared.SWING]] = tolerance, swing
        self._states = np.zeros(blocks, np.int64)
        ports = tuple(rows[f"new {name}"] for name in self.program.unknowns[: len(wiring.ports)])
        self.network, self._links, self._link_places = join(wiring, self._stride, ports)
        self.set_resistances(wiring.resistances)
        stepper.run_kernel(self.stages, Kernel.PREPARE.value)

    @property
    def stages(self) -> newton.Stages:
        addresses, _ = emitter.machine_code(self.program.text)
        return newton.Stages(addresses, self.cells, self._stride, self.shared, self._states)

    def copy(self) -> Self:
        return copy.copy(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy, or what was unpickled, gets arrays of its own. Dask's cannot be written."""
        vars(self).update(state)
        self.cells, self.shared = _aligned(self.cells), self.shared.copy()
        self._states, self.network = self._states.copy(), self.network.copy()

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
        stepper.run_kernel(self.stages, Kernel.SURVEY.value)
        return self.cells[
            self._lanes[: self.count, None, None] + LANES * self.program.matrix_rows[:, None]
        ]

    def _padded(self, by_stage: Floats) -> Floats:
        return by_stage[np.minimum(np.arange(len(self._lanes)), self.count - 1)]


def _by_stage(numbers: Mapping[str, ArrayLike], stages: int) -> Floats:
    table = np.empty((len(numbers), stages))
    for row, (name, each) in zip(table, numbers.items(), strict=True):
        try:
            row[:] = each
        except ValueError:
            raise InputError(f"The {name} needs one number, or one for each stage.") from None
    if (missing := np.isnan(table).any(axis=1)).any():
        raise InputError(f"The {list(numbers)[missing.argmax()]} is no number.")
    return table


def _aligned(array: Floats) -> Floats:
    """A copy that starts on a cache line, so that no vector straddles two."""
    room = np.empty(len(array) + 8)
    start = -room.ctypes.data % 64 // 8
    room[start : start + len(array)] = array
    return room[start : start + len(array)]
