"""The commands that read files all count alike, and show what they counted."""

import json
from pathlib import Path

import numpy as np
import pytest

from analysis.core.records import Waveform
from analysis.readers import read_capture
from analysis.timing.overview import levels_at
from analysis.timing.pulses import find_pulses
from hwloop.results.run_folder import load_run

RECORDINGS = Path(__file__).parents[3] / "shared" / "recordings"
MANIFEST = RECORDINGS / "manifest.json"
ENTRIES = json.loads(MANIFEST.read_text()) if MANIFEST.exists() else []
COUNTED = [pytest.param(entry, id=entry["file"]) for entry in ENTRIES if "pulses" in entry]
AT = np.arange(6000)


def twelve(heights=1.0):
    return (heights * np.exp(-(((AT[:, None] - 400 * np.arange(1, 13)) / 10) ** 2))).sum(axis=1)


def two_sizes():
    return twelve(np.tile([1, 1, 0.25], 4))


def on_a_step():
    return twelve() + 3 * ((AT > 200) & (AT < 5000))


def save(*channels):
    header = ",".join(["Time (s)", *(f"CH{k}" for k in range(1, len(channels) + 1))])
    table = np.column_stack([1e-4 * AT, *channels])
    np.savetxt("scope.csv", table, "%.5f", ",", header=header, comments="")
    return "scope.csv"


def test_inspect_counts_doubts_and_draws(nagumo):
    file = save(on_a_step(), two_sizes(), np.random.default_rng(0).normal(size=len(AT)))
    seen = nagumo("inspect", file, "--plot")
    assert [channel["pulses"] for channel in seen["channels"]] == [12, None, 0]
    [note] = seen["notes"]
    assert note.startswith("CH2")
    assert "--threshold" in note
    assert Path(seen["plot"]).read_bytes().startswith(b"\x89PNG")
    choice = seen["channels"][1]["choices"][0]
    chosen = nagumo("inspect", file, "--prominence", choice["prominence"])
    assert chosen["channels"][1]["pulses"] == choice["pulses"]
    assert ".png" in nagumo("inspect", file, "--plot", file, exit_code=2)["error"]


def test_neuron_analyse_gives_no_count_in_doubt(nagumo):
    file = save(two_sizes())
    doubted = nagumo("neuron", "analyse", file)
    assert (doubted["spikes"], doubted["pattern"]) == ([None], ["undecided"])
    assert "--prominence" in doubted["notes"][0]
    assert nagumo("neuron", "analyse", file, "--prominence", "100mV")["spikes"] == [12]
    assert nagumo("neuron", "analyse", save(-on_a_step()))["spikes"] == [12]


@pytest.mark.parametrize("lead", [0.3, -0.3])
def test_coincident_edges_have_no_delay(nagumo, lead):
    first, second = (np.clip(20 * np.sin((AT - shift) / 100 - 1), -1, 1) for shift in (0, lead))
    assert nagumo("analyse", save(first, second))["delay_per_stage_s"] == [0]


def test_a_report_from_files_shows_every_pulse_and_its_threshold(nagumo):
    values = twelve()
    second = np.interp(AT - 0.2, AT, values)
    nagumo("analyse", save(values, second), "--experiment", "dispersion", "--out", "run")
    assert "a dot on each pulse found" in Path("run/report.html").read_text()
    overview = load_run("run").overview
    assert levels_at(overview.waveforms[1], overview.pulses[1]) == pytest.approx(
        [0.5] * 12, abs=0.01
    )
    assert len(read_capture("run/pulses.csv").channels) == 2


@pytest.mark.parametrize("entry", COUNTED)
def test_real_recordings_have_their_true_counts(nagumo, entry):
    if entry["file"].endswith(".abf"):
        pytest.importorskip("pyabf")
    seen = nagumo("inspect", RECORDINGS / entry["file"], *entry.get("inspect_options", []))
    assert {k: seen["channels"][int(k)]["pulses"] for k in entry["pulses"]} == entry["pulses"]
    if "delay_seconds" in entry:
        assert nagumo("analyse", RECORDINGS / entry["file"])["delay_per_stage_s"] == [
            entry["delay_seconds"]
        ]


@pytest.mark.parametrize("entry", [p for p in COUNTED if p.id.startswith(("neuron", "spikeling"))])
def test_real_spikes_keep_their_count_when_perturbed(entry):
    dt = (entry.get("inspect_options") or [None])[-1]
    values = read_capture(RECORDINGS / entry["file"], dt=dt).channels[0].waveform.values()
    swing, rng = np.ptp(values), np.random.default_rng(0)
    for changed in (
        5 - 1e3 * values,
        values[:: len(values) // 10_000 + 1],
        values + rng.normal(0, 0.005 * swing, len(values)),
        values + np.linspace(0, -0.5 * swing, len(values)),
        np.round(200 * values / swing),
    ):
        assert find_pulses(Waveform("v", changed, dt=1.0)).count == entry["pulses"]["0"]
