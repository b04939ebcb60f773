"""How often the diagnosis names the right stage and part, on builds that ngspice simulates."""

import time
from collections import Counter

from _common import new_parser
from _diagnose_builds import Case, capture, draw

import hwloop
from analysis.core.records import Recording

COUNTS = {"value": 60, "open": 12, "short": 12, "dead": 12, "common": 6, "healthy": 42}


def score(case: Case, taps: list[int], tally: Counter[str]) -> None:
    waves = capture(case)
    started = time.process_time()
    found = hwloop.diagnose(case.line, Recording({}, waveforms={n: waves[n] for n in taps}))
    seconds = time.process_time() - started
    places = [(suspect.stage, suspect.part) for suspect in found.suspects]
    marks = {
        "builds": True,
        "with a suspect": bool(places),
        "right stage first": bool(places) and places[0][0] == case.stage,
        "right part first": places[:1] == [(case.stage, case.part)],
        "right part in top three": (case.stage, case.part) in places[:3],
        "right part listed": (case.stage, case.part) in places,
        "with a second fault": any(suspect.fault > 1 for suspect in found.suspects),
    }
    tally.update({name: int(mark) for name, mark in marks.items()})
    tally["most CPU-s"] = max(tally["most CPU-s"], round(seconds))
    right = marks["right stage first"] and marks["right part in top three"]
    if not (found.healthy if case.kind == "healthy" else right) or marks["with a second fault"]:
        print(f"  {case.kind} {case.seed}, {case.line.name} {case[3:]}: {found.headline}")


if __name__ == "__main__":
    parser = new_parser(__doc__)
    parser.add_argument("kinds", nargs="*", default=COUNTS, help="such as value, or value=10")
    parser.add_argument("--seed", type=int, default=2000, help="of the first build of each kind")
    parser.add_argument("--taps", type=int, nargs="+", default=list(range(1, 21)))
    args = parser.parse_args()
    kinds = ["dead=1"] if args.tiny else args.kinds
    for kind, _, count in (word.partition("=") for word in kinds):
        tally = Counter[str]()
        for seed in range(args.seed, args.seed + int(count or COUNTS[kind])):
            score(draw(kind, seed), args.taps, tally)
        print(f"{kind}: {', '.join(f'{name} {n}' for name, n in tally.items())}", flush=True)
