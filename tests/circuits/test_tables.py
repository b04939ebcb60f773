"""A new topology is one entry, and a circuit's description loads none of its simulators."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import hwloop
from circuits import preset
from circuits.lines.schematics.horikawa_schematic import draw_schematic
from circuits.lines.topologies import TOPOLOGIES, Inductor


@pytest.fixture
def coil_line(monkeypatch):
    """Horikawa's line with a real inductor in place of the gyrator."""
    design = replace(TOPOLOGIES["positive"], recovery=Inductor("L", "R2"))
    monkeypatch.setitem(TOPOLOGIES, "coil", design)
    line = preset("fhn3-positive", stages=8)
    values = {**line.parts, "L": 10.0}
    return replace(line, topology="coil", parts={part: values[part] for part in design.parts})


def test_a_new_topology_has_equations_that_agree_with_ngspice(coil_line):
    stimulus, taps = np.array([0.01]), (3, 6)
    modelled = coil_line.simulate(stimulus, taps).pulses
    with hwloop.open_rig("spice", coil_line) as rig:
        spiced = rig.play(stimulus, taps).pulses
    assert len(modelled[6]) == 1
    assert spiced[6] - spiced[3] == pytest.approx(modelled[6] - modelled[3], rel=0.01)


def test_a_new_topology_has_an_opamp_netlist_and_a_schematic(coil_line):
    assert "L_1 v1 w1 10.0" in coil_line.deck("opamp")
    drawing = draw_schematic(coil_line, 1)
    assert "10 H" in drawing
    assert "gyrator" not in drawing


def test_presets_load_without_numba_or_pyspice():
    script = (
        "import sys, circuits; from circuits.parameters.catalog import preset_names;"
        "[circuits.preset(name) for name in preset_names()];"
        "sys.exit('numba' in sys.modules or 'PySpice' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
