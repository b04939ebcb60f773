"""One implicit step of all stages: Newton's method, on the kernels and the ports' equations."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from analysis.core.records import Floats
from circuits.numerics.compiler import coupling
from circuits.numerics.compiler.shared import Kernel, Shared, inlined

# A guess that is this close, as a share of the swing, differs from the solution by rounding.
_ROUNDING = 1e-9
_SETTLED, _SOLVED, _STALE = 0, 1, 2
SOURCE = np.dtype(
    [
        ("port", np.uint32),
        ("siemens", float),  # zero for a current source
        ("saturation", float),  # of its diode, or zero
        ("thermal", float),
        ("level", float),
        ("volts", float),  # at which it is linearised
        ("current", float),
        ("slope", float),
    ],
    align=True,
)


class Stages(NamedTuple):
    """The kernels' addresses, and all blocks end to end in `cells`, `stride` numbers each."""

    kernels: np.ndarray
    cells: Floats
    stride: int
    shared: Floats
    states: np.ndarray


class Network(NamedTuple):
    """`links` holds the links' share of the entries between ports.

    Each row of `inner` is such an entry between the two ports of one stage, and the cells of its
    upper and lower value. Each row of `spare` is a cell in an unused lane, and the one it copies.
    """

    ports: coupling.Ports
    links: Floats
    inner: np.ndarray
    spare: np.ndarray
    sources: np.ndarray

    def copy(self) -> "Network":
        ports: list[Any] = [copy.copy(each) for each in self.ports]
        return Network(coupling.Ports(*ports), *(array.copy() for array in self[1:]))


@intrinsic
def _call(_: Any, address: Any, block: Any, shared: Any) -> Any:
    def emit(_: Any, code: Any, __: Any, args: Any) -> Any:
        pointer = ir.DoubleType().as_pointer()
        kind = ir.FunctionType(ir.DoubleType(), [pointer, pointer])
        function = code.inttoptr(args[0], kind.as_pointer())
        return code.call(function, [code.inttoptr(each, pointer) for each in args[1:]])

    return types.float64(types.intp, types.intp, types.intp), emit


@inlined
def run(stages: Stages, kernel: int, block: int) -> float:
    start = np.intp(stages.cells.ctypes.data) + 8 * stages.stride * block
    return _call(stages.kernels[np.intp(kernel)], start, stages.shared.ctypes.data)


@inlined
def run_all(stages: Stages, kernel: int) -> float:
    largest = 0.0
    for block in range(len(stages.states)):
        largest = max(largest, run(stages, kernel, block))
    return largest


@inlined
def solve_step(stages: Stages, network: Network, most: int) -> int:
    """The number of iterations that it took, or 0 if `most` were too few.

    Only the blocks that have not converged are linearised again.
    """
    states = stages.states
    for block in range(len(states)):
        run(stages, Kernel.PREDICT, block)
        states[block] = _STALE
    for iteration in range(1, most + 1):
        stages.shared[Shared.ITERATION.value] = iteration
        for block in range(len(states)):
            if states[block] == _STALE:
                run(stages, Kernel.ELIMINATE, block)
            else:
                states[block] = _SETTLED
        converged = _solve_ports(stages, network)
        # Damping cannot cross the fold of a latch, so some full steps come between.
        stages.shared[Shared.DAMPED.value] = iteration > 2 and iteration % 8 < 6
        for wanted in (_STALE, _SETTLED):
            for block in range(len(states)):
                if states[block] != wanted:
                    continue
                states[block] = _SOLVED
                if run(stages, Kernel.SUBSTITUTE, block) and (
                    run(stages, Kernel.IMPROVE, block) > _ROUNDING
                ):
                    states[block], converged = _STALE, False
            if not converged:
                break
        if converged:
            return iteration
    return 0


@inlined
def _solve_ports(stages: Stages, network: Network) -> bool:
    """Put the ports' voltages in their cells, and say whether the sources' diodes converged."""
    cells, (ports, links, inner, spare, sources) = stages.cells, network
    for k in range(len(inner)):
        place = inner[k, 0]
        ports.upper[place] = links[place] + cells[inner[k, 1]]
        ports.lower[place] = links[place] + cells[inner[k, 2]]
    for source in sources:
        ports.added_current[source.port] = ports.added_conductance[source.port] = 0.0
    for source in sources:
        if source.saturation:
            source.current, source.slope = _through_diode(source, source.volts)
            ports.added_conductance[source.port] += source.slope
            ports.added_current[source.port] += source.current + source.slope * source.volts
        else:
            gain = source.siemens if source.siemens else 1.0
            ports.added_current[source.port] += gain * source.level
    coupling.solve(cells, ports)
    for k in range(len(spare)):
        cells[spare[k, 0]] = cells[spare[k, 1]]
    converged = True
    allowed = 0.01 * stages.shared[Shared.TOLERANCE.value] * stages.shared[Shared.SWING.value]
    for source in sources:
        volts = cells[ports.volts[source.port]]
        if source.saturation and math.isfinite(volts):
            assumed = source.current - source.slope * (volts - source.volts)
            converged &= abs(_through_diode(source, volts)[0] - assumed) < allowed * source.siemens
            source.volts = volts
    return converged


@inlined
def _through_diode(source: Any, volts: float) -> tuple[float, float]:
    """The current through a source's resistor and diode into `volts`, and their conductance."""
    unit = source.thermal * source.siemens
    drive = (source.level - volts) / source.thermal
    if drive < -10:
        return -source.saturation, 0.0
    # In that unit, the current plus the saturation current is the w of w + log w = z.
    z = drive + math.log(source.saturation / unit) + source.saturation / unit
    w = z if z > 1 else math.exp(z)
    for _ in range(0 if z < -10 else 4):
        w *= (1 + z - math.log(w)) / (1 + w)
    return w * unit - source.saturation, source.siemens * w / (1 + w)
