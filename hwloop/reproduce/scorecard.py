"""The rows of some sources, with the scores against papers and against ourselves kept apart."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, get_args

from hwloop.reproduce.rows import Origin, Reproduction, Row
from hwloop.results.page import Banner, Block, Section
from hwloop.results.result import Result
from hwloop.results.tables import Table, to_text

_TITLES = {
    "published": "Against what is printed in the papers",
    "derived": "Against our own formulas and runs",
    "none": "With nothing to be judged against",
}
_KEY = (
    "'published' is printed in the paper, as a number or in words. 'derived' is a number that we "
    "worked out, from a formula or from those words. 'independent' is from a run of other code, "
    "made for this project. Only the published rows test us against the papers; the rest test our "
    "arithmetic. 'calibrated' rows depend on a value that was chosen to make the published "
    "behaviour appear. The number after each tolerance points to its reason."
)


@dataclass(frozen=True, repr=False)
class Scorecard(Result):
    sources: Mapping[str, Reproduction]

    def __repr__(self) -> str:
        return "Published and computed"

    @property
    def simulation(self) -> str:
        return "Everything here is simulated."

    @property
    def rows(self) -> list[Row]:
        return [row for source in self.sources.values() for row in source.rows]

    def results(self) -> dict[str, Any]:
        return {
            "scores": _scores(self.rows),
            "scores_by_source": {name: _scores(each.rows) for name, each in self.sources.items()},
            "rows": self._records(),
            "remarks": [remark for source in self.sources.values() for remark in source.remarks],
        }

    def findings(self) -> list[str]:
        return _sentences(self.rows)

    def tables(self) -> dict[str, Table]:
        records = self._records()
        return {"rows": {key: [record[key] for record in records] for key in records[0]}}

    def sections(self) -> list[Section]:
        sections = [Section("", [*self._opening(), _KEY])]
        for source in self.sources.values():
            reasons = _reasons(source.rows)
            blocks: list[Block] = [list(source.remarks)]
            for origin, rows in _by_origin(source.rows).items():
                misses_first = sorted(rows, key=lambda row: bool(row.agrees))
                blocks += [Banner(_sentence(origin, rows)), _table(misses_first, reasons)]
            blocks += ["Reasons for the tolerances:", _footnotes(reasons)]
            sections += [Section(source.citation, blocks), *source.sections]
        return sections

    def __str__(self) -> str:
        paragraphs = []
        for source in self.sources.values():
            reasons = _reasons(source.rows)
            paragraphs.append([source.citation])
            for origin, rows in _by_origin(source.rows).items():
                table = _table(rows, reasons)
                table.pop("note", None)
                notes = [
                    f"{row.quantity}: {row.note}" for row in rows if row.note and not row.agrees
                ]
                paragraphs.append([_sentence(origin, rows), to_text(table), *notes])
            paragraphs += [_footnotes(reasons), list(source.remarks)]
        return "\n\n".join(map("\n".join, [*paragraphs, [_KEY], self.findings()]))

    def _records(self) -> list[dict[str, Any]]:
        sources = self.sources.items()
        return [{"source": name} | asdict(row) for name, each in sources for row in each.rows]


def _by_origin(rows: Sequence[Row]) -> dict[str, list[Row]]:
    groups = {origin: [row for row in rows if row.origin == origin] for origin in get_args(Origin)}
    return {origin: group for origin, group in groups.items() if group}


def _score(rows: Sequence[Row]) -> dict[str, int]:
    hits = [row for row in rows if row.agrees]
    return {"agree": len(hits), "of": len(rows), "calibrated": sum(row.calibrated for row in hits)}


def _scores(rows: Sequence[Row]) -> dict[str, dict[str, int]]:
    return {origin: _score(group) for origin, group in _by_origin(rows).items()}


def _sentences(rows: Sequence[Row]) -> list[str]:
    return [_sentence(origin, group) for origin, group in _by_origin(rows).items()]


def _sentence(origin: str, rows: Sequence[Row]) -> str:
    if origin == "none":
        return f"{_TITLES[origin]}: {len(rows)}."
    score = _score(rows)
    calibrated = f", {score['calibrated']} of them calibrated" if score["calibrated"] else ""
    return f"{_TITLES[origin]} ({origin}): {score['agree']} of {score['of']} agree{calibrated}."


def _reasons(rows: Sequence[Row]) -> dict[str, int]:
    """Each reason for a tolerance, with its number."""
    distinct = dict.fromkeys(row.tolerance_reason for row in rows)
    return {reason: number for number, reason in enumerate(distinct, 1)}


def _footnotes(reasons: Mapping[str, int]) -> list[str]:
    return [f"[{number}] {reason}" for reason, number in reasons.items()]


def _table(rows: Sequence[Row], reasons: Mapping[str, int]) -> dict[str, list[Any]]:
    """Columns with nothing in them are left out."""
    names = ("quantity", "published", "derived", "independent", "computed")
    verdicts = {True: "agrees", False: "MISS", None: "not judged"}
    columns = {name: [getattr(row, name) for row in rows] for name in names} | {
        "tolerance": [f"{row.tolerance} [{reasons[row.tolerance_reason]}]" for row in rows],
        "result": [verdicts[row.agrees] + ", calibrated" * row.calibrated for row in rows],
        "note": [row.note for row in rows],
    }
    return {name: cells for name, cells in columns.items() if set(cells) - {None, ""}}
