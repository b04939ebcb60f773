"""A slip of a unit is refused before the run starts, with the value to look at."""

import numpy as np
import pytest

from analysis import Waveform
from analysis.core.errors import InputError
from circuits import forced_response, preset


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("hh-cable", {"dt": "1ns"}, "dt is 1 ns"),
        ("fhn-cable", {"dt": 1e-5}, "Use a longer dt"),
        ("fhn3-negative", {"r": "1G"}, "r C1 is 100 s"),
    ],
)
def test_a_medium(name, changes, cause):
    medium = preset(name, **changes)
    with pytest.raises(InputError, match=f"past the limit.*{cause}"):
        medium.simulate(medium.plan.mean * np.arange(10), medium.plan.taps)


@pytest.mark.parametrize("changes", [{"C": "1kF"}, {"C": "0.1pF"}, {"L": "10kH"}])
def test_a_bvp_cell(changes):
    with pytest.raises(InputError, match="units of C, L and R0"):
        forced_response(preset("bvp", **changes).equations, 0.1, 0.1)


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [("ring", {"C": "1F"}, "Ip·Tp/C"), ("hh", {"C": 1e-3}, "units of C, the conductances")],
)
def test_a_ring_and_a_neuron(name, changes, cause):
    with pytest.raises(InputError, match=cause):
        preset(name, **changes).respond(Waveform("in", np.zeros(2), dt=0.4), [1])


def test_a_doubtful_run_is_allowed_while_it_is_quick():
    seen = preset("hh", C=1e-3).respond(Waveform("in", np.zeros(2), dt=1e-5), [1])
    assert np.isfinite(seen.waveforms[1].samples).all()
