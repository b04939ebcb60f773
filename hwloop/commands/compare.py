"""Give a verdict on a run, against sound builds of its circuit, its model or another run."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from analysis.core.errors import InputError
from circuits.parameters.catalog import load
from hwloop.commands import Outcome, _options
from hwloop.commands._present import present
from hwloop.results.checks import Tolerance
from hwloop.results.comparison import USUAL_RIG, compare
from hwloop.results.run_folder import load_run


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="RUN", help="the measured run's folder")
    parser.add_argument("reference", type=Path, nargs="?", metavar="REFERENCE", help="another run")
    parser.add_argument(
        "--on",
        metavar="RIG",
        help="where to make the reference (default: for a build, the op-amp circuit with the band "
        "of sound builds; else model)",
    )
    parser.add_argument("--circuit", help="the reference circuit (default: the run's own)")
    _options.add_changes(parser)
    parser.add_argument(
        "--tolerance",
        default=Tolerance.timing,
        help="on delays and periods, in place of a band (default: 5%%)",
    )
    parser.add_argument(
        "--shape-tolerance",
        default=Tolerance.shape,
        help="on the cepstrum and other statistics (default: 15%%)",
    )
    parser.add_argument(
        "--spread",
        metavar="SHARES",
        help="allow what builds from such parts differ by: 1%% or 1%%,capacitors=5%%",
    )
    _options.add_out(parser)


def run(args: Namespace) -> Outcome:
    if args.reference and (args.on or args.circuit or args.set):
        raise InputError(
            "--on, --circuit and --set make a reference. Drop them, or the second run."
        )
    measured = load_run(args.run)
    if circuit := load(args.circuit) if args.circuit else measured.circuit:
        measured = replace(measured, circuit=circuit.changed(_options.changes_from(args.set)))
    reference = load_run(args.reference) if args.reference else None
    allowed = {name: getattr(args, name) for name in ("tolerance", "shape_tolerance", "spread")}
    return present(
        args.out,
        lambda: compare(measured, reference, on=args.on or USUAL_RIG, **allowed),
        judged=True,
    )
