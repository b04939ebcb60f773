"""Write a run's plots and tables as single files."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from analysis.core.files import write_atomically
from hwloop.commands import Outcome, _options
from hwloop.results.comparison import check_comparable
from hwloop.results.folders import claim_folder
from hwloop.results.report import snapshot_figures
from hwloop.results.run_folder import load_run
from hwloop.results.tables import to_csv


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="RUN", help="a run folder")
    parser.add_argument("references", type=Path, nargs="*", metavar="REFERENCE", help="to overlay")
    parser.add_argument("--format", choices=("png", "svg", "pdf"), default="png", help="of plots")
    _options.add_out(parser)


def run(args: Namespace) -> Outcome:
    measured = load_run(args.run)
    references = [load_run(folder) for folder in args.references]
    for reference in references:
        check_comparable(measured, reference)
    folder, written = args.out or args.run / f"export-{args.format}", []
    with claim_folder(folder):
        for name, figure in (measured.figures(references) | snapshot_figures(measured)).items():
            written.append(folder / f"{name}.{args.format}")
            figure.savefig(written[-1], dpi=200)
        for name, table in measured.tables().items():
            written.append(folder / f"{name}.csv")
            write_atomically(written[-1], to_csv(table))
    return Outcome({"files": written}, "\n".join(map(str, written)))
