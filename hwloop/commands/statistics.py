"""Play any train and describe its intervals along the line, or those of a saved one."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

from analysis.core.errors import InputError
from analysis.core.records import Recording
from analysis.lines.statistics import MIN_INTERVALS
from analysis.readers.train_files import read_train
from hwloop.commands import Outcome, _options, _stimulus_options
from hwloop.commands._present import measure, present
from hwloop.lines.statistics import StatisticsRun, statistics
from hwloop.results.run_folder import load_run
from hwloop.rigs.rig import Rig, Source


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser, default="nagumo")
    parser.add_argument(
        "--of", type=Path, metavar="PATH", help="a run folder or a file of times: nothing is played"
    )
    _stimulus_options.add_stimulus(parser)
    _options.add_taps(parser)
    _options.add_rig(parser)
    parser.set_defaults(circuit=None)


def run(args: Namespace) -> Outcome:
    if args.of is None:
        if args.circuit is None or Path(args.circuit).is_dir():
            raise InputError("Name a circuit to play a train into, or a saved train with --of.")
        return measure(args, partial(_experiment, args))
    if args.circuit or args.set or args.taps or args.on != "model" or _stimulus_options.given(args):
        raise InputError("--of describes a saved train. Drop the circuit, rig, taps and stimulus.")
    if args.of.is_dir():
        described = StatisticsRun.of(load_run(args.of))
    else:
        recording = Recording({1: read_train(args.of)})
        described = StatisticsRun(None, Source(args.of.name, None), {"taps": [1]}, [recording])
    if min(map(len, described.recordings[0].pulses.values())) <= MIN_INTERVALS:
        raise InputError(f"Statistics take over {MIN_INTERVALS} pulses, and {args.of} has fewer.")
    return present(args.out, lambda: described)


def _experiment(args: Namespace, rig: Rig) -> StatisticsRun:
    train, described = _stimulus_options.train_from(args, rig.medium)
    measured = statistics(rig, train, **_options.watching(args, rig))
    return replace(measured, settings=measured.settings | described)
