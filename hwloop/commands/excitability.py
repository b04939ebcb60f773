"""Measure one stage alone: its threshold, its pulse and its refractory period."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace

from hwloop.commands import Outcome, _options
from hwloop.commands._present import measure
from hwloop.lines.excitability.run import excitability


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    parser.add_argument("--stage", type=int, default=1, metavar="N", help="which one (default: 1)")
    parser.add_argument(
        "--resistor", metavar="10k", help="the generator drives the stage through this alone"
    )
    parser.add_argument(
        "--curves",
        action=BooleanOptionalAction,
        default=True,
        help="find the strength-duration, recovery and firing-rate curves too",
    )
    parser.add_argument(
        "--predict",
        action=BooleanOptionalAction,
        default=True,
        help="say whether a line of such stages would carry a pulse, and how fast",
    )
    _options.add_rig(parser)


def run(args: Namespace) -> Outcome:
    given = {name: getattr(args, name) for name in ("stage", "resistor", "curves", "predict")}
    return measure(args, lambda rig: excitability(rig, **given))
