"""The kit for one of Horikawa's lines. Its tables are read off the netlist and its trial."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from analysis.core.quantities import format_quantity
from analysis.core.records import Floats
from circuits.lines.mends import mended_netlist
from circuits.lines.schematics.horikawa_schematic import draw_schematic
from circuits.spice.opamps import Macromodel, VendorModel
from hwloop.lines.kit import lists
from hwloop.lines.kit.recipe import Recipe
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
# A follower that is in its linear range tracks its input far more closely than this.
_CLIPPING_VOLTS = 0.1


def _parts(trial: Trial) -> Table:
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
            kind = "ceramic, C0G" if name == "C6" else "film, not polarised"
            shown, package = format_quantity(value, "F"), f"{kind}, {rating:g} V"
        else:
            watts = max(trial.mean(v**2) for v in across) / value
            shown, package = format_quantity(value, "ohm"), f"axial, {_rating(watts, _RATINGS):g} W"
        rows.append((name, shown, len(parts), package, _stages(trial, parts)))
    # The two halves of a package share their rails.
    by_rail = Counter(nodes["v+"] for nodes in trial.opamps.values())
    for rail, count in by_rail.items():
        role = _SUPPLIES[rail.partition("_")[0]].rstrip(" +")
        rows.append((f"U, {role}", trial.line.opamp.name, math.ceil(count / 2), "dual, DIP-8", ""))
    packages = sum(math.ceil(count / 2) for count in by_rail.values())
    rows += [
        ("Dguard", "1N4148", trial.line.stages, "DO-35", "all"),
        ("Q1", "2N3904 (NPN)", 1, "TO-92", "stimulus"),
        ("Q2", "2N3906 (PNP)", 1, "TO-92", "stimulus"),
        ("decoupling", "100 nF", 2 * packages, "ceramic, at each supply pin", ""),
    ]
    return lists.table(lists.PART_HEADINGS, rows)


def _supplies(trial: Trial) -> Table:
    currents = _supply_currents(trial).items()
    return lists.supplies(trial, {n: (_SUPPLIES[n.partition("_")[0]], i) for n, i in currents})


def _steps(trial: Trial, stage: int) -> list[str]:
    output = trial.volts[f"go{stage}"]
    return [
        "Set the five supplies as in the table. The bias must both source and sink its current, "
        "so take it from a potentiometer through a follower.",
        "Trim the converters' lower rail. It sets the threshold, and no real op-amp saturates just "
        f"where the model does. With no stimulus, adjust vn until go{stage} reads "
        f"{output[0]:.2f} V on a meter.",
        "Trim their upper rail. Start with vp as far above the bias as vn is below it. Play "
        f"pulses {format_quantity(trial.line.plan.mean, 's')} apart, and adjust vp until the top "
        f"of the pulse at go{stage} reaches {output.max():.2f} V on a scope.",
    ]


def _warnings(trial: Trial) -> Iterator[str]:
    if isinstance(trial.line.opamp, VendorModel):
        yield "The supply currents leave out the op-amps' own: add the data sheet's."
    if clipped := trial.clipped(_CLIPPING_VOLTS):
        yield (
            f"A gyrator's op-amp clips in stage {clipped.stages}, by up to {clipped.volts:.2g} V. "
            "Raise its supply (--set Vf=...) or lower Vc."
        )
    if outside := trial.outside_input_range():
        yield (
            f"An op-amp's input goes up to {outside.volts:.2g} V outside its common-mode range in "
            f"stage {outside.stages}, which can reverse its output. Widen the gyrators' supplies "
            "(--set Vf=...), lower Vc, or choose another op-amp."
        )
    yield (
        "This line needs five supply voltages, trimming and close parts: fhn3-positive hardly ever "
        "works from 5 % ones. The presets usb, usb-negative and usb-positive obey the same "
        "equations on one 5 V supply, with no trimming. Try nagumo kit usb."
    )


def _supply_currents(trial: Trial) -> dict[str, Floats]:
    """The size of the current through each rail and bias node, over time."""
    opamp = trial.line.opamp
    idle = opamp.supply_current if isinstance(opamp, Macromodel) else 0.0
    leaving = {node: np.zeros_like(trial.times) for node in trial.volts}
    for part in trial.netlist.elements:
        if part.PREFIX == "R":
            a, b = part.node_names
            current = (trial.volts[a] - trial.volts[b]) / part.resistance
            leaving[a] += current
            leaving[b] -= current
    sources = [part.node_names[0] for part in trial.netlist.elements if part.PREFIX == "V"]
    drawn = {node: leaving[node].copy() for node in sources}
    for nodes in trial.opamps.values():
        drawn[nodes["v+"]] += idle + np.maximum(leaving[nodes["out"]], 0)
        drawn[nodes["v-"]] -= idle + np.maximum(-leaving[nodes["out"]], 0)
    return {node: np.abs(current) for node, current in drawn.items()}


def _stages(trial: Trial, parts: list[Any]) -> str:
    if "_" not in parts[0].name:
        return "stimulus"
    if len(parts) >= trial.line.stages - parts[0].name.startswith("Rc_"):
        return "all"
    return " ".join(part.name.rpartition("_")[2] for part in parts)


def _rating(stress: float, ratings: tuple[float, ...]) -> float:
    return next((rating for rating in ratings if rating >= 2 * stress), math.ceil(2 * stress))


RECIPE = Recipe(
    netlist=mended_netlist,
    schematic=draw_schematic,
    parts=_parts,
    supplies=_supplies,
    test_points=_TEST_POINTS,
    steps=_steps,
    warnings=_warnings,
)
