"""How often the verdict fails a sound build, and one with C1, r or R1 off by 20 % throughout.

The builds use op-amp models that the reference does not. `--on spice` simulates them in ngspice,
and `--on model` with the compiled solver, which allows far more. Even builds measure the
dispersion and odd ones the transfer function. Half the usb lines are only timed, as by a board.
"""

import itertools
from argparse import Namespace
from collections import Counter
from dataclasses import replace
from pathlib import Path
from statistics import median

from _common import cpu_seconds, new_parser
from _unseen_builds import through_a_scope, unseen_build
from scipy.stats import binomtest

import circuits
import hwloop
from analysis.core.errors import InputError, NothingCarried
from analysis.timing.trains import periodic
from circuits.lines.line import Line
from hwloop.results.comparison import Verdict
from hwloop.results.run import Run
from hwloop.rigs.rig import Source

PRESETS = "nagumo,fhn3-negative,fhn3-positive,usb,usb-negative,usb-positive,tunnel-diode"
PARTS = ("C1", "r", "R1")
STAGES, TAPS = 12, (3, 10)


def only_timed(design: Line, number: int) -> bool:
    return design.design.on_usb and number % 4 > 1


def measure(design: Line, number: int, faults: dict[str, float], on: str) -> Run | None:
    """None if the build carries no pulses."""
    plan, build = design.plan, unseen_build(design, number, faults, in_ngspice=on == "spice")
    with hwloop.open_rig(on, build) as rig:
        try:
            if number % 2:
                run = hwloop.transfer(rig, pulses=48, taps=TAPS, seed=number, snapshot=False)
            else:
                periods = [plan.periods[k] for k in (0, 2, 4, -2)]
                run = hwloop.dispersion(rig, periods, taps=TAPS, pulses=8, snapshot=False)
                if run.estimate.shortest_period is None:
                    return None
            run.results()
        except (NothingCarried, InputError):
            return None
        if not only_timed(design, number):
            pulses = rig.play(periodic(plan.mean, 3), TAPS, keep=3 * plan.mean)
            run = replace(run, snapshot=through_a_scope(pulses, plan.rise, number))
    return replace(run, circuit=design, source=Source("bench", simulated=True))


def kept(design: Line, number: int, faults: dict[str, float], args: Namespace) -> Run | None:
    """As `measure`, but only once. A build that carries no pulses leaves an empty folder."""
    label = "".join(f"-{part}x{factor:.3f}" for part, factor in faults.items())
    folder = args.keep / f"{args.on}-{design.name}-{number}{label}"
    if not folder.exists():
        if (run := measure(design, number, faults, args.on)) is not None:
            run.save(folder)
        folder.mkdir(parents=True, exist_ok=True)
    return hwloop.load_run(folder) if any(folder.iterdir()) else None


def judge(design: Line, number: int, faults: dict[str, float], args: Namespace) -> Verdict | None:
    if args.keep:
        run = kept(design, number, faults, args)
    else:
        run = measure(design, number, faults, args.on)
    verdict = run and hwloop.compare(run)
    if args.verbose and verdict is not None:
        found = verdict.reasons[-1] if faults else verdict.reasons
        sigmas = verdict.checks[-1].measured or 0
        print(
            f"  {number} {faults}: {sigmas:.1f} s.d., {'agrees' if verdict else found}", flush=True
        )
    return verdict


def try_preset(design: Line, args: Namespace) -> Counter[str]:
    count, visible = Counter[str](), {"scope": [], "board": []}

    def tried(kind: str, number: int, faults: dict[str, float]) -> Verdict | None:
        verdict = judge(design, number, faults, args)
        kind = "idle" if kind == "sound" and verdict is None else kind
        count.update({kind: 1, f"{kind} failed": not verdict})
        return verdict

    def instrument(number: int) -> str:
        return "board" if only_timed(design, number) else "scope"

    numbers = itertools.count(args.first)
    for number in itertools.islice(numbers, args.sound):
        if (verdict := tried("sound", number, {})) and verdict.yardstick.visible:
            visible[instrument(number)].append(verdict.yardstick.visible)
    faults = itertools.cycle(itertools.product(PARTS, (1.2, 0.8)))
    for k, (part, factor) in zip(range(args.faulty), faults, strict=False):
        # Each round of the six faults swaps the two experiments.
        number = 1000 + args.first + k + k // 6
        verdict = tried(instrument(number), number, {part: factor})
        count["dead"] += verdict is None
        if verdict is not None and not verdict:
            count["named"] += any(f" {part} were" in reason for reason in verdict.reasons)
    least = {
        kind: {part: median(each[part] for each in found) for part in PARTS}
        for kind, found in visible.items()
        if found
    }
    scoped = (number for number in numbers if not only_timed(design, number))
    for part, sign in itertools.product(least.get("scope", ()) if args.smallest else (), (1, -1)):
        tried("small", next(scoped), {part: (1 + least["scope"][part]) ** sign})
    print(f"{design.name}: {dict(+count)}", flush=True)
    for kind, sizes in least.items():
        listed = ", ".join(f"{part} {100 * size:.0f} %" for part, size in sizes.items())
        print(f"  smallest fault with a {kind}, as reckoned: {listed}")
    return count


def share(count: Counter[str], kind: str) -> str:
    if not (total := count[kind]):
        return "none tried"
    failed = count[f"{kind} failed"]
    low, high = binomtest(failed, total).proportion_ci()
    return (
        f"{failed} of {total} ({100 * failed / total:.1f} %; {100 * low:.1f} to {100 * high:.1f})"
    )


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--on", choices=("model", "spice"), default="model")
    parser.add_argument("--presets", default=PRESETS)
    parser.add_argument("--sound", type=int, default=24, help="builds of each preset")
    parser.add_argument("--faulty", type=int, default=12, help="builds of each preset")
    parser.add_argument("--first", type=int, default=0, help="the number of the first build")
    parser.add_argument("--smallest", action="store_true", help="also try the smallest faults")
    parser.add_argument("--keep", type=Path, help="a folder for the runs, to judge them again")
    parser.add_argument("--verbose", action="store_true", help="show each verdict")
    args = parser.parse_args()
    if args.tiny:
        args.presets, args.sound, args.faulty = "tunnel-diode", 1, 1
    total, started = Counter(), cpu_seconds()
    for name in args.presets.split(","):
        total += try_preset(circuits.preset(name, stages=STAGES), args)
    print(f"Sound builds that fail, with the 95 % interval: {share(total, 'sound')}")
    print(f"Left out, as they carry no pulses until they are trimmed: {total['idle']}")
    print(f"Faulty builds that fail, with a scope: {share(total, 'scope')}")
    print(f"Faulty builds that fail, only timed: {share(total, 'board')}")
    print(f"Of all those, {total['dead']} carry no pulses; {total['named']} have the part named.")
    if args.smallest:
        print(f"Smallest faults that fail, with a scope: {share(total, 'small')}")
    print(f"{cpu_seconds() - started:.0f} CPU-seconds")


if __name__ == "__main__":
    main()
