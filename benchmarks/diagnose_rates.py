"""How often the diagnosis names the right stage and part, and how true its probabilities are."""

import logging
import time
from argparse import Namespace
from collections import Counter

import numpy as np
from _common import PRESETS, new_parser
from _diagnose_builds import RAILS_SET_TO, BuildRig, CannotSimulate, Case, draw

import hwloop
from analysis.core.progress import log
from analysis.core.records import Recording

COUNTS = {"value": 90, "open": 18, "short": 18, "dead": 18, "common": 6, "healthy": 60}
CHANCES = (0.5, 0.8, 0.97, 1.0)


def diagnosed(case: Case, args: Namespace) -> hwloop.Diagnosis:
    rig = BuildRig(case, args.timing_only)
    if not args.taps:
        return hwloop.diagnose(case.line, rig, probes=args.probes, placements=args.placements)
    # As from a scope's file, which does not hold the stimulus.
    train = 0.002 + case.line.plan.mean * np.arange(3)
    seen = rig.seen(tuple(train), args.taps, train[-1] + 0.035)
    return hwloop.diagnose(case.line, Recording({}, waveforms=seen.waveforms))


def score(
    case: Case, args: Namespace, tally: Counter[str], claims: list[tuple[float, bool]]
) -> None:
    started = time.process_time()
    try:
        found = diagnosed(case, args)
    except CannotSimulate:
        tally["left out, as they cannot be simulated"] += 1
        return
    places = [(suspect.stage, suspect.part) for suspect in found.suspects]
    marks = {
        "builds": True,
        "with a suspect": bool(places),
        "healthy": found.healthy,
        "right stage first": bool(places) and places[0][0] == case.stage,
        "right part first": places[:1] == [(case.stage, case.part)],
        "right part in top three": (case.stage, case.part) in places[:3],
        "not explained": bool(found.unexplained),
        "with a second fault": any(suspect.fault > 1 for suspect in found.suspects),
        "placements": len(found.placements),
        "CPU-s": time.process_time() - started,
    }
    tally.update({name: float(mark) for name, mark in marks.items()})
    claims += [
        (suspect.probability, place == (case.stage, case.part))
        for suspect, place in zip(found.suspects, places, strict=True)
        if suspect.probability
    ]
    right = marks["right stage first"] and marks["right part in top three"]
    if not (found.healthy if case.kind == "healthy" else right and not found.unexplained):
        print(f"  {case.kind} {case.seed}, {case.line.name} {case[3:6]}: {found.headline}")


def print_calibration(claims: list[tuple[float, bool]]) -> None:
    said, came_true = np.array(claims).reshape(-1, 2).T
    for low, high in zip((0.1, *CHANCES), CHANCES, strict=False):
        if (among := (low < said) & (said <= high + 1e-9)).any():
            print(
                f"chances from {low:.0%} to {high:.0%}: {among.sum()} suspects, said to be "
                f"{said[among].mean():.0%} likely; {came_true[among].mean():.0%} were the fault"
            )


if __name__ == "__main__":
    parser = new_parser(__doc__)
    parser.add_argument("kinds", nargs="*", default=COUNTS, help="such as value, or value=10")
    parser.add_argument("--seed", type=int, default=5000, help="of the first build of each kind")
    parser.add_argument("--presets", nargs="+", default=PRESETS)
    parser.add_argument("--probes", type=int, default=2)
    parser.add_argument("--placements", type=int)
    parser.add_argument("--rails", type=float, default=RAILS_SET_TO, help="are set to within (V)")
    parser.add_argument("--timing-only", action="store_true", help="as with an Uno")
    parser.add_argument("--taps", type=int, nargs="+", help="one saved capture, and no search")
    args = parser.parse_args()
    log.setLevel(logging.WARNING)
    claims: list[tuple[float, bool]] = []
    if args.tiny:
        # A search first simulates every fault, which takes too long whatever the size.
        args.kinds, args.presets, args.taps = ["value=1"], ["nagumo"], [1, 2, 3, 4]
    for kind, _, count in (word.partition("=") for word in args.kinds):
        tally = Counter[str]()
        for seed in range(args.seed, args.seed + int(count or COUNTS[kind])):
            case = draw(kind, seed, args.presets[seed % len(args.presets)])
            score(case._replace(rails=args.rails), args, tally, claims)
        print(f"{kind}: {', '.join(f'{name} {n:.0f}' for name, n in tally.items())}", flush=True)
    print_calibration(claims)
