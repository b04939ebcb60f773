"""The ring solved from spike to spike, with no time step."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.core.quantities import format_quantity, parse_positive
from analysis.core.records import Floats, Recording, Tap, Waveform
from circuits.numerics.compiling import compiled
from circuits.numerics.drives import held_levels
from circuits.numerics.work import check_samples, check_work
from circuits.rings.ring import Ring

MAX_SPIKES = 5_000_000
# Every spike costs a pass over the ring; this many take a minute or two.
MAX_CELL_PASSES = 2e9
_WORK_PER_CELL = 30
# A cell that needs this many spikes to pass r0 has a wrong part.
_MOST_SPIKES_TO_R0 = 10_000
_SAMPLES_PER_LONE_PERIOD = 100
_REACHED = 1 + 1e-12
_NEGLIGIBLE = 1e-150


class Solution(NamedTuple):
    """By cell: the spike times, and the voltage just after each. `first` is where time starts,
    once the cells that began below threshold have fired."""

    spikes: dict[int, Floats]
    peaks: dict[int, Floats]
    first: Floats


def solve(ring: Ring, drive: Waveform) -> Solution:
    """Cells that start below threshold fire at once, the lowest first."""
    levels, ends = held_levels(drive)
    rate, inputs = _rates(ring), ring.values("r0")
    jump = ring.values("Ip") * ring.values("Tp") / ring.values("C")
    strongest = inputs + max(levels.max(), 0)
    most = np.sum(rate * (drive.end - drive.t0) / np.log1p(jump / strongest) + strongest / jump + 3)
    run = f"Firing {ring.cells} cells for {format_quantity(drive.end - drive.t0, 's')}"
    limit = min(MAX_SPIKES * ring.cells, MAX_CELL_PASSES) * _WORK_PER_CELL
    check_work(run, most, ring.cells * _WORK_PER_CELL, limit, _doubt(ring))
    weight = ring.values("g") * (0.5 if ring.cells == 2 else 1.0)
    z = ring.values("z")
    first = z.copy()
    times, peaks, cells = np.empty(int(most)), np.empty(int(most)), np.empty(int(most), np.int64)
    count = _fire(z, rate, weight, jump, inputs, float(drive.t0), ends, levels, times, peaks, cells)
    fired = {cell + 1: np.flatnonzero(cells[:count] == cell) for cell in range(ring.cells)}
    at_once = times[:count] == drive.t0
    np.maximum.at(first, cells[:count][at_once], peaks[:count][at_once])
    # A large input makes a cell fire more than once in an instant, which counts as one spike.
    fired = {cell: at[np.diff(times[at], append=np.inf) > 0] for cell, at in fired.items()}
    return Solution(
        {cell: times[at] for cell, at in fired.items()},
        {cell: peaks[at] for cell, at in fired.items()},
        first,
    )


def free_spikes(ring: Ring, duration: float) -> dict[int, Floats]:
    return solve(ring, Waveform("in", np.zeros(2), dt=duration)).spikes


def respond(ring: Ring, drive: Waveform, taps: Sequence[int], dt: float | None) -> Recording:
    finest = ring.theory.lone_period / _SAMPLES_PER_LONE_PERIOD
    dt = finest if dt is None else parse_positive(dt, "s", name="dt")
    samples = math.ceil((drive.end - drive.t0) / dt) + 1
    check_samples("This ring's run", samples * len(taps))
    solution, rates = solve(ring, drive), _rates(ring)
    times = drive.t0 + dt * np.arange(samples)
    waveforms: dict[Tap, Waveform] = {}
    for tap in taps:
        since = np.append(drive.t0, solution.spikes[tap])
        peaks = np.append(solution.first[tap - 1], solution.peaks[tap])
        last = np.searchsorted(since, times, side="right") - 1
        volts = peaks[last] * np.exp(rates[tap - 1] * (since[last] - times))
        waveforms[tap] = Waveform(f"v{tap}", volts.astype(np.float32), drive.t0, dt)
    return Recording({tap: solution.spikes[tap] for tap in taps}, waveforms=waveforms)


def _doubt(ring: Ring) -> str:
    if ring.parts["r0"] < _MOST_SPIKES_TO_R0 * ring.jump:
        return ""
    jump, r0 = (format_quantity(volts, "V") for volts in (ring.jump, ring.parts["r0"]))
    return f"A spike adds Ip·Tp/C = {jump}, and r0 is {r0}. Check the units of C, Ip, Tp and r0."


def _rates(ring: Ring) -> Floats:
    return 1 / (ring.values("R") * ring.values("C"))


@compiled()
def _fire(
    z: Floats,
    rate: Floats,
    weight: Floats,
    jump: Floats,
    inputs: Floats,
    now: float,
    ends: Floats,
    levels: Floats,
    times: Floats,
    peaks: Floats,
    cells: NDArray[np.int64],
) -> int:
    """Advance `z` through each held level of the input; return the number of spikes stored.

    Each wait is a Newton step on the logarithm of a load. With equal rates it is exact; with
    unequal ones it falls short, never past the spike, and is repeated.
    """
    size, count = len(z), 0
    ratio = np.empty(size)
    for part in range(len(ends)):
        while count + size <= len(times):
            wait, lowest = np.inf, np.inf
            for i in range(size):
                left, right = i - 1, i + 1 - size
                load = z[i] + weight[i] * (z[left] + z[right])
                drive = inputs[i] + levels[part]
                ratio[i] = load / drive if drive > 0 else np.inf
                lowest = min(lowest, ratio[i])
                fall = rate[i] * z[i] + weight[i] * (rate[left] * z[left] + rate[right] * z[right])
                # As ln x >= 1 - 1/x, most cells are ruled out without a logarithm.
                if lowest > _REACHED and drive > 0 and load - drive < wait * fall:
                    wait = min(wait, math.log(ratio[i]) * load / fall)
            if lowest <= _REACHED:
                for i in range(size):
                    if ratio[i] == lowest:
                        z[i] += jump[i]
                        times[count], peaks[count], cells[count] = now, z[i], i
                        count += 1
                continue
            last = wait >= ends[part] - now
            wait = ends[part] - now if last else wait
            fade = 1.0
            for i in range(size):
                if i == 0 or rate[i] != rate[i - 1]:
                    fade = math.exp(-rate[i] * wait)
                z[i] = z[i] * fade if z[i] > _NEGLIGIBLE else 0.0
            now = ends[part] if last else now + wait
            if last:
                break
    return count
