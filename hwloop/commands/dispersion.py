"""Measure the steady delay per stage against the period."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace

from hwloop.commands import Outcome, _options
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
    return _options.measure(
        args,
        lambda rig: dispersion(
            rig,
            None if args.periods is None else args.periods.split(","),
            taps=_options.taps_from(args.taps, rig.circuit.units.length),
            pulses=args.pulses,
            find_shortest=args.find_shortest,
            snapshot=rig.options.folder is not None,
        ),
    )
