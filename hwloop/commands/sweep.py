"""Map one or two parameters into rest, propagation, block and oscillation."""

from argparse import ArgumentParser, Namespace

import hwloop
from analysis.core.errors import InputError
from hwloop.commands import Outcome, _options
from hwloop.commands._present import present


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=RANGE",
        help="once or twice: Vs=3:5, C1=10n:1u:41:log or 7.r=10k,22k,47k; besides the parts, "
        "period, Istim or Vstim, Tstim or stages",
    )
    _options.add_trial(parser)


def run(args: Namespace) -> Outcome:
    line, ranges = _options.circuit_from(args), _options.changes_from(args.vary)
    if len(ranges) < len(args.vary):
        raise InputError("--vary names one parameter twice. Give each one range.")
    given = {name: getattr(args, name) for name in ("period", "executor", "on")}
    return present(args.out, lambda: hwloop.sweep(line, ranges, **given))
