"""What a notebook asks of a result: HTML, pandas, xarray, and drawing on the user's own axes."""

import base64
import json
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import circuits
import hwloop
from analysis import InputError, Recording, Waveform
from analysis.core.frames import unit_in

SAMPLES = Path(__file__).parents[1] / "samples" / "release-0.1"
RUNS = sorted(path.parent for path in SAMPLES.glob("*/run.json"))


@pytest.fixture(scope="module")
def curve():
    return hwloop.load_run(SAMPLES / "dispersion")


@pytest.mark.parametrize("folder", RUNS, ids=lambda folder: folder.name)
def test_every_run_gives_html_tables_and_a_panel(folder):
    run = hwloop.load_run(folder)
    assert len(repr(run)) < 100
    assert "Simulated data" in run._repr_html_()
    for name in run.tables():
        stored = (folder / f"{name}.csv").read_text("utf-8").splitlines()
        frame = run.to_pandas(name)
        assert (",".join(frame.columns), len(frame)) == (stored[0], len(stored) - 1)
    axes = Figure().subplots()
    assert run.plot(ax=axes) is axes
    assert axes.has_data()


def test_a_table_has_the_stored_numbers_and_their_units(curve):
    stored = json.loads((SAMPLES / "dispersion/results.json").read_text())
    frame = curve.to_pandas()
    expected = np.array(stored["delay_per_stage_s"], float)
    assert frame["delay_per_stage_s"].to_numpy() == pytest.approx(expected, nan_ok=True)
    assert frame.attrs["units"]["delay_per_stage_s"] == "s"
    assert frame.attrs["simulated"] is True


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("delay_per_stage_s", "s"),
        ("speed_stages_per_s", "stages/s"),
        ("rate_per_s", "1/s"),
        ("threshold_A", "A"),
        ("lost_pulses", ""),
    ],
)
def test_the_unit_in_a_heading(heading, unit):
    assert unit_in(heading) == unit


def test_a_verdict_says_so_first_and_keeps_text_as_text(curve, tmp_path):
    with hwloop.open_rig("model", circuits.preset("nagumo", C1="130n")) as rig:
        verdict = hwloop.compare(curve, curve.repeat(rig))
    html = verdict._repr_html_()
    assert html.index("Simulated") < html.index("does not agree") < html.index("Next:")
    assert list(verdict.to_pandas()["agrees"]) == [check.agrees for check in verdict.checks]
    verdict.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert page.index("does not agree") < page.index("Next:") < page.index("<img")


def test_a_panel_on_the_users_axes_follows_their_style(curve):
    with matplotlib.rc_context({"legend.fontsize": 17, "axes.spines.top": True}):
        figure = Figure()
        left, right = figure.subplots(1, 2)
        curve.plot(ax=[left, right])
        assert left.get_legend().get_texts()[0].get_fontsize() == 17
        assert curve.plot().legends[0].get_texts()[0].get_fontsize() != 17
    assert left.spines["top"].get_visible()
    assert (left.get_ylabel()[:5], right.get_ylabel()[:5]) == ("delay", "speed")
    assert figure.axes == [left, right]
    drawn = left.lines[0].get_ydata()
    assert drawn == pytest.approx(1e3 * curve.estimate.curve()[1], nan_ok=True)


def test_wrong_axes_and_names_are_refused(curve):
    with pytest.raises(InputError, match="3 axes, but this plot has 2"):
        curve.plot(ax=Figure().subplots(3))
    with pytest.raises(InputError, match="Matplotlib axes"):
        curve.plot(ax=Figure())
    with pytest.raises(InputError, match="Choose from: dispersion"):
        curve.to_pandas("nonsense")


def test_a_recording_of_unlike_taps_loses_nothing_in_xarray():
    waves = {
        5: Waveform("a", np.array([1, 2, 3]), dt=1.0, gain=0.5),
        9: Waveform("b", np.array([7.0, 8.0]), t0=0.5, dt=1.5),
    }
    found = Recording({5: np.array([0.1, 0.2]), 9: np.array([0.3])}, np.zeros(1), waves).to_xarray()
    assert found.signal.sel(tap=5).dropna("time").values.tolist() == [0.5, 1.0, 1.5]
    assert found.signal.sel(tap=9).dropna("time").time.values.tolist() == [0.5, 2.0]
    assert found.pulse_time.sel(tap=9).values == pytest.approx([0.3, np.nan], nan_ok=True)
    assert (found.signal.units, found.time.units, found.pulse_time.units) == ("V", "s", "s")


def test_a_runs_waveforms_come_as_xarray(curve):
    found = curve.to_xarray()
    assert found.signal.sel(tap=5).values == pytest.approx(curve.snapshot.waveforms[5].values())
    assert "Simulated" in found.simulation


def test_a_sweep_comes_as_xarray_and_on_the_users_axes():
    swept = hwloop.sweep("nagumo", {"Vs": [4.2, 6.0], "C2": ["1u", "1.1u", "1.2u"]}, period="60ms")
    found = swept.to_xarray()
    assert found.behaviour.sel(Vs=4.2, C2=1e-6) == "propagation"
    assert found.delay_per_stage.sel(Vs=6.0).isnull().all()
    assert (found.Vs.units, found.C2.units, found.delay_per_stage.units) == ("V", "F", "s")
    figure = Figure()
    swept.plot(ax=figure.subplots(1, 2))
    assert len(figure.axes) == 3  # with the colour bar


def test_a_missing_library_is_named(curve, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match="pip install pandas"):
        curve.to_pandas()


def schematic_of(circuit):
    found = re.search(r"svg\+xml;base64,([^\"]+)", circuit._repr_html_())
    return " ".join(ElementTree.fromstring(base64.b64decode(found[1])).itertext())


@pytest.mark.parametrize(
    ("preset", "change", "shown"),
    [
        ("nagumo", {"C1": "68n"}, "68 nF"),
        ("usb", {"C1": "68n"}, "68 nF"),
        ("tunnel-diode", {"L": "0.22"}, "220 mH"),
        ("bvp", {"R": 680}, "680 Ω"),
    ],
)
def test_a_circuit_shows_its_schematic_with_its_own_values(preset, change, shown):
    circuit = circuits.preset(preset, **change)
    assert shown in schematic_of(circuit)
    assert preset in repr(circuit)
    assert len(repr(circuit)) < 50


def test_a_users_stage_shows_its_elements_and_its_name_stays_text(tmp_path):
    (tmp_path / "cell.lib").write_text(".subckt cell v gnd\nCmem v gnd 4.7n\nR1 v gnd 1k\n.ends\n")
    (tmp_path / "line.toml").write_text(
        'kind = "line"\nname = "<script>"\n[subcircuit]\nfile = "cell.lib"\npins = ["v", "gnd"]\n'
        '[parts]\nr = "1k"\n[common]\nIstim = "1mA"\nTstim = "1ms"\n'
    )
    line = circuits.load(tmp_path / "line.toml", {"R1": "2k2"})
    assert {"Cmem", "4.7", "2.2"} <= set(schematic_of(line).split())
    assert "<script>" not in line._repr_html_()


def test_a_model_that_is_no_circuit_shows_its_values():
    assert "temperature" in circuits.preset("hh-cable")._repr_html_()
