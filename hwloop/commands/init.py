"""Write a commented circuit file and bench file to start from."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from analysis.core.errors import InputError
from analysis.core.files import write_atomically
from circuits.parameters.catalog import preset
from hwloop.commands import Outcome
from hwloop.rigs.bench.templates import bench_file, circuit_file


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "preset", nargs="?", default="nagumo", metavar="PRESET", help="default: nagumo"
    )
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="default: the present folder"
    )


def run(args: Namespace) -> Outcome:
    circuit = preset(args.preset)
    circuit_path, bench_path = args.out / "circuit.toml", args.out / "bench.toml"
    files = {circuit_path: circuit_file(circuit), bench_path: bench_file(circuit)}
    for path in files:
        if path.exists():
            raise InputError(f"{path} exists, and is left alone. Name another folder with --out.")
    for path, text in files.items():
        write_atomically(path, text)
    return Outcome(
        {"files": list(files)},
        f"Wrote {circuit_path} and {bench_path}. Edit them, then check the bench:\n"
        f"  nagumo doctor {bench_path} --circuit {circuit_path}",
    )
