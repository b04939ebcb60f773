"""The kit's tables, read off the netlist and its trial."""

import math
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from analysis.core.quantities import format_quantity
from hwloop.lines.kit.trial import Trial
from hwloop.results.tables import Table

_RATINGS = (0.25, 0.5, 1, 2, 5)
_CAPACITOR_VOLTS = (50, 63, 100, 250, 630)
_SUPPLIES = {
    "vp": "converters +",
    "vn": "converters −",
    "bias": "bias Vs",
    "fp": "gyrators +",
    "fn": "gyrators −",
}
_TEST_POINTS = {
    "v{n}": "stage node",
    "go{n}": "converter output",
    "gn{n}": "converter − input",
    "wp{n}": "recovery gyrator + input",
    "wo{n}": "recovery gyrator output",
    "zp{n}": "slow gyrator + input",
    "zo{n}": "slow gyrator output",
    "z{n}": "top of C4",
    "v1": "stage 1 node",
    "in": "generator",
    "stim_l": "Q1 emitter",
    "stim_b": "Q2 base",
    "stim_e": "Q2 emitter",
}


def parts_list(trial: Trial) -> Table:
    """One row for each kind of part, rated at twice the stress that it met in the trial."""
    groups: dict[tuple[str, float], list[Any]] = defaultdict(list)
    for part in trial.netlist.elements:
        if part.PREFIX in "RC":
            name = part.name.rpartition("_")[0] or part.name
            value = part.resistance if part.PREFIX == "R" else part.capacitance
            groups["r" if name == "Rc" else name, value].append(part)
    rows = []
    for (name, value), parts in groups.items():
        across = [np.subtract(*(trial.volts[node] for node in p.node_names)) for p in parts]
        if name.startswith("C"):
            rating = _rating(max(np.abs(v).max() for v in across), _CAPACITOR_VOLTS)
            shown, package = format_quantity(value, "F"), f"film, not polarised, {rating:g} V"
        else:
            watts = max(_mean(trial, v**2) for v in across) / value
            shown, package = format_quantity(value, "ohm"), f"axial, {_rating(watts, _RATINGS):g} W"
        rows.append((name, shown, len(parts), package, _stages(trial, parts)))
    # The two halves of a package share their rails.
    by_rail = Counter(nodes["v+"] for nodes in trial.opamps.values())
    for rail, count in by_rail.items():
        role = _SUPPLIES[rail.partition("_")[0]].rstrip(" +")
        rows.append((f"U, {role}", trial.line.opamp.name, math.ceil(count / 2), "dual, DIP-8", ""))
    packages = sum(math.ceil(count / 2) for count in by_rail.values())
    rows += [
        ("Q1", "2N3904 (NPN)", 1, "TO-92", "stimulus"),
        ("Q2", "2N3906 (PNP)", 1, "TO-92", "stimulus"),
        ("decoupling", "100 nF", 2 * packages, "ceramic, at each supply pin", ""),
    ]
    return _table(("part", "value", "quantity", "package", "stages"), rows)


def supplies(trial: Trial) -> Table:
    rows = [
        (
            node,
            _SUPPLIES[node.partition("_")[0]],
            round(trial.volts[node][0], 2),
            *(round(1e3 * x, 1) for x in (current[0], _mean(trial, current), current.max())),
        )
        for node, current in trial.supply_currents().items()
    ]
    return _table(("node", "supply", "volts", "rest_mA", "mean_mA", "peak_mA"), rows)


def probe_points(trial: Trial, stage: int) -> Table:
    places = {node.format(n=stage): place for node, place in _TEST_POINTS.items()}
    rows = [
        (node, place, *(round(x, 2) + 0.0 for x in (v[0], v.min(), v.max())))
        for node, place in places.items()
        if (v := trial.volts.get(node)) is not None
    ]
    return _table(("node", "test point", "rest_V", "lowest_V", "highest_V"), rows)


def _stages(trial: Trial, parts: list[Any]) -> str:
    if "_" not in parts[0].name:
        return "stimulus"
    if len(parts) >= trial.line.stages - parts[0].name.startswith("Rc_"):
        return "all"
    return " ".join(part.name.rpartition("_")[2] for part in parts)


def _mean(trial: Trial, values: Any) -> float:
    return float(np.average(values[1:], weights=np.diff(trial.times)))


def _rating(stress: float, ratings: tuple[float, ...]) -> float:
    return next((rating for rating in ratings if rating >= 2 * stress), math.ceil(2 * stress))


def _table(headings: tuple[str, ...], rows: list[Any]) -> Table:
    return dict(zip(headings, zip(*rows, strict=True), strict=True))
