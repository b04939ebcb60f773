"""Write a schematic, parts list, deck and test points to build a line from."""

from argparse import ArgumentParser, Namespace

from circuits.parameters.eseries import SERIES
from hwloop.commands import Outcome, _options
from hwloop.lines.kit.packing import make_kit, write_kit
from hwloop.results.folders import claim_folder, dated_folder
from hwloop.results.tables import rows, to_text


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    for kind, series in (("resistors", "E24"), ("capacitors", "E12")):
        parser.add_argument(
            f"--{kind}", type=str.upper, choices=SERIES, default=series, help=f"default: {series}"
        )
    parser.add_argument("--stage", type=int, help="the stage to draw (default: the middle one)")
    _options.add_out(parser)


def run(args: Namespace) -> Outcome:
    line, folder = _options.circuit_from(args), args.out or dated_folder("kit")
    with claim_folder(folder):
        kit = make_kit(line, args.resistors, args.capacitors, args.stage)
        write_kit(kit, folder)
    tables = kit.tables()
    data = {
        "works": not kit.trial.failure,
        "delay_per_stage_s": kit.trial.delay,
        "rounded": kit.rounded,
        "warnings": kit.warnings,
        "folder": folder,
    } | {
        name.replace("-", "_"): [dict(zip(table, row, strict=True)) for row in rows(table)]
        for name, table in tables.items()
    }
    lines = [
        *(to_text(table) + "\n" for table in tables.values()),
        *kit.rounded,
        kit.summary,
        *(f"Warning: {warning}" for warning in kit.warnings),
        f"Saved in {folder}; open {folder / 'report.html'}",
    ]
    return Outcome(data, "\n".join(lines))
