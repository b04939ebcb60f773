"""Measure the interval transfer function with an irregular train."""

from argparse import ArgumentParser, Namespace

from hwloop.commands import Outcome, _options
from hwloop.experiments.transfer import transfer


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    parser.add_argument("--mean", metavar="20ms", help="mean interval (default: the circuit's own)")
    parser.add_argument("--sd", metavar="1ms", help="standard deviation of the intervals")
    parser.add_argument("--pulses", type=int, default=1000, help="default: 1000")
    _options.add_taps(parser)
    parser.add_argument("--passes", type=int, default=1, help="times to recirculate the train")
    _options.add_rig(parser)


def run(args: Namespace) -> Outcome:
    return _options.measure(
        args,
        lambda rig: transfer(
            rig,
            mean=args.mean,
            sd=args.sd,
            pulses=args.pulses,
            seed=args.seed,
            taps=_options.taps_from(args.taps),
            passes=args.passes,
            snapshot=rig.options.folder is not None,
        ),
    )
