"""The options of every command that reads saved files."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from analysis.core.errors import InputError
from hwloop.commands._options import add_changes, add_out, taps_from
from hwloop.rigs.saved_files import Channels


def add_saved_files(parser: ArgumentParser) -> None:
    """Add `FILE...`, `--circuit`, `--set` and `--out`."""
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="saved captures")
    parser.add_argument("--circuit", help="what was measured, for nagumo compare")
    add_changes(parser)
    add_out(parser)


def add_files(parser: ArgumentParser) -> None:
    """Add `FILE...` and the options of `add_channels`."""
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="saved captures")
    add_channels(parser)


def add_channels(parser: ArgumentParser) -> None:
    """Add `--channels`, `--taps`, and the options of `add_detector`."""
    group = parser.add_argument_group("reading the files")
    group.add_argument(
        "--channels",
        action="append",
        metavar="CH1=5,CH2=15",
        help="the channels to use, by name, position or file, each with its stage if you wish",
    )
    group.add_argument(
        "--taps", metavar="5,15", help="the stage of each channel, unless they are named like v5"
    )
    add_detector(group)


def add_detector(group: Any) -> None:
    """Add `--threshold`, `--prominence`, `--polarity` and `--dt`."""
    group.add_argument(
        "--threshold",
        metavar="VOLTS",
        help="the level at which pulses are timed (default: the circuit's own, or halfway up)",
    )
    add_prominence(group)
    group.add_argument(
        "--polarity",
        default="auto",
        choices=("auto", "positive", "negative"),
        help="the way pulses point (default: auto)",
    )
    add_interval(group)


def add_prominence(parser: Any) -> None:
    parser.add_argument(
        "--prominence",
        metavar="VOLTS",
        help="count every peak that rises and falls by this much, whatever its baseline",
    )


def add_interval(parser: Any) -> None:
    parser.add_argument("--dt", metavar="10us", help="the sample interval, if a file has no times")


def reading_from(args: Namespace) -> dict[str, Any]:
    """The options of `add_channels`, as keyword arguments of `read_recording`."""
    return {
        "channels": _channels_from(args.channels),
        "taps": taps_from(args.taps),
        "threshold": args.threshold,
        "prominence": args.prominence,
        "polarity": args.polarity,
        "dt": args.dt,
    }


def _channels_from(given: list[str] | None) -> Channels:
    words = [word.strip() for text in given or () for word in text.split(",")]
    if not any("=" in word for word in words):
        return words or None
    pairs = [word.rpartition("=") for word in words]
    if not all(name for name, _, _ in pairs) or len({name for name, _, _ in pairs}) < len(pairs):
        raise InputError("In --channels, give each channel one stage or give none: CH1=5,CH2=15.")
    taps = taps_from(",".join(tap.strip().lstrip("vV") for _, _, tap in pairs)) or ()
    return {name.strip(): tap for (name, _, _), tap in zip(pairs, taps, strict=True)}
