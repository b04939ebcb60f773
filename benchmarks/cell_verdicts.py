"""How often `compare` passes a BVP cell on the virtual bench: of good parts, and with a fault."""

from _common import is_tiny

import circuits
import hwloop

FAULTS = ({}, {"C": "12n"}, {"R": 680})
# z0, z1 and f: chaos at rest and while firing, 2:3 locking, and a weak drive.
SINES = ((0, 0.2, 0.19), (-0.4, 0.2, 0.34), (-0.4, 0.3, 0.15), (-0.4, 0.01, 0.1))

builds, faults, sines = (1, FAULTS[:1], SINES[2:3]) if is_tiny(__doc__) else (10, FAULTS, SINES)
print(f"Builds that agree, of {builds}, with the faults {faults}")
for sine in (*sines, None):
    cell, counts = circuits.preset("bvp", z0=sine[0] if sine else -0.4), []
    for fault in faults:
        counts.append(0)
        for seed in range(builds):
            with hwloop.open_rig("virtual", cell, seed=seed, build=cell.changed(fault)) as rig:
                run = hwloop.forced(rig, z1=sine[1], f=sine[2]) if sine else hwloop.bias_sweep(rig)
            counts[-1] += hwloop.compare(run).agree
    print(sine or "bias sweep", *counts, flush=True)
