"""Print a deck that `ngspice -b` runs as it stands."""

from argparse import ArgumentParser, Namespace

from hwloop.commands import Outcome, _options


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    parser.add_argument(
        "--level",
        choices=("ideal", "opamp"),
        default="ideal",
        help="ideal parts (the default), or the op-amp circuit as it would be built",
    )


def run(args: Namespace) -> Outcome:
    deck = _options.circuit_from(args).deck(args.level)
    return Outcome({"deck": deck}, deck.rstrip("\n"))
