"""The options that several commands share."""

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from analysis.core.errors import InputError, check_count
from analysis.core.quantities import parse_quantity
from analysis.core.records import Tap
from circuits.lines.opamp_level import opamp_level
from circuits.parameters.catalog import load, preset_names
from hwloop.rigs.opening import RIG_NAMES
from hwloop.rigs.rig import Rig

MAX_RANGE = 1000


def add_circuit(parser: ArgumentParser, default: str | None = None) -> None:
    parser.add_argument(
        "circuit",
        metavar="CIRCUIT",
        nargs="?" if default else None,
        default=default,
        help=f"a circuit TOML file or a preset: {', '.join(preset_names())}",
    )
    add_changes(parser)


def add_changes(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a value: Vs=4.1 in every stage, 7.C1=130n in stage 7; may be repeated",
    )


def add_rig(parser: ArgumentParser) -> None:
    """Add `--on`, `--seed`, `--out`, `--resume` and the options of a virtual build."""
    parser.add_argument(
        "--on",
        default="model",
        metavar="RIG",
        help=f"{', '.join(RIG_NAMES)} or a bench TOML file (default: model)",
    )
    parser.add_argument("--seed", type=int, default=0, help="seed of all that is random")
    add_out(parser)
    parser.add_argument("--resume", action="store_true", help="finish the bench run in --out")
    add_build(parser)


def add_build(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the simulated build behind virtual instruments")
    group.add_argument("--build", metavar="CIRCUIT", help="what was built, if not CIRCUIT")
    group.add_argument(
        "--fault",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="as --set, but in the build alone",
    )
    group.add_argument(
        "--part-tolerance", default="1%", metavar="SHARE", help="of its parts (default: 1%%)"
    )


def add_out(parser: ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="a new folder for the results")


def add_taps(parser: ArgumentParser) -> None:
    parser.add_argument("--taps", metavar="5,15", help="stages to watch, in order along the line")


def add_trial(parser: ArgumentParser) -> None:
    """Add `--on`, `--period`, `--executor` and `--out`, for commands that try many builds."""
    parser.add_argument(
        "--on", default="model", metavar="RIG", help="model (the default) or model-opamp"
    )
    parser.add_argument(
        "--period", metavar="20ms", help="of the train to be carried (default: the circuit's own)"
    )
    parser.add_argument(
        "--executor",
        default="threads",
        help="threads (default), processes, dask (a local cluster) or a Dask scheduler's "
        "tcp://HOST:PORT",
    )
    add_out(parser)


def changes_from(settings: Sequence[str]) -> dict[str, str]:
    changes = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"Cannot read {setting!r} as NAME=VALUE. Write it like Vs=4.1.")
        changes[name.strip()] = value
    return changes


def circuit_from(args: Namespace) -> Any:
    return load(args.circuit, changes_from(args.set))


def build_from(args: Namespace) -> Any:
    """What `--build` and `--fault` put on the virtual bench, or None."""
    if not (args.build or args.fault or getattr(args, "level", "") == "opamp"):
        return None
    build, faults = load(args.build) if args.build else circuit_from(args), changes_from(args.fault)
    return opamp_level(build, faults) if at_opamp_level(args) else build.changed(faults)


def at_opamp_level(args: Namespace) -> bool:
    return getattr(args, "on", "") == "virtual-opamp" or getattr(args, "level", "") == "opamp"


def add_level(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--level",
        choices=("ideal", "opamp"),
        default="ideal",
        help="a preset's ideal parts (the default), or its op-amp circuit as it would be built",
    )


def taps_from(text: str | None, unit: str = "") -> tuple[Tap, ...] | None:
    if text is None:
        return None
    taps = [
        parse_quantity(word.strip().removesuffix(unit), name="--taps") for word in text.split(",")
    ]
    return tuple(int(tap) if tap.is_integer() else tap for tap in taps)


def watching(args: Namespace, rig: Rig) -> dict[str, Any]:
    """The `taps` and `snapshot` of an experiment on a line. Only a saved run needs a snapshot."""
    taps = taps_from(args.taps, rig.circuit.units.length)
    return {"taps": taps, "snapshot": rig.options.folder is not None}


def list_from(text: str | None) -> list[str] | None:
    return None if text is None else text.split(",")


def range_from(text: str, flag: str, read: Callable[[str], float]) -> list[float]:
    """Read FROM:TO:COUNT."""
    words = text.split(":")
    if len(words) != 3 or not re.fullmatch(r"[0-9]{1,9}", words[2]):
        raise InputError(f"Write {flag} as FROM:TO:COUNT, like 0.1:0.4:16; not {text!r}.")
    start, stop = read(words[0]), read(words[1])
    if start == stop:
        raise InputError(f"The two ends of {flag} are the same. Give a range.")
    count = check_count(f"The count in {flag}", int(words[2]), 2, MAX_RANGE)
    return [round(value, 10) + 0.0 for value in np.linspace(start, stop, count).tolist()]
