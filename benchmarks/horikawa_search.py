"""Search what Horikawa's thesis does not print for a build that gives his bench figures.

The bias, the converter's two saturation levels and the followers' rails are searched; the printed
resistors and capacitors stay. The ideal line finds the biases that carry pulses. The op-amp line
is then tried all over the ranges, and near the best builds. The best are measured at length.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from _common import cpu_seconds, new_parser
from scipy.stats import qmc

import circuits
import hwloop
from analysis.core.errors import NagumoError, NothingCarried
from analysis.core.records import Floats
from circuits.lines.opamp_level import opamp_level
from circuits.parameters.circuit import Circuit
from hwloop.reproduce.horikawa import lines
from hwloop.rigs.rig import Rig

# Volts: the converter's saturation below the bias, its upper rail above it, the followers' rails.
RANGES = {"Vc": (9.0, 15.0), "vp": (9.0, 17.0), "fp": (10.0, 22.0), "fn": (-22.0, -8.0)}
BIASES = np.arange(0.0, 10.01, 0.1)
COARSE_PERIODS = np.arange(25, 44, 3)
FASTEST = "fastest period, ms"
# In the unit cube.
STEP = 0.15


class Sizes(NamedTuple):
    spread: int
    rounds: int
    children: int
    pulses: int
    finalists: int
    long_pulses: int


FULL, TINY = Sizes(128, 4, 5, 150, 3, 1100), Sizes(2, 1, 1, 100, 1, 100)


def roughly_fastest(rig: Rig) -> float:
    """From a parabola through the three least delays."""
    found = hwloop.dispersion(rig, list(1e-3 * COARSE_PERIODS), pulses=14, snapshot=False).estimate
    # Clipping can upset the 1:1 rhythm, and the first period that holds would pass for fastest.
    if np.isnan(found.delay[1:]).any():
        raise NothingCarried("The line does not follow every period.")
    k = int(np.nanargmin(found.delay))
    if not 0 < k < len(found.delay) - 1 or math.isnan(found.delay[k - 1]):
        return 1e3 * found.period[k]
    bend, slope, _ = np.polyfit(1e3 * found.period[k - 1 : k + 2], found.delay[k - 1 : k + 2], 2)
    return -slope / (2 * bend)


def measure(
    line: Circuit, pulses: int, fastest: Callable[[Rig], float] = roughly_fastest
) -> dict[str, float] | None:
    """The published figures, from one pass of the train; None if it is not carried."""
    try:
        with hwloop.open_rig("model", line) as rig:
            found = hwloop.transfer(rig, pulses=pulses, taps=(1, 20), snapshot=False).estimate
            if found.extra or found.lost > 0.01 * pulses:
                return None
            figures = {"pulse width, ms": lines.pulse_width(rig), **lines.ratios(found.cepstrum)}
            if FASTEST in lines.published_figures(line.name):
                figures[FASTEST] = fastest(rig)
    except (NagumoError, IndexError):
        return None
    return figures if np.isfinite(list(figures.values())).all() else None


def misses(name: str, figures: dict[str, float]) -> dict[str, float]:
    """How far each figure is from the published one, in tolerances."""
    targets = lines.published_figures(name).items()
    return {each: abs(figures[each] - value) / allowed for each, (value, allowed) in targets}


def settings(point: Floats, biases: tuple[float, float]) -> dict[str, float]:
    """The build at a point of the unit cube. The threshold goes with Vs over Vc."""
    low, high = np.transpose([biases, *RANGES.values()])
    volts = dict(zip(("Vs", *RANGES), low + (high - low) * np.clip(point, 0, 1), strict=True))
    volts["Vs"] *= volts["Vc"] / 12
    volts["vp"] += volts["Vs"]
    return {part: round(float(value), 2) for part, value in volts.items()}


class Trial(NamedTuple):
    point: Floats
    figures: dict[str, float]
    misses: dict[str, float]

    @property
    def shortfall(self) -> float:
        """A figure far out of reach counts no more than another that is, so it pulls nowhere."""
        return sum(np.clip(miss, 0.8, 2.0) + (miss > 1) for miss in self.misses.values())


def explore(line: Circuit, biases: tuple[float, float], sizes: Sizes) -> list[Trial]:
    """The op-amp builds that carry the train, best first."""
    rng, tried = np.random.default_rng(0), []
    points = [np.full(5, 0.5), *qmc.Sobol(5, seed=0).random(sizes.spread)]
    for k in range(sizes.rounds + 1):
        for point in points:
            if figures := measure(opamp_level(line, settings(point, biases)), sizes.pulses):
                tried.append(Trial(np.clip(point, 0, 1), figures, misses(line.name, figures)))
        tried.sort(key=lambda trial: trial.shortfall)
        # Go on from the best builds, and from the nearest to each figure that none has met.
        nearest = {
            each: min(tried, key=lambda trial: trial.misses[each]) for each in tried[0].misses
        }
        parents = tried[:3] + [trial for each, trial in nearest.items() if trial.misses[each] > 1]
        points = [p.point + rng.normal(0, STEP / (k + 1), 5) for p in parents * sizes.children]
    return tried


def search(name: str, sizes: Sizes) -> None:
    line = circuits.preset(name)
    scanned = [line.parts["Vs"]] if sizes is TINY else BIASES
    ideal = {vs: got for vs in scanned if (got := measure(line.changed({"Vs": vs}), sizes.pulses))}
    print(f"\n{name}: at Vc = 12 V the ideal line carries at {min(ideal):.1f}-{max(ideal):.1f} V")
    biases = min(ideal) - 0.2, max(ideal) + 0.2
    tried = explore(line, biases, sizes)
    print(f"{len(tried)} op-amp builds carry. Published; ideal; op-amp; builds that meet it:")
    for each, (value, allowed) in lines.published_figures(name).items():
        spans = [f[each] for f in ideal.values()], [trial.figures[each] for trial in tried]
        reach = "; ".join(f"{min(span):.2f} to {max(span):.2f}" for span in spans)
        meeting = sum(trial.misses[each] <= 1 for trial in tried)
        print(f"  {each}: {value} ± {allowed:.2g}; {reach}; {meeting}")
    for trial in tried[: sizes.finalists]:
        build = settings(trial.point, biases)
        figures = measure(opamp_level(line, build), sizes.long_pulses, lines.fastest_period)
        print(build, "" if figures else "does not carry the longer trains")
        for each, miss in misses(name, figures).items() if figures else ():
            print(f"  {each}: {figures[each]:.3f} {'met' if miss <= 1 else 'MISSED'}")


if __name__ == "__main__":
    parser = new_parser(__doc__)
    parser.add_argument("--line", choices=lines.PASSES, help="default: both")
    args = parser.parse_args()
    chosen = args.line or (args.tiny and "fhn3-negative")
    for preset in [chosen] if chosen else lines.PASSES:
        search(preset, TINY if args.tiny else FULL)
    print(f"\n{cpu_seconds():.0f} CPU-seconds")
