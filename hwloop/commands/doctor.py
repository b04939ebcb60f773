"""Check ngspice, the connections, the wiring and the resting level before a long run."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from analysis.core.errors import RigError
from hwloop.commands import Outcome, _options
from hwloop.rigs.doctor import examine

_MARKS = {True: "ok", False: "FAIL", None: "warn"}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("bench", type=Path, metavar="BENCH", help="a bench TOML file")
    parser.add_argument(
        "--circuit",
        metavar="CIRCUIT",
        help="what was built; without it, the stages are only set against each other",
    )
    _options.add_changes(parser)


def run(args: Namespace) -> Outcome:
    args.circuit = args.circuit or (args.set and "nagumo")
    findings = list(examine(args.bench, _options.circuit_from(args) if args.circuit else None))
    ok = all(finding.ok is not False for finding in findings)
    lines = [f"{_MARKS[each.ok]:<5}{each.check:<15}{each.detail}" for each in findings]
    lines.append("The bench is ready." if ok else "The bench is not ready.")
    data = {"ok": ok, "checks": [finding._asdict() for finding in findings]}
    return Outcome(data, "\n".join(lines), exit_code=0 if ok else RigError.exit_code)
