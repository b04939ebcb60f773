"""How the time and memory of a compiled stage grow with the pulses and the stages."""

import time
import tracemalloc

from _common import is_tiny
from _stage_lines import CASES, Case

TOLERANCE = 0.02


def seconds(case: Case, stages: int, pulses: int) -> float:
    """For each stage and pulse."""
    at_rest, times = case.start(stages, TOLERANCE), []
    for _ in range(3):
        start = time.process_time()
        case.compiled(at_rest, pulses)
        times.append(time.process_time() - start)
    return min(times) / (stages * pulses)


def peak_bytes(case: Case, stages: int, pulses: int) -> int:
    at_rest = case.start(stages, TOLERANCE)
    tracemalloc.start()
    case.compiled(at_rest, pulses)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


if __name__ == "__main__":
    stages, pulses = (4, 2) if is_tiny(__doc__) else (20, 60)
    for name in ("our op-amp line", "three BJTs"):
        case = CASES[name]
        usual = seconds(case, stages, pulses)
        print(name)
        further = seconds(case, stages, 10 * pulses) / usual
        print(f"  time per pulse, 10 times the pulses  {further:.2f}")
        for times in (5, 10):
            longer = seconds(case, times * stages, pulses) / usual
            print(f"  time per stage, {times:2} times the stages  {longer:.2f}")
        few, many = (peak_bytes(case, stages, count) for count in (pulses, 10 * pulses))
        growth = (many - few) / (9 * pulses)
        print(f"  memory {few / 1e3:.0f} kB, and {growth:.0f} bytes a further pulse")
