"""Close the line into a ring, and time one pulse going round it."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace

from hwloop.commands import Outcome, _options
from hwloop.commands._present import measure
from hwloop.lines.reentry import LAUNCHES, reentry
from hwloop.lines.smallest_ring import METHODS


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    parser.add_argument(
        "--launch",
        choices=LAUNCHES,
        help="one pulse from rest (the default), the last of a train (the default on a bench), "
        "or none, as the bench's ring is going already",
    )
    parser.add_argument("--laps", type=int, help="about how many to watch (default: to settle)")
    parser.add_argument(
        "--smallest",
        nargs="?",
        const=True,
        default=False,
        choices=METHODS,
        help="also find the smallest ring (default method: shrunk, if the solver is compiled)",
    )
    parser.add_argument(
        "--predict",
        action=BooleanOptionalAction,
        default=True,
        help="find the period from the open line's dispersion too",
    )
    _options.add_taps(parser)
    _options.add_rig(parser)


def run(args: Namespace) -> Outcome:
    given = {name: getattr(args, name) for name in ("launch", "laps", "smallest", "predict")}
    return measure(args, lambda rig: reentry(rig, **given, **_options.watching(args, rig)))
