"""Measure a simulated build of Horikawa's line, compare it, and write a report."""

from argparse import ArgumentParser, Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.core.errors import RigError
from analysis.core.progress import log
from circuits.parameters.catalog import preset
from circuits.spice import ngspice
from hwloop.commands import Outcome, _options
from hwloop.commands._present import present
from hwloop.lines.dispersion import dispersion
from hwloop.lines.transfer import transfer
from hwloop.results.comparison import Verdict, compare, report_on
from hwloop.results.folders import dated_folder
from hwloop.results.page import Banner, Block, Section
from hwloop.results.result import REPORT, Result, write_result
from hwloop.results.run import Run
from hwloop.results.run_folder import save_run
from hwloop.rigs.opening import open_rig

_PULSES = 500
_INTRODUCTION = (
    "Horikawa's 20-stage Nagumo line was built in simulation from 1 % parts. A simulated "
    "generator and 8-bit oscilloscope measured it through pyvisa, with the drivers that real "
    "instruments use. The same stimuli were then played into ngspice and into the circuit's "
    "equations, both with nominal parts. The bias, 4.2 V, is calibrated: the thesis gives none."
)


@dataclass(frozen=True, repr=False)
class _Demo(Result):
    verdicts: list[Verdict]
    introduction: list[Block]
    folder: Path

    @property
    def conclusion(self) -> Banner:
        return Banner("\n".join(each.headline for each in self.verdicts), all(self.verdicts))

    def results(self) -> dict[str, Any]:
        return {"agree": all(self.verdicts), "report": self.folder / REPORT}

    def sections(self) -> list[Section]:
        return report_on(self.verdicts, self.introduction)

    def __repr__(self) -> str:
        return "Measurements of a simulated build of nagumo"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="picks the build and the train")
    _options.add_out(parser)


def run(args: Namespace) -> Outcome:
    folder = args.out or dated_folder("demo")
    return present(folder, lambda: _demo(folder, args.seed), judged=True)


def _demo(folder: Path, seed: int) -> _Demo:
    line, rigs = preset("nagumo"), ["spice", "model"]
    introduction: list[Block] = [_INTRODUCTION]
    try:
        ngspice.executable()
    except RigError as missing:
        log.warning("%s", missing)
        rigs.remove("spice")
        introduction.append(Banner(f"The comparison with ngspice was left out. {missing}"))
    runs: list[Run] = []
    for name in ("dispersion", "transfer"):
        log.info("Measuring the %s of a simulated build, through pyvisa", name)
        (folder / name).mkdir()
        with open_rig("virtual", line, seed=seed, folder=folder / name) as bench:
            if name == "dispersion":
                runs.append(dispersion(bench))
            else:
                runs.append(transfer(bench, pulses=_PULSES, seed=seed))
        write_result(runs[-1], folder / name)
    verdicts = []
    for measured in runs:
        for rig in rigs:
            log.info("Repeating the %s on %s", measured.experiment, rig)
            verdicts.append(compare(measured, on=rig))
            if reference := verdicts[-1].reference:
                save_run(reference, folder / f"{measured.experiment}-{rig}")
    return _Demo(verdicts, introduction, folder)
