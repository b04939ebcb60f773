"""Write a schematic, parts list, deck and test points to build a line from."""

from argparse import ArgumentParser, Namespace

from circuits.parameters.eseries import SERIES
from hwloop.commands import Outcome, _options
from hwloop.commands._present import present
from hwloop.lines.kit.contents import make_kit
from hwloop.results.folders import dated_folder


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    for kind, series in (("resistors", "E24"), ("capacitors", "E12")):
        parser.add_argument(
            f"--{kind}", type=str.upper, choices=SERIES, default=series, help=f"default: {series}"
        )
    parser.add_argument("--stage", type=int, help="the stage to draw (default: the middle one)")
    _options.add_out(parser)


def run(args: Namespace) -> Outcome:
    line, folder = _options.circuit_from(args), args.out or dated_folder("kit")
    return present(folder, lambda: make_kit(line, args.resistors, args.capacitors, args.stage))
