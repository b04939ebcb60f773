"""The event-driven solver against small time steps, the formulas and ngspice."""

import re
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.core.records import Waveform
from circuits.parameters.catalog import load, preset, save
from circuits.rings.basins import settled_mode
from hwloop.reproduce import nagashino
from hwloop.rigs.opening import open_rig
from hwloop.rings.mode import ring_mode


@pytest.mark.parametrize("cells", [2, 5])
def test_unequal_cells_and_a_changing_input_follow_small_steps(cells):
    ring = preset("ring", cells=cells, g=0.3, start="random:1").built(0.2, np.random.default_rng(0))
    drive, dt = Waveform("in", np.array([0, 0.05, -0.2, 0.02, 0]), dt=0.015), 2e-6
    z, expected = ring.values("z"), [[] for _ in range(cells)]
    fade, g = np.exp(-dt / (ring.values("R") * ring.values("C"))), ring.values("g")
    beside = (np.roll(np.eye(cells), 1, 0) + np.roll(np.eye(cells), -1, 0)).clip(max=1)
    load, jump = np.eye(cells) + g[:, None] * beside, 1e-7 / ring.values("C")
    for k, level in enumerate(np.repeat(0.1 + drive.samples[:-1], 7500)):
        while (loads := load @ z).min() <= level:
            z[loads.argmin()] += jump[loads.argmin()]
            expected[loads.argmin()].append(k * dt)
        z *= fade
    seen = ring.respond(drive, range(1, cells + 1), dt=1e-3)
    for cell, times in enumerate(expected, start=1):
        assert seen.pulses[cell] == pytest.approx(times, abs=2e-5)
        assert seen.waveforms[cell].values()[60] == pytest.approx(z[cell - 1], abs=0.01)


@pytest.mark.parametrize("group", [nagashino._case_rows, nagashino._long_period_rows])
def test_nagashinos_numbers(group):
    rows = list(group())
    assert len(rows) > 20
    assert [row for row in rows if not row.agrees] == []


def test_misprinted_limits_are_shown_as_misses():
    rows = list(nagashino._limit_rows())
    assert [row.derived for row in rows if not row.agrees] == [0.763, 0.559, 0.168]
    for row in rows:
        assert row.computed == pytest.approx(row.independent or row.published, abs=1e-3)


@given(st.integers(2, 23), st.sampled_from([0.05, 0.1, 0.2]), st.floats(0.3, 0.7), st.data())
def test_each_recipe_reaches_its_mode_at_the_formulas_period(cells, r0, place, data):
    theory = preset("ring", cells=cells, r0=r0).theory
    region = data.draw(st.sampled_from(theory.regions()))
    g = region.low + place * (min(region.high, 1.5) - region.low)
    way = data.draw(st.sampled_from("+-"))
    start = f"long:{way}{region.burst}" if region.burst else region.mode
    found = settled_mode(preset("ring", cells=cells, r0=r0, g=g, start=start))
    assert found.name == (f"long-period {way}{region.burst}" if region.burst else region.mode)
    # The long-period formula neglects what is left of a cell's last burst.
    assert found.period == pytest.approx(theory.period(region, g), 5e-3 if region.burst else 1e-5)


@pytest.mark.needs("ngspice")
@pytest.mark.parametrize(
    "changes",
    [{}, {"cells": 4, "g": 0.3, "start": "0.1,0,0.3317,0"}, {"cells": 2, "start": "0.2,0.5"}],
)
def test_ngspice_has_the_mode_and_is_within_half_a_percent_of_the_period(changes):
    found = []
    for on in ("spice", "model"):
        with open_rig(on, preset("ring", **changes)) as rig:
            found.append(ring_mode(rig, "0.6s" if not changes else "0.2s").estimate)
    spice, model = found
    assert (spice.name, spice.labels) == (model.name, model.labels)
    assert spice.period == pytest.approx(model.period, rel=0.005)


@pytest.mark.needs("ngspice")
def test_the_printed_deck_runs_as_it_stands(nagumo, tmp_path):
    ring = preset("ring", cells=2, g=1.5, start="0.2,0.5")
    save(ring, "pair.toml")
    (tmp_path / "ring.cir").write_text(nagumo("netlist", "pair.toml")["deck"])
    printed = subprocess.run(["ngspice", "-n", "-b", "ring.cir"], capture_output=True, text=True)
    [(cell, time)] = re.findall(r"last_spike_(\d)\s*=\s*(\S+)", printed.stdout)
    assert (cell, float(time)) == ("2", pytest.approx(ring.spikes(0.4796)[2][-1], rel=0.002))


@pytest.mark.parametrize("start", ["long:-2", "0.1,0.2,0,0,0,0,1"])
def test_a_saved_ring_loads_as_it_was(tmp_path, start):
    ring = preset("ring", start=start).changed({"3.C": "90n", "2.z": 0.4})
    save(ring, tmp_path / "ring.toml")
    assert load(tmp_path / "ring.toml") == ring
    assert (ring.values("C")[2], ring.values("z")[1]) == pytest.approx((90e-9, 0.4))
