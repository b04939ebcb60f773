"""Measure the interval transfer function with an irregular train."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from functools import partial

from analysis.core.errors import InputError
from hwloop.commands import Outcome, _options, _stimulus_options
from hwloop.commands._present import measure
from hwloop.lines.stimuli import PATTERNS
from hwloop.lines.transfer import TransferRun, transfer
from hwloop.rigs.rig import Rig


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    _stimulus_options.add_stimulus(parser, patterns=False)
    _options.add_taps(parser)
    parser.add_argument("--passes", type=int, default=1, help="times to recirculate the train")
    _options.add_rig(parser)


def run(args: Namespace) -> Outcome:
    if args.stimulus in PATTERNS:
        raise InputError(
            f"The {args.stimulus} is too simple to measure a transfer function. "
            "Play it with 'nagumo statistics', or choose a random stimulus."
        )
    return measure(args, partial(_experiment, args))


def _experiment(args: Namespace, rig: Rig) -> TransferRun:
    play = partial(transfer, rig, passes=args.passes, **_options.watching(args, rig))
    if args.stimulus in (None, "gaussian"):
        pulses = 1000 if args.pulses is None else args.pulses
        return play(mean=args.mean, sd=args.sd, pulses=pulses, seed=args.seed)
    train, described = _stimulus_options.train_from(args, rig.medium)
    measured = play(train=train)
    return replace(measured, settings=measured.settings | described)
