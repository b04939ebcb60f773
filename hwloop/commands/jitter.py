"""Measure how arrival times scatter along the line, and the timing noise behind it."""

from argparse import ArgumentParser, Namespace

from hwloop.commands import Outcome, _options
from hwloop.commands._present import measure
from hwloop.lines.jitter import jitter


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    parser.add_argument("--pulses", type=int, default=200, help="default: 200")
    parser.add_argument(
        "--period", metavar="20ms", help="play one periodic train (default: each pulse from rest)"
    )
    _options.add_taps(parser)
    _options.add_rig(parser)


def run(args: Namespace) -> Outcome:
    given = {"pulses": args.pulses, "period": args.period}
    return measure(args, lambda rig: jitter(rig, **given, **_options.watching(args, rig)))
