"""Map when a wave reaches each stage of a sheet or any network, and animate it."""

from argparse import ArgumentParser, Namespace

from hwloop.commands import Outcome, _options
from hwloop.commands._present import measure
from hwloop.lines.activation import STARTS, activation


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    parser.add_argument(
        "--start", choices=STARTS, help="on a sheet (default: the circuit's inputs)"
    )
    parser.add_argument("--spiral", action="store_true", help="start one, with a second stimulus")
    parser.add_argument("--second-at", metavar="40ms", help="its time (default: found)")
    _options.add_rig(parser)


def run(args: Namespace) -> Outcome:
    given = {name: getattr(args, name) for name in ("start", "spiral", "second_at")}
    return measure(args, lambda rig: activation(rig, **given))
