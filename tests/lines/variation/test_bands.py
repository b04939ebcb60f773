import numpy as np
import pytest

import circuits
import hwloop
from analysis import InputError

LINE = circuits.preset("nagumo")


def measured(line):
    with hwloop.open_rig("model", line) as rig:
        return hwloop.transfer(rig, pulses=100, snapshot=False)


def test_healthy_builds_lie_within_the_bands_and_a_small_fault_does_not():
    design, rng = measured(LINE), np.random.default_rng(7)
    faulty = measured(LINE.changed({"C1": "104n"}))
    assert hwloop.compare(faulty, design)
    verdict = hwloop.compare(faulty, design, spread="1%")
    assert not verdict
    assert "100 working builds" in str(verdict)
    bands = verdict.tolerance.bands
    healthy = [measured(LINE.built(0.01, rng)) for _ in range(30)]
    assert all(hwloop.compare(run, design, bands=bands) for run in healthy)
    scatter = np.std([run.estimate.delay / 10 for run in healthy])
    assert 2 * scatter < bands["Mean delay per stage"] < 5 * scatter


def test_coarse_parts_excuse_what_the_default_does_not(nagumo):
    words = "dispersion", "nagumo", "--periods", "40ms", "--set", "C1=108n", "--out", "run"
    nagumo(*words)
    assert not nagumo("compare", "run", "--circuit", "nagumo", exit_code=1)["agree"]
    found = nagumo("compare", "run", "--circuit", "nagumo", "--spread", "5%")
    assert list(found["tolerance"]["bands"]) == ["Delay per stage at 40 ms"]


def test_parts_too_coarse_to_work_set_no_band():
    with pytest.raises(InputError, match="too few to set a band"):
        hwloop.compare(measured(LINE), spread="30%")
