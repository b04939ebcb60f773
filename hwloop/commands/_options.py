"""The options that several commands share, and the steps of a measuring command."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from analysis.core.errors import InputError
from analysis.core.quantities import parse_quantity
from analysis.core.records import Tap
from circuits.parameters.catalog import load, preset_names
from hwloop.commands import Outcome
from hwloop.results.folders import claim_folder, dated_folder
from hwloop.results.run import Run
from hwloop.results.run_folder import write_run
from hwloop.rigs.opening import RIG_NAMES, open_rig
from hwloop.rigs.rig import Rig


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
    if not (args.build or args.fault):
        return None
    return (load(args.build) if args.build else circuit_from(args)).changed(
        changes_from(args.fault)
    )


def taps_from(text: str | None, unit: str = "") -> tuple[Tap, ...] | None:
    if text is None:
        return None
    taps = [
        parse_quantity(word.strip().removesuffix(unit), name="--taps") for word in text.split(",")
    ]
    return tuple(int(tap) if tap.is_integer() else tap for tap in taps)


def measure(args: Namespace, experiment: Callable[[Rig], Run]) -> Outcome:
    """Open the rig that `add_rig` describes, run `experiment` on it, and save the run."""
    circuit, build = circuit_from(args), build_from(args)
    if args.resume and args.out is None:
        raise InputError("--resume needs --out, the folder of the unfinished run.")
    # A simulation can be repeated from its seed; a measurement is always kept.
    folder = args.out or (None if args.on in RIG_NAMES else dated_folder(args.command))
    with claim_folder(folder, resume=args.resume):
        with open_rig(
            args.on,
            circuit,
            seed=args.seed,
            folder=folder,
            resume=args.resume,
            build=build,
            part_tolerance=args.part_tolerance,
        ) as rig:
            run = experiment(rig)
        return present(run, folder)


def present(run: Run, folder: Path | None) -> Outcome:
    """Save `run` in a folder that has been claimed, if there is one, and say what it found."""
    if folder is not None:
        write_run(run, folder)
    about = {
        "experiment": run.experiment,
        "circuit": run.circuit.name if run.circuit else None,
        "rig": run.source.name,
        "simulated": run.source.simulated,
        "folder": folder,
        "notes": run.notes,
    }
    saved = f"\nSaved in {folder}; open {folder / 'report.html'}" if folder else ""
    return Outcome(about | run.results(), f"{run}{saved}")
