"""The one way in which a command does its work, saves the result and shows it."""

from collections.abc import Callable
from pathlib import Path

from hwloop.commands import Outcome
from hwloop.results.folders import claim_folder
from hwloop.results.result import REPORT, Result, write_result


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
    saved = (
        f"Saved in {folder}; open {folder / REPORT}" if folder else "Add --out DIR for a report."
    )
    failed = judged and not (result.conclusion and result.conclusion.good)
    data = result.about() | {"folder": folder} | result.results()
    return Outcome(data, f"{result}\n{saved}", exit_code=int(failed))
