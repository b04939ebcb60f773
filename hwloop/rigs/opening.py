"""Choosing a rig by name."""

from pathlib import Path

from analysis.core.errors import InputError, check_choice
from analysis.core.files import PathLike
from analysis.core.quantities import parse_share
from circuits.parameters.catalog import as_circuit
from circuits.parameters.circuit import Circuit
from hwloop.rigs.rig import Rig, RigOptions

RIG_NAMES = ("model", "spice", "spice-opamp", "virtual")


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
    """Open `model`, `spice`, `spice-opamp`, `virtual` or the bench in a TOML file.

    `seed` fixes a noisy model's noise and a virtual build's part errors. A bench keeps its
    traffic log and finished blocks in `folder`, and with `resume` takes up those it finds there.
    `virtual` holds a build of `circuit`, or of `build` if given, from parts of `part_tolerance`.
    """
    name = str(rig)
    if name not in RIG_NAMES and not Path(name).suffix and not Path(name).is_file():
        check_choice("rig", name, (*RIG_NAMES, "BENCH.toml"))
    if build is not None and name != "virtual":
        raise InputError("Only a virtual bench can hold a build of your choice. Use --on virtual.")
    tolerance = parse_share(part_tolerance, "The part tolerance")
    described = as_circuit(circuit)
    options = RigOptions(seed, None if folder is None else Path(folder), resume, build, tolerance)
    # Each rig has heavy imports of its own.
    if name == "model":
        from hwloop.rigs.model import ModelRig

        return ModelRig(described, options)
    if name in ("spice", "spice-opamp"):
        from hwloop.rigs.spice import SpiceRig

        return SpiceRig(described, options, level="ideal" if name == "spice" else "opamp")
    if name == "virtual":
        from hwloop.rigs.bench.virtual import VirtualRig

        return VirtualRig(described, options)
    from hwloop.rigs.bench.rig import open_bench

    return open_bench(Path(name), described, options)
