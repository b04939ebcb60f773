"""The equations against SciPy, closed forms, ngspice and independently computed numbers."""

import re
import subprocess

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from analysis.core.errors import InputError
from analysis.core.records import Waveform
from circuits.bvp import unforced
from circuits.bvp.equations import Bvp
from circuits.bvp.locking import forced_response, locking_range
from circuits.parameters.catalog import load, preset, save
from hwloop.reproduce import kohda
from hwloop.rigs.opening import open_rig

ODD_PARTS = {"V0": 0.4, "R0": 2200, "C": "4n7", "L": 0.15, "R": 1500, "E": 0.25, "Ib": "90u",
             "Rin": "10k", "Vstart": 0.1, "Istart": "20u"}  # fmt: skip
STAIRS = Waveform("in", np.array([0.0, 1.0, 1.0, -2.0, 0.0]), t0=0.5, dt=250e-6)


def test_a_driven_cell_obeys_kirchhoffs_laws():
    cell = preset("bvp", **ODD_PARTS)
    p = cell.parts

    def laws(t, state):
        v, i = state
        fed = p["Ib"] + STAIRS.samples[int(t / STAIRS.dt)] / p["Rin"]
        cubic = (v**3 / (3 * p["V0"] ** 2) - v) / p["R0"]
        return (fed - cubic - i) / p["C"], (v + p["E"] - p["R"] * i) / p["L"]

    waves = cell.respond(STAIRS, [1, 2, 3], dt=2e-6).waveforms
    times = np.arange(500) * 2e-6
    start = [p["Vstart"], p["Istart"]]
    v, i = solve_ivp(laws, (0, 1e-3), start, t_eval=times, rtol=1e-9, atol=1e-12).y
    assert waves[1].t0 == 0.5
    assert waves[1].values()[:500] == pytest.approx(v, abs=1e-4)
    assert waves[2].values()[:500] == pytest.approx(p["R"] * i, abs=1e-4)
    assert waves[3].values()[[60, 250, 400]] == pytest.approx([0, 1, -2])


@pytest.mark.needs("ngspice")
def test_the_netlist_follows_the_model_from_the_same_start():
    cell = preset("bvp", **ODD_PARTS)
    with open_rig("spice", cell) as rig:
        spice = rig.drive(STAIRS, [1, 2]).waveforms
    for tap, wave in cell.respond(STAIRS, [1, 2]).waveforms.items():
        seen = np.interp(wave.time_at(), spice[tap].time_at(), spice[tap].values())
        assert seen[1:-1] == pytest.approx(wave.values()[1:-1], abs=0.01)


@pytest.mark.needs("ngspice")
def test_the_printed_deck_gives_the_period_within_half_a_percent(nagumo, tmp_path):
    (tmp_path / "cell.cir").write_text(nagumo("netlist", "bvp")["deck"])
    printed = subprocess.run(["ngspice", "-n", "-b", "cell.cir"], capture_output=True, text=True)
    period = float(re.search(r"period\s*=\s*(\S+)", printed.stdout)[1])
    assert period == pytest.approx(336.84e-6, rel=0.005)
    assert period == pytest.approx(nagumo("bvp", "plane")["period_s"], rel=0.005)


@pytest.mark.parametrize("group", [kohda._unforced_rows, kohda._tutorial_rows])
def test_rest_cycles_and_threshold(group):
    rows = list(group())
    assert len(rows) > 5
    assert [row for row in rows if not row.agrees] == []


@pytest.mark.parametrize(("drive", "expected"), kohda.EXAMPLES.items())
def test_responses_to_a_sine(drive, expected):
    (name, firing, lyapunov), found = expected, forced_response(Bvp(z0=drive[0]), *drive[1:])
    assert found.name == name
    loose = name == "chaotic"
    assert found.spikes_per_cycle == pytest.approx(firing, abs=0.01 if loose else 0.001)
    assert found.lyapunov == pytest.approx(lyapunov, abs=0.005 if loose else 0.001)


def test_stroboscopic_points_locking_range_and_modulation():
    bvp = Bvp(z0=-0.4)
    points = np.array(sorted(forced_response(bvp, 0.2, 0.18, 20).strobe[-2:].tolist()))
    assert points == pytest.approx(np.array([[0.1753, 1.2740], [1.3156, -0.3634]]), abs=2e-4)
    assert locking_range(bvp, 0.05) == pytest.approx((0.0747, 0.0981), abs=2e-4)
    assert locking_range(Bvp(), 0.05) is None
    assert forced_response(bvp, 0.015, 0.095).modulation_frequency == pytest.approx(5.14e-3, 0.002)


def test_at_rest_the_lyapunov_exponent_is_the_leading_eigenvalue():
    bvp = Bvp(a=0.9, b=0.5, c=2.0, z0=0.1)
    exponent = forced_response(bvp, 0, 0.1, 500).lyapunov
    assert exponent == pytest.approx(bvp.eigenvalues.real.max(), abs=1e-3)


@pytest.mark.parametrize(("b", "subcritical"), [(0.3, False), (0.7, True)])
def test_only_a_subcritical_hopf_point_has_a_bistable_window(b, subcritical):
    hopf = Bvp(b=b, c=1.5).hopf_points[0]
    assert Bvp(b=b, c=1.5, z0=hopf.z).eigenvalues.real == pytest.approx([0, 0], abs=1e-9)
    assert hopf.subcritical == subcritical
    firing = unforced.stable_cycle(Bvp(b=b, c=1.5, z0=hopf.z + 0.003))
    assert (firing is not None) == subcritical


def test_the_equations_numbers_set_the_parts(tmp_path):
    cell = preset("bvp", a=0.6, b=0.5, c=4, z0=-0.2, x0=1, y0=0.3, R0="2k")
    found = cell.equations
    assert (found.a, found.b, found.c, found.z0) == pytest.approx((0.6, 0.5, 4, -0.2))
    assert (*found.start, cell.unit_time) == pytest.approx((1, 0.3, 30e-6))
    save(cell, tmp_path / "cell.toml")
    assert load(tmp_path / "cell.toml") == cell
    with pytest.raises(InputError, match="set the same thing"):
        preset("bvp", z0=0, Ib=0)
