from pathlib import Path

import numpy as np
import pytest
from schemdraw import elements
from scipy.sparse.csgraph import connected_components

import circuits
from circuits.lines import usb
from circuits.lines.schematics.usb_schematic import draw_sheet

PRESETS = ("usb", "usb-negative", "usb-positive")
# What the open terminals of the drawing stand for.
TERMINALS = {"vdd": "vdd", "ref": "ref", "Uno 5V": "usb", "D9": "in", "v1": "v"}


def drawn_nets(sheet):
    """Each drawn part's two ends and each op-amp's three, as numbers that are alike if joined."""
    points, parts, amplifiers, wires, named = [], {}, [], [], {}

    def place(point):
        points.append(tuple(point))
        return len(points) - 1

    for each in sheet.drawing.elements:
        anchors, words = each.absanchors, [label.label for label in each._userlabels]
        if isinstance(each, elements.Opamp):
            amplifiers.append([place(anchors[pin]) for pin in ("in2", "in1", "out")])
        elif isinstance(each, elements.Resistor | elements.Capacitor | elements.Diode):
            parts[words[0].split()[0]] = place(anchors["start"]), place(anchors["end"])
        elif type(each) is elements.Line:
            wires.append((place(anchors["start"]), place(anchors["end"])))
        elif isinstance(each, elements.Ground):
            named.setdefault("gnd", []).append(place(anchors["start"]))
        elif isinstance(each, elements.Dot) and words and words[0] in TERMINALS:
            named.setdefault(TERMINALS[words[0]], []).append(place(anchors["center"]))
    named["v"].append(parts["C1"][0])
    apart = np.linalg.norm(np.array(points)[:, None] - np.array(points), axis=2)
    joined = apart < 1e-6
    for a, b in wires:
        joined[a] |= apart[a] + apart[b] < apart[a, b] + 1e-6
    for same in named.values():
        joined[same[0], same] = True
    net = connected_components(joined, directed=False)[1]
    return {name: net[list(ends)] for name, ends in parts.items()}, net[amplifiers]


@pytest.mark.parametrize("name", PRESETS)
def test_the_schematic_is_wired_as_the_tables_say(name):
    line = circuits.preset(name)
    parts, amplifiers = drawn_nets(draw_sheet(line, 5))
    stated = {part.name: part.nets for part in usb.STAGE + usb.SUPPLY + usb.STIMULUS + usb.TAP}
    assert set(line.parts) - {"Vdd"} <= set(parts)
    nets = {}
    for part in sorted(parts):
        for end in parts[part]:
            nets[end] = nets.get(end, set(stated[part])) & set(stated[part])
    # Every drawn net has one name that all its parts agree on, or two if they lie in parallel.
    assert all(nets.values())
    assert len(nets) == len({net for part in parts for net in stated[part]})
    for drawn, meant in zip(amplifiers, usb.working_amplifiers(line.design), strict=True):
        assert all(net in nets[end] for end, net in zip(drawn, meant[1:], strict=True))


@pytest.mark.needs("ngspice")
def test_a_usb_kit(nagumo):
    kit = nagumo("kit", "usb-positive", "--set", "stages=3", "--set", "2.C1=26n", "--out", "kit")
    assert (kit["works"], kit["warnings"], len(kit["steps"])) == (True, [], 4)
    assert "nagumo excitability" in kit["steps"][0]
    counts = {(row["part"], row["value"]): row["quantity"] for row in kit["parts"]}
    assert (counts["C1", "22 nF"], counts["C1", "27 nF"], counts["U", "MCP6004"]) == (2, 1, 3)
    assert (counts["Rzf", "1 MΩ"], counts["Cdd", "220 µF"], counts["Rtap", "1 kΩ"]) == (3, 1, 3)
    assert "Rzi" not in {part for part, _ in counts}
    assert "Rdd_1 usb vdd 22" in Path("kit/line.cir").read_text()
    # Twelve idle op-amps, and Ohm's law on the divider and on each stage's Rup and recovery output.
    rest = {row["node"]: row["rest_V"] for row in kit["test_points"]}
    stage = (rest["vdd"] - rest["gn2"]) / 100 + (rest["wo2"] - rest["v2"]) / 36
    stage += (rest["wo2"] - rest["wn2"]) / 360
    expected = 12 * 0.1 + rest["vdd"] / 34 + 3 * stage
    assert kit["supplies"][0]["rest_mA"] == pytest.approx(expected, abs=0.06)


@pytest.mark.needs("ngspice")
@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ("Rwf=1Meg Rwo=100k Cwf=8n2", "integrator's op-amp clips"),
        ("opamp=TL072", "common-mode"),
        ("Vdd=9", "6 V"),
    ],
)
def test_warnings(nagumo, change, warning):
    kit = nagumo("kit", "usb", "--set", "stages=2", *(f"--set={each}" for each in change.split()))
    assert warning in " ".join(kit["warnings"])
