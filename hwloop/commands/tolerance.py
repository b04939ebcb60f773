"""Find how many builds from real parts will work, which parts matter, and the best bias."""

from argparse import ArgumentParser, Namespace

import hwloop
from hwloop.commands import Outcome, _options
from hwloop.commands._present import present


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    parser.add_argument(
        "--tolerance",
        default="5%",
        metavar="SHARES",
        help="of the parts: 1%% or 1%%,capacitors=5%%,Vc=2%% (default: 5%%)",
    )
    parser.add_argument("--builds", type=int, default=1000, help="how many (default: 1000)")
    parser.add_argument("--seed", type=int, default=0, help="seed of the parts' errors")
    parser.add_argument("--periods", metavar="17ms,20ms", help="at which to find the dispersion")
    _options.add_trial(parser)


def run(args: Namespace) -> Outcome:
    line, periods = _options.circuit_from(args), _options.list_from(args.periods)
    given = {name: getattr(args, name) for name in ("builds", "seed", "period", "executor", "on")}
    return present(
        args.out, lambda: hwloop.tolerance(line, args.tolerance, periods=periods, **given)
    )
