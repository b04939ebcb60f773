import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError, trains
from analysis.lines.theory import Curve, SlowDispersion, nonlinear, of_interval, propagate

EXPONENTIAL = of_interval(nonlinear.exponential)
PERIODS = np.array([22, 24, 27, 30, 35, 40, 50, 60, 80, 100, 200]) * 1e-3


@given(st.integers(0, 1000), st.floats(0.1, 2))
def test_integration_is_exact_and_can_be_undone(seed, length):
    sent = trains.uniform(1.5, 0.4, 30, seed)
    [arrived] = propagate(sent, EXPONENTIAL, [length])
    assert arrived == pytest.approx(nonlinear.exponential_times(sent, length), abs=1e-5)
    assert propagate(arrived, EXPONENTIAL, [-length])[0] == pytest.approx(sent, abs=1e-5)


def test_a_pulse_in_the_refractory_period_dies_and_the_next_is_timed_from_the_survivor():
    [arrived] = propagate([0, 0.5, 3], EXPONENTIAL, [4], refractory=1)
    assert np.isnan(arrived[1])
    assert arrived[[0, 2]] == pytest.approx(nonlinear.exponential_times([0, 3], 4), abs=1e-5)


def test_a_curve_passes_through_its_points_and_is_flat_beyond():
    curve = Curve([1, 2, 4], [5, 3, 2.5])
    assert curve.delay([1, 2, 4, 100]) == pytest.approx([5, 3, 2.5, 2.5])
    assert (np.diff(curve.delay(np.linspace(0.5, 4, 100))) < 0).all()
    assert curve.beta0(1.5) == pytest.approx((curve.delay(1.49) - curve.delay(1.51)) / 0.02, 1e-3)


@pytest.mark.parametrize(("m_z", "power"), [(-0.3, 1), (0.08, 1), (-0.3, 0), (0.08, -1)])
def test_the_two_exponential_fit_recovers_a_known_law(m_z, power):
    law = SlowDispersion(900, -20, 4e-3, m_z, 65e-3, power)
    for fixed in (None, power):
        fit = SlowDispersion.fit(PERIODS, law.delay(PERIODS), fixed)
        assert vars(fit) == pytest.approx(vars(law), rel=1e-3, abs=1e-4)
    assert law(trains.periodic(0.03, 60))[-1] == pytest.approx(law.delay(0.03))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: propagate([0, 2, 1], EXPONENTIAL, [1]), "later than"),
        (lambda: propagate([0, 1], EXPONENTIAL, [1, -1]), "forwards"),
        (lambda: propagate([0, 1], EXPONENTIAL, [1e12]), "units"),
        (lambda: propagate([0, 1], EXPONENTIAL, [1], noise=-1), "zero or more"),
        (lambda: Curve([1, 2], [1, np.nan]), "one delay"),
        (lambda: SlowDispersion.fit([1, 2, 3], [3, 2, 1]), "more periods"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
