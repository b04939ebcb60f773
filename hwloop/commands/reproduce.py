"""Compute published numbers afresh, and show them side by side."""

import importlib
from argparse import ArgumentParser, Namespace

from analysis.core.progress import log
from hwloop.commands import Outcome, _options
from hwloop.commands._present import present
from hwloop.reproduce import SOURCES
from hwloop.reproduce.rows import Reproduction
from hwloop.reproduce.scorecard import Scorecard
from hwloop.results.folders import dated_folder


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", choices=SOURCES, help="default: all of them")
    parser.add_argument("--full", action="store_true", help="use the published sample sizes")
    _options.add_out(parser)


def run(args: Namespace) -> Outcome:
    names = [args.name] if args.name else SOURCES
    return present(
        args.out or dated_folder("reproduce"),
        lambda: Scorecard({name: _reproduce(name, args.full) for name in names}),
    )


def _reproduce(name: str, full: bool) -> Reproduction:
    log.info("Reproducing %s", name)
    found: Reproduction = importlib.import_module(f"hwloop.reproduce.{name}").reproduce(full)
    return found
