"""How often a fit finds the topology, and how often its 95 % intervals hold the true values."""

import time

import numpy as np
from _common import PRESETS, is_tiny
from _fit_builds import BATCH_SD

import circuits
import hwloop

BUILDS = 12

if __name__ == "__main__":
    tiny = is_tiny(__doc__)
    topologies, inside, seconds = 0, [], []
    for seed in [1002] if tiny else range(1000, 1000 + BUILDS):
        rng, line = np.random.default_rng(seed), circuits.preset(PRESETS[seed % 3])
        p = line.parts | {part: line.parts[part] * rng.normal(1, s) for part, s in BATCH_SD.items()}
        with hwloop.open_rig("model", line.changed(p).built(0.01, rng)) as rig:
            run = hwloop.dispersion(rig)
        if not run.estimate.carried.any():
            continue
        start, started = PRESETS[seed // 3 % 3], time.process_time()
        fitted = hwloop.fit(run, topology=line.topology) if tiny else hwloop.fit(run, start)
        seconds.append(time.process_time() - started)
        topologies += fitted.twin.topology == line.topology
        truths = {
            "Vs": p["Vs"],
            "Vc": p["Vc"],
            "coupling time, r C1": p["r"] * p["C1"],
            "rise time, R1 C1": p["R1"] * p["C1"],
            "recovery time, L/R2": p["C2"] * p["R3"],
        }
        values = [(fitted.parameters[name], truth) for name, truth in truths.items()]
        inside += [abs(each.fitted - truth) <= each.error for each, truth in values if each.error]
    print(
        f"right topology {topologies} of {len(seconds)} builds that carry pulses, intervals that "
        f"hold the truth {sum(inside)} of {len(inside)}, most CPU-s {max(seconds):.0f}"
    )
