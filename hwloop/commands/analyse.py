"""Find the transfer function, or the dispersion, in saved captures."""

from argparse import ArgumentParser, Namespace

from hwloop.commands import Outcome, _capture_options, _options
from hwloop.commands._present import present_saved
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
    return present_saved(
        args,
        lambda circuit: analyse(
            args.files,
            circuit=circuit,
            experiment=args.experiment,
            periods=_options.list_from(args.periods),
            **_capture_options.reading_from(args),
        ),
    )
