"""ngspice's CPU time per pulse at two lengths of train. A ratio near 1 is linear growth."""

import os

import circuits
import hwloop
from analysis.lines.probing import probing_train


def seconds_per_pulse(pulses: int) -> float:
    # Few stages, so that the cost of the stimulus source would show.
    with hwloop.open_rig("spice", circuits.preset("nagumo", stages=2)) as rig:
        before = os.times().children_user
        rig.play(probing_train(20e-3, 1e-3, pulses, seed=0), (1, 2))
        return (os.times().children_user - before) / pulses


if __name__ == "__main__":
    short, long = seconds_per_pulse(300), seconds_per_pulse(3000)
    print(f"time per pulse, 3,000 pulses over 300: {long / short:.2f}")
