"""From the words of a command line to what is printed. Each public module here is a subcommand.

Such a module has a one-line docstring, `add_arguments(parser)` and `run(args) -> Outcome`. Only
the chosen one is imported, which keeps `nagumo --help` quick.
"""

import argparse
import contextlib
import importlib
import json
import logging
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

from analysis.core.errors import InputError
from analysis.core.progress import log, remove_bars
from hwloop.commands import Outcome
from hwloop.instruments.signals import signals_unwind
from hwloop.results.tables import jsonable

_EXIT_CODES = (
    "exit codes: 0 done or agreement, 1 disagreement, 2 bad input, 3 a rig failed, "
    "4 an unexpected error"
)
_DEBUG = "show an error's traceback"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def dispatch(words: list[str]) -> tuple[str, int]:
    """Run a command, and return the text to print and the exit code."""
    with _progress_on_stderr(quiet="--quiet" in words), signals_unwind():
        outcome = _run(words)
    if "--json" in words and outcome.data is not None:
        return json.dumps(jsonable(outcome.data)), outcome.exit_code
    return outcome.text, outcome.exit_code


def _run(words: list[str]) -> Outcome:
    parser = _Parser(
        prog="nagumo",
        description="Simulate, measure and compare analog excitable circuits.",
        epilog=_EXIT_CODES,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    parser.add_argument("--debug", action="store_true", help=_DEBUG)
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for name, summary in _summaries().items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            module = importlib.import_module(f"hwloop.commands.{name}")
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print one JSON object")
            command.add_argument("--quiet", action="store_true", help="show no progress")
            command.add_argument("--debug", action="store_true", help=_DEBUG)
    args = parser.parse_args(words)
    if args.version:
        from importlib.metadata import version

        return Outcome({}, f"nagumo {version('nagumo')}")
    if args.command is None:
        return Outcome({}, parser.format_help(), exit_code=2)
    outcome: Outcome = module.run(args)
    return outcome


def _summaries() -> dict[str, str]:
    paths = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    return {p.stem: p.read_text(encoding="utf-8").partition("\n")[0].strip('"') for p in paths}


@contextlib.contextmanager
def _progress_on_stderr(quiet: bool) -> Iterator[None]:
    handler, level = logging.StreamHandler(sys.stderr), log.level
    log.addHandler(handler)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    try:
        yield
    finally:
        remove_bars()
        log.removeHandler(handler)
        log.setLevel(level)
