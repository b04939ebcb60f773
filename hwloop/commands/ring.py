"""Find the firing modes of a ring of mutually inhibiting cells."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from analysis.errors import InputError
from analysis.raster_files import read_raster
from analysis.records import Recording
from analysis.ring_modes import SLACK
from hwloop.commands import Outcome, _capture_options, _options
from hwloop.commands._actions import add_action, present_study, recorded, recorded_circuit
from hwloop.experiments.ring import as_ring, recorded_ring_mode, ring_mode
from hwloop.rigs.base import Source
from hwloop.run_folder import claim_folder
from hwloop.studies import rings as studies


def add_arguments(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    running = add_action(actions, "run", _run)
    _options.add_circuit(running, "ring")
    running.add_argument("--duration", metavar="3s", help="default: 300 or 2000 lone periods")
    running.add_argument("--taps", metavar="1,2,3,4", help="the cells to record (default: all)")
    _options.add_rig(running)

    analysing = add_action(actions, "analyse", _analyse)
    analysing.add_argument("files", nargs="*", type=Path, metavar="FILE", help="saved captures")
    analysing.add_argument("--spikes", type=Path, metavar="FILE", help="a table of cell,time_s")
    analysing.add_argument("--cells", type=int, help="in the ring (default: the highest recorded)")
    analysing.add_argument("--settle", metavar="1s", help="time to leave out (default: half)")
    analysing.add_argument("--circuit", help="the ring that was measured, for nagumo compare")
    _options.add_changes(analysing)
    _capture_options.add_channels(analysing)
    _options.add_out(analysing)

    for each in (running, analysing):
        each.add_argument(
            "--slack",
            default=SLACK,
            metavar="SHARE",
            help="how much longer than the lone period a burst's intervals may be (default: 5%%)",
        )

    modes, basins = add_action(actions, "modes", _modes), add_action(actions, "basins", _basins)
    basins.add_argument("--starts", type=int, default=100, help="how many to try (default: 100)")
    basins.add_argument(
        "--random", action="store_true", help="use random starts, as an even ring always does"
    )
    basins.add_argument("--seed", type=int, default=0, help="seed of the random starts")
    for each in (modes, basins):
        _options.add_circuit(each, "ring")
        _options.add_out(each)


def run(args: Namespace) -> Outcome:
    outcome: Outcome = args.act(args)
    return outcome


def _run(args: Namespace) -> Outcome:
    """Run a ring from its start, and name the mode that it settles in."""
    taps = _options.taps_from(args.taps)
    return _options.measure(
        args, lambda rig: ring_mode(rig, args.duration, taps=taps, slack=args.slack)
    )


def _analyse(args: Namespace) -> Outcome:
    """Name the mode in saved captures or in a table of spike times."""
    if bool(args.files) == bool(args.spikes):
        raise InputError("Name saved captures, or a table of spike times with --spikes.")
    circuit = recorded_circuit(args)
    with claim_folder(args.out):
        if args.spikes:
            if args.channels or args.taps or args.threshold or args.dt:
                raise InputError("A table of spike times has no channels. Drop those options.")
            recording = Recording({**read_raster(args.spikes)})
            source = Source(args.spikes.name, simulated=None)
        else:
            recording, source = recorded(args, circuit)
        found = recorded_ring_mode(
            recording, source, circuit, cells=args.cells, settle=args.settle, slack=args.slack
        )
        return _options.present(found, args.out)


def _modes(args: Namespace) -> Outcome:
    """List the modes that a ring can have, with their couplings, periods and starts."""
    return present_study(args, lambda: studies.modes(as_ring(_options.circuit_from(args))))


def _basins(args: Namespace) -> Outcome:
    """Find which starts end in which mode."""
    ring = as_ring(_options.circuit_from(args))
    if args.random or ring.cells % 2 == 0:
        return present_study(args, lambda: studies.random_starts(ring, args.starts, args.seed))
    return present_study(args, lambda: studies.scan(ring, args.starts))
