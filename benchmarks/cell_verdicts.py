"""How often `compare` passes a BVP cell on the virtual bench: of good parts, and with a fault."""

import circuits
import hwloop

BUILDS = 10
FAULTS = ({}, {"C": "12n"}, {"R": 680})
# z0, z1 and f: chaos at rest and while firing, 2:3 locking, and a weak drive.
SINES = ((0, 0.2, 0.19), (-0.4, 0.2, 0.34), (-0.4, 0.3, 0.15), (-0.4, 0.01, 0.1))

print(f"Builds that agree, of {BUILDS}, with the faults {FAULTS}")
for sine in (*SINES, None):
    cell, counts = circuits.preset("bvp", z0=sine[0] if sine else -0.4), []
    for fault in FAULTS:
        counts.append(0)
        for seed in range(BUILDS):
            with hwloop.open_rig("virtual", cell, seed=seed, build=cell.changed(fault)) as rig:
                run = hwloop.forced(rig, z1=sine[1], f=sine[2]) if sine else hwloop.bias_sweep(rig)
            counts[-1] += hwloop.compare(run).agree
    print(sine or "bias sweep", *counts, flush=True)
