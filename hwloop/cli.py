"""The `nagumo` command. Each public module of `hwloop.commands` is one subcommand.

Such a module has a one-line docstring, `add_arguments(parser)` and `run(args) -> Outcome`. Only
the chosen one is imported, which keeps `nagumo --help` quick.
"""

import argparse
import contextlib
import importlib
import json
import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NoReturn

from analysis.core.errors import InputError, NagumoError
from analysis.core.progress import log
from hwloop.commands import Outcome
from hwloop.instruments.signals import signals_unwind
from hwloop.results.tables import jsonable

_EXIT_CODES = "exit codes: 0 done or agreement, 1 disagreement, 2 bad input, 3 a rig failed"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    as_json = "--json" in words
    try:
        with _progress_on_stderr(quiet="--quiet" in words), signals_unwind():
            outcome = _run(words)
    except (NagumoError, OSError) as error:
        outcome = _failure(str(error), getattr(error, "exit_code", 2))
    except KeyboardInterrupt as stop:
        outcome = _failure("Interrupted.", 128 + (stop.args[0] if stop.args else signal.SIGINT))
    text = outcome.text
    if as_json and outcome.data is not None:
        text = json.dumps(jsonable(outcome.data))
    try:
        if text:
            encoding = sys.stdout.encoding or "utf-8"
            print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return outcome.exit_code


def _run(words: list[str]) -> Outcome:
    parser = _Parser(
        prog="nagumo",
        description="Simulate, measure and compare analog excitable circuits.",
        epilog=_EXIT_CODES,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for name, summary in _summaries().items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            module = importlib.import_module(f"hwloop.commands.{name}")
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print one JSON object")
            command.add_argument("--quiet", action="store_true", help="show no progress")
    args = parser.parse_args(words)
    if args.version:
        from importlib.metadata import version

        return Outcome({}, f"nagumo {version('nagumo')}")
    if args.command is None:
        return Outcome({}, parser.format_help(), exit_code=2)
    outcome: Outcome = module.run(args)
    return outcome


def _summaries() -> dict[str, str]:
    paths = sorted(Path(__file__).with_name("commands").glob("[a-z]*.py"))
    return {p.stem: p.read_text(encoding="utf-8").partition("\n")[0].strip('"') for p in paths}


def _failure(message: str, exit_code: int) -> Outcome:
    print(f"nagumo: {message}", file=sys.stderr)
    return Outcome({"error": message}, "", exit_code)


@contextlib.contextmanager
def _progress_on_stderr(quiet: bool) -> Iterator[None]:
    handler, level = logging.StreamHandler(sys.stderr), log.level
    log.addHandler(handler)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
