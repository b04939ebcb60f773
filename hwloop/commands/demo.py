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
# The reference has the thesis's RC4558, so that agreement is not that of a model with itself.
_BUILT_WITH = "TL072"
_INTRODUCTION = (
    "Horikawa's 20-stage Nagumo line was built in simulation from 1 % parts. A simulated "
    "generator and 8-bit oscilloscope measured it through pyvisa, with the drivers that real "
    "instruments use. The bias, 4.2 V, is calibrated: the thesis gives none."
)
_OPAMPS = (
    f"The build has {_BUILT_WITH} op-amps. It is judged against the op-amp circuit with another "
    "kind, the RC4558, within what sound builds differ by. The ideal equations are drawn beside."
)


@dataclass(frozen=True, repr=False)
class _Demo(Result):
    verdicts: list[Verdict]
    introduction: list[Block]
    folder: Path

    @property
    def conclusion(self) -> Banner:
        return Banner("\n".join(each.headline for each in self.verdicts), all(self.verdicts))

    @property
    def next_steps(self) -> list[str]:
        return list(dict.fromkeys(step for each in self.verdicts for step in each.next_steps))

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
    line, rig, build = preset("nagumo"), "virtual-opamp", preset("nagumo", opamp=_BUILT_WITH)
    introduction: list[Block] = [_INTRODUCTION, _OPAMPS]
    try:
        ngspice.executable()
    except RigError as missing:
        log.warning("%s", missing)
        rig, build = "virtual", line
        introduction[1] = Banner(
            f"The op-amps are ideal ones, since real ones need ngspice. {missing}"
        )
    verdicts = []
    for name in ("dispersion", "transfer"):
        log.info("Measuring the %s of a simulated build, through pyvisa", name)
        (folder / name).mkdir()
        with open_rig(rig, line, build=build, seed=seed, folder=folder / name) as bench:
            measured: Run = (
                dispersion(bench)
                if name == "dispersion"
                else transfer(bench, pulses=_PULSES, seed=seed)
            )
        write_result(measured, folder / name)
        log.info("Judging the %s", name)
        verdicts.append(verdict := compare(measured))
        if ideal := verdict.ideal or verdict.reference:
            save_run(ideal, folder / f"{name}-model")
    return _Demo(verdicts, introduction, folder)
