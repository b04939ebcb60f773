"""The two-parameter diagrams: (I, V_K) of HH, (I, C_s) of O8, and (I, g_Na) and (z, g_Na) of O3."""

import numpy as np

from circuits.neurons.planes import IRREGULAR, Curves, FiringMap, map_firing, trace_curves
from circuits.parameters.catalog import preset
from hwloop.neurons import studies
from hwloop.reproduce.maeda.judging import number
from hwloop.reproduce.rows import Reproduction, Row, row
from hwloop.results.page import Section

_SQUIDS = {"HH": "hh", "RM_A": "hh-rm-a", "RM_B": "hh-rm-b"}
_HOPF_CURRENTS = {"HH": ("9.775", "154.52"), "RM_A": ("9.72", "154.79"), "RM_B": ("8.92", "226.9")}
_POTASSIUM = (-30, -24, -18, -12, -6, 0, 3, 5, 5.3, 6, 9, 12, 16, 20)
_SODIUM = (24, 25, 26, 27, 28, 29, 30, 35, 42, 49, 56, 60)
_MAPPED_SODIUM = (30, 32, 34, 36, 38, 40, 44, 48, 52, 56, 60)
# Spikes per period at the standard parameters, from the independent run.
_PATTERNS = {-3.0: "3", -2.6: "3", -2.3: "irregular", -1.8: "2", -1.2: "1", -1.0: "1"}


def reproduce(full: bool) -> Reproduction:
    squids = {
        label: trace_curves(preset(name), "V_K", _POTASSIUM) for label, name in _SQUIDS.items()
    }
    burster = preset("onchidium-3")
    fast = trace_curves(burster, "g_Na", _SODIUM, "z", -3)
    fast_title = "The burster's fast system at -3 nA, over z and g_Na in µS"
    squid_title = "The squid axon and two reductions, over the current and V_K in mV"
    drawn = [
        studies.bifurcation_curves([*squids.items()], "V_K", "current, µA/cm²", squid_title),
        studies.bifurcation_curves([("O3-fast", fast)], "g_Na", "z, mV", fast_title),
    ]
    rows = [*_squid_rows(squids), *_fast_rows(fast)]
    currents = np.arange(-3.9, -0.99, 0.05 if full else 0.1).round(2).tolist()
    for label, neuron, parameter, standard, values in (
        ("O8", preset("onchidium"), "C_s", 100, range(40, 141, 5 if full else 20)),
        ("O3", burster, "g_Na", 60, range(30, 61) if full else _MAPPED_SODIUM),
    ):
        found = map_firing(neuron, parameter, values, currents)
        curves = trace_curves(neuron, parameter, [values[0], values[-1]])
        drawn.append(studies.firing_plane(neuron, parameter, found, curves))
        rows.append(_pattern_row(f"{label}, (I, {parameter}) map", found, standard))
    pictures = [picture for study in drawn for picture in study.pictures()]
    return Reproduction(rows, [Section("Two-parameter diagrams", pictures)])


def _squid_rows(squids: dict[str, Curves]) -> list[Row]:
    rows = []
    for label, curves in squids.items():
        hopfs = [p for p in curves.found[curves.values.index(-12)] if p.kind == "Hopf"]
        rows += [
            number(f"{label}, (I, V_K) plane: {side} Hopf curve at -12 mV", p.parameter, "", text)
            for side, p, text in zip(("lower", "upper"), hopfs, _HOPF_CURRENTS[label], strict=True)
        ]
    return rows


def _fast_rows(fast: Curves) -> list[Row]:
    name, places = "O3-fast, (z, g_Na) plane:", ("-49.98", "-35.83", "-47.80", "-8.08")
    points = sorted(fast.found[-1], key=lambda point: point.parameter)
    return [
        number(f"{name} {point.kind} curve at g_Na = 60", point.parameter, independent=place)
        for point, place in zip(points, sorted(places, key=float), strict=True)
    ] + [
        row(
            f"{name} the Hopf curve ends on a fold, at a Takens-Bogdanov point",
            "yes" if fast.meetings else "no",
            published="yes",
            note=" ".join(f"At g_Na = {g:.1f}, z = {p.parameter:.1f}." for g, p in fast.meetings),
        )
    ]


def _pattern_row(name: str, found: FiringMap, standard: float) -> Row:
    counts = dict(zip(found.currents, found.up[found.values.index(standard)], strict=True))
    words = ["irregular" if counts[each] == IRREGULAR else str(counts[each]) for each in _PATTERNS]
    return row(
        f"{name} at {standard}: spikes at I = {', '.join(f'{each:g}' for each in _PATTERNS)}",
        ", ".join(words),
        independent=", ".join(_PATTERNS.values()),
    )
