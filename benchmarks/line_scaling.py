"""How the model's time and memory grow, and how long a tolerance study and --help take."""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable

from _common import PRESETS, cpu_seconds, is_tiny

import circuits
import hwloop
from analysis.lines.probing import probing_train


def least(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = cpu_seconds()
        work()
        times.append(cpu_seconds() - start)
    return min(times)


def seconds_each(pulses: int, stages: int) -> float:
    """CPU time for each pulse and stage."""
    line, train = circuits.preset("nagumo", stages=stages), probing_train(20e-3, 1e-3, pulses, 0)
    seconds = least(lambda: line.simulate(train, line.plan.taps), 7)
    return seconds / pulses / stages


def peak_bytes(duration: float) -> int:
    """Of a line that oscillates, so that no step is skipped; no tap is watched."""
    line = circuits.preset("nagumo", Vs=3)
    tracemalloc.start()
    line.simulate(probing_train(duration / 100, duration / 1e4, 100, 0), ())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


if __name__ == "__main__":
    tiny = is_tiny(__doc__)
    pulses, span, builds, repeats = (40, 2, 4, 1) if tiny else (5200, 100, 1000, 5)
    usual = seconds_each(pulses, 20)
    longer, wider = seconds_each(10 * pulses, 20) / usual, seconds_each(pulses, 200) / usual
    print(f"time per pulse, {10 * pulses:,} pulses over {pulses:,}: {longer:.2f}")
    print(f"time per stage, 200 stages over 20: {wider:.2f}")
    short, long = peak_bytes(span), peak_bytes(10 * span)
    print(f"peak memory, {10 * span:,} s over {span} s: {long / short:.2f} ({long / 1e3:.0f} kB)")
    for name in PRESETS[:1] if tiny else PRESETS:
        cpu, wall = time.process_time(), time.perf_counter()
        hwloop.tolerance(name, "5%", builds=builds)
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
        print(f"{builds:,} builds of {name}: {cpu:.1f} CPU s, {wall:.1f} s on the clock")
    command = [sys.executable, "-m", "hwloop", "--help"]
    asked = least(lambda: subprocess.run(command, capture_output=True, check=True), repeats)
    print(f"nagumo --help: {asked:.2f} CPU s")
