"""Study a BVP (FitzHugh-Nagumo) cell: its threshold, its onset of firing, and a sine's effect."""

from argparse import ArgumentParser, Namespace

from analysis.core.errors import InputError
from analysis.core.quantities import parse_quantity
from hwloop.bvp import studies
from hwloop.bvp.bias_sweep import STEPS, bias_sweep, read_bias_sweep
from hwloop.bvp.cell_runs import as_cell
from hwloop.bvp.forced import CYCLES, SETTLING_CYCLES, forced, read_forced
from hwloop.commands import Outcome, _capture_options, _options, _subcommands
from hwloop.commands._present import measure, present, present_saved

run = _subcommands.run_action

_TAPS = "1 the membrane, 2 the recovery, 3 the drive"


def add_arguments(parser: ArgumentParser) -> None:
    action = _subcommands.add_actions(parser)
    plane = action("plane", _plane)

    driving = action("drive", _drive)
    _add_sine(driving)
    driving.add_argument("--z1", metavar="0.2", help="the amplitude in the equations' units")
    driving.add_argument("--f", metavar="0.19", help="the frequency in the equations' units")
    driving.add_argument("--cycles", type=int, default=CYCLES, help="default: %(default)s")
    driving.add_argument(
        "--settle", type=int, default=SETTLING_CYCLES, help="cycles first (default: %(default)s)"
    )
    driving.add_argument("--taps", default="1,2,3", help=f"{_TAPS} (default: all)")

    sweeping = action("sweep", _sweep)
    sweeping.add_argument("--from", dest="start", metavar="0.3mA", help="the first and last bias")
    sweeping.add_argument("--to", metavar="0.4mA", help="where it turns (default: past the onset)")
    sweeping.add_argument(
        "--steps", type=int, default=STEPS, help="each way (default: %(default)s)"
    )
    sweeping.add_argument("--dwell", metavar="7ms", help="on each step (default: 25 periods)")

    mapping = action("map", _map)
    for flag, default in (("--z1", "0.01:0.4:40"), ("--f", "0.03:0.42:79")):
        mapping.add_argument(
            flag, default=default, metavar="FROM:TO:COUNT", help="default: %(default)s"
        )
    mapping.add_argument("--cycles", type=int, default=300, help="at each (default: %(default)s)")

    for each in (plane, driving, sweeping, mapping):
        _options.add_circuit(each, "bvp")
        (_options.add_rig if each in (driving, sweeping) else _options.add_out)(each)

    analysing = action("analyse", _analyse)
    _capture_options.add_saved_files(analysing)
    add = analysing.add_argument
    add("--membrane", metavar="CH1", help="its channel (default: v1, or the only one)")
    add("--recovery", metavar="CH2", help="the channel across R, if there is one (default: v2)")
    add("--drive", metavar="CH3", help="the generator's channel (default: v3)")
    _add_sine(analysing)
    add("--settle", type=int, help="cycles to leave out (default: a fifth)")
    add("--sweep", action="store_true", help="the drive is a ramp up and down, not a sine")
    add("--steps", type=int, help=f"of that ramp, each way (default: {STEPS})")
    add("--threshold", metavar="VOLTS", help="spikes cross it (default: the circuit's, or halfway)")
    add("--polarity", default="auto", choices=("auto", "positive", "negative"), help="of spikes")
    _capture_options.add_interval(analysing)


def _add_sine(parser: ArgumentParser) -> None:
    parser.add_argument("--amplitude", metavar="0.2mA", help="the sine's peak current")
    parser.add_argument("--frequency", metavar="6.333kHz", help="the sine's frequency")


def _plane(args: Namespace) -> Outcome:
    """Find the rest, threshold, cycles, Hopf points and bistable windows."""
    cell = as_cell(_options.circuit_from(args))
    return present(args.out, lambda: studies.phase_plane(cell))


def _drive(args: Namespace) -> Outcome:
    """Drive with a sine, and tell locking from quasi-periodicity and chaos."""
    options = {name: getattr(args, name) for name in ("z1", "f", "cycles", "settle")}
    options["taps"] = _options.taps_from(args.taps)
    return measure(args, lambda rig: forced(rig, args.amplitude, args.frequency, **options))


def _sweep(args: Namespace) -> Outcome:
    """Step the bias up and down, and find where firing starts and stops."""
    return measure(
        args, lambda rig: bias_sweep(rig, args.start, args.to, steps=args.steps, dwell=args.dwell)
    )


def _map(args: Namespace) -> Outcome:
    """Map the locking regions and the chaos over amplitude and frequency."""
    cell, z1, f = as_cell(_options.circuit_from(args)), _grid(args.z1, "--z1"), _grid(args.f, "--f")
    return present(args.out, lambda: studies.locking(cell, z1, f, args.cycles))


def _analyse(args: Namespace) -> Outcome:
    """Analyse a saved capture of a sine drive or a bias sweep."""
    of_sine, of_sweep = ("recovery", "amplitude", "frequency", "settle"), ("steps",)
    for name in of_sine if args.sweep else of_sweep:
        if getattr(args, name) is not None:
            raise InputError(f"--{name} {'does not go' if args.sweep else 'goes'} with --sweep.")
    names = ("membrane", "drive", "threshold", "polarity", "dt", *of_sine, *of_sweep)
    given = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    read = read_bias_sweep if args.sweep else read_forced
    return present_saved(args, lambda cell: read(args.files, cell, **given))


def _grid(text: str, flag: str) -> list[float]:
    return sorted(_options.range_from(text, flag, lambda word: parse_quantity(word, name=flag)))
