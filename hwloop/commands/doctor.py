"""Check ngspice, the connections, the wiring and the resting level before a long run."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from analysis.core.errors import InputError, RigError
from hwloop.commands import Outcome, _options
from hwloop.commands._present import present
from hwloop.lines.checkup import check_up
from hwloop.results.folders import dated_folder
from hwloop.results.loopback import Loopback
from hwloop.rigs.bench.loopback import try_loopback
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
    parser.add_argument(
        "--loopback",
        action="store_true",
        help="try the instruments alone: disconnect the circuit, and join the generator to the "
        "first channel of the bench file",
    )
    _options.add_out(parser)
    _options.add_build(parser)


def run(args: Namespace) -> Outcome:
    if args.loopback:
        return _loopback(args)
    if args.out:
        raise InputError("--out keeps the results of --loopback. Add that, or drop --out.")
    args.circuit, args.on = args.circuit or ((args.set or args.fault) and "nagumo"), str(args.bench)
    circuit = _options.circuit_from(args) if args.circuit else None
    build = {"build": _options.build_from(args), "part_tolerance": args.part_tolerance}
    findings = list(examine(args.bench, circuit, check_up, **build))
    ok = all(finding.ok is not False for finding in findings)
    lines = [f"{_MARKS[each.ok]:<5}{each.check:<15}{each.detail}" for each in findings]
    lines.append("The bench is ready." if ok else "The bench is not ready.")
    data = {"ok": ok, "checks": [finding._asdict() for finding in findings]}
    return Outcome(data, "\n".join(lines), exit_code=0 if ok else RigError.exit_code)


def _loopback(args: Namespace) -> Outcome:
    if args.circuit or args.set:
        raise InputError(
            "--loopback tries the instruments with no circuit. Drop --circuit and --set."
        )
    folder = args.out or dated_folder("loopback")
    outcome = present(folder, lambda: Loopback(try_loopback(args.bench)), judged=True)
    return outcome._replace(exit_code=outcome.exit_code and RigError.exit_code)
