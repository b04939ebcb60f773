"""How well one stage, measured on a simulated bench, tells its wrong part and its line's speed.

A build is sound, or has one part wrong by a factor of 1.3 to 2 either way, or has every part
anywhere within 20 %. Its line is of stages just like it. The model is fitted to the stage alone.
"""

import math
from statistics import median

import numpy as np
from _common import cpu_seconds, new_parser

import circuits
import hwloop
from analysis.core.errors import NothingCarried
from circuits.lines.opamp_level import opamp_level
from circuits.lines.staged import StagedLine
from hwloop.lines.excitability.twin import delay_per_stage

KINDS = ("sound", "one part", "all parts")


def changes(design: StagedLine, kind: str, rng: np.random.Generator) -> dict[str, float]:
    parts = [p for p in design.passive_parts if p != "r" and p not in design.shared_parts]
    share = 0.2 if kind == "all parts" else 0.01
    values = {p: design.parts[p] * (1 + rng.uniform(-share, share)) for p in parts}
    if kind == "one part":
        factor = math.exp(rng.choice([-1, 1]) * rng.uniform(math.log(1.3), math.log(2)))
        values[rng.choice(parts)] *= factor
    return values


def try_builds(design: StagedLine, on: str, kind: str, count: int) -> str:
    errors, unfired, right, doubted, judged = [], 0, 0, 0, 0
    for seed in range(count):
        values = changes(design, kind, np.random.default_rng([seed, KINDS.index(kind)]))
        build = design.nearby(values)
        build = opamp_level(build) if on.endswith("opamp") else build
        try:
            with hwloop.open_rig(on, design, build=build, part_tolerance=0, seed=seed) as rig:
                run = hwloop.excitability(rig, curves=False)
        except NothingCarried:
            unfired += 1
            continue
        line, true = run.results()["line"], delay_per_stage(build)
        right += line["carries"] == (true is not None)
        doubted += bool(line["doubt"])
        if true and line["carries"]:
            errors.append(abs(line["delay_per_stage_s"] / true - 1))
        if kind == "sound":
            judged += hwloop.compare(run).agree
        elif kind == "one part":
            wrong = max(values, key=lambda part: abs(math.log(values[part] / design.parts[part])))
            judged += wrong in [
                s.part for s in hwloop.diagnose(design, run).suspects if s.group == 1
            ]
    errors = errors or [math.nan]
    verdict = {"sound": f"; {judged} pass", "one part": f"; {judged} named"}.get(kind, "")
    return (
        f"{count - unfired} fire; carries or not: {right} right, {doubted} in doubt; delay off by "
        f"{median(errors):.1%} (median), {max(errors):.1%} (most){verdict}"
    )


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--circuits", default="nagumo,usb")
    parser.add_argument("--on", default="virtual-opamp")
    parser.add_argument("--builds", type=int, default=5, help="of each kind")
    args = parser.parse_args()
    names, on, kinds, count = args.circuits.split(","), args.on, KINDS, args.builds
    if args.tiny:
        names, on, kinds, count = ["nagumo"], "virtual", KINDS[:1], 1
    for name in names:
        for kind in kinds:
            print(f"{name}, {kind}: {try_builds(circuits.load(name), on, kind, count)}", flush=True)
    print(f"{cpu_seconds():.0f} s of CPU")


if __name__ == "__main__":
    main()
