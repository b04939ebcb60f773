"""Find whether a pulse passes a junction in each direction, and the delay that it adds."""

from argparse import ArgumentParser, Namespace

from hwloop.commands import Outcome, _options
from hwloop.commands._present import measure
from hwloop.lines.junction import junction


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    parser.add_argument("--at", type=int, metavar="STAGE", help="default: the first junction")
    parser.add_argument(
        "--most-branches", action="store_true", help="also find how many branches can be fired"
    )
    _options.add_rig(parser)


def run(args: Namespace) -> Outcome:
    return measure(args, lambda rig: junction(rig, at=args.at, most_branches=args.most_branches))
