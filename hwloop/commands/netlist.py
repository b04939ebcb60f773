"""Print a deck that `ngspice -b` runs as it stands."""

from argparse import ArgumentParser, Namespace

from hwloop.commands import Outcome, _options


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    _options.add_level(parser)


def run(args: Namespace) -> Outcome:
    deck = _options.circuit_from(args).deck(args.level)
    return Outcome({"deck": deck}, deck.rstrip("\n"))
