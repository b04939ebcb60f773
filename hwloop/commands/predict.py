"""Predict a train pulse by pulse from a dispersion curve, or restore the one that was sent."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from analysis.core.errors import InputError
from analysis.core.quantities import parse_positive
from circuits.cables.distances import as_tap
from circuits.parameters.circuit import Medium
from hwloop.commands import Outcome, _options, _stimulus_options
from hwloop.commands._present import present
from hwloop.lines.dispersion import DispersionRun
from hwloop.lines.line_run import span
from hwloop.lines.prediction import LAWS, Prediction, kinematic_model, predict, predict_train
from hwloop.results.run_folder import load_run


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
    _stimulus_options.add_stimulus(parser)
    parser.add_argument("--seed", type=int, default=0, help="of a random stimulus")
    _options.add_out(parser)


def run(args: Namespace) -> Outcome:
    return present(args.out, lambda: _predicted(args))


def _predicted(args: Namespace) -> Prediction:
    source, noisy = load_run(args.run), args.jitter and load_run(args.jitter)
    if isinstance(source, DispersionRun):
        found = _of_stimulus(args, source)
    elif args.length or _stimulus_options.given(args):
        raise InputError("This run has its own train and taps. Drop --length and the stimulus.")
    else:
        using = args.using and load_run(args.using)
        found = predict(source, using, law=args.law, restore=args.restore)
    return found.with_noise(noisy) if noisy else found


def _of_stimulus(args: Namespace, curve: DispersionRun) -> Prediction:
    if args.using:
        raise InputError("RUN is itself a dispersion run. Drop --using.")
    length = as_tap(parse_positive(args.length or span(curve), name="--length"))
    medium = curve.circuit if isinstance(curve.circuit, Medium) else kinematic_model(curve, length)
    train, _ = _stimulus_options.train_from(args, medium)
    ends = (length, 0) if args.restore else (0, length)
    return predict_train(train, curve, ends, law=args.law or "interval")
