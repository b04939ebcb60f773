"""Write a commented circuit file and bench file, for a preset or for your own SPICE stage."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from analysis.core.errors import InputError
from analysis.core.files import write_atomically
from circuits.parameters.catalog import is_spice_file, preset, preset_names
from circuits.spice.dialects import DIALECTS
from hwloop.commands import Outcome, _options
from hwloop.rigs.bench.templates import bench_file, circuit_file, own_stage_file


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "preset",
        nargs="?",
        default="nagumo",
        metavar="PRESET",
        help="a preset (default: nagumo), or a SPICE file that holds your stage as a subcircuit",
    )
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="default: the present folder"
    )
    own = parser.add_argument_group("for a SPICE file, what is not to be guessed")
    own.add_argument("--subckt", metavar="NAME", help="the subcircuit that is the stage")
    own.add_argument("--pins", metavar="v,gnd,vcc", help="each pin's role, in the file's order")
    own.add_argument("--dialect", choices=DIALECTS, help="the simulator it was written for")
    own.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a supply, r, Istim, Tstim, threshold or a part, as in vcc=9; may be repeated",
    )


def run(args: Namespace) -> Outcome:
    circuit_path, bench_path = paths = [args.out / "circuit.toml", args.out / "bench.toml"]
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists, and is left alone. Name another folder with --out.")
    source = Path(args.preset)
    if args.preset not in preset_names() and (is_spice_file(source) or source.is_file()):
        return _from_own_stage(args, source, circuit_path, bench_path)
    if args.subckt or args.pins or args.dialect or args.set:
        raise InputError(
            "--subckt, --pins, --dialect and --set go with a SPICE file, not a preset."
        )
    circuit = preset(args.preset)
    write_atomically(circuit_path, circuit_file(circuit))
    write_atomically(bench_path, bench_file(circuit))
    return Outcome(
        {"files": paths},
        f"Wrote {circuit_path} and {bench_path}. Edit them, then check the bench:\n"
        f"  nagumo doctor {bench_path} --circuit {circuit_path}",
    )


def _from_own_stage(args: Namespace, source: Path, circuit_path: Path, bench_path: Path) -> Outcome:
    from hwloop.lines.own_stage import set_up  # numba is slow to import

    pins = args.pins and [role.strip() for role in args.pins.split(",")]
    given = _options.changes_from(args.set)
    line, assumed = set_up(source, subckt=args.subckt, pins=pins, dialect=args.dialect, given=given)
    write_atomically(circuit_path, own_stage_file(line, _seen_from(args.out, source)))
    write_atomically(bench_path, bench_file(line, served=circuit_path.name))
    found, show = line.character, line.units.format_time
    data: dict[str, Any] = {
        "files": [circuit_path, bench_path],
        "subckt": line.stage.subcircuit.name,
        "pins": line.stage.roles,
        "dialect": line.stage.subcircuit.dialect,
        "assumptions": assumed,
        "rest_V": found.rest,
        "peak_V": found.peak,
        "threshold_V": line.threshold(1),
        "delay_per_stage_s": found.stage_delay,
        "usual_period_s": line.plan.mean,
    }
    rest = found.rest if abs(found.rest) > 1e-4 * abs(found.peak) else 0
    text = [
        f"The stage fires: from {rest:.3g} V at rest to {found.peak:.3g} V. A pulse takes "
        f"about {show(found.stage_delay)} a stage, and pulses may follow about "
        f"{show(found.shortest_period)} apart.",
        "Assumed:",
        *(f"- {each}" for each in assumed),
        f"Wrote {circuit_path} and {bench_path}. Correct what is wrong in them, then try:",
        f"  nagumo dispersion {circuit_path}",
    ]
    return Outcome(data, "\n".join(text))


def _seen_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()
