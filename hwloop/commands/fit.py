"""Fit a twin to the runs of a build, and write its circuit file."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from analysis.core.errors import InputError
from circuits.parameters.catalog import load
from hwloop.commands import Outcome, _options
from hwloop.commands._present import present
from hwloop.lines.fitting.search import fit
from hwloop.lines.fitting.solver import PRESETS
from hwloop.results.folders import dated_folder
from hwloop.results.run_folder import load_run


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "runs", nargs="+", type=Path, metavar="RUN", help="dispersion and transfer run folders"
    )
    parser.add_argument("--circuit", help="the circuit to begin from (default: the runs' own)")
    _options.add_changes(parser)
    parser.add_argument("--topology", choices=PRESETS, help="(default: whichever fits best)")
    parser.add_argument("--hold", default="", metavar="C1,Vs", help="parts that keep their values")
    parser.add_argument("--free", metavar="C1,R5", help="the only parts that may change")
    _options.add_out(parser)


def run(args: Namespace) -> Outcome:
    runs = [load_run(folder) for folder in args.runs]
    circuit = load(args.circuit) if args.circuit else None
    if args.set:
        if not (circuit := circuit or runs[0].circuit):
            raise InputError("--set needs a circuit to change. Name one with --circuit.")
        circuit = circuit.changed(_options.changes_from(args.set))
    folder, hold = args.out or dated_folder("fit"), args.hold.replace(",", " ").split()
    free = None if args.free is None else args.free.replace(",", " ").split()
    outcome = present(
        folder,
        lambda: fit(runs, circuit, topology=args.topology, hold=hold, free=free),
        judged=True,
    )
    twin = folder / "twin.toml"
    return outcome.adding(f"The twin is {twin}", twin=twin)
