"""Name the faulty part of a line: from saved captures, or by a search with a few probes."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from analysis.core.errors import InputError
from hwloop.commands import Outcome, _capture_options, _options
from hwloop.commands._present import present
from hwloop.lines.diagnosis.diagnose import Measurement, diagnose
from hwloop.lines.diagnosis.diagnosis import Diagnosis
from hwloop.results.folders import dated_folder
from hwloop.results.run_folder import load_run
from hwloop.rigs.opening import RIG_NAMES, open_rig
from hwloop.rigs.saved_files import SavedFiles


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    parser.add_argument(
        "files", nargs="*", type=Path, metavar="FILE", help="saved captures, or run folders"
    )
    parser.add_argument(
        "--tolerance", default="1%", metavar="SHARE", help="of the healthy parts (default: 1%%)"
    )
    _options.add_out(parser)
    search = parser.add_argument_group("a guided search, in place of files")
    search.add_argument("--on", metavar="RIG", help=f"{', '.join(RIG_NAMES)} or a bench TOML file")
    search.add_argument(
        "--probes", type=int, metavar="N", help="how many you have (default: the rig's, or 2)"
    )
    search.add_argument(
        "--placements", type=int, metavar="N", help="the most to try (default: 6 for 20 stages)"
    )
    search.add_argument("--seed", type=int, default=0, help="seed of a simulated build")
    _options.add_build(parser)
    _capture_options.add_channels(parser)


def run(args: Namespace) -> Outcome:
    if bool(args.files) == bool(args.on):
        raise InputError(
            "Give either saved captures or run folders, or else --on RIG for a guided search."
        )
    if args.files and (args.fault or args.build):
        raise InputError("--fault and --build are for a simulated build. Use them with --on.")
    return _guided(args) if args.on else _from_files(args)


def _guided(args: Namespace) -> Outcome:
    circuit, build = _options.circuit_from(args), _options.build_from(args)
    folder = args.out or (None if args.on in RIG_NAMES else dated_folder(args.command))
    # A rig that only computes holds no build of its own, so it is given the faulty circuit.
    computes = args.on in RIG_NAMES and not args.on.startswith("virtual")
    held, build = (build or circuit, None) if computes else (circuit, build)
    options = {"seed": args.seed, "part_tolerance": args.part_tolerance}

    def work() -> Diagnosis:
        with open_rig(args.on, held, folder=folder, build=build, **options) as rig:
            return diagnose(circuit, rig, **_settings(args))

    return present(folder, work)


def _from_files(args: Namespace) -> Outcome:
    circuit = _options.circuit_from(args)
    runs = [load_run(path) for path in args.files if path.is_dir()]
    measured: list[Measurement] = [*runs]
    sources = [each.source for each in runs]
    notes: list[str] = []
    if paths := [path for path in args.files if not path.is_dir()]:
        reading = _capture_options.reading_from(args)
        files = SavedFiles.read(paths, reading.pop("dt"))
        recording = files.recording(circuit=None, **reading)
        sources.append(files.source)
        measured.append(recording)
        notes = list(recording.notes)
    origin = f"Measurements from {', '.join(dict.fromkeys(source.label for source in sources))}."
    simulated = any(source.simulated for source in sources) or sources[-1].simulated

    def work() -> Diagnosis:
        found = diagnose(circuit, measured, **_settings(args))
        return replace(found, notes=notes, origin=origin, simulated=simulated)

    return present(args.out, work)


def _settings(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("tolerance", "probes", "placements")}
