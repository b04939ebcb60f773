"""Commands that are several actions in one, such as `nagumo ring run` and `nagumo ring modes`."""

import json
import re
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.core.errors import InputError, check_count
from analysis.core.files import write_atomically
from circuits.parameters.circuit import Circuit
from hwloop.commands import Outcome, _options
from hwloop.results.folders import claim_folder
from hwloop.results.run import Run
from hwloop.results.tables import jsonable, to_text

if TYPE_CHECKING:
    from hwloop.results.study import Study

MAX_RANGE = 1000


def add_actions(parser: ArgumentParser) -> Callable[..., ArgumentParser]:
    """Return a function that adds an action, given its name and the function that does it."""
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    def add(name: str, act: Callable[[Namespace], Outcome]) -> ArgumentParser:
        action = actions.add_parser(
            name, help=act.__doc__, description=act.__doc__, allow_abbrev=False
        )
        action.set_defaults(act=act)
        # Before Python 3.14, argparse takes -0.1mA for an option.
        action._negative_number_matcher = re.compile(r"-\.?\d")
        for flag, purpose in (("--json", "print one JSON object"), ("--quiet", "show no progress")):
            action.add_argument(flag, action="store_true", default=SUPPRESS, help=purpose)
        return action

    return add


def run_action(args: Namespace) -> Outcome:
    outcome: Outcome = args.act(args)
    return outcome


def add_saved_files(parser: ArgumentParser) -> None:
    """Add `FILE...`, `--circuit`, `--set` and `--out`."""
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="saved captures")
    parser.add_argument("--circuit", help="what was measured, for nagumo compare")
    _options.add_changes(parser)
    _options.add_out(parser)


def present_saved(args: Namespace, read: Callable[[Circuit | None], Run]) -> Outcome:
    """Read the files that `add_saved_files` describes, and save the run."""
    if args.set and not args.circuit:
        raise InputError("--set changes a circuit. Name one with --circuit, or drop it.")
    circuit = _options.circuit_from(args) if args.circuit else None
    with claim_folder(args.out):
        return _options.present(read(circuit), args.out)


def present_studies(args: Namespace, work: Callable[[], list["Study"]]) -> Outcome:
    """Do the work, and if there is an `--out` folder write its numbers and pictures there."""
    from hwloop.results.page import Banner, Section, write_page  # matplotlib is slow to import

    with claim_folder(args.out):
        first, *rest = studies = work()
        data: dict[str, Any] = {"simulated": True}
        for study in studies:
            data |= study.data
        saved = "Add --out DIR for a report."
        if args.out:
            write_atomically(args.out / "results.json", json.dumps(jsonable(data)) + "\n")
            origin = Banner("Simulated. No hardware was measured.")
            sections = [Section("", [origin, *first.section().blocks])]
            sections += [study.section() for study in rest]
            write_page(args.out / "report.html", first.title, sections)
            saved = f"Open {args.out / 'report.html'}"
    parts = [part for study in studies for part in (study.title, to_text(study.table))]
    return Outcome(data | {"folder": args.out}, "\n\n".join([*parts, saved]))


def range_from(text: str, flag: str, read: Callable[[str], float]) -> list[float]:
    """Read FROM:TO:COUNT."""
    words = text.split(":")
    if len(words) != 3 or not re.fullmatch(r"[0-9]{1,9}", words[2]):
        raise InputError(f"Write {flag} as FROM:TO:COUNT, like 0.1:0.4:16; not {text!r}.")
    start, stop = read(words[0]), read(words[1])
    if start == stop:
        raise InputError(f"The two ends of {flag} are the same. Give a range.")
    count = check_count(f"The count in {flag}", int(words[2]), 2, MAX_RANGE)
    return [round(value, 10) + 0.0 for value in np.linspace(start, stop, count).tolist()]
