import re

import numpy as np
import pytest

import circuits
import hwloop
from analysis.core.errors import InputError, RigError

STAGES = 7


def line(name="nagumo"):
    return circuits.preset(name, stages=STAGES)


def waves(drawn, fault=None, *, on="model", taps=None, train=(0.002, 0.027), tolerance=0.01):
    build = drawn.built(tolerance, np.random.default_rng(1)).changed(fault or {})
    with hwloop.open_rig(on, build) as rig:
        return rig.play(train, taps or build.all_taps, keep=train[-1] + 0.02).waveforms


def places(found):
    return [(suspect.stage, suspect.part) for suspect in found.suspects]


@pytest.mark.needs("ngspice")
@pytest.mark.parametrize(
    ("name", "stage", "part", "factor"),
    [("nagumo", 4, "C1", 1.3), ("fhn3-negative", 3, "R2", 0.7), ("fhn3-positive", 5, "r", 0.7)],
)
def test_names_the_part_and_its_factor_at_opamp_level(scope, name, stage, part, factor):
    drawn = line(name)
    fault = {f"{stage}.{part}": factor * drawn.parts[part]}
    found = hwloop.diagnose(drawn, scope(waves(drawn, fault, on="spice-opamp")))
    assert places(found)[0] == (stage, part)
    low, high = found.suspects[0].factor_range
    assert factor / 1.15 < low < factor < high < factor * 1.15
    assert {suspect.fault for suspect in found.suspects} == {1}
    assert not found.healthy and not found.unexplained


@pytest.mark.needs("ngspice")
def test_a_dead_opamp_is_named(scope):
    with hwloop.open_rig("spice-opamp", line()) as rig:
        rig.netlist["Xw_4"].detach()
        rig.netlist.R("stuck", "wo4", "fn", 200)
        seen = rig.play([0.002], line().all_taps, keep=0.025).waveforms
    [first, *_] = hwloop.diagnose(line(), scope(seen)).suspects
    assert (first.stage, first.part, first.kind) == (4, "recovery follower", "dead")


@pytest.mark.needs("ngspice")
def test_followers_on_too_low_a_rail_are_reported_and_no_part_is_blamed(scope):
    with hwloop.open_rig("spice-opamp", line("fhn3-negative")) as rig:
        rig.netlist["Vfp"].dc_value = 13.0
        seen = rig.play([0.002], line().all_taps, keep=0.025).waveforms
    found = hwloop.diagnose(line("fhn3-negative"), scope(seen))
    assert found.suspects == [] and "followers clip" in str(found)


@pytest.mark.parametrize("stimulus", [{"Tstim": "1.2ms", "Istim": "2mA"}, {"Istim": "15mA"}])
def test_an_unusual_stimulus_is_no_fault(scope, stimulus):
    assert hwloop.diagnose(line(), scope(waves(line().changed(stimulus)))).healthy


@pytest.mark.parametrize("name", ["nagumo", "fhn3-negative", "fhn3-positive"])
@pytest.mark.parametrize("noise", [0.0, 0.3])
def test_a_healthy_build_has_no_suspect(scope, name, noise):
    found = hwloop.diagnose(line(name), scope(waves(line(name)), noise=noise))
    assert found.healthy and found.suspects == [] and found.next_probe is None


@pytest.mark.parametrize(
    ("fault", "place", "kind", "silent"),
    [
        ({"3.r": "1G"}, (3, "r"), "open", [4, 5, 6, 7]),
        ({"4.R3": "1"}, (4, "R3"), "short", [4, 5, 6, 7]),
        ({"4.Vs": 2.9}, (4, "Vs"), "bias", []),
        ({"Vs": 4.6}, (None, "Vs"), "bias", []),
        ({"1.C1": "140n"}, (1, "C1"), "value", []),
    ],
)
def test_each_kind_of_fault(scope, fault, place, kind, silent):
    found = hwloop.diagnose(line(), scope(waves(line(), fault)))
    leading = {(s.stage, s.part, s.kind) for s in found.suspects if s.group == 1}
    assert (*place, kind) in leading and found.suspects[0].stage == place[0]
    assert found.silent == silent


def test_two_faults_are_told_apart(scope):
    found = hwloop.diagnose(line(), scope(waves(line(), {"2.C2": "1.5u", "6.R1": "2.9k"})))
    firsts = {s.fault: (s.stage, s.part) for s in reversed(found.suspects)}
    assert set(firsts.values()) == {(2, "C2"), (6, "R1")}


def test_a_wrong_probe_is_not_blamed_on_the_build(scope):
    found = hwloop.diagnose(line(), scope(waves(line()), gains={3: 0.1}, noise=0.02, screen=10))
    assert places(found)[0] == (3, "probe") and found.suspects[-1].fault == 1
    assert found.suspects[0].factor == pytest.approx(0.1, rel=0.1)


def test_a_coarse_capture_that_begins_mid_train_and_is_referred_to_the_bias(scope):
    drawn = line("fhn3-negative")
    seen = waves(drawn, {"4.C1": "130n"}, train=0.04 * np.arange(10))
    found = hwloop.diagnose(drawn, scope(seen, 0.2825, 0.36, dt=1e-4, shift=-6.1))
    assert places(found)[0] == (4, "C1")


def test_the_tolerance_decides_what_is_a_fault(scope):
    seen = scope(waves(line(), {"4.C1": "125n"}))
    assert places(hwloop.diagnose(line(), seen))[0] == (4, "C1")
    assert hwloop.diagnose(line(), seen, tolerance="20%").healthy


def test_tunnel_diode_line(scope):
    drawn = line("tunnel-diode")
    build = drawn.changed({"4.C1": "140n"})
    seen = build.simulate(np.array([1e-4, 2.6e-3]), build.all_taps, keep=1.0).waveforms
    assert places(hwloop.diagnose(drawn, scope(seen, noise=2e-3, screen=1)))[0] == (4, "C1")


def test_command_lists_parts_that_look_the_same_together(nagumo, scope, tmp_path):
    seen = scope(waves(line(), {"4.R6b": "130k"})).waveforms
    columns = np.column_stack([seen[1].time_at(), *(wave.values() for wave in seen.values())])
    header = ",".join(["time", *(f"CH{stage}" for stage in seen)])
    np.savetxt("scope.csv", columns, delimiter=",", header=header, comments="")
    words = "diagnose", "nagumo", "scope.csv", "--set", f"stages={STAGES}"
    assert "--taps" in nagumo(*words, exit_code=2)["error"]
    first, second, *_ = nagumo(*words, "--taps", "1,2,3,4,5,6,7", "--out", "found")["suspects"]
    factors = {each["part"]: each["factor"] for each in (first, second)}
    assert factors == pytest.approx({"R6a": 1 / 1.3, "R6b": 1.3}, rel=0.05)
    assert first["looks_like"] == [{"stage": 4, "part": second["part"]}]
    page = (tmp_path / "found/report.html").read_text()
    assert "in stage 4" in page and page.count("<img") == 3


def test_command_takes_only_the_waveforms_of_a_run(nagumo):
    short = "--set", f"stages={STAGES}"
    fault = "--set", "4.C2=1.5u"
    nagumo("dispersion", "nagumo", *short, *fault, "--periods", "25ms", "--out", "run")
    [first, *_] = nagumo("diagnose", "nagumo", "run", *short)["suspects"]
    assert (first["stage"], first["part"]) == (4, "C2")
    assert nagumo("diagnose", "nagumo", "run", *short, *fault)["suspects"] == []


def test_bad_input_is_explained(scope):
    seen = waves(line())
    for circuit, measured, message in [
        (line(), scope({3: seen[3]}), "two or more stages"),
        (line(), scope(seen, dt=1e-3), "too coarsely"),
        (line(), scope(seen, stop=1e-3), "Capture a few whole pulses"),
        (line(), scope({1: seen[1], 9: seen[2]}), "not a stage"),
        (line(), [], "from 2 to"),
        (line(), "scope.csv", "not a run or a recording"),
        ("bvp", scope(seen), "not a line"),
    ]:
        with pytest.raises(InputError, match=message):
            hwloop.diagnose(circuit, measured)
    with pytest.raises(InputError, match="tolerance"):
        hwloop.diagnose(line(), scope(seen), tolerance=5)


def test_rails_that_are_too_low_are_named_with_the_voltages_to_set(scope):
    [first, *_] = hwloop.diagnose(line(), scope(waves(line(), {"Vc": 11.5}))).suspects
    assert (first.stage, first.part, first.kind) == (None, "Vc", "supply")
    upper, lower = re.search(r"set vp to (\S+) V and vn to (\S+) V", first.fix).groups()
    assert "rails" in first.finding
    assert (float(upper), float(lower)) == pytest.approx((17.47 + 0.5, -9.07 - 0.5), abs=0.1)


def test_another_circuit_has_no_suspect(scope):
    found = hwloop.diagnose(line(), scope(waves(line("fhn3-negative"))))
    assert found.foreign and found.suspects == [] and not found.healthy
    assert "not that circuit" in found.headline


def test_close_probes_clear_only_their_own_stages(scope):
    found = hwloop.diagnose(line(), scope(waves(line(), taps=(1, 2, 3, 4))))
    assert (found.healthy, found.suspects, found.covered) == (False, [], [1, 2, 3, 4])
    assert found.next_probe == 6


def test_distant_probes_are_tracked_where_ngspice_is_missing(scope, monkeypatch):
    drawn = line()
    seen = scope(waves(drawn, {"6.C1": "200n"}, taps=(3, 6)))
    monkeypatch.setattr("hwloop.lines.diagnosis.signatures.builds.flat_values", missing)
    assert places(hwloop.diagnose(drawn, seen))[0] == (6, "C1")


def missing(*_):
    raise RigError("ngspice is not installed.")
