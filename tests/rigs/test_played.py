"""What the scope saw gives away a generator that did not play what it was sent."""

import numpy as np
import pytest

import circuits
import hwloop
from analysis import InputError, RigError, Waveform
from analysis.timing.trains import gaussian
from hwloop.instruments.generator import Generator
from hwloop.rigs.bench import played

DRIVE = ["bvp", "drive", "--z1", "0.2", "--f", "0.19", "--cycles", "100"]


@pytest.fixture
def unchecked(monkeypatch):
    """A generator that cannot tell how much of an upload it holds."""
    monkeypatch.setattr(Generator, "_check_upload", lambda *_: None)


@pytest.mark.parametrize(("taps", "cause"), [([1, 2, 3], "drive is off"), ([1], "Sync fell 25 %")])
def test_half_an_upload_gives_no_verdict(
    taps, cause, simulated_bench, bench_file, nagumo, unchecked
):
    bench = simulated_bench("bvp", generator="siglent-sdg", taps=taps, part_tolerance=0)
    words = [*DRIVE, "--taps", ",".join(map(str, taps)), "--on", bench_file(bench)]
    assert nagumo(*words)["kind"] == "locked"
    bench.inject("cut-upload")
    assert cause in nagumo(*words, exit_code=3)["error"]


@pytest.mark.parametrize(("taps", "cause"), [([1, 3], "drive is off"), ([1], "stood still")])
def test_an_upload_that_ends_in_silence_is_found(
    taps, cause, simulated_bench, bench_file, monkeypatch
):
    def load_half(self, volts, rate, load=Generator.load_samples):
        load(self, volts * (np.arange(len(volts)) < len(volts) / 2), rate)

    monkeypatch.setattr(Generator, "load_samples", load_half)
    cell = circuits.preset("bvp", z0=0)
    signal = Waveform("in", 3 * np.sin(np.arange(6000) / 15), dt=cell.sample_time)
    bench = simulated_bench(cell, taps=taps, part_tolerance=0)
    # Only tap 1 is asked for.
    with hwloop.open_rig(bench_file(bench), cell) as rig, pytest.raises(RigError, match=cause):
        rig.drive(signal, [1])


def test_with_no_sync_the_drive_itself_triggers(simulated_bench, bench_file, nagumo):
    bench = simulated_bench("bvp", generator="siglent-sdg", part_tolerance=0)
    with_sync = nagumo(*DRIVE, "--on", bench_file(bench))
    path = bench_file(bench, scope={"channels": {"1": 1, "2": 2, "3": 3}})
    without = nagumo(*DRIVE, "--on", path)
    assert (without["kind"], without["ratio"]) == ("locked", with_sync["ratio"])
    assert without["mean_phase"] == pytest.approx(with_sync["mean_phase"], abs=0.01)
    with hwloop.open_rig(path, "bvp") as rig:
        assert rig.drive(Waveform("in", np.zeros(2), dt=0.01), [1]).waveforms[1].end > 0.0099
        with pytest.raises(InputError, match="begins with a step"):
            rig.drive(Waveform("in", np.sin(np.arange(500) / 10), dt=1e-5), [1])


@pytest.mark.parametrize("seed", range(5))
def test_real_instruments_small_errors_are_no_fault_and_a_phase_is(seed):
    rng = np.random.default_rng(seed)
    signal = Waveform("in", 2 * np.cos(2 * np.pi * np.arange(40_000) / 40), dt=1e-5)

    def seen(phase):
        times = np.arange(-100, 60_000) * 7e-6
        held = np.floor(times * (1 + rng.choice([-1e-4, 1e-4])) / signal.dt)
        volts = 2.06 * np.cos(2 * np.pi * (held / 40 + phase / 360)) * (times > 0)
        return Waveform("CH3", volts + rng.normal(0.08, 0.05, len(times)), t0=times[0], dt=7e-6)

    played.check_drive(signal, seen(0), scale=1.0)
    with pytest.raises(RigError, match="drive is off"):
        played.check_drive(signal, seen(37), scale=1.0)


@pytest.mark.parametrize("name", ["nagumo", "fhn3-negative", "fhn3-positive"])
def test_a_line_that_drops_pulses_is_no_fault_and_a_gap_in_the_train_is(name):
    line = circuits.preset(name)
    plan = line.plan
    for seed, (mean, sd) in enumerate([(1, 1), (0.8, 2), (0.5, 1), (0.35, 0.5)]):
        times = gaussian(mean * plan.mean, sd * plan.sd / 2, 100, seed=seed)
        for edges in line.simulate(times, plan.taps).pulses.values():
            played.check_train(times, edges, plan.memory)
        # From rest, a line's first pulses may be slow or die, and the others catch up.
        played.check_train(times, times[5:] + plan.transit, plan.memory)
    times = gaussian(plan.mean, plan.sd, 100, seed=9)
    for kept in times[:50], np.append(times[:40], times[44:] - (times[44] - times[40])):
        with pytest.raises(RigError, match="did not play all"):
            played.check_train(times, line.simulate(kept, [5]).pulses[5], plan.memory)


def test_a_lost_packet_is_not_taken_for_lost_pulses(simulated_bench, bench_file, unchecked):
    bench = simulated_bench(generator="rigol-dg1000z", part_tolerance=0)
    bench.inject("dropped-upload", times=1, after=5)
    with (
        hwloop.open_rig(bench_file(bench), "nagumo") as rig,
        pytest.raises(RigError, match="did not play all"),
    ):
        hwloop.transfer(rig, pulses=200, snapshot=False)
