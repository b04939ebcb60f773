"""Predict a train pulse by pulse from a dispersion curve, or restore the one that was sent."""

import math
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis.core.errors import InputError
from analysis.core.files import write_atomically
from analysis.core.quantities import parse_positive
from analysis.lines.theory.laws import Curve
from analysis.lines.theory.noise import best_mean_interval
from circuits.cables.settings import as_tap
from circuits.parameters import catalog
from circuits.parameters.circuit import Medium
from hwloop.commands import Outcome, _options, _stimulus
from hwloop.lines.dispersion import DispersionRun
from hwloop.lines.jitter import JitterRun
from hwloop.lines.prediction import LAWS, Prediction, kinematic_model, predict, predict_train
from hwloop.results.folders import claim_folder
from hwloop.results.page import Banner, Block, Picture, Section, write_page
from hwloop.results.run import Run
from hwloop.results.run_folder import load_run
from hwloop.results.tables import to_csv


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "run",
        type=Path,
        metavar="RUN",
        help="a run with a train, to check against; or a dispersion run, to predict a stimulus",
    )
    parser.add_argument(
        "--using",
        type=Path,
        metavar="RUN",
        help="the dispersion or transfer run to predict from (default: the circuit's model)",
    )
    parser.add_argument(
        "--law",
        choices=LAWS,
        help="what sets a pulse's speed: the last interval (the default), all earlier pulses "
        "through a slow variable, or a transfer run's cepstrum",
    )
    parser.add_argument("--restore", action="store_true", help="go from the last tap to the first")
    parser.add_argument(
        "--jitter", type=Path, metavar="RUN", help="a jitter run, to find the best mean interval"
    )
    parser.add_argument("--length", help="to carry a stimulus over (default: between RUN's taps)")
    _stimulus.add_stimulus(parser)
    parser.add_argument("--seed", type=int, default=0, help="of a random stimulus")
    _options.add_out(parser)


def run(args: Namespace) -> Outcome:
    source, noisy = load_run(args.run), args.jitter and load_run(args.jitter)
    with claim_folder(args.out):
        if isinstance(source, DispersionRun):
            found = _of_stimulus(args, source)
        elif args.length or _stimulus.given(args):
            raise InputError("This run has its own train and taps. Drop --length and the stimulus.")
        else:
            using = args.using and load_run(args.using)
            found = predict(source, using, law=args.law, restore=args.restore)
        data: dict[str, Any] = {"simulated": source.source.simulated, "folder": args.out}
        lines = found.findings()
        if noisy:
            found, best, rate = _with_noise(found, noisy)
            data |= {"best_mean_interval_s": best, "best_bits_per_s": rate}
            lines.append(
                f"At this spread and noise, a mean interval of {found.units.format_time(best)} "
                f"carries the most: {rate:.3g} bits per {found.units.time or 'time unit'}."
            )
        if args.out:
            _save(found, source, lines, args.out)
            lines.append(f"Saved in {args.out}; open {args.out / 'report.html'}")
        elif found.measured is None:
            lines.append("Add --out DIR or --json for the time of each pulse.")
    return Outcome(data | found.results(), "\n".join([f"Prediction from: {source!r}", *lines]))


def _of_stimulus(args: Namespace, curve: DispersionRun) -> Prediction:
    if args.using:
        raise InputError("RUN is itself a dispersion run. Drop --using.")
    taps = curve.settings["taps"]
    length = as_tap(parse_positive(args.length or taps[-1] - taps[0], name="--length"))
    medium = curve.circuit if isinstance(curve.circuit, Medium) else kinematic_model(curve, length)
    train, _ = _stimulus.train_from(args, medium)
    ends = (length, 0) if args.restore else (0, length)
    return predict_train(train, curve, ends, law=args.law or "interval")


def _with_noise(found: Prediction, noisy: Run) -> tuple[Prediction, float, float]:
    """The prediction with a noisy model; the best mean interval, and its bits per unit time."""
    if not isinstance(noisy, JitterRun) or noisy.units != found.units or found.model is None:
        raise InputError("--jitter takes a jitter run of the same medium, and a kinematic law.")
    intensity = noisy.estimate.intensity
    if intensity <= noisy.estimate.intensity_error:
        raise InputError("The jitter run found no noise in the medium. Measure more pulses.")
    curve, length = Curve(found.model.periods, found.model.delays), abs(np.ptp(found.taps))
    best, nats = best_mean_interval(curve, length, intensity, np.diff(found.given).var())
    return replace(found, model=found.model.changed({"noise": intensity})), best, nats / math.log(2)


def _save(found: Prediction, source: Run, lines: list[str], folder: Path) -> None:
    write_atomically(folder / "prediction.csv", to_csv(found.table()))
    if found.model:
        catalog.save(found.model, folder / "kinematic.toml")
    blocks: list[Block] = [Banner("Simulated data.")] if source.source.simulated else []
    blocks += [repr(source), lines, Picture(found.plot(), "The intervals, pulse by pulse.")]
    write_page(folder / "report.html", "Prediction", [Section("", blocks)])
