"""Measure a simulated build of Horikawa's line, compare it, and write a report."""

from argparse import ArgumentParser, Namespace

from analysis.core.errors import RigError
from analysis.core.progress import log
from circuits.parameters.catalog import preset
from circuits.spice import ngspice
from hwloop.commands import Outcome, _options
from hwloop.lines.dispersion import dispersion
from hwloop.lines.transfer import transfer
from hwloop.results.comparison import compare
from hwloop.results.folders import claim_folder, dated_folder
from hwloop.results.page import Banner, Block
from hwloop.results.report import write_report
from hwloop.results.run import Run
from hwloop.results.run_folder import save_run, write_run
from hwloop.rigs.opening import open_rig

_PULSES = 500
_INTRODUCTION = (
    "Horikawa's 20-stage Nagumo line was built in simulation from 1 % parts. A simulated "
    "generator and 8-bit oscilloscope measured it through pyvisa, with the drivers that real "
    "instruments use. The same stimuli were then played into ngspice and into the circuit's "
    "equations, both with nominal parts. The bias, 4.2 V, is calibrated: the thesis gives none."
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="picks the build and the train")
    _options.add_out(parser)


def run(args: Namespace) -> Outcome:
    folder, line = args.out or dated_folder("demo"), preset("nagumo")
    rigs = ["spice", "model"]
    introduction: list[Block] = [_INTRODUCTION]
    try:
        ngspice.executable()
    except RigError as missing:
        log.warning("%s", missing)
        rigs.remove("spice")
        introduction.append(Banner(f"The comparison with ngspice was left out. {missing}"))
    with claim_folder(folder):
        runs: list[Run] = []
        for name in ("dispersion", "transfer"):
            log.info("Measuring the %s of a simulated build, through pyvisa", name)
            (folder / name).mkdir()
            with open_rig("virtual", line, seed=args.seed, folder=folder / name) as bench:
                if name == "dispersion":
                    runs.append(dispersion(bench))
                else:
                    runs.append(transfer(bench, pulses=_PULSES, seed=args.seed))
            write_run(runs[-1], folder / name)
        verdicts = []
        for measured in runs:
            for rig in rigs:
                log.info("Repeating the %s on %s", measured.experiment, rig)
                verdicts.append(compare(measured, on=rig))
                if reference := verdicts[-1].reference:
                    save_run(reference, folder / f"{measured.experiment}-{rig}")
        report = folder / "report.html"
        write_report(report, runs, verdicts, introduction=introduction)
    agree = all(verdicts)
    text = "\n".join([*(verdict.headline for verdict in verdicts), f"Open {report}"])
    return Outcome({"agree": agree, "report": report}, text, exit_code=0 if agree else 1)
