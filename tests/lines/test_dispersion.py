import numpy as np
import pytest

from analysis import Recording
from analysis.lines.dispersion import estimate_dispersion

TRAIN = 20e-3 * np.arange(40)


def estimate(first, last):
    return estimate_dispersion([20e-3], [Recording({5: first, 15: last}, TRAIN)], 5, 15)


def test_the_settling_pulses_are_left_out():
    found = estimate(TRAIN, TRAIN + 11e-3 - 2e-3 * 0.5 ** np.arange(40))
    assert (found.delay[0], found.speed[0]) == pytest.approx((1.1e-3, 1 / 1.1e-3))


@pytest.mark.parametrize(
    ("first", "last", "lost", "extra"),
    [
        (TRAIN[::2], TRAIN[::2] + 0.01, 20, 0),
        (TRAIN, TRAIN[::2] + 0.01, 20, 0),
        (TRAIN, np.delete(TRAIN, 33) + 0.01, 1, 0),
        (TRAIN, TRAIN[:-1] + 0.01, 1, 0),
        (TRAIN, TRAIN[:0], 40, 0),
        (0.01 * np.arange(80), 0.01 * np.arange(80) + 0.005, 0, 40),
    ],
)
def test_a_train_that_is_not_one_to_one_has_no_delay(first, last, lost, extra):
    found = estimate(first, last)
    assert np.isnan(found.delay[0])
    assert (found.lost[0], found.extra[0], found.shortest_period) == (lost, extra, None)


def test_intervals_cover_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    trials = [estimate(TRAIN, TRAIN + 11e-3 + 5e-6 * rng.standard_normal(40)) for _ in range(400)]
    covered = [abs(found.delay[0] - 1.1e-3) <= found.delay_error[0] for found in trials]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.033)
