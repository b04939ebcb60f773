"""Find the transfer function, or the dispersion, in saved captures."""

from argparse import ArgumentParser, Namespace

from analysis.errors import InputError
from hwloop.commands import Outcome, _capture_options, _options
from hwloop.run_folder import claim_folder
from hwloop.saved_runs import EXPERIMENTS, analyse


def add_arguments(parser: ArgumentParser) -> None:
    _capture_options.add_files(parser)
    parser.add_argument("--circuit", help="what was measured: a preset or a TOML file")
    _options.add_changes(parser)
    parser.add_argument(
        "--experiment",
        default="auto",
        choices=EXPERIMENTS,
        help="default: dispersion if the pulses are periodic, or else transfer",
    )
    parser.add_argument(
        "--periods", metavar="17ms,20ms", help="the generator's, if the first tap missed pulses"
    )
    _options.add_out(parser)


def run(args: Namespace) -> Outcome:
    if args.set and not args.circuit:
        raise InputError("--set changes a circuit. Name it with --circuit.")
    with claim_folder(args.out):
        found = analyse(
            args.files,
            circuit=_options.circuit_from(args) if args.circuit else None,
            experiment=args.experiment,
            periods=None if args.periods is None else args.periods.split(","),
            **_capture_options.reading_from(args),
        )
        return _options.present(found, args.out)
