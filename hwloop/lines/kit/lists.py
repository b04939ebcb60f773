"""What the tables of every kit share."""

from collections.abc import Mapping, Sequence
from typing import Any

from analysis.core.records import Floats
from hwloop.lines.kit.trial import Trial
from hwloop.results.tables import Table

PART_HEADINGS = ("part", "value", "quantity", "package", "stages")


def supplies(trial: Trial, drawn: Mapping[str, tuple[str, Floats]]) -> Table:
    """`drawn` gives each supply's name and current, by node."""
    rows = [
        (
            node,
            name,
            round(trial.volts[node][0], 2),
            *(round(1e3 * x, 1) for x in (current[0], trial.mean(current), current.max())),
        )
        for node, (name, current) in drawn.items()
    ]
    return table(("node", "supply", "volts", "rest_mA", "mean_mA", "peak_mA"), rows)


def probe_points(trial: Trial, points: Mapping[str, str], stage: int) -> Table:
    """`points` names the nodes, in which {n} stands for the stage. Absent ones are left out."""
    places = {node.format(n=stage): place for node, place in points.items()}
    rows = [
        (node, place, *(round(x, 2) + 0.0 for x in (v[0], v.min(), v.max())))
        for node, place in places.items()
        if (v := trial.volts.get(node)) is not None
    ]
    return table(("node", "test point", "rest_V", "lowest_V", "highest_V"), rows)


def table(headings: tuple[str, ...], rows: Sequence[Any]) -> Table:
    return dict(zip(headings, zip(*rows, strict=True), strict=True))
