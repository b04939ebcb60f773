"""Nagashino 1982: the modes of inhibiting rings, their periods, regions and basins."""

from collections.abc import Iterator

from analysis.rings.modes import Basin
from analysis.rings.plots import plot_basins
from circuits.numerics.bisection import boundary
from circuits.parameters.catalog import preset
from circuits.rings.basins import scan_basins, settled_mode
from circuits.rings.ring import Ring
from hwloop.reproduce._netlists import netlist_rows
from hwloop.reproduce.rows import Reproduction, Row, Within, rounding, row, stated_error
from hwloop.results.page import Picture, Section
from hwloop.rigs.rig import Rig
from hwloop.rings import studies
from hwloop.rings.mode import ring_mode

CITATION = (
    "Nagashino 1982, Analysis of various periodic modes in multi-cell mutually inhibiting neural "
    "networks"
)
_SEVEN = "1,0.162,0,0.681,0,0.237,0.038"
_FIVE = "0.5,0,0.2,0.6,0"
# Cells, g and start; then the mode and its period in ms, from an independent simulation.
CASES = (
    (2, 0.5, "0.2,0.2", "synchronous", 11.0904),
    (2, 0.5, "0.2,0.5", "alternating", 15.1609),
    (2, 1.5, "0.2,0.5", "bistable", 9.5916),
    (3, 0.3, "0.2,0.5,0.3", "alternating", 17.4890),
    (4, 0.3, "0.1,0,0.1,0", "alternating", 16.0894),
    (4, 0.3, "0.1,0,0.3317,0", "bistable", 9.5916),
    (6, 0.8, "0.2,0.5", "bistable", 9.5916),
    (6, 1.05, "0.2,0,0,0.3,0,0", "multi-stable", 9.5916),
    (5, 0.95, _FIVE, "mixed", 18.8439),
    (5, 0.85, _FIVE, "super-long", 490.12),
    (5, 0.9, _FIVE, "super-long", 1154.13),
    (7, 0.5, "long:2", "long-period +2", 40.251),
    (14, 0.5, _SEVEN, "long-period +{2,2}", 40.251),
    (21, 0.5, _SEVEN, "long-period +{2,2,2}", 40.251),
    (11, 0.5, "long:3", "long-period +3", 59.238),
    (21, 0.3, "alternating", "alternating", 16.1141),
    (21, 0.3, "long:5", "long-period +5", 92.997),
    *(
        (21, 0.5, f"long:{k}", f"long-period +{k}", period)
        for k, period in enumerate((38.572, 58.017, 77.556, 97.186, 116.897, 136.681, 156.528), 2)
    ),
    (21, 0.5, "scan:0.42", "long-period -6", 116.897),
    (21, 0.8, "long:9", "long-period +9", 180.335),
)
# For 21 cells at g = 0.5: the h0/T0 at which each wave's basin begins.
BASINS = {"+3": 0.200, "-7": 0.300, "+4": 0.338, "-6": 0.400, "+5": 0.449, "-5": 0.500,
          "+6": 0.560, "-4": 0.600, "+7": 0.671, "-3": 0.704}  # fmt: skip
LONG_RANGES = {2: (0.394, 0.616), 3: (0.344, 0.672), 4: (0.296, 0.722), 5: (0.252, 0.768),
               6: (0.256, 0.808), 7: (0.306, 0.842), 8: (0.442, 0.870),
               9: (0.724, 0.896)}  # fmt: skip
# The limits of g that (5.7) and (5.13) give as they are printed, by cells and mode.
_MISPRINTED = {(5, "alternating"): 0.763, (21, "alternating"): 0.559, (6, "bistable"): 0.168}
_MISPRINT = "From (5.7) or (5.13) as printed, which is in error; corrected, it fits the simulation."
_FIVE_FIGURES = Within("The independent times are given to five figures or more.", relative=1e-4)
_THREE_DECIMALS = Within("One unit of the third decimal, to which limits are found.", 0.001)
_REMARKS = (
    "The thesis is theory and simulation, with λ = 0.25/ms and r0 = 0.1. Its figures are lost, so "
    "most rows are judged against an independent simulation. Limits of g marked 'simulated' come "
    "from bisecting runs of the solver, not from the formulas.",
)


def reproduce(full: bool) -> Reproduction:
    """Every run is as long as it needs to be, whatever `full` says."""
    basins = scan_basins(_ring(21, 0.5, "scan:0.5"))
    rows = [*_case_rows(), *_limit_rows(), *_long_period_rows(), *_basin_rows(basins)]
    rows += netlist_rows("7 cells: period, ms", preset("ring"), _period)
    examples = {
        f"{cells} cells, g = {g}": _ring(cells, g, start)
        for cells, g, start in (
            (7, 0.3, "alternating"), (6, 0.8, "bistable"), (7, 1.05, "multi-stable"),
            (7, 0.95, "mixed"), (21, 0.5, "long:6"), (5, 0.85, "super-long"),
        )
    }  # fmt: skip
    pictures = [
        studies.rasters(examples, "The six modes."),
        *studies.modes(_ring(21, 0.5, "alternating")).pictures(),
        Picture(plot_basins(basins), "Basins of 21 cells at g = 0.5."),
    ]
    return Reproduction(rows, [Section("Inhibiting rings", pictures)], _REMARKS, CITATION)


def _ring(cells: int, g: float, start: str) -> Ring:
    ring: Ring = preset("ring", cells=cells, g=g, start=start)
    return ring


def _period(rig: Rig) -> float:
    return 1e3 * ring_mode(rig, "1s").estimate.period


def _case_rows() -> Iterator[Row]:
    pair = _ring(2, 0.5, "0.2,0.5")
    lone = 1e3 * settled_mode(pair.changed({"g": 0})).period
    yield row("lone period T0, ms", lone, rounding(0.1), published=9.6, independent=9.59158)
    for cell, time in ((1, 6.0163), (2, 13.3996)):
        first = 1e3 * float(pair.spikes(0.02)[cell][0])
        yield row(
            f"2 cells, first spike of cell {cell}, ms", first, _FIVE_FIGURES, independent=time
        )
    for cells, g, start, name, period in CASES:
        found = settled_mode(_ring(cells, g, start))
        label = f"{cells} cells, g = {g}, from {'long:2 of 7' if start == _SEVEN else start}"
        yield row(f"{label}: mode", found.name, independent=name)
        yield row(f"{label}: period, ms", 1e3 * found.period, _FIVE_FIGURES, independent=period)


def _simulated_limit(cells: int, mode: str, inside: float, outside: float) -> float:
    def holds(g: float) -> bool:
        return settled_mode(_ring(cells, g, mode)).mode == mode

    return boundary(holds, inside, outside, 1e-5)


def _limit_rows() -> Iterator[Row]:
    limits = (
        (2, "alternating", 0.1, 1.2, 1.0, None),
        (4, "alternating", 0.1, 1.2, 0.5, None),
        (3, "alternating", 0.1, 1.2, None, 1.0),
        (5, "alternating", 0.1, 1.2, None, 0.822),
        (7, "alternating", 0.1, 1.2, None, 0.728),
        (11, "alternating", 0.1, 1.2, None, 0.641),
        (21, "alternating", 0.1, 1.2, None, 0.572),
        (4, "bistable", 0.9, 0.1, None, 0.232),
        (6, "bistable", 0.9, 0.1, None, 0.310),
        (10, "bistable", 0.9, 0.1, None, 0.277),
        (22, "bistable", 0.9, 0.1, None, 0.252),
        (5, "multi-stable", 1.5, 0.5, 1.0, None),
        (5, "mixed", 0.95, 0.8, None, 0.9114),
    )
    for cells, mode, inside, outside, published, independent in limits:
        misprinted = _MISPRINTED.get((cells, mode))
        yield row(
            f"{cells} cells, {mode}: {'highest' if inside < outside else 'lowest'} g, simulated",
            _simulated_limit(cells, mode, inside, outside),
            _THREE_DECIMALS,
            published=published,
            derived=misprinted,
            independent=independent,
            note=_MISPRINT if misprinted else "",
        )


def _long_period_rows() -> Iterator[Row]:
    def listed(sizes: list[int]) -> str:
        return " ".join(map(str, sizes))

    for cells, last in ((11, 4), (21, 9)):
        sizes = [r.burst for r in _ring(cells, 0.5, "0").theory.regions() if r.burst]
        yield row(
            f"{cells} cells: burst sizes", listed(sizes), published=listed([*range(2, last + 1)])
        )
    theory = _ring(21, 0.5, "0").theory
    spans = {r.burst: (r.low, r.high) for r in theory.regions() if r.burst}
    for g, first, last in ((0.3, 4, 6), (0.5, 2, 8), (0.8, 6, 9)):
        sizes = [k for k, (low, high) in spans.items() if low < g < high]
        published = listed([*range(first, last + 1)])
        yield row(f"21 cells, g = {g}: burst sizes", listed(sizes), published=published)
    widest = max(spans, key=lambda k: spans[k][1] - spans[k][0])
    yield row("21 cells: burst size with the widest range of g", widest, published=6)
    for k, ends in LONG_RANGES.items():
        for word, computed, end in zip(("lowest", "highest"), spans[k], ends, strict=True):
            yield row(
                f"21 cells, k = {k}: {word} g", computed, stated_error(0.002), independent=end
            )


def _basin_rows(basins: list[Basin]) -> Iterator[Row]:
    widest = {b.name: b for b in sorted(basins, key=lambda basin: basin.high - basin.low)}
    for wave, start in BASINS.items():
        low = widest[f"long-period {wave}"].low
        yield row(f"basin of {wave}: from h0/T0", low, stated_error(0.001), independent=start)
    for k in range(3, 8):
        high = widest[f"long-period +{k}"].high
        note = "From (7.23), which gives k/10." + " The basin reaches a little past it." * (k == 7)
        yield row(f"basin of +{k}: to h0/T0", high, _THREE_DECIMALS, derived=k / 10, note=note)
    reached = "yes" if "long-period +8" in widest else "no"
    yield row("+8 is reached by the scan", reached, published="no")
    raised = _ring(21, 0.5, "scan:0.79").changed({"21.z": 0.02})
    yield row(
        "with z21 raised to 0.02",
        settled_mode(raised).name,
        published="long-period +8",
        calibrated=True,
        note="The thesis says only 'a suitable value'.",
    )
