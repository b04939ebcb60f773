"""Other people's exports, which are not ours to ship: skipped without ../shared/captures."""

import json
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[3] / "shared" / "captures"
MANIFEST = FOLDER / "manifest.json"
ENTRIES = json.loads(MANIFEST.read_text(encoding="utf-8")) if MANIFEST.exists() else []


@pytest.mark.parametrize("entry", ENTRIES, ids=[entry["file"] for entry in ENTRIES])
def test_inspect_gives_the_values_in_the_manifest(nagumo, entry):
    path = FOLDER / entry["file"]
    if path.suffix == ".wfm":
        assert "Export CSV" in nagumo("inspect", path, exit_code=2)["error"]
        return
    channels = nagumo("inspect", path)["channels"]
    first = channels[0]
    assert (len(channels), first["samples"]) == (entry["channels"], entry["samples"])
    assert first["dt_s"] == (entry["dt_seconds"] and pytest.approx(entry["dt_seconds"], 1e-6, 0))
    assert first["t0_s"] == pytest.approx(entry["t0_seconds"], rel=1e-6, abs=0)
    limits = entry["first_channel_min_volts"], entry["first_channel_max_volts"]
    assert (first["min"], first["max"]) == pytest.approx(limits, rel=1e-5)
