"""The classifier and the reader of spike tables, on spikes whose pattern is known."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.core.errors import InputError
from analysis.rings.modes import classify_ring
from analysis.rings.raster_files import read_raster
from circuits.parameters.catalog import preset
from circuits.rings.basins import settled_mode


def wave(cells, burst, way, phase):
    """Bursts of spikes a time unit apart, each beginning a step after that of the cell two back."""
    step = (burst - 0.5) / (cells // 2)
    onsets = step * cells * np.arange(-2, 40) + phase
    times = np.add.outer(onsets, np.arange(burst)).ravel()
    return {way * 2 * k % cells + 1: times + k * step for k in range(cells)}, step * cells


@given(st.integers(3, 10), st.sampled_from([1, -1]), st.floats(0, 9), st.data())
def test_a_made_up_wave_with_jitter(half, way, phase, data):
    burst, rng = data.draw(st.integers(2, half - 1)), np.random.default_rng(0)
    spikes, period = wave(2 * half + 1, burst, way, phase)
    jittered = {cell: rng.normal(times, 0.005) for cell, times in spikes.items()}
    found = classify_ring(jittered, window=(10, 130))
    assert (found.mode, found.bursts, found.direction) == ("long-period", (burst,), way)
    assert (found.period, found.lone_period) == pytest.approx((period, 1), rel=0.002)


def test_three_neighbours_are_enough_and_two_are_not():
    spikes, _ = wave(7, 2, -1, 0)
    assert classify_ring({k: spikes[k] for k in (1, 2, 3)}, cells=7).name == "long-period -2"
    assert classify_ring({k: spikes[k] for k in (1, 2)}, cells=7).name == "undecided"


@pytest.mark.parametrize(
    ("offsets", "mode"),
    [
        ([0, 0, 0], "synchronous"),
        ([0, 0.5, 0, 0.5], "alternating"),
        ([0, None, 0.3, None], "bistable"),
        ([None, 0.3, None, 0, None], "multi-stable"),
    ],
)
def test_frozen_patterns(offsets, mode):
    found = classify_ring([[] if at is None else at + np.arange(40.0) for at in offsets])
    assert (found.mode, found.period) == (mode, pytest.approx(1))


@pytest.mark.parametrize(("cells", "g", "start"), [(7, 0.5, "long:2"), (11, 0.5, "long:3"),
    (7, 0.3, "alternating"), (6, 0.8, "bistable"), (7, 1.05, "multi-stable"), (5, 0.96, "mixed"),
    (5, 0.85, "super-long")])  # fmt: skip
def test_modes_survive_one_percent_parts(cells, g, start):
    ring = preset("ring", cells=cells, g=g, start=start)
    builds = [ring.built(0.01, np.random.default_rng(seed)) for seed in range(3)]
    assert {settled_mode(build).name for build in builds} == {settled_mode(ring).name}


@pytest.mark.parametrize(
    ("cells", "g", "seed", "name", "period"),
    [
        (6, 0.45, 850624, "long-period, uneven", 0.026296),  # Waves that reflect.
        (21, 0.8, 636961, "super-long", 0.34262),  # Steps of 7 to 42 ms, with single spikes.
    ],
)
def test_waves_that_are_not_regular(cells, g, seed, name, period):
    found = settled_mode(preset("ring", cells=cells, g=g, start=f"random:{seed}"))
    assert found.name == name
    assert found.periods == pytest.approx([period] * cells, rel=1e-3)


@given(st.integers(2, 14), st.floats(0, 1.3), st.integers(0, 999), st.sampled_from([0.03, 0.3, 3]))
def test_any_run_is_classified_without_a_warning(cells, g, seed, duration):
    found = settled_mode(preset("ring", cells=cells, g=g, start=f"random:{seed}"), duration)
    assert len(found.labels) == cells
    assert (found.mode == "undecided") or duration > 0.1


@pytest.mark.parametrize(
    "text",
    [
        "1,0.002\n2,0.001\n1,0.0005",
        "\ufeffTime (ms);Neuron\r\n0,5;0\r\n1;1\r\n2;0\r\n",
        "# simulated\nsender\ttime_us\n1\t500\n1\t2000\n2\t1000\n",
        '"cell","t"\n"1","0.5ms"\n"1","2ms"\n"2","1ms"\n',
    ],
)
def test_tables_as_people_write_them(tmp_path, text):
    (tmp_path / "spikes.csv").write_text(text, encoding="utf-8")
    found = read_raster(tmp_path / "spikes.csv")
    assert found == {1: pytest.approx([0.0005, 0.002]), 2: pytest.approx([0.001])}


@given(
    st.lists(st.sampled_from(["1", "0.5", "-", ",", ";", "\n", "\t", "cell", "t", "e9", " ", "#"]))
)
def test_any_table_is_read_or_refused(tmp_path_factory, words):
    path = tmp_path_factory.getbasetemp() / "fuzzed-spikes.csv"
    path.write_text("".join(words))
    with contextlib.suppress(InputError):
        assert all(cell > 0 and np.isfinite(t).all() for cell, t in read_raster(path).items())
