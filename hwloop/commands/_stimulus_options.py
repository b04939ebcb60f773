"""The options that choose a stimulus train."""

from argparse import ArgumentParser, Namespace
from typing import Any

from analysis.core.records import Floats
from circuits.parameters.circuit import Medium
from hwloop.lines.stimuli import PATTERNS, RANDOM, make_train

OPTIONS = ("stimulus", "mean", "sd", "pulses", "cycle")


def add_stimulus(parser: ArgumentParser, patterns: bool = True) -> None:
    names = ", ".join([*RANDOM, *PATTERNS * patterns])
    height = "; or a sinusoid's amplitude, or the height of a step or impulse" * patterns
    parser.add_argument(
        "--stimulus",
        metavar="KIND",
        help=f"{names}, or a file of pulse times or intervals (default: gaussian)",
    )
    parser.add_argument("--mean", metavar="20ms", help="mean interval (default: the circuit's own)")
    parser.add_argument("--sd", metavar="1ms", help=f"standard deviation of the intervals{height}")
    parser.add_argument(
        "--pulses", type=int, help="default: 1000" + ", 100 in a pattern" * patterns
    )
    if patterns:
        parser.add_argument("--cycle", type=float, help="of a sinusoid, in pulses (default: 20)")


def given(args: Namespace) -> dict[str, Any]:
    """The stimulus options that were typed."""
    return {name: value for name in OPTIONS if (value := getattr(args, name, None)) is not None}


def train_from(args: Namespace, medium: Medium) -> tuple[Floats, dict[str, Any]]:
    return make_train(medium, seed=args.seed, **given(args))
