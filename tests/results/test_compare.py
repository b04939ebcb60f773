from dataclasses import replace

import pytest

import circuits
import hwloop
from analysis import InputError

EXPERIMENTS = {
    "dispersion": lambda rig: hwloop.dispersion(rig, ["15ms", "25ms", "60ms"], snapshot=False),
    "transfer": lambda rig: hwloop.transfer(rig, pulses=200, snapshot=False),
}


def verdict_on(name, experiment, **build):
    with hwloop.open_rig("virtual", name, **build) as bench:
        return hwloop.compare(EXPERIMENTS[experiment](bench))


@pytest.mark.parametrize("experiment", EXPERIMENTS)
@pytest.mark.parametrize("name", ["nagumo", "fhn3-negative", "fhn3-positive"])
def test_a_healthy_build_agrees_and_one_with_every_c1_off_does_not(name, experiment):
    healthy = verdict_on(name, experiment, seed=1)
    assert healthy.agree, healthy.reasons
    faulty = verdict_on(name, experiment, seed=1, build=circuits.preset(name, C1="80n"))
    assert not faulty.agree
    assert any("elay per stage" in reason and "beyond" in reason for reason in faulty.reasons)


def test_the_wrong_feedback_type_shows_in_the_cepstrum():
    verdict = verdict_on("fhn3-negative", "transfer", build=circuits.preset("fhn3-positive"))
    assert any(reason.startswith("Cepstrum c0") for reason in verdict.reasons)
    assert not verdict.agree


def measured(periods, **changes):
    with hwloop.open_rig("model", circuits.preset("nagumo", **changes)) as rig:
        return hwloop.dispersion(rig, periods, snapshot=False)


@pytest.mark.parametrize(
    ("c2", "period", "agree"), [("1.02u", "16.3ms", True), ("1.3u", "18ms", False)]
)
def test_a_block_in_one_line_alone_is_judged_by_the_distance_to_the_edge(c2, period, agree):
    run = measured([period], C2=c2)
    assert run.estimate.shortest_period is None
    verdict = hwloop.compare(replace(run, circuit=circuits.preset("nagumo")))
    assert verdict.agree is agree


def test_the_tolerance_is_the_users():
    slow, nominal = measured(["40ms"], C1="103n"), measured(["40ms"])
    assert hwloop.compare(slow, nominal).agree
    assert not hwloop.compare(slow, nominal, tolerance="1%").agree


def test_other_periods_are_read_off_the_reference_curve():
    reference = measured(["18ms", "20ms", "25ms"])
    assert hwloop.compare(measured(["22ms"]), reference).agree
    assert not hwloop.compare(measured(["22ms"], C1="120n"), reference).agree
    with pytest.raises(InputError, match="no period in common"):
        hwloop.compare(measured(["50ms"]), reference)


def test_exit_codes_and_a_reference_that_carries_nothing(nagumo):
    nagumo("transfer", "nagumo", "--pulses", 100, "--out", "a")
    nagumo("dispersion", "nagumo", "--periods", "20ms", "--out", "b")
    assert nagumo("compare", "a")["agree"]
    assert not nagumo("compare", "a", "--set", "C1=120n", exit_code=1)["agree"]
    assert "does not" in nagumo("compare", "a", "--set", "Vs=9", exit_code=1)["reasons"][0]
    assert "one experiment" in nagumo("compare", "a", "b", exit_code=2)["error"]
