"""Search what Horikawa's thesis does not print for a build that gives his bench figures.

The bias, the converter's two saturation levels and the followers' rails are searched; the printed
resistors and capacitors stay. The ideal line finds the biases that carry pulses. The op-amp line
is then tried all over the ranges, and near the best builds. The best are measured at length.
"""

import math

import numpy as np
from _common import cpu_seconds, is_tiny
from scipy.stats import qmc

import circuits
import hwloop
from analysis.core.errors import NagumoError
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
ROUNDS, STEP = 3, 0.12


def measure(line: Circuit, pulses: int, passes: int = 0) -> dict[str, float] | None:
    """The published figures; None if pulses are lost. With no `passes`, a quick look."""
    try:
        with hwloop.open_rig("model", line) as rig:
            found = hwloop.transfer(
                rig, pulses=pulses, taps=(1, 20), passes=passes or 1, snapshot=False
            ).estimate
            if found.extra or found.lost > 0.01 * pulses * (passes or 1):
                return None
            figures = {"pulse width, ms": lines.pulse_width(rig), **lines.ratios(found.cepstrum)}
            if FASTEST in lines.published_figures(line.name):
                figures[FASTEST] = (lines.fastest_period if passes else roughly_fastest)(rig)
    except (NagumoError, IndexError, ValueError):
        return None
    return figures


def roughly_fastest(rig: Rig) -> float:
    """From a parabola through the three least delays."""
    found = hwloop.dispersion(rig, list(1e-3 * COARSE_PERIODS), pulses=14, snapshot=False).estimate
    k = int(np.nanargmin(found.delay))
    if not 0 < k < len(found.delay) - 1 or math.isnan(found.delay[k - 1]):
        return 1e3 * found.period[k]
    bend, slope, _ = np.polyfit(1e3 * found.period[k - 1 : k + 2], found.delay[k - 1 : k + 2], 2)
    return -slope / (2 * bend)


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


def search(name: str, tiny: bool) -> None:
    line, rng = circuits.preset(name), np.random.default_rng(0)
    spread, nearby, pulses, long = (2, 1, 100, 100) if tiny else (128, 20, 150, 1100)
    scanned = [line.parts["Vs"]] if tiny else BIASES
    ideal = {vs: found for vs in scanned if (found := measure(line.changed({"Vs": vs}), pulses))}
    print(f"\n{name}: at Vc = 12 V the ideal line carries from {min(ideal):.1f} to "
          f"{max(ideal):.1f} V")  # fmt: skip
    biases, tried = (min(ideal) - 0.2, max(ideal) + 0.2), []

    def attempt(points: list[Floats]) -> None:
        for point in points:
            if figures := measure(opamp_level(line, settings(point, biases)), pulses):
                tried.append((np.clip(point, 0, 1), figures, misses(name, figures)))
        tried.sort(key=lambda each: sum(miss**4 for miss in each[2].values()))

    attempt([np.full(5, 0.5), *qmc.Sobol(5, seed=0).random(spread)])
    for k in range(1 if tiny else ROUNDS):
        best = [point for point, *_ in tried[:2]] or [np.full(5, 0.5)]
        attempt([best[n % len(best)] + rng.normal(0, STEP / (k + 1), 5) for n in range(nearby)])
    print(f"{len(tried)} op-amp builds carry. Published; ideal; op-amp; builds that meet:")
    for each, (value, allowed) in lines.published_figures(name).items():
        spans = [[f[each] for f in group] for group in (ideal.values(), [t[1] for t in tried])]
        reach = "; ".join(f"{min(span):.2f} to {max(span):.2f}" for span in spans if span)
        print(f"  {each}: {value} ± {allowed:.2g}; {reach}; {sum(t[2][each] <= 1 for t in tried)}")
    most = max(tried, key=lambda each: sum(miss <= 1 for miss in each[2].values()), default=None)
    chosen = {"nearest to all": tried[0], "meets the most": most} if tried else {}
    for label, (point, *_) in list(chosen.items())[: 1 if most is (tried or [None])[0] else 2]:
        build = settings(point, biases)
        figures = measure(opamp_level(line, build), long, 1 if tiny else lines.PASSES[name])
        print(f"{label}: {build}" + ("" if figures else " loses pulses when recirculated"))
        for each, miss in misses(name, figures).items() if figures else ():
            print(f"  {each}: {figures[each]:.3f} {'met' if miss <= 1 else 'MISSED'}")


if __name__ == "__main__":
    small = is_tiny(__doc__)
    for preset in list(lines.PASSES)[small:]:
        search(preset, small)
    print(f"\n{cpu_seconds():.0f} CPU-seconds")
