"""What `nagumo tolerance` and `nagumo sweep` share."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING

from hwloop.commands import Outcome, _options

if TYPE_CHECKING:
    from hwloop.lines.variation.answer import Answer


def add_trial(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--period", metavar="20ms", help="of the train to be carried (default: the circuit's own)"
    )
    parser.add_argument(
        "--executor",
        default="threads",
        help="threads (default), processes, dask (a local cluster) or a Dask scheduler's "
        "tcp://HOST:PORT",
    )
    _options.add_out(parser)


def present(args: Namespace, work: Callable[[], "Answer"]) -> Outcome:
    from hwloop.lines.variation.answer import saved_in

    answer = saved_in(args.out, work)
    saved = f"Open {args.out / 'report.html'}" if args.out else "Add --out DIR for the picture."
    data = {"simulated": True, "folder": args.out} | answer.results()
    return Outcome(data, f"{answer}\n\n{saved}")
