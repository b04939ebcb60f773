"""How the model's time and memory grow, and how long a tolerance study and --help take."""

import resource
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable

import circuits
import hwloop
from analysis.lines.probing import probing_train


def least(work: Callable[[], object], clock: Callable[[], float], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def seconds_each(pulses: int, stages: int) -> float:
    """CPU time for each pulse and stage."""
    line, train = circuits.preset("nagumo", stages=stages), probing_train(20e-3, 1e-3, pulses, 0)
    seconds = least(lambda: line.simulate(train, line.plan.taps), time.process_time, 7)
    return seconds / pulses / stages


def peak_bytes(duration: float) -> int:
    """Of a line that oscillates, so that no step is skipped; no tap is watched."""
    line = circuits.preset("nagumo", Vs=3)
    tracemalloc.start()
    line.simulate(probing_train(duration / 100, duration / 1e4, 100, 0), ())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def children_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


if __name__ == "__main__":
    usual = seconds_each(5200, 20)
    print(f"time per pulse, 52,000 pulses over 5,200: {seconds_each(52000, 20) / usual:.2f}")
    print(f"time per stage, 200 stages over 20: {seconds_each(5200, 200) / usual:.2f}")
    short, long = peak_bytes(100), peak_bytes(1000)
    print(f"peak memory, 1,000 s over 100 s: {long / short:.2f} ({long / 1e3:.0f} kB)")
    for name in ("nagumo", "fhn3-negative", "fhn3-positive"):
        cpu, wall = time.process_time(), time.perf_counter()
        hwloop.tolerance(name, "5%", builds=1000)
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
        print(f"1,000 builds of {name}: {cpu:.1f} CPU s, {wall:.1f} s on the clock")
    command = [sys.executable, "-m", "hwloop", "--help"]
    asked = least(lambda: subprocess.run(command, capture_output=True), children_seconds, 5)
    print(f"nagumo --help: {asked:.2f} CPU s")
