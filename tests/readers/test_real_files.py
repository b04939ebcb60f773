"""Other people's files, which are not ours to ship: skipped without ../shared."""

import json
from pathlib import Path

import pytest

from analysis import InputError, read_capture

SHARED = Path(__file__).parents[3] / "shared"
ENTRIES = {
    manifest.parent / entry["file"]: entry
    for manifest in (SHARED / folder / "manifest.json" for folder in ("captures", "recordings"))
    if manifest.exists()
    for entry in json.loads(manifest.read_text(encoding="utf-8"))
}


@pytest.mark.parametrize("path", ENTRIES, ids=lambda path: path.name)
def test_the_sampling_unit_and_range_are_those_in_the_manifest(path):
    entry = ENTRIES[path]
    if entry.get("expect") == "refusal":
        with pytest.raises(InputError, match="one-byte codes"):
            read_capture(path)
        return
    channels = read_capture(path, dt=entry.get("inspect_options", [None])[-1]).channels
    wave, unit = channels[0].data, entry.get("first_channel_unit")
    assert len(channels) == entry["channels"]
    if unit == "logic":
        assert wave.samples.dtype == bool
        for place, rises in entry["pulses"].items():
            levels = channels[int(place)].data.samples
            assert (levels[1:] > levels[:-1]).sum() == rises
    else:
        assert len(wave) == entry["samples"]
        assert wave.dt == (entry["dt_seconds"] and pytest.approx(entry["dt_seconds"], 1e-6, 0))
        if path.parent.name == "recordings":
            assert channels[0].unit == {None: "V", "not stated": ""}.get(unit, unit)
    if entry["t0_seconds"] is not None:
        assert wave.t0 == pytest.approx(entry["t0_seconds"], rel=1e-6, abs=0)
    limits = entry["first_channel_min_volts"], entry["first_channel_max_volts"]
    assert (wave.values().min(), wave.values().max()) == pytest.approx(limits, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    "path",
    [path for path in ENTRIES if path.suffix in (".abf", ".mat", ".sr", ".tdms", ".wav", ".wfm")],
    ids=lambda path: path.name,
)
def test_a_binary_file_that_is_cut_short_is_refused(read, path):
    content = path.read_bytes()
    with pytest.raises(InputError, match="cut short"):
        read(content[: len(content) * 9 // 10])
