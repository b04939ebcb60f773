"""One stage alone, against closed forms, SciPy and ngspice."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import circuits
import hwloop
from analysis.core.errors import InputError, NothingCarried
from analysis.core.records import Waveform
from analysis.lines.stage_pulses import Shape, Shot, pulses_in
from hwloop.lines.excitability.searching import find_boundary

ROOT = Path(__file__).parents[3]
CELLS = ROOT.parent / "shared/cells"
CHANGED = {"r": "15k", "C2": "1.5u", "Tstim": "0.3ms"}
BRIEF = {"curves": False, "predict": False}
# A leaky capacitor until v passes 1 V, and then a pulse that w ends.
SWITCH = """
.subckt cell v gnd
C1 v gnd 10n
R1 v gnd 10k
Bup gnd v I={gain}*(1+tanh(200*(v(v)-1)))*(5-v(v))*(1-tanh(20*(v(w)-2)))
Bw gnd w I=(2.5*(1+tanh(200*(v(v)-1)))-v(w))/10k
Cw w gnd 100n
.param gain=0.5m
.ends
"""


def measure(on, line, **options):
    rig_options = {name: options.pop(name) for name in ("build",) if name in options}
    with hwloop.open_rig(on, line, part_tolerance=0, **rig_options) as rig:
        return hwloop.excitability(rig, **options)


def switch(tmp_path, **common):
    common = {"Istim": "2mA", "Tstim": "20us", "threshold": "2.5V"} | common
    (tmp_path / "cell.lib").write_text(SWITCH)
    (tmp_path / "cell.toml").write_text(
        'format = 1\nkind = "line"\n[subcircuit]\nfile = "cell.lib"\npins = ["v", "gnd"]\n'
        '[parts]\nr = "10k"\n[common]\n'
        + "".join(f'{name} = "{value}"\n' for name, value in common.items() if value)
    )
    return circuits.load(tmp_path / "cell.toml")


@pytest.fixture(scope="module")
def modelled():
    return measure("model", circuits.preset("nagumo", **CHANGED))


def scipy_pulses(amperes, width, onsets, stop):
    """The times at which the changed nagumo stage passes its bias, by the circuit's equations."""

    def slopes(_, state, current):
        v, w = state
        active = (np.clip(2 * (v - 4.2), -12, 12) - (v - 4.2)) / 2.2e3
        return [(active - (v - w) / 10e3 - w / 1e3 + current) / 1e-7, (v - w) / 15e-3]

    def rising(_, state, current):
        return state[0] - 4.2

    rising.direction = 1
    corners = [*(time for onset in onsets for time in (onset, onset + width)), stop]
    state, times = [-2.4375] * 2, []
    for k in range(len(corners) - 1):
        part = solve_ivp(
            slopes, corners[k : k + 2], state, args=(amperes * (k % 2 == 0),), events=rising,
            rtol=1e-7,
        )  # fmt: skip
        state, times = part.y[:, -1], [*times, *part.t_events[0]]
    return times


def test_the_threshold_and_the_curves_are_where_scipy_finds_them(modelled):
    found = modelled.results()
    assert found["rest_V"] == pytest.approx(-2.4375, rel=1e-3)
    for width, least in zip(*found["strength_duration"].values(), strict=True):
        margin = 0.01 if width == found["Tstim_s"] else 0.025
        counts = [len(scipy_pulses(least * (1 + s * margin), width, [0], 0.02)) for s in (-1, 1)]
        assert counts == [0, 1]
    for strength, least in zip(*found["recovery"].values(), strict=True):
        amperes, margin = strength * found["threshold_A"], 0.01 if strength == 2 else 0.03
        counts = [
            len(scipy_pulses(amperes, 3e-4, [0, least * (1 + s * margin)], 0.06)) for s in (-1, 1)
        ]
        assert counts == [1, 2]
    amperes, rate = np.transpose(list(found["firing_rate"].values()))[4]
    assert 1 / rate == pytest.approx(np.diff(scipy_pulses(amperes, 0.2, [0], 0.21))[-2], rel=0.01)
    assert found["shots"] < 75


def test_a_run_saves_loads_and_compares(modelled, tmp_path):
    modelled.save(tmp_path / "run")
    loaded = hwloop.load_run(tmp_path / "run")
    assert json.dumps(loaded.results()) == json.dumps(modelled.results())
    assert hwloop.compare(loaded).agree
    other = measure("model", modelled.circuit.changed({"C1": "130n"}), **BRIEF)
    verdict = hwloop.compare(loaded, other)
    assert not verdict.agree
    assert any("Threshold" in reason for reason in verdict.reasons)


def test_a_stored_run_opens():
    folder = ROOT / "tests/samples/excitability"
    saved, found = json.loads((folder / "results.json").read_text()), hwloop.load_run(folder)
    for key in ("rest_V", "threshold_A", "refractory_s", "height_V", "width_s"):
        assert found.results()[key] == pytest.approx(saved[key])


def test_a_bench_with_one_probe_stays_within_its_limit(bench_file):
    line = circuits.preset("nagumo", stages=1, **CHANGED)
    with hwloop.SimulatedBench(line, part_tolerance=0) as bench:
        assert len(bench.table()["scope"]["channels"]) == 1
        # Twice the threshold would take 2.93 V.
        run = measure(bench_file(bench, generator={"limit": 2.8}), line, **BRIEF)
        assert (bench.output_on, bench.peak_volts <= 2.8) == (False, True)
        with pytest.raises(NothingCarried, match="generator to its limit"):
            measure(bench_file(bench, generator={"limit": 2.3}), line, **BRIEF)
    assert run.threshold == pytest.approx(0.7756e-3, rel=0.01)
    assert run.refractory is None
    assert "limit" in run.notes[0]


def test_a_changed_build_is_found_out_and_its_line_predicted():
    line = circuits.preset("nagumo")
    build = line.changed({"C1": "120n"})
    with hwloop.open_rig("virtual", line, build=build, part_tolerance=0) as rig:
        run = hwloop.excitability(rig, stage=7, curves=False)
        seen = rig.play([0.0], [5, 15]).pulses  # The stage is back in its line.
    delay = (seen[15][0] - seen[5][0]) / 10
    assert run.results()["line"]["delay_per_stage_s"] == pytest.approx(delay, rel=0.03)
    assert delay > 1.15 * 0.94e-3
    found = hwloop.diagnose(line, run).results()
    first = [found["suspects"][0][key] for key in ("stage", "part", "factor")]
    assert first == [7, "C1", pytest.approx(1.2, rel=0.03)]
    assert (found["healthy"], found["probed"]) == (False, [7])


def test_a_line_whose_links_are_too_weak_is_said_not_to_carry():
    line = circuits.preset("nagumo", r="50k")
    assert not len(line.simulate(np.zeros(1), [10]).pulses[10])
    assert measure("model", line, curves=False).results()["line"]["carries"] is False


@pytest.mark.parametrize(
    ("changes", "options", "error", "words"),
    [
        ({"Vs": 2}, {}, NothingCarried, "by itself|rests at"),
        ({"R1": "20k"}, {}, NothingCarried, "does not fire"),
        ({}, {"stage": 21}, InputError, "not a stage"),
        ({}, {"resistor": "10k"}, InputError, "op-amp level"),
        ({}, {"resistor": 0}, InputError, "above zero"),
    ],
)
def test_what_cannot_be_measured_is_refused(changes, options, error, words):
    with pytest.raises(error, match=words):
        measure("model", circuits.preset("nagumo", **changes), **options)


def test_a_lift_over_the_level_is_not_a_pulse():
    times = np.arange(-1, 20, 0.01)
    shot, lone = Shot(1.0, 1.0), Shape(height=5, width=4, rise=0.2, undershoot=0, settled=8)
    lift = np.where(times < 1, 4 * times.clip(0), 4 * np.exp(-3 * (times - 1).clip(0)))
    pulse = np.maximum(lift, 5.0 * ((times > 0.8) & (times < 4)))
    counts = [
        len(pulses_in(Waveform("v", volts, t0=-1, dt=0.01), shot, 2.5, lone))
        for volts in (lift, pulse)
    ]
    assert counts == [0, 1]


@pytest.mark.parametrize("seed", range(20))
def test_the_search_brackets_any_boundary_in_few_shots(seed):
    truth, guess = 10 ** np.random.default_rng(seed).uniform(-1, 1, 2)
    tried = []
    found = find_boundary(lambda x: tried.append(x) or x >= truth, guess, (0.2, 5), 0.005, 2.0)
    assert 0.2 <= min(tried) <= max(tried) <= 5
    assert len(tried) <= 13
    if 0.2 < truth <= 5:
        assert found.fails < truth <= found.fires <= 1.005 * found.fails
    else:
        assert found is None


@pytest.mark.slow
def test_a_users_stage_meets_lapicques_law_whatever_its_level_or_stimulus(tmp_path):
    def lapicque(width):
        # The switch outweighs the leak from about 0.98 V on.
        return 0.98 / 10e3 / -math.expm1(-width / 100e-6)

    run = measure("model", switch(tmp_path), predict=False)
    widths, currents = run.tables()["strength-duration"].values()
    assert currents == pytest.approx([lapicque(width) for width in widths], rel=0.03)
    low = measure("model", switch(tmp_path, threshold="0.5V"), **BRIEF)
    assert "without firing" in low.notes[0]
    assert (low.threshold, low.refractory) == pytest.approx(
        (run.threshold, run.refractory), rel=0.02
    )
    in_ngspice = measure("spice", switch(tmp_path, Istim=None, Vstim="20V"), **BRIEF)
    assert in_ngspice.threshold == pytest.approx(run.threshold, rel=0.01)
    assert in_ngspice.refractory == pytest.approx(run.refractory, rel=0.02)


@pytest.mark.slow
def test_a_usb_stage_is_judged_through_its_resistor_and_diode(nagumo):
    brief = "excitability", "usb", "--no-curves", "--no-predict", "--on"
    ideal = nagumo(*brief, "model-opamp")
    sound = nagumo(*brief, "virtual-opamp", "--out", "sound")
    assert sound["resistor_ohm"] == 4700
    assert sound["threshold_A"] == pytest.approx(ideal["threshold_A"], rel=0.15)
    assert nagumo("compare", "sound")["agree"]
    nagumo(*brief, "virtual-opamp", "--fault", "Cwf=33n", "--out", "wrong")
    assert "as if Cwf" in nagumo("compare", "wrong", exit_code=1)["reasons"][-1]


@pytest.mark.slow
@pytest.mark.skipif(not CELLS.exists(), reason="the reference cells are not here")
@pytest.mark.parametrize("name", ["behavioural", "transistor", "opamp", "fhn3-negative"])
def test_the_reference_cells(name):
    truth = json.loads((CELLS / "truth.json").read_text())
    wanted = truth.get(name) or truth["presets"][name]["changed"]
    line = circuits.load(name if "set" in wanted else CELLS / f"{name}.toml", wanted.get("set", {}))
    found = measure("model", line, **BRIEF).results()
    for key in ("rest_V", "threshold_A", "refractory_s"):
        assert found[key] == pytest.approx(wanted[key], rel=0.01)
