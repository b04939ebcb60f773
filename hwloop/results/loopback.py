"""What a loopback found: a table of pass and fail, and the transcript to send in."""

import textwrap
from collections.abc import Iterator
from typing import Any

from hwloop.results.page import Banner
from hwloop.results.result import Result
from hwloop.results.tables import Table
from hwloop.rigs.bench.loopback import Trial

TRANSCRIPT = "transcript.jsonl"
_MARKS = {True: "pass", False: "FAIL", None: "unsure"}


class Loopback(Result):
    """Nothing in it names an address or a serial number."""

    def __init__(self, trial: Trial) -> None:
        self._trial, self.checks = trial, trial.checks

    def __repr__(self) -> str:
        return "Loopback from the generator to the scope" + " (simulated)" * self._trial.simulated

    def __str__(self) -> str:
        rows = (
            textwrap.fill(
                each.detail,
                100,
                initial_indent=f"{_MARKS[each.ok]:<8}{each.check:<15}",
                subsequent_indent=" " * 23,
            )
            for each in self.checks
        )
        return "\n\n".join([repr(self), "\n".join(rows), self.conclusion.text])

    @property
    def failed(self) -> list[str]:
        return [each.check for each in self.checks if each.ok is False]

    @property
    def simulation(self) -> str:
        return "The instruments were simulated. No hardware was tried." * self._trial.simulated

    @property
    def conclusion(self) -> Banner:
        verdict = "These instruments do all that the drivers rely on."
        if unsure := [each.check for each in self.checks if each.ok is None]:
            verdict = f"All passed, but only at a second try: {', '.join(unsure)}."
        if self.failed:
            verdict = (
                f"Failed: {', '.join(self.failed)}. Do not trust this bench yet. If the wiring is "
                f"right, report it with {TRANSCRIPT}, which has no serial number or address."
            )
        return Banner(verdict, good=not self.failed)

    def results(self) -> dict[str, Any]:
        return {"ok": not self.failed, "checks": [each._asdict() for each in self.checks]}

    def tables(self) -> dict[str, Table]:
        names, oks, details = zip(*self.checks, strict=True)
        return {"checks": {"check": names, "result": [_MARKS[ok] for ok in oks], "detail": details}}

    def short_tables(self) -> list[Table]:
        return list(self.tables().values())

    def files(self) -> Iterator[tuple[str, str]]:
        yield TRANSCRIPT, self._trial.transcript.text()
