"""How often `compare` passes a BVP cell on the virtual bench: of good parts, and with a fault."""

from _common import new_parser

import circuits
import hwloop

FAULTS = ({}, {"C": "12n"}, {"R": 680})
# z0, z1 and f: chaos at rest and while firing, 2:3 locking, and a weak drive.
SINES = ((0, 0.2, 0.19), (-0.4, 0.2, 0.34), (-0.4, 0.3, 0.15), (-0.4, 0.01, 0.1))

parser = new_parser(__doc__)
parser.add_argument("--builds", type=int, default=10)
parser.add_argument("--sines-only", action="store_true", help="leave out the bias sweep")
args = parser.parse_args()
builds, faults, sines = (1, FAULTS[:1], SINES[2:3]) if args.tiny else (args.builds, FAULTS, SINES)
print(f"Builds that agree, of {builds}, with the faults {faults}")
for sine in sines if args.sines_only else (*sines, None):
    cell, counts, reference = circuits.preset("bvp", z0=sine[0] if sine else -0.4), [], None
    for fault in faults:
        counts.append(0)
        for seed in range(builds):
            with hwloop.open_rig("virtual", cell, seed=seed, build=cell.changed(fault)) as rig:
                run = hwloop.forced(rig, z1=sine[1], f=sine[2]) if sine else hwloop.bias_sweep(rig)
            verdict = hwloop.compare(run, reference)
            counts[-1], reference = counts[-1] + verdict.agree, verdict.reference
    print(sine or "bias sweep", *counts, flush=True)
