from dataclasses import replace

import numpy as np
import pytest

import circuits
import hwloop
from analysis.core.errors import InputError
from analysis.core.records import Recording
from circuits.lines.opamp_level import opamp_level

STAGES, TAPS = 10, (3, 8)


def line(name="nagumo", **changes):
    return circuits.preset(name, stages=STAGES, **changes)


def dispersion(build, milliseconds, on="model", **options):
    with hwloop.open_rig(on, build) as rig:
        periods = [each / 1e3 for each in milliseconds]
        return hwloop.dispersion(rig, periods, taps=TAPS, pulses=8, **options)


@pytest.mark.needs("ngspice")
def test_twin_of_an_opamp_build_predicts_another_period():
    build = line("fhn3-negative").built(0.01, np.random.default_rng(0))
    seen = dispersion(build, [30, 50], "spice-opamp", snapshot=False)
    twin = hwloop.fit(seen, line("fhn3-negative"), topology="negative").twin
    measured, drawn, predicted = (
        dispersion(each, [38], on, snapshot=False).estimate.delay[0]
        for each, on in [(build, "spice-opamp"), (build, "model"), (twin, "model")]
    )
    assert predicted == pytest.approx(measured, rel=0.01)
    assert drawn != pytest.approx(measured, rel=0.1)


@pytest.mark.parametrize(
    ("built", "drawn"),
    [("nagumo", "fhn3-positive"), ("fhn3-negative", "nagumo"), ("fhn3-positive", "fhn3-negative")],
)
def test_finds_the_topology_from_a_wrong_start(built, drawn):
    found = hwloop.fit(dispersion(line(built, r="21k"), [28, 40, 80]), line(drawn))
    assert found.twin.topology == line(built).topology
    assert found.good and not found.notes
    coupling = found.parameters["coupling time, r C1"]
    assert abs(coupling.fitted - 2.1e-3) < coupling.error < 0.3e-3


def test_command_writes_a_twin_with_the_changed_parts(nagumo, tmp_path):
    build = "nagumo", "--set", "C1=115n", "--set", "Vs=4.1", "--set", f"stages={STAGES}"
    nagumo("dispersion", *build, "--periods", "15ms,20ms,40ms", "--pulses", 8, "--out", "periodic")
    nagumo("transfer", *build, "--mean", "23ms", "--pulses", 60, "--out", "irregular")
    drawn = "--circuit", "nagumo", "--set", f"stages={STAGES}", "--topology", "two-variable"
    found = nagumo("fit", "periodic", "irregular", *drawn, "--hold", "Vc,R6a", "--out", "fit")
    twin = circuits.load(found["twin"])
    assert twin.parts == pytest.approx(line(C1=115e-9, Vs=4.1).parts, rel=0.015)
    assert twin.parts["Vc"] == 12 and "Vc" not in found["parameters"]
    assert found["delay_error_after"] < 0.002 < 0.05 < found["delay_error_before"]
    assert nagumo("compare", "irregular", "--circuit", found["twin"], "--tolerance", "1%")["agree"]
    assert (tmp_path / "fit/report.html").read_text().count("before and after the fit.</fig") == 3


def test_says_what_timing_alone_cannot_separate():
    found = hwloop.fit(dispersion(line(), [20, 40], snapshot=False), topology="two-variable")
    # With no voltage measured, only the ratio of the bias to the saturation shows.
    assert any({"Vs", "Vc"} <= set(group) for group in found.inseparable)
    assert found.parameters["Vc"].error is None
    assert "only their timing" in str(found)


def test_a_capture_from_mid_train_with_no_stimulus():
    with hwloop.open_rig("model", line("fhn3-negative", r="22k")) as rig:
        run = hwloop.transfer(rig, pulses=60, taps=TAPS, snapshot=False)
    pulses = {tap: times[10:] + 7.0 for tap, times in run.recordings[0].pulses.items()}
    capture = replace(run, circuit=None, recordings=[Recording(pulses)])
    others = set(line("fhn3-negative").parts) - {"r"}
    found = hwloop.fit(capture, line("fhn3-negative"), topology="negative", hold=others)
    assert found.twin.parts["r"] == pytest.approx(22e3, rel=0.005)
    with pytest.raises(InputError, match="--circuit"):
        hwloop.fit(capture)


def test_a_twin_that_cannot_follow_is_not_called_good():
    found = hwloop.fit(dispersion(line("fhn3-negative"), [28, 40, 80]), topology="two-variable")
    assert not found.good and "do not trust" in found.notes[0]


def test_bad_input_is_explained():
    run, other = (dispersion(line(Vs=bias), [20], snapshot=False) for bias in (4.2, 4.1))
    for arguments, options, message in [
        ([[]], {}, "at least one"),
        (["runs/mine"], {}, "dispersion and transfer runs, not to 'runs/mine'"),
        ([[run, other]], {}, "different circuits"),
        ([dispersion(line(), [8], snapshot=False)], {}, "nothing to fit"),
        ([run, "bvp"], {}, "not a line"),
        ([run], {"hold": ["C9"]}, "part to hold"),
        ([run], {"hold": line().parts}, "Hold fewer"),
        ([run], {"topology": "tunnel-diode"}, "topology"),
    ]:
        with pytest.raises(InputError, match=message):
            hwloop.fit(*arguments, **options)


@pytest.mark.needs("ngspice")
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "topology", "amplifiers", "milliseconds"),
    [
        ("fhn3-negative", "negative", {"Xz.bias": 0, "Xg.Ro": 330, "Xg.headroom": 0.3}, [25, 60]),
        ("usb", "usb", {"Xg.offset": 1e-3}, [27, 60]),
    ],
)
def test_no_part_answers_for_the_opamps(name, topology, amplifiers, milliseconds, tmp_path):
    drawn = line(name)
    right = drawn.parts | {"r": 1.1 * drawn.parts["r"]}
    seen = dispersion(
        opamp_level(drawn, amplifiers | {"r": right["r"]}), milliseconds, "model-opamp"
    )
    found = hwloop.fit(seen, drawn, topology=topology)
    for part in found.parameters.keys() & drawn.passive_parts:
        assert found.parameters[part].fitted == pytest.approx(right[part], rel=0.04), part
    circuits.save(found.opamp_twin, tmp_path / "twin.toml")
    again = dispersion(circuits.load(tmp_path / "twin.toml"), milliseconds, "model-opamp")
    assert again.estimate.delay == pytest.approx(seen.estimate.delay, rel=0.01)


def test_only_the_freed_parts_change():
    found = hwloop.fit(dispersion(line(C1="115n"), [22, 40]), line(), free=["C1"])
    assert found.twin.parts == line().parts | {"C1": pytest.approx(115e-9, rel=0.005)}
    assert found.parameters["C1"].error < 3e-9
    with pytest.raises(InputError, match="not both"):
        hwloop.fit(found.runs, line(), free=["C1"], hold=["r"])
