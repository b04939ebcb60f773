import numpy as np
import pytest

from analysis import match_pulses


def through_a_line(rng, count=300, delay=11e-3, sd=1e-3):
    intervals = 20e-3 + sd * rng.standard_normal(count).clip(-3, 3)
    sent = np.cumsum(intervals)
    return sent, sent + delay - 0.35 * (intervals - 20e-3) + 2e-6 * rng.standard_normal(count)


@pytest.mark.parametrize("delay", [11e-3, 27e-3, 70e-3])
@pytest.mark.parametrize("seed", range(8))
def test_lost_and_extra_pulses_never_shift_the_pairing(seed, delay):
    rng = np.random.default_rng(seed)
    sent, arrived = through_a_line(rng, delay=delay)
    count = rng.integers(1, 8)
    # As many extra as lost, so that the totals give nothing away.
    kept = np.delete(np.arange(300), rng.choice(np.arange(1, 300), count, replace=False))
    extra = arrived[rng.choice(300, count, replace=False)] + 9e-3
    seen = np.sort(np.concatenate([arrived[kept], extra]))
    pairing = match_pulses(sent, seen)
    assert (pairing.lost, pairing.extra) == (count, count)
    assert pairing.first.tolist() == kept.tolist()
    assert seen[pairing.last].tolist() == arrived[kept].tolist()


@pytest.mark.parametrize(
    "gone", [slice(0, 1), slice(100, 160), slice(200, None), slice(1, None, 2)]
)
def test_losses_at_the_start_in_a_gap_at_the_end_and_two_to_one(gone):
    sent, arrived = through_a_line(np.random.default_rng(1))
    kept = np.delete(np.arange(300), gone)
    pairing = match_pulses(sent, arrived[kept])
    assert pairing.first.tolist() == kept.tolist()
    assert (pairing.lost, pairing.extra) == (300 - len(kept), 0)


@pytest.mark.parametrize("delay", [11e-3, 27e-3, 70e-3])
@pytest.mark.parametrize("start", [0.501, 0.508, 0.515])
def test_a_capture_may_begin_and_end_with_pulses_on_their_way(delay, start):
    both = through_a_line(np.random.default_rng(2), delay=delay)
    pairing = match_pulses(*(t[(t > start) & (t < 5)] for t in both), whole=False)
    assert (pairing.lost, pairing.extra, pairing.ambiguous) == (0, 0, False)
    assert pairing.delays == pytest.approx(delay, abs=1.2e-3)


def test_a_periodic_capture_takes_the_shortest_delay_and_says_so():
    sent, arrived = through_a_line(np.random.default_rng(3), sd=0)
    pairing = match_pulses(sent[10:], arrived[9:], whole=False)
    assert pairing.ambiguous
    assert pairing.delays == pytest.approx(11e-3, abs=2e-5)


def test_a_dead_line_loses_everything():
    assert match_pulses([0, 1, 2], []).lost == 3


@pytest.mark.parametrize("seed", range(4))
def test_a_long_line_whose_output_resembles_older_input_keeps_its_pairing(seed):
    rng = np.random.default_rng(seed)
    arrived = sent = np.cumsum(5 + rng.standard_normal(1500).clip(-3, 3))
    for _ in range(50):
        arrived = arrived + 0.6 - 0.045 * (np.diff(arrived, prepend=arrived[0] - 5) - 5)
    kept = np.delete(np.arange(1500), rng.choice(np.arange(5, 1500), 5, replace=False))
    pairing = match_pulses(sent, arrived[kept])
    assert (pairing.lost, pairing.extra) == (5, 0)
    # Next to a gap, either neighbour may be the lost one; the pairing must not stay slipped.
    assert np.count_nonzero(pairing.first != kept) <= 5
