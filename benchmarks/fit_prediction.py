"""How well a twin, fitted on three periods, predicts the delay at three others."""

import time
from dataclasses import replace

import numpy as np
from _common import new_parser
from _fit_builds import ScopedBuild

import circuits
import hwloop

# In milliseconds: the periods that are fitted, and those that are predicted.
PERIODS = {
    "nagumo": ((18, 22, 40), (20, 25, 30)),
    "fhn3-negative": ((30, 45, 80), (35, 60, 100)),
    "fhn3-positive": ((27, 40, 80), (32, 55, 100)),
}
PULSES = 12


def worst_miss(line: circuits.Line, unseen: hwloop.Run) -> float:
    with hwloop.open_rig("model", line) as rig:
        again = hwloop.dispersion(rig, unseen.settings["periods"], pulses=PULSES, snapshot=False)
    return 100 * float(np.abs(again.estimate.delay / unseen.estimate.delay - 1).max())


if __name__ == "__main__":
    parser = new_parser(__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=[1000, 1001])
    args = parser.parse_args()
    pulses, topology = (4, "two-variable") if args.tiny else (PULSES, None)
    how_many = 1 if args.tiny else None
    for seed in args.seeds[:how_many]:
        for name, periods in list(PERIODS.items())[:how_many]:
            line = circuits.preset(name)
            rig = ScopedBuild(line, seed)
            seen, unseen = (
                hwloop.dispersion(rig, [ms / 1e3 for ms in each], pulses=pulses) for each in periods
            )
            if not seen.estimate.carried.any():
                print(f"{name:14} seed {seed}: this build carries no train, so it has no twin")
                continue
            misses = []
            for run in (replace(seen, snapshot=None), seen):
                started = time.process_time()
                # It always begins from the two-variable line, so that it must find the topology.
                fitted = hwloop.fit(run, "nagumo", topology=topology)
                seconds = time.process_time() - started
                misses.append(f"{worst_miss(fitted.twin, unseen):.2f} % ({fitted.twin.topology})")
            print(
                f"{name:14} seed {seed}: as drawn {worst_miss(line, unseen):4.1f} %, timing alone "
                f"{misses[0]}, with waveforms {misses[1]} in {seconds:.0f} CPU-s",
                flush=True,
            )
