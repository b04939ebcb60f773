"""Write a run's plots and tables as single files."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from hwloop.commands import Outcome, _options
from hwloop.results.comparison import check_comparable
from hwloop.results.folders import claim_folder
from hwloop.results.report import snapshot_figures
from hwloop.results.result import write_figures, write_tables
from hwloop.results.run_folder import load_run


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
    folder = args.out or args.run / f"export-{args.format}"
    with claim_folder(folder):
        figures = measured.figures(references) | snapshot_figures(measured)
        written = write_figures(figures, folder, args.format, dpi=200)
        written += write_tables(measured.tables(), folder)
    return Outcome({"files": written}, "\n".join(map(str, written)))
