from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError, Recording
from analysis.timing.trains import gaussian
from hwloop.rigs.bench import blocks
from hwloop.rigs.bench.block_store import read_block


@given(st.integers(0, 999), st.floats(20, 80), st.floats(0, 6), st.floats(-1e-4, 1e-4))
def test_blocks_join_into_the_whole_whatever_the_clocks(seed, longest, memory, clock_error):
    times = gaussian(1.0, 0.1, 200, seed)
    lost = np.random.default_rng(seed).random(200) < 0.05
    cut = blocks.cut(times, longest, memory)
    assert [block.own for block in cut] == [0, *(block.stop for block in cut[:-1])]
    assert all(times[b.stop - 1] - times[b.start] <= longest for b in cut)
    assert all(times[b.own] - times[b.start] >= memory for b in cut[1:])
    parts = []
    for start, _, stop in cut:
        own = times[start:stop] - times[start]
        seen = {5: own + 0.2, 15: (own + 3.7)[~lost[start:stop]]}
        parts.append(Recording({tap: at * (1 + clock_error) for tap, at in seen.items()}, own))
    whole = blocks.join(times, cut, parts)
    assert whole.stimulus == pytest.approx(times)
    assert whole.pulses[5] == pytest.approx((times + 0.2) * (1 + clock_error))
    assert whole.pulses[15] == pytest.approx((times + 3.7)[~lost] * (1 + clock_error))
    assert whole.notes == ()


def test_a_lead_in_that_was_too_short_is_noticed():
    times = np.arange(40.0)
    cut = blocks.cut(times, 30, 2)
    settling = [np.arange(stop - start, dtype=float) for start, _, stop in cut]
    parts = [Recording({5: own, 15: own + 3 - np.exp(-own / 5)}, own) for own in settling]
    assert "At stage 15" in blocks.join(times, cut, parts).notes[0]


def test_a_bench_too_small_for_the_lead_in_is_refused():
    with pytest.raises(InputError, match="lead-in"):
        blocks.cut(np.arange(40.0), 5, 10)


def test_a_block_of_format_1_still_opens():
    block = read_block(Path(__file__).parents[1] / "samples/format-1/block.npz")
    assert block.pulses[15] - block.pulses[5] == pytest.approx([9.4e-3], rel=0.02)
    assert block.waveforms[5].values().max() == pytest.approx(14.2, abs=0.6)
