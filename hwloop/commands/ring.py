"""Find the firing modes of a ring of mutually inhibiting cells."""

from argparse import ArgumentParser, Namespace

from analysis.rings.modes import SLACK
from hwloop.commands import Outcome, _capture_options, _options, _subcommands
from hwloop.commands._present import measure, present, present_saved
from hwloop.rings import studies
from hwloop.rings.mode import as_ring, read_ring_mode, ring_mode

run = _subcommands.run_action


def add_arguments(parser: ArgumentParser) -> None:
    action = _subcommands.add_actions(parser)

    running = action("run", _run)
    _options.add_circuit(running, "ring")
    running.add_argument("--duration", metavar="3s", help="default: 300 or 2000 lone periods")
    running.add_argument("--taps", metavar="1,2,3,4", help="cells (default: all, or those probed)")
    _options.add_rig(running)

    analysing = action("analyse", _analyse)
    analysing.epilog = "A ring's stages are its cells. Unless told, channels are cells 1, 2, 3…"
    _capture_options.add_saved_files(analysing)
    analysing.add_argument("--spikes", action="store_true", help="FILE has rows of cell,time_s")
    analysing.add_argument("--cells", type=int, help="in the ring (default: the highest recorded)")
    analysing.add_argument("--settle", metavar="1s", help="time to leave out (default: half)")
    _capture_options.add_channels(analysing)

    for each in (running, analysing):
        each.add_argument(
            "--slack",
            default=SLACK,
            metavar="SHARE",
            help="how much longer than the lone period a burst's intervals may be (default: 5%%)",
        )

    modes, basins = action("modes", _modes), action("basins", _basins)
    basins.add_argument("--starts", type=int, default=100, help="how many to try (default: 100)")
    basins.add_argument(
        "--random", action="store_true", help="use random starts, as an even ring always does"
    )
    basins.add_argument("--seed", type=int, default=0, help="seed of the random starts")
    for each in (modes, basins):
        _options.add_circuit(each, "ring")
        _options.add_out(each)


def _run(args: Namespace) -> Outcome:
    """Run a ring from its start, and name the mode that it settles in."""
    taps = _options.taps_from(args.taps)
    return measure(args, lambda rig: ring_mode(rig, args.duration, taps=taps, slack=args.slack))


def _analyse(args: Namespace) -> Outcome:
    """Name the mode in saved captures or in a table of spike times."""
    options = _capture_options.reading_from(args)
    options |= {name: getattr(args, name) for name in ("spikes", "cells", "settle", "slack")}
    return present_saved(args, lambda ring: read_ring_mode(args.files, ring, **options))


def _modes(args: Namespace) -> Outcome:
    """List the modes that a ring can have, with their couplings, periods and starts."""
    ring = as_ring(_options.circuit_from(args))
    return present(args.out, lambda: studies.modes(ring))


def _basins(args: Namespace) -> Outcome:
    """Find which starts end in which mode."""
    ring = as_ring(_options.circuit_from(args))
    if args.random or ring.cells % 2 == 0:
        return present(args.out, lambda: studies.random_starts(ring, args.starts, args.seed))
    return present(args.out, lambda: studies.scan(ring, args.starts))
