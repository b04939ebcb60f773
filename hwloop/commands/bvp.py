"""Study a BVP (FitzHugh-Nagumo) cell: its threshold, its onset of firing, and a sine's effect."""

from argparse import ArgumentParser, Namespace

import numpy as np

from analysis.errors import InputError, check_count
from analysis.quantities import parse_quantity
from hwloop.commands import Outcome, _capture_options, _options
from hwloop.commands._actions import add_action, present_study, recorded, recorded_circuit
from hwloop.experiments._bvp_runs import as_cell
from hwloop.experiments.bias_sweep import STEPS, bias_sweep, recorded_sweep
from hwloop.experiments.forced import CYCLES, SETTLING_CYCLES, forced, recorded_forced
from hwloop.run import Run
from hwloop.run_folder import claim_folder
from hwloop.studies import bvp as studies

_TAPS = "1 the membrane, 2 the recovery, 3 the drive"
_MOST_GRID_LINES = 2000


def add_arguments(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    plane = add_action(actions, "plane", _plane)

    driving = add_action(actions, "drive", _drive)
    _add_sine(driving)
    driving.add_argument("--z1", metavar="0.2", help="the amplitude in the equations' units")
    driving.add_argument("--f", metavar="0.19", help="the frequency in the equations' units")
    driving.add_argument("--cycles", type=int, default=CYCLES, help="default: %(default)s")
    driving.add_argument(
        "--settle", type=int, default=SETTLING_CYCLES, help="cycles first (default: %(default)s)"
    )
    driving.add_argument("--taps", default="1,2,3", help=f"{_TAPS} (default: all)")

    sweeping = add_action(actions, "sweep", _sweep)
    sweeping.add_argument("--from", dest="start", metavar="0.3mA", help="the first and last bias")
    sweeping.add_argument("--to", metavar="0.4mA", help="where it turns (default: past the onset)")
    sweeping.add_argument(
        "--steps", type=int, default=STEPS, help="each way (default: %(default)s)"
    )
    sweeping.add_argument("--dwell", metavar="7ms", help="on each step (default: 25 periods)")

    mapping = add_action(actions, "map", _map)
    for flag, default in (("--z1", "0.01:0.4:40"), ("--f", "0.03:0.42:79")):
        mapping.add_argument(
            flag, default=default, metavar="FROM:TO:COUNT", help="default: %(default)s"
        )
    mapping.add_argument("--cycles", type=int, default=300, help="at each (default: %(default)s)")

    for each in (plane, driving, sweeping, mapping):
        _options.add_circuit(each, "bvp")
        (_options.add_rig if each in (driving, sweeping) else _options.add_out)(each)

    analysing = add_action(actions, "analyse", _analyse)
    analysing.epilog = f"Taps: {_TAPS}. For example, --channels CH1=1,CH2=3."
    _capture_options.add_files(analysing)
    _add_sine(analysing)
    analysing.add_argument("--settle", type=int, help="cycles to leave out (default: a fifth)")
    analysing.add_argument("--sweep", action="store_true", help="the drive is a ramp up and down")
    analysing.add_argument("--steps", type=int, help=f"of that ramp, each way (default: {STEPS})")
    analysing.add_argument("--circuit", help="the cell that was measured, for nagumo compare")
    _options.add_changes(analysing)
    _options.add_out(analysing)


def run(args: Namespace) -> Outcome:
    outcome: Outcome = args.act(args)
    return outcome


def _add_sine(parser: ArgumentParser) -> None:
    parser.add_argument("--amplitude", metavar="0.2mA", help="the sine's peak current")
    parser.add_argument("--frequency", metavar="6.333kHz", help="the sine's frequency")


def _plane(args: Namespace) -> Outcome:
    """Find the rest, threshold, cycles, Hopf points and bistable windows."""
    cell = as_cell(_options.circuit_from(args))
    return present_study(args, lambda: studies.phase_plane(cell))


def _drive(args: Namespace) -> Outcome:
    """Drive with a sine, and tell locking from quasi-periodicity and chaos."""
    options = {name: getattr(args, name) for name in ("z1", "f", "cycles", "settle")}
    options["taps"] = _options.taps_from(args.taps)
    return _options.measure(
        args, lambda rig: forced(rig, args.amplitude, args.frequency, **options)
    )


def _sweep(args: Namespace) -> Outcome:
    """Step the bias up and down, and find where firing starts and stops."""
    return _options.measure(
        args, lambda rig: bias_sweep(rig, args.start, args.to, steps=args.steps, dwell=args.dwell)
    )


def _map(args: Namespace) -> Outcome:
    """Map the locking regions and the chaos over amplitude and frequency."""
    cell, grids = (
        as_cell(_options.circuit_from(args)),
        (_grid(args.z1, "--z1"), _grid(args.f, "--f")),
    )
    return present_study(args, lambda: studies.locking(cell, *grids, args.cycles))


def _analyse(args: Namespace) -> Outcome:
    """Analyse a saved capture of a sine drive or a bias sweep."""
    sine = {name: getattr(args, name) for name in ("amplitude", "frequency", "settle")}
    if any(given is not None for given in (sine.values() if args.sweep else [args.steps])):
        raise InputError("--steps goes with --sweep; --amplitude, --frequency and --settle do not.")
    circuit = recorded_circuit(args)
    spikes = {"threshold": args.threshold, "polarity": args.polarity}
    with claim_folder(args.out):
        recording, source = recorded(args, None)
        found: Run
        if args.sweep:
            steps = STEPS if args.steps is None else args.steps
            found = recorded_sweep(recording.waveforms, source, circuit, steps=steps, **spikes)
        else:
            found = recorded_forced(recording.waveforms, source, circuit, **sine, **spikes)
        return _options.present(found, args.out)


def _grid(text: str, flag: str) -> list[float]:
    words = [parse_quantity(word, name=flag) for word in text.split(":")]
    if len(words) != 3 or words[0] >= words[1] or not words[2].is_integer():
        raise InputError(f"Write {flag} as FROM:TO:COUNT, rising, like 0.05:0.2:16; not {text!r}.")
    count = check_count(f"The count in {flag}", int(words[2]), 2, _MOST_GRID_LINES)
    return list(np.linspace(words[0], words[1], count).tolist())
