"""ngspice's CPU time per pulse at two lengths of train. A ratio near 1 is linear growth."""

import resource

from _common import is_tiny

import circuits
import hwloop
from analysis.lines.probing import probing_train


def children_seconds() -> float:
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime


def seconds_per_pulse(pulses: int) -> float:
    # Few stages, so that the cost of the stimulus source would show.
    with hwloop.open_rig("spice", circuits.preset("nagumo", stages=2)) as rig:
        before = children_seconds()
        rig.play(probing_train(20e-3, 1e-3, pulses, seed=0), (1, 2))
        return (children_seconds() - before) / pulses


if __name__ == "__main__":
    pulses = 40 if is_tiny(__doc__) else 300
    short, long = seconds_per_pulse(pulses), seconds_per_pulse(10 * pulses)
    print(f"time per pulse, {10 * pulses:,} pulses over {pulses}: {long / short:.2f}")
