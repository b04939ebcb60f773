"""Name the faulty part of a line, from the waveforms at some of its stages."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from hwloop.commands import Outcome, _capture_options, _options
from hwloop.commands._present import present
from hwloop.lines.diagnosis.diagnose import Diagnosis, Measurement, diagnose
from hwloop.results.run_folder import load_run
from hwloop.rigs.saved_files import SavedFiles


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="saved captures, or run folders"
    )
    parser.add_argument(
        "--tolerance", default="1%", metavar="SHARE", help="of the healthy parts (default: 1%%)"
    )
    _options.add_out(parser)
    _capture_options.add_channels(parser)


def run(args: Namespace) -> Outcome:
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
    origin = f"Waveforms from {', '.join(dict.fromkeys(source.label for source in sources))}."

    def work() -> Diagnosis:
        found = diagnose(circuit, measured, tolerance=args.tolerance)
        return replace(found, notes=notes, origin=origin)

    return present(args.out, work)
