"""Find the transfer function, or the dispersion, in saved captures."""

from argparse import ArgumentParser, Namespace

from hwloop.commands import Outcome, _actions, _capture_options, _options
from hwloop.lines.from_files import EXPERIMENTS, analyse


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
    return _actions.present_saved(
        args,
        lambda circuit: analyse(
            args.files,
            circuit=circuit,
            experiment=args.experiment,
            periods=None if args.periods is None else args.periods.split(","),
            **_capture_options.reading_from(args),
        ),
    )
