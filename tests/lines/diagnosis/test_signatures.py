"""A few probes, times alone, and users' own stages. The builds have other op-amps than drawn."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import circuits
import hwloop
from analysis.core.errors import InputError
from analysis.core.records import Recording
from circuits.lines.opamp_level import opamp_level

pytestmark = pytest.mark.needs("ngspice")
SAMPLES = Path(__file__).parents[2] / "samples/spice"
NAGUMO = circuits.preset("nagumo")
TRAIN = 0.005 + 0.025 * np.arange(3)
RELAY = f"""
format = 1
kind = "line"
stages = 8
subcircuit = {{ text = '''{(SAMPLES / "one-way.lib").read_text()}''', pins = ["in", "out", "vcc", "gnd"] }}
supplies = {{ vcc = "5V" }}
parts = {{ r = "10k" }}
common = {{ Vstim = "5V", Tstim = "20us" }}
"""  # noqa: E501


def build(fault=None, seed=1):
    drawn = NAGUMO.changed({"opamp": "TL072"})
    return opamp_level(drawn.built(0.01, np.random.default_rng(seed)), fault)


def search(fault=None, **settings):
    with hwloop.open_rig("model", build(fault)) as rig:
        return hwloop.diagnose(NAGUMO, rig, probes=2, **settings)


def waves(line, taps, train=TRAIN):
    return line.simulate(train, taps, keep=train[-1] + 0.045).waveforms


def places(found):
    return [(suspect.stage, suspect.part) for suspect in found.suspects]


@pytest.mark.slow
def test_the_command_leads_a_search_on_simulated_instruments(nagumo, tmp_path):
    words = "--on", "virtual-opamp", "--probes", 2, "--fault", "9.C1=150n", "--out", "found"
    found = nagumo("diagnose", "nagumo", *words)
    first = found["suspects"][0]
    assert (first["stage"], first["part"]) == (9, "C1") and first["probability"] > 0.9
    assert first["factor_range"][0] < 1.5 < first["factor_range"][1]
    assert len(found["placements"]) <= 6 and {len(each) for each in found["placements"]} == {2}
    assert found["simulated"] and not found["healthy"]
    assert (tmp_path / "found/measurement-1.csv").read_text().startswith("time_s,v5,v15")


@pytest.mark.parametrize(
    ("fault", "place"),
    [
        ({"12.r": "1G"}, (12, "r")),
        ({"1.C2": "1.4u"}, (1, "C2")),
        # Next to an end, a fault acts otherwise than in the middle.
        ({"19.r": "26k"}, (19, "r")),
        pytest.param({"2.R6b": "70k"}, (2, "R6b"), marks=pytest.mark.slow),
        # Other spreads can slow every stage as much.
        pytest.param({"r": "26k"}, (None, "r"), marks=pytest.mark.slow),
        # This stage ripples by itself, far below a pulse's height.
        pytest.param({"20.R1": "4k"}, (20, "R1"), marks=pytest.mark.slow),
        # This one has two resting states, and takes the upper.
        pytest.param({"11.R6a": "1G"}, (11, "R6a"), marks=pytest.mark.slow),
    ],
)
def test_a_search_finds_the_fault(fault, place):
    found = search(fault)
    assert found.suspects[0].stage == place[0] and place in places(found)[:3]
    assert len(found.placements) <= 6 and not found.unexplained


def test_a_sound_build_is_healthy_only_once_all_of_it_is_covered():
    assert search().healthy
    early = search(placements=1)
    assert not (early.healthy or early.suspects) and {5, 15} <= set(early.covered)
    assert 20 not in early.covered and early.next_probe not in early.covered


@pytest.mark.slow
def test_a_healthy_line_is_told_which_parts_could_not_be_seen():
    drawn = circuits.preset("fhn3-positive", stages=6)
    with hwloop.open_rig("model-opamp", drawn) as rig:
        found = hwloop.diagnose(drawn, rig, probes=2)
    [remark] = found.remarks
    assert found.healthy and "C4" in remark and "C1" not in remark and remark in str(found)


def test_amplifiers_that_saturate_early_are_blamed_on_the_rails():
    found = search({"Xg.headroom": build().parts["Xg.headroom"] + 0.55})
    first = found.suspects[0]
    assert (first.stage, first.part, first.kind) == (None, "Vc", "supply")
    assert first.factor == pytest.approx(11.5 / 12, abs=0.015) and "set vp to 1" in found.headline


@pytest.mark.slow
def test_rails_are_blamed_where_they_make_the_pulse_fade():
    drawn = circuits.preset("fhn3-positive", stages=6)
    early = opamp_level(drawn).parts["Xg.headroom"] + 0.5
    with hwloop.open_rig("model", opamp_level(drawn, {"Xg.headroom": early})) as rig:
        found = hwloop.diagnose(drawn, rig, probes=2)
    assert found.silent and places(found)[0] == (None, "Vc")
    low, high = found.suspects[0].factor_range
    assert 0.9 < low < 11.5 / 12 < high < 1


def test_rails_that_are_off_do_not_hide_a_wrong_part():
    found = search({"Xg.headroom": build().parts["Xg.headroom"] + 0.5, "12.C2": "1.4u"})
    firsts = {s.fault: (s.stage, s.part) for s in reversed(found.suspects)}
    assert firsts == {1: (12, "C2"), 2: (None, "Vc")}


def test_a_stage_that_blocks_is_not_blamed_on_one_part_for_certain():
    # Too much gain, too high a bias and a dead converter all leave its output at the lower rail.
    found = search({"9.R6a": "200k"})
    assert found.suspects[0].stage == 9 and found.suspects[0].probability < 0.6
    assert {(9, "R6a"), (9, "R6b"), (9, "converter")} <= set(places(found))


def test_a_fault_beyond_the_probes_is_not_blamed_on_a_stage_between_them(scope):
    found = hwloop.diagnose(NAGUMO, scope(waves(build({"16.C1": "150n"}), (5, 10))))
    assert not (found.suspects or found.healthy) and 16 not in found.covered
    assert found.next_probe > 10 and "No suspect yet" in found.headline


@pytest.mark.slow
def test_following_the_advice_closes_in_on_the_fault(scope):
    seen, taps = scope(waves(build({"8.r": "1G"}), NAGUMO.all_taps)).waveforms, {5, 15}
    for _ in range(6):
        found = hwloop.diagnose(NAGUMO, Recording({}, waveforms={n: seen[n] for n in taps}))
        if found.next_probe is None or found.suspects[0].probability > 0.9:
            break
        taps.add(found.next_probe)
    assert places(found)[0] == (8, "r")


@pytest.mark.parametrize(
    ("name", "taps"), [("fhn3-negative", (5, 15)), ("fhn3-positive", (5, 6, 7, 8))]
)
def test_another_circuit_has_no_suspect(scope, name, taps):
    other = opamp_level(circuits.preset(name))
    found = hwloop.diagnose(NAGUMO, replace(scope(waves(other, taps)), stimulus=TRAIN))
    assert found.foreign and not found.suspects and "not that circuit" in str(found)


def test_two_faults_are_both_named(scope):
    seen = scope(waves(build({"5.C2": "1.5u", "15.C1": "160n"}), (1, 5, 10, 15)))
    firsts = {s.fault: (s.stage, s.part) for s in reversed(hwloop.diagnose(NAGUMO, seen).suspects)}
    assert set(firsts.values()) == {(5, "C2"), (15, "C1")}


@pytest.mark.slow
def test_what_no_fault_explains_has_no_probability(scope):
    seen = waves(build(), (1, 5, 10, 15))
    # A scope that is AC-coupled on one channel.
    volts = seen[10].values()
    seen[10] = replace(seen[10], samples=volts - np.convolve(volts, np.ones(400) / 400, "same"))
    found = hwloop.diagnose(NAGUMO, scope(seen))
    assert 10 in found.unexplained and not (found.foreign or found.healthy)
    assert all(suspect.probability is None for suspect in found.suspects)


@pytest.mark.slow
def test_a_one_way_stage_of_ones_own_is_blamed_by_its_own_names(nagumo):
    Path("relay.toml").write_text(RELAY)
    found = nagumo("diagnose", "relay.toml", "--on", "model", "--fault", "6.Cin=2n")
    assert (6, "Cin") in [(each["stage"], each["part"]) for each in found["suspects"][:2]]
    assert (
        nagumo("diagnose", "relay.toml", "--on", "model", "--fault", "vcc=4.2")["suspects"][0][
            "fix"
        ]
        == "Set vcc to 5 V."
    )
    nagumo("dispersion", "relay.toml", "--set", "3.Cq=5n", "--out", "run")
    assert nagumo("diagnose", "relay.toml", "run")["suspects"][0]["stage"] == 3


@pytest.mark.slow
def test_an_uno_leads_to_the_stage_by_moving_one_wire(nagumo):
    nagumo("init", "usb")
    found = nagumo("diagnose", "circuit.toml", "--on", "bench.toml", "--fault", "6.C1=47n")
    assert found["suspects"][0]["stage"] == 6
    steps = found["placements"]
    assert all(len(set(b) - set(a)) == 1 for a, b in pairwise(steps))
    dead = nagumo("diagnose", "circuit.toml", "--on", "bench.toml", "--fault", "1.r=1G")
    assert dead["suspects"][0]["stage"] in (1, 2) and 2 in dead["silent"]


@pytest.mark.slow
def test_a_search_of_a_build_that_ngspice_runs_with_a_boyle_amplifier():
    pins = ["in+", "in-", "v+", "v-", "out"]
    opamp = {"file": str(SAMPLES / "boyle.lib"), "subckt": "BOYLE-1", "pins": pins}
    drawn = circuits.preset("nagumo", stages=6)
    with hwloop.open_rig("spice-opamp", drawn.changed({"opamp": opamp, "4.C2": "1.4u"})) as rig:
        assert places(hwloop.diagnose(drawn, rig, placements=3))[0] == (4, "C2")


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "stage"), [("3.r=1G", 3), ("7.Vs=2.9", 7)])
def test_a_line_that_the_bench_refuses_to_time_is_still_searched(nagumo, fault, stage):
    found = nagumo("diagnose", "nagumo", "--on", "virtual-opamp", "--fault", fault)
    assert found["suspects"][0]["stage"] == stage


def test_what_cannot_be_searched_is_refused_with_the_cause(nagumo):
    for words, cause in [
        ((), "either saved captures"),
        (("--on", "model", "--probes", 1), "number of probes"),
        (("--on", "model", "--placements", 0), "number of placements"),
        (("--on", "virtual", "--probes", 5), "4 stages at once"),
        (("--on", "model", "--set", "closed=true"), "open chain"),
        (("--on", "model", "--set", "stages=100"), "up to 64 stages"),
        (("scope.csv", "--fault", "C1=1u"), "with --on"),
    ]:
        assert cause in nagumo("diagnose", "nagumo", *words, exit_code=2)["error"]
    with pytest.raises(InputError, match="needs a rig"):
        hwloop.diagnose(NAGUMO, Recording({5: TRAIN, 9: TRAIN}), probes=2)
