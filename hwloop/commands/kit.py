"""Write a schematic, parts list, deck and test points to build a line from."""

import importlib.util
from argparse import ArgumentParser, Namespace

from analysis.core.errors import InputError
from circuits.parameters.eseries import SERIES
from hwloop.commands import Outcome, _options
from hwloop.commands._present import present
from hwloop.lines.kit.contents import make_kit
from hwloop.results.folders import dated_folder

_BOARD_LIBRARIES = ("gerber_writer", "gerbonara", "kiutils", "shapely")


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    for kind, series in (("resistors", "E24"), ("capacitors", "E12")):
        parser.add_argument(
            f"--{kind}", type=str.upper, choices=SERIES, default=series, help=f"default: {series}"
        )
    parser.add_argument("--stage", type=int, help="the stage to draw (default: the middle one)")
    parser.add_argument(
        "--board", action="store_true", help="add a printed board to order, for the usb lines"
    )
    _options.add_out(parser)


def run(args: Namespace) -> Outcome:
    line, folder = _options.circuit_from(args), args.out or dated_folder("kit")
    choices = (line, args.resistors, args.capacitors, args.stage)
    if not args.board:
        return present(folder, lambda: make_kit(*choices))
    if not all(map(importlib.util.find_spec, _BOARD_LIBRARIES)):
        raise InputError("Writing a board needs more libraries: pip install 'nagumo[board]'")
    from hwloop.lines.kit.board.order import make_board_kit

    return present(folder, lambda: make_board_kit(*choices))
