"""Lines of users' stages, against ngspice and against the hand-written equations."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import circuits
import hwloop
from analysis import InputError
from circuits.lines import compiled_solver, solver_choice
from circuits.lines.opamp_level import opamp_level

pytestmark = pytest.mark.needs("ngspice")
ROOT = Path(__file__).parents[3]
SAMPLES, CELLS = ROOT / "tests/samples/spice", ROOT.parent / "shared/cells"
# The preset tunnel-diode, stated a second time, as a user would.
DIODE = circuits.preset("tunnel-diode", stages=8)
STAGE = """\
.param bias={Vs!r} knee={V0!r}
.subckt cell v gnd PARAMS: cm={C1!r}
C1 v gnd {{cm}}
B1 gnd v I=(v(v)-bias)*(1-(v(v)-bias)*(v(v)-bias)/(3*knee*knee))/{R1!r}
L1 v w {L!r}
R2 w gnd {R2!r}
.ends
""".format(**DIODE.parts)


@pytest.fixture
def own(tmp_path):
    def own(text=STAGE, changes=None):
        (tmp_path / "cell.lib").write_text(text)
        (tmp_path / "line.toml").write_text(
            'kind = "line"\nstages = 8\n[subcircuit]\nfile = "cell.lib"\npins = ["v", "gnd"]\n'
            f"[parts]\nr = {DIODE.parts['r']}\n[common]\nIstim = {DIODE.pulse_current}\n"
            f"Tstim = {DIODE.plan.width}\nthreshold = {DIODE.parts['Vs']}\n"
        )
        return circuits.load(tmp_path / "line.toml", changes)

    return own


def delay(rig, line, period=DIODE.plan.mean, taps=(3, 6), **options):
    with hwloop.open_rig(rig, line, **options) as opened:
        run = hwloop.dispersion(opened, [period], taps=taps, pulses=4, snapshot=False)
    return run.estimate.delay[0], run.about()


@pytest.mark.parametrize(("rig", "solver"), [("model", "compiled"), ("spice", "ngspice")])
def test_a_users_copy_of_a_preset_gives_its_delay(own, rig, solver):
    mine = own(changes={"4.cm": "120nF", "5.r2": 1.1 * DIODE.parts["R2"], "5.r": 80})
    theirs = DIODE.changed({"4.C1": "120n", "5.R2": 1.1 * DIODE.parts["R2"], "5.r": 80})
    found, about = delay(rig, mine)
    assert found == pytest.approx(delay("model", theirs)[0], rel=0.005)
    assert about["solver"] == solver


def test_a_parameter_inside_a_formula_reaches_one_stage(own):
    text = STAGE.replace("(3*knee*knee)", "(3*{max(knee,0.01)}*knee)")
    wider = 1.1 * DIODE.parts["V0"]
    expected = delay("model", DIODE.changed({"4.V0": wider}))[0]
    assert delay("model", own(text, {"4.knee": wider}))[0] == pytest.approx(expected, rel=0.005)


def test_a_run_folder_holds_the_whole_circuit(own, nagumo, tmp_path):
    line = own(changes={"3.cm": "90n"})
    words = "--periods", "2.5ms", "--pulses", 6, "--set", "3.cm=90n", "--out", "run"
    assert nagumo("dispersion", "line.toml", "--on", "virtual", *words)["solver"] == "compiled"
    (tmp_path / "cell.lib").unlink()
    assert circuits.load(tmp_path / "run/circuit.toml") == line
    assert nagumo("compare", "run")["agree"]


def test_the_printed_deck_runs_as_it_stands(own, tmp_path):
    line = own()
    (tmp_path / "line.cir").write_text(line.deck())
    done = subprocess.run(
        ["ngspice", "-b", "line.cir"], cwd=tmp_path, capture_output=True, text=True
    )
    printed = float(re.search(r"delay_per_stage\s*=\s*(\S+)", done.stdout)[1])
    expected = delay("model", DIODE, line.plan.mean, line.plan.taps)[0]
    assert printed == pytest.approx(expected, rel=0.005)


def test_an_element_that_the_compiler_lacks_goes_to_ngspice(own):
    text = STAGE.replace(".ends", "T1 v gnd far gnd Z0=1G TD=1m\nRfar far gnd 1G\n.ends")
    found, about = delay("model", own(text))
    assert found == pytest.approx(delay("model", DIODE)[0], rel=0.005)
    assert about["solver"] == "ngspice"
    assert "t1" in about["notes"][0].lower()


def test_a_wrongly_compiled_stage_is_caught(own, monkeypatch):
    right = compiled_solver.flat_values

    def wrong(stage, parts):
        return right(stage, parts | {"C1": 1.02 * parts["C1"]})

    monkeypatch.setattr(compiled_solver, "flat_values", wrong)
    choice = solver_choice._check(own().specimen)
    assert choice.tolerance is None
    assert "differed" in choice.reason


def test_a_check_that_takes_too_long_ends_with_a_note(own, monkeypatch):
    line = own().specimen
    monkeypatch.setattr(solver_choice, "CHECK_SECONDS", 1e-4)
    choice = solver_choice.choose(line)
    assert choice.tolerance
    assert "could not be checked against ngspice. ngspice timed out" in choice.reason


def test_a_difference_stands_if_the_second_try_takes_too_long(own, monkeypatch):
    def differs(*_):
        monkeypatch.setattr(solver_choice, "CHECK_SECONDS", 1e-4)
        return "by 9 % in delay"

    monkeypatch.setattr(solver_choice, "_difference", differs)
    choice = solver_choice._check(own().specimen)
    assert choice.tolerance is None
    assert "9 %" in choice.reason


def test_a_falling_pulse_is_refused_and_can_be_turned_over(own):
    falling = STAGE.replace(f"bias={DIODE.parts['Vs']!r}", f"bias={-DIODE.parts['Vs']!r}")
    with pytest.raises(InputError, match="Istim is below zero"):
        own(falling, {"Istim": -DIODE.pulse_current})
    # A stimulus the wrong way fires it as it ends.
    with pytest.raises(InputError, match="fires downwards"):
        delay("model", own(falling, {"Istim": 3 * DIODE.pulse_current, "Tstim": "1ms"}))
    turned = ".subckt up v gnd\nX1 n gnd cell\nVm n m 0\nEm m gnd v gnd -1\nFm v gnd Vm 1\n.ends"
    found, about = delay("model", own(falling + turned))
    assert found == pytest.approx(delay("model", DIODE)[0], rel=0.005)
    assert about["solver"] == "compiled"


@pytest.mark.slow
def test_a_stage_of_switches_is_timed_alike_by_both_solvers(nagumo):
    nagumo("init", SAMPLES / "switches.lib")
    line = circuits.load("circuit.toml", {"stages": 8})
    compiled, about = delay("model", line, line.plan.mean)
    assert about["solver"] == "compiled"
    assert compiled == pytest.approx(delay("spice", line, line.plan.mean)[0], rel=0.005)


def test_studies_take_the_stages_own_names(own):
    line = own()
    mine = hwloop.sweep(line, {"r": [50, 100, 1e4]}, period="2.5ms")
    theirs = hwloop.sweep(DIODE, {"r": [50, 100, 1e4]}, period="2.5ms")
    assert list(mine.behaviour) == list(theirs.behaviour)
    assert mine.delay[:2] == pytest.approx(theirs.delay[:2], rel=0.005)
    spread = hwloop.tolerance(line, "0%,cm=5%", builds=4, periods=["3ms"])
    assert [each.part for each in spread.parts] == ["cm"]
    assert 0.001 < spread.parts[0].delay_sd < 0.05


def test_the_opamp_level_compiled_is_the_opamp_level_in_ngspice():
    line = circuits.preset("nagumo", stages=8)
    compiled, about = delay("model-opamp", line, "20ms")
    assert compiled == pytest.approx(delay("spice-opamp", line, "20ms")[0], rel=0.005)
    assert about["solver"] == "compiled"
    faulty = opamp_level(line, {"Xg.offset": "50mV", "4.Xw.Ro": 900, "5.C1": "120n"})
    assert delay("model", faulty, "20ms")[0] == pytest.approx(
        delay("spice", faulty, "20ms")[0], rel=0.005
    )
    built = delay("virtual-opamp", line, "20ms", build=faulty, part_tolerance=0)[0]
    assert built == pytest.approx(delay("model", faulty, "20ms")[0], rel=0.005)
    assert built > 1.01 * compiled


def test_init_makes_a_line_of_nanoseconds_and_millivolts(nagumo):
    said = nagumo("init", SAMPLES / "tunnel.cir")
    assert said["pins"] == ["v", "bias", "gnd"]
    assert 0.04 < said["peak_V"] < 0.1
    line = circuits.load("circuit.toml")
    assert line.units.time_label == "ns"
    expected = delay("spice", line, line.plan.mean)[0]
    assert delay("model", line, line.plan.mean)[0] == pytest.approx(expected, rel=0.005)
    measured, about = delay("virtual", line, line.plan.mean)
    assert measured == pytest.approx(expected, rel=0.05)
    assert "slowed" in about["notes"][0]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [("DC 11m", "DC 25m", "never rests"), ("ip=1m", "ip=1u", "never fires")],
)
def test_init_says_why_a_stage_cannot_work(nagumo, tmp_path, old, new, complaint):
    (tmp_path / "cell.cir").write_text((SAMPLES / "tunnel.cir").read_text().replace(old, new))
    assert complaint in nagumo("init", "cell.cir", exit_code=2)["error"]
    assert not (tmp_path / "circuit.toml").exists()


def test_a_spice_file_as_the_circuit_points_to_init():
    with pytest.raises(InputError, match="nagumo init"):
        circuits.load(SAMPLES / "mosfet.lib")


def test_a_stored_line_still_opens():
    line = circuits.load(SAMPLES / "stored-line.toml")
    assert line.values("C1")[2] == pytest.approx(90e-9)
    assert delay("model", line)[0] == pytest.approx(
        delay("model", DIODE.changed({"3.C1": "90n"}))[0], rel=0.005
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mosfet.lib", "one-way.lib", "pspice-saved.lib"])
def test_init_and_both_solvers_on_other_kinds_of_stage(nagumo, tmp_path, name):
    shutil.copy(SAMPLES / name, tmp_path)
    nagumo("init", name)
    line = circuits.load("circuit.toml")
    compiled, about = delay("model", line, line.plan.mean)
    assert about["solver"] == "compiled"
    assert compiled == pytest.approx(delay("spice", line, line.plan.mean)[0], rel=0.005)


@pytest.mark.slow
@pytest.mark.skipif(not CELLS.exists(), reason="the reference cells are not here")
@pytest.mark.parametrize("name", ["behavioural", "opamp", "transistor"])
def test_the_reference_cells(name):
    truth = json.loads((CELLS / "truth.json").read_text())[name]
    with hwloop.open_rig("model", CELLS / f"{name}.toml") as rig:
        run = hwloop.dispersion(rig, truth["period_s"], taps=truth["taps"], pulses=12)
    assert run.estimate.delay == pytest.approx(truth["delay_per_stage_s"], rel=0.005)
    assert run.snapshot.waveforms[5].samples[0] == pytest.approx(truth["rest_V"], rel=0.001)
