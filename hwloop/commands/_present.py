"""The one way in which a command does its work, saves the result and shows it."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from analysis.core.errors import InputError
from circuits.parameters.circuit import Circuit
from hwloop.commands import Outcome
from hwloop.commands._options import build_from, circuit_from
from hwloop.results.folders import claim_folder, dated_folder
from hwloop.results.result import REPORT, Result, write_result
from hwloop.rigs.opening import RIG_NAMES, open_rig
from hwloop.rigs.rig import Rig


def present(
    folder: Path | None, work: Callable[[], Result], *, resume: bool = False, judged: bool = False
) -> Outcome:
    """Claim `folder`, if there is one, before the work begins; then save the result there.

    A `judged` result exits with 1 unless its conclusion is good.
    """
    with claim_folder(folder, resume=resume):
        result = work()
        if folder is not None:
            write_result(result, folder)
    lines = [str(result)]
    if folder is not None:
        lines.append(f"Saved in {folder}; open {folder / REPORT}")
    elif result.needs_report:
        lines.append("Add --out DIR for a report.")
    failed = judged and not (result.conclusion and result.conclusion.good)
    data = result.about() | {"folder": folder} | result.results()
    return Outcome(data, "\n".join(lines), exit_code=int(failed))


def measure(args: Namespace, experiment: Callable[[Rig], Result]) -> Outcome:
    """Present `experiment`, run on the rig that `add_rig` describes."""
    circuit, build = circuit_from(args), build_from(args)
    if args.resume and args.out is None:
        raise InputError("--resume needs --out, the folder of the unfinished run.")
    # A simulation can be repeated from its seed; a measurement is always kept.
    folder = args.out or (None if args.on in RIG_NAMES else dated_folder(args.command))
    options = {name: getattr(args, name) for name in ("seed", "resume", "part_tolerance")}

    def work() -> Result:
        with open_rig(args.on, circuit, folder=folder, build=build, **options) as rig:
            return experiment(rig)

    return present(folder, work, resume=args.resume)


def present_saved(args: Namespace, read: Callable[[Circuit | None], Result]) -> Outcome:
    """Present what is read from the files that `add_saved_files` describes."""
    if args.set and not args.circuit:
        raise InputError("--set changes a circuit. Name one with --circuit, or drop it.")
    circuit = circuit_from(args) if args.circuit else None
    return present(args.out, lambda: read(circuit))
