"""Commands that are several actions in one, such as `nagumo ring run` and `nagumo ring modes`."""

import re
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from analysis.errors import InputError
from analysis.records import Recording
from circuits.base import Circuit
from hwloop.captures import SavedFiles
from hwloop.commands import Outcome, _capture_options, _options
from hwloop.page import Banner, Section, write_page
from hwloop.rigs.base import Source
from hwloop.run_folder import claim_folder
from hwloop.studies import Study
from hwloop.tables import to_text


def add_action(actions: Any, name: str, act: Callable[[Namespace], Outcome]) -> ArgumentParser:
    """Add an action to a command's subparsers. The docstring of `act` is its help."""
    parser: ArgumentParser = actions.add_parser(
        name, help=act.__doc__, description=act.__doc__, allow_abbrev=False
    )
    parser.set_defaults(act=act)
    # Before Python 3.14, argparse takes -0.1mA for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    for flag, purpose in (("--json", "print one JSON object"), ("--quiet", "show no progress")):
        parser.add_argument(flag, action="store_true", default=SUPPRESS, help=purpose)
    return parser


def present_study(args: Namespace, work: Callable[[], Study]) -> Outcome:
    """Do the work, and if there is an `--out` folder write its pictures to a page there."""
    with claim_folder(args.out):
        study = work()
        saved = "Add --out DIR for the pictures."
        if args.out:
            origin = Banner("Computed from the equations. No hardware was measured.")
            section = Section("", [origin, *study.section().blocks])
            write_page(args.out / "report.html", study.title, [section])
            saved = f"Open {args.out / 'report.html'}"
    text = "\n\n".join([study.title, to_text(study.table), saved])
    return Outcome({"simulated": True, "folder": args.out} | study.data, text)


def recorded_circuit(args: Namespace) -> Circuit | None:
    """The circuit that `--circuit` and `--set` say was measured."""
    if args.set and not args.circuit:
        raise InputError("--set changes a circuit. Name one with --circuit, or drop it.")
    return _options.circuit_from(args) if args.circuit else None


def recorded(args: Namespace, circuit: Circuit | None) -> tuple[Recording, Source]:
    """What the saved files hold, and where it came from."""
    source = SavedFiles.read(args.files, args.dt).source
    return _capture_options.recording_from(args, circuit), source
