"""Every generator with every scope, against the equations of the very build that is measured."""

import itertools

import numpy as np
import pytest

import circuits
import hwloop
from analysis import Waveform
from analysis.timing.trains import gaussian
from hwloop.instruments import families
from hwloop.instruments.simulated.families import GENERATORS, SCOPES

SMALL_MODELS = [
    ("SDG1032X", "DS1202Z-E"),
    ("DG1022Z", "TBS2102"),
    ("SDG1032X", "DSOX1202G"),
    ("33522B", "DHO802"),
    ("board", "SDS1202X-E"),
]
EACH_SCOPE_ONCE = list(zip(itertools.cycle(GENERATORS), SCOPES))
OTHER_PAIRS = [
    pytest.param(*pair, marks=pytest.mark.slow)
    for pair in itertools.product(GENERATORS, SCOPES)
    if pair not in EACH_SCOPE_ONCE
]


@pytest.mark.parametrize(("generator", "scope"), [*EACH_SCOPE_ONCE, *SMALL_MODELS, *OTHER_PAIRS])
def test_both_experiments(generator, scope, simulated_bench, bench_file):
    bench = simulated_bench("nagumo", generator=generator, scope=scope, part_tolerance=0, used=True)
    with hwloop.open_rig(bench_file(bench), "nagumo") as rig:
        curve = hwloop.dispersion(rig, ["15ms", "20ms"], snapshot=False)
        filtered = hwloop.transfer(rig, pulses=250, snapshot=False)
    assert not bench.output_on
    assert bench.peak_volts == pytest.approx(5)
    assert curve.estimate.delay == pytest.approx([np.nan, 1.0754e-3], rel=0.003, nan_ok=True)
    with hwloop.open_rig("model", "nagumo") as model:
        exact = filtered.repeat(model)
    assert filtered.estimate.cepstrum[:2] == pytest.approx(exact.estimate.cepstrum[:2], abs=0.004)
    assert filtered.source.simulated
    assert (filtered.estimate.lost, filtered.estimate.extra) == (0, 0)
    assert not any("again" in note or "seam" in note for note in curve.notes + filtered.notes)


@pytest.mark.parametrize("scope", SCOPES)
def test_volts_are_right_at_the_probe_tip(scope, simulated_bench, bench_file):
    line = circuits.preset("nagumo")
    bench = simulated_bench(line, scope=scope, part_tolerance=0)
    with hwloop.open_rig(bench_file(bench), line) as rig:
        seen = rig.play([0.0], [5, 15], keep=0.03)
    true = line.simulate(np.zeros(1), [5, 15], keep=0.05)
    shift, wave = true.pulses[5][0] - seen.pulses[5][0], seen.waveforms[15]
    right = np.interp(
        wave.time_at() + shift, true.waveforms[15].time_at(), true.waveforms[15].values()
    )
    assert abs(np.mean(wave.values() - right)) < 0.03
    assert 0.05 < np.std(wave.values() - right) < 0.2


@pytest.mark.parametrize("name", ["nagumo", "fhn3-negative", "fhn3-positive", "tunnel-diode"])
def test_a_train_in_blocks_gives_the_times_of_the_whole(
    name, simulated_bench, bench_file, tmp_path
):
    line = circuits.preset(name)
    plan, folder = line.plan, tmp_path / "run"
    train = gaussian(plan.mean, plan.sd / 2, 120, seed=1)
    bench = simulated_bench(line, part_tolerance=0)
    path = bench_file(bench, scope={"longest_block": 50 * plan.mean})
    with hwloop.open_rig(path, line, folder=folder) as rig:
        seen = rig.play(train, plan.taps)
    assert len(list((folder / "blocks").iterdir())) >= 3
    assert seen.stimulus == pytest.approx(train, abs=plan.width)
    whole = line.simulate(seen.stimulus, plan.taps)
    shift = np.median(whole.pulses[plan.taps[0]] - seen.pulses[plan.taps[0]])
    for tap in plan.taps:
        assert seen.pulses[tap] + shift == pytest.approx(whole.pulses[tap], abs=0.12 * plan.rise)
    assert seen.notes == ()


def test_a_line_a_thousand_times_faster_is_measured_alike():
    line = circuits.preset("nagumo", C1="100p", C2="1n")
    with hwloop.open_rig("virtual", line, part_tolerance=0) as rig:
        curve = hwloop.dispersion(rig, ["20us"], snapshot=False)
    assert curve.estimate.delay == pytest.approx([1.0754e-6], rel=0.003)


@pytest.mark.parametrize("generator", GENERATORS)
def test_an_analog_signal_comes_back_on_its_own_clock(generator, simulated_bench, bench_file):
    cell = circuits.preset("bvp")
    bench = simulated_bench(
        cell, generator=generator, scope="rigol-dho", part_tolerance=0, used=True
    )
    volts = np.sin(np.arange(2000) / 40) ** 3
    signal = Waveform("in", volts, t0=1.0, dt=cell.sample_time)
    with hwloop.open_rig(bench_file(bench), cell) as rig:
        played = rig.drive(signal, [1, 3]).waveforms[3]
    asked = np.interp(played.time_at(), signal.time_at() + signal.dt / 2, volts)
    assert played.end == pytest.approx(signal.end, abs=signal.dt)
    assert np.std(played.values() - asked) < 0.02


def test_a_resting_cell_is_flat_and_that_is_no_fault():
    cell = circuits.preset("bvp", z0=0)
    with hwloop.open_rig("virtual", cell, part_tolerance=0) as rig:
        seen = rig.drive(Waveform("in", np.zeros(2), dt=0.01), [1])
    assert seen.waveforms[1].values().mean() == pytest.approx(-1.1994, abs=0.01)


def test_each_driver_has_a_simulated_instrument_in_a_file_of_the_same_name():
    def files(table):
        return {family: kind.__module__.rpartition(".")[2] for family, kind in table.items()}

    assert files(families.GENERATORS | families.SCOPES) == files(GENERATORS | SCOPES)
