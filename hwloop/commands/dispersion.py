"""Measure the steady delay per stage against the period."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace

from hwloop.commands import Outcome, _options
from hwloop.commands._present import measure
from hwloop.lines.dispersion import dispersion


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    parser.add_argument("--periods", metavar="17ms,20ms", help="default: the circuit's own range")
    _options.add_taps(parser)
    parser.add_argument("--pulses", type=int, help="in each train (default: 12 to 40, to settle)")
    parser.add_argument(
        "--find-shortest",
        action=BooleanOptionalAction,
        help="add periods to find the shortest 1:1 period (default: unless --periods is given)",
    )
    _options.add_rig(parser)


def run(args: Namespace) -> Outcome:
    periods = _options.list_from(args.periods)
    given = {"pulses": args.pulses, "find_shortest": args.find_shortest}
    return measure(
        args, lambda rig: dispersion(rig, periods, **given, **_options.watching(args, rig))
    )
