"""Compute published numbers afresh, and show them side by side."""

import importlib
import pkgutil
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import asdict

from analysis.core.progress import log
from hwloop import reproduce
from hwloop.commands import Outcome, _options
from hwloop.reproduce.rows import Reproduction, Row
from hwloop.results.folders import claim_folder, dated_folder
from hwloop.results.page import Banner, Block, Section, write_page
from hwloop.results.tables import Table, to_text

_KEY = (
    "'independent' was computed outside this project. A row is judged against the published "
    "value, or the independent one where none is published. 'calibrated' rows depend on a value "
    "that was chosen to make the published behaviour appear."
)


def _sources() -> list[str]:
    names = (each.name for each in pkgutil.iter_modules(reproduce.__path__))
    return [name for name in names if name != "rows" and not name.startswith("_")]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", choices=_sources(), help="default: all of them")
    parser.add_argument("--full", action="store_true", help="use the published sample sizes")
    _options.add_out(parser)


def run(args: Namespace) -> Outcome:
    folder = args.out or dated_folder("reproduce")
    results: dict[str, Reproduction] = {}
    with claim_folder(folder):
        for name in [args.name] if args.name else _sources():
            log.info("Reproducing %s", name)
            module = importlib.import_module(f"{reproduce.__name__}.{name}")
            results[name] = module.reproduce(args.full)
        sections = [Section("", [Banner("Everything here is simulated."), _KEY])]
        for result in results.values():
            blocks: list[Block] = [_score(result.rows), list(result.remarks)]
            if misses := [row for row in result.rows if not row.agrees]:
                blocks += [Banner("These do not agree.", good=False), _table(misses)]
            if hits := [row for row in result.rows if row.agrees]:
                blocks += [Banner("These agree.", good=True), _table(hits)]
            sections += [Section(result.citation, blocks), *result.sections]
        write_page(folder / "report.html", "Published and computed", sections)
    lines = []
    for result in results.values():
        table = dict(_table(result.rows))
        del table["note"]
        notes = [
            f"{row.quantity}: {row.note}" for row in result.rows if row.note and not row.agrees
        ]
        lines += [result.citation, "", to_text(table), "", _score(result.rows), *notes]
        lines += [*result.remarks, ""]
    data = {
        "rows": [asdict(row) | {"source": name} for name in results for row in results[name].rows],
        "remarks": [remark for result in results.values() for remark in result.remarks],
        "folder": folder,
    }
    return Outcome(data, "\n".join([*lines, _KEY, f"Figures: {folder / 'report.html'}"]))


def _score(rows: Sequence[Row]) -> str:
    return f"{sum(row.agrees for row in rows)} of {len(rows)} agree."


def _table(rows: Sequence[Row]) -> Table:
    columns = ("quantity", "published", "independent", "computed", "tolerance")
    return {name: [getattr(row, name) for row in rows] for name in columns} | {
        "result": [
            ("agrees" if row.agrees else "MISS") + (", calibrated" if row.calibrated else "")
            for row in rows
        ],
        "note": [row.note for row in rows],
    }
