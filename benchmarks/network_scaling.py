"""One wave over a 100 by 100 sheet, and how time and memory grow up to 100,000 stages."""

import tracemalloc

import numpy as np
from _common import cpu_seconds, is_tiny

import circuits
import hwloop

LINE = circuits.preset("nagumo")
SIMULATED_SECONDS = 0.03


def shapes(stages: int) -> dict[str, dict[str, object]]:
    side = int(stages**0.5)
    return {
        "chain": {"stages": stages},
        "ring": {"stages": stages, "closed": True},
        "sheet": {"sheet": f"{side}x{side}"},
        "tree": {"tree": f"{stages // 7}+2x{stages // 7}+2x{stages // 7}"},
    }


def watch_every_stage(changes: dict[str, object]) -> int:
    """From the description to the pulse times. Returns the number of stages."""
    line = LINE.changed(changes)
    drive = line.drive_for(np.zeros(1), SIMULATED_SECONDS)
    line.respond(drive, range(1, line.stages + 1), dt=SIMULATED_SECONDS)
    return line.stages


def cost_of_a_stage(changes: dict[str, object]) -> tuple[float, float]:
    start = cpu_seconds()
    stages = watch_every_stage(changes)
    seconds = cpu_seconds() - start
    tracemalloc.start()
    watch_every_stage(changes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds / stages, peak / stages


def timed_wave(side: int, rig_name: str) -> tuple[float, hwloop.Run]:
    with hwloop.open_rig(rig_name, circuits.preset("nagumo", sheet=f"{side}x{side}")) as rig:
        start = cpu_seconds()
        run = hwloop.activation(rig)
        return cpu_seconds() - start, run


if __name__ == "__main__":
    tiny = is_tiny(__doc__)
    side, small, sizes = (8, 3, (50, 200)) if tiny else (100, 20, (1000, 10_000, 100_000))
    for changes in shapes(50).values():
        watch_every_stage(changes)  # compiles
    seconds, run = timed_wave(side, "model")
    print(f"{side} by {side} sheet, {run.settings['end']:.3g} s simulated: {seconds:.2f} CPU s")
    (ours, wave), (theirs, same) = timed_wave(small, "model"), timed_wave(small, "spice")
    apart = wave.estimate.last / same.estimate.last - 1
    print(
        f"{small} by {small} sheet: ngspice takes {theirs / ours:.0f} times as long ({apart:+.2%})"
    )
    print(f"for each stage, {SIMULATED_SECONDS} s simulated and every stage timed:")
    for name in shapes(50):
        costs = [cost_of_a_stage(shapes(stages)[name]) for stages in sizes]
        figures = (
            f"{n:,}: {1e6 * t:.0f} µs, {m:.0f} B" for n, (t, m) in zip(sizes, costs, strict=True)
        )
        growth = np.divide(costs[-1], costs[0])
        print(f"{name:>6}  {'; '.join(figures)}; last over first {growth[0]:.2f}, {growth[1]:.2f}")
