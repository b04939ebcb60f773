"""What the equations say of a ring: the modes that exist, and the starts that lead to each."""

import math

from analysis.rings import plots as ring_plots
from analysis.rings.theory import Region
from circuits.rings import basins
from circuits.rings.ring import Ring
from hwloop.results.page import Picture
from hwloop.results.study import Study


def modes(ring: Ring) -> Study:
    """The formulas are those of a uniform ring of the nominal parts."""
    theory, g = ring.theory, ring.parts["g"]
    regions = theory.regions()
    periods = [theory.period(region, g) for region in regions]
    entries = [
        {"mode": r.mode, "burst": r.burst, "g_from": r.low, "g_to": r.high, "period_s": period}
        | {"start": _start(r)}
        for r, period in zip(regions, periods, strict=True)
    ]
    table = {
        "mode": [region.name for region in regions],
        "g from": [round(region.low, 4) for region in regions],
        "g to": [round(r.high, 4) if math.isfinite(r.high) else "any" for r in regions],
        f"period at g = {g:g}, ms": [period and 1e3 * period for period in periods],
        "start": [_start(region) for region in regions],
    }
    caption = (
        "Where each mode exists; the line marks this ring's g. The super-long mode has no formula: "
        "it lies just below the mixed mode."
    )
    return Study(
        f"Modes of {ring.cells} cells, with a lone period of {1e3 * theory.lone_period:.5g} ms",
        {"cells": ring.cells, "g": g, "lone_period_s": theory.lone_period, "modes": entries},
        table,
        lambda: [Picture(ring_plots.plot_regions(regions, g), caption)],
    )


def scan(ring: Ring, starts: int = 100) -> Study:
    found = basins.scan_basins(ring, starts)
    table = {
        "h0/T0 from": [round(basin.low, 4) for basin in found],
        "to": [round(basin.high, 4) for basin in found],
        "mode": [basin.name for basin in found],
    }
    caption = "The mode that each start ends in. Blue waves travel forwards and orange ones back."
    return Study(
        f"Basins of {ring.cells} cells at g = {ring.parts['g']:g}, from the starts scan:h0/T0",
        {"basins": [basin._asdict() for basin in found]},
        table,
        lambda: [Picture(ring_plots.plot_basins(found), caption)],
    )


def random_starts(ring: Ring, starts: int = 200, seed: int = 0) -> Study:
    found = basins.census(ring, starts, seed)
    entries = [{"name": name, "share": each[0], "start": each[1]} for name, each in found.items()]

    def pictures() -> list[Picture]:
        examples = {f"start={e['start']}": ring.changed({"start": e["start"]}) for e in entries[:6]}
        return [rasters(examples, "The commonest modes.")]

    return Study(
        f"Modes of {ring.cells} cells at g = {ring.parts['g']:g}, from {starts} random starts",
        {"modes": entries},
        {
            "mode": list(found),
            "share, %": [round(100 * share, 1) for share, _ in found.values()],
            "one such start": [start for _, start in found.values()],
        },
        pictures,
    )


def rasters(rings: dict[str, Ring], caption: str) -> Picture:
    """Each ring's settled spikes, under its label."""
    found = {label: basins.settled_mode(ring) for label, ring in rings.items()}
    runs = [(label, rings[label].spikes(mode.window[1]), mode) for label, mode in found.items()]
    return Picture(ring_plots.plot_rasters(runs), caption)


def _start(region: Region) -> str:
    return f"long:{region.burst}" if region.burst else region.mode
