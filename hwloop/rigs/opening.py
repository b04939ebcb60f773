"""Choosing a rig by name."""

from pathlib import Path
from pkgutil import resolve_name

from analysis.core.errors import check_choice
from analysis.core.files import PathLike
from analysis.core.quantities import parse_share
from circuits.parameters.catalog import as_circuit
from circuits.parameters.circuit import Circuit
from hwloop.rigs.rig import Rig, RigOptions

# Each is called with the circuit and the options. They are named and not imported, since each
# needs slow imports of its own.
RIGS = {
    "model": "hwloop.rigs.model:ModelRig",
    "model-opamp": "hwloop.rigs.model:OpampModelRig",
    "spice": "hwloop.rigs.spice:SpiceRig",
    "spice-opamp": "hwloop.rigs.spice:OpampSpiceRig",
    "virtual": "hwloop.rigs.bench.slow_motion:open_virtual",
    "virtual-opamp": "hwloop.rigs.bench.slow_motion:open_virtual_opamp",
}
RIG_NAMES = tuple(RIGS)
_BENCH_FILE = "hwloop.rigs.bench.rig:open_bench"


def open_rig(
    rig: PathLike,
    circuit: Circuit | PathLike,
    *,
    seed: int = 0,
    folder: PathLike | None = None,
    resume: bool = False,
    build: Circuit | None = None,
    part_tolerance: float | str = 0.01,
) -> Rig:
    """Open `model`, `spice`, `virtual` or the bench in a TOML file.

    `model-opamp`, `spice-opamp` and `virtual-opamp` run a preset's op-amp circuit in place of its
    ideal one. A line of your own stage is the same at both levels.

    `seed` fixes a noisy model's noise and a virtual build's part errors. A bench keeps its
    traffic log and finished blocks in `folder`, and with `resume` takes up those it finds there.
    `virtual` holds a build of `circuit`, or of `build` if given, from parts of `part_tolerance`.
    So does a bench file that names a simulated board.
    """
    name = str(rig)
    if name not in RIG_NAMES and not Path(name).suffix and not Path(name).is_file():
        check_choice("rig", name, (*RIG_NAMES, "BENCH.toml"))
    tolerance = parse_share(part_tolerance, "The part tolerance")
    described = as_circuit(circuit)
    options = RigOptions(seed, None if folder is None else Path(folder), resume, build, tolerance)
    if name in RIGS:
        if not name.startswith("virtual"):
            options.refuse_build()
        return resolve_name(RIGS[name])(described, options)
    return resolve_name(_BENCH_FILE)(Path(name), described, options)
