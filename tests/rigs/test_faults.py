"""Each fault ends in the right result or in an error that names it."""

import logging

import pytest

import circuits
import hwloop
from analysis import InputError, RigError
from hwloop.instruments.simulated.families import GENERATORS, SCOPES

RIGHT = pytest.approx([1.0754e-3], rel=0.003)
RECORD_FAULTS = {
    "clamped-timebase": "time base.*clamped",
    "stale-record": "stale record",
    "screen-points": "screen points",
    "stale-stop-index": "stale stop index",
    "empty-block": "empty block",
    "leftover-reply": "leftover",
    "clipped-channel": "Channel 2 is clipped",
    "flat-channel": "Channel 2 stays flat",
    "swapped-probes": "probes are swapped",
}
READ_LIKE_ANOTHER = "rigol-mso5000", "siglent-sds2000x-plus", "tektronix-tbs1000c"
SILENCES = {
    "short-block": "short block",
    "time-out": "time-out",
    "dropped-scope": "dropped",
    "dropped-generator": "dropped",
}


@pytest.fixture
def measure(bench_file):
    def run(bench, fault, **how):
        with hwloop.open_rig(bench_file(bench), "nagumo") as rig:
            bench.inject(fault, **how)
            curve = hwloop.dispersion(rig, ["20ms"], pulses=24, snapshot=False)
        assert fault in bench.faults_struck
        return curve

    return run


@pytest.mark.parametrize("scope", [s for s in SCOPES if s not in READ_LIKE_ANOTHER])
@pytest.mark.parametrize(("fault", "cause"), RECORD_FAULTS.items())
def test_a_lasting_fault_is_named(scope, fault, cause, simulated_bench, measure):
    bench = simulated_bench(scope=scope, part_tolerance=0)
    with pytest.raises(RigError, match=cause):
        measure(bench, fault)
    assert not bench.output_on


@pytest.mark.parametrize(
    "fault", [f for f in RECORD_FAULTS if not f.endswith(("channel", "probes"))]
)
@pytest.mark.parametrize("scope", ["rigol-ds1000z", "tektronix"])
def test_a_passing_fault_costs_one_more_record(scope, fault, simulated_bench, measure):
    bench = simulated_bench(scope=scope, part_tolerance=0)
    curve = measure(bench, fault, times=1, after=0 if fault == "stale-record" else 2)
    assert curve.estimate.delay == RIGHT
    assert any("taken again" in note for note in curve.notes)


def test_a_leftover_reply_at_any_moment_is_harmless(simulated_bench, measure):
    bench = simulated_bench(scope="tektronix", part_tolerance=0)
    for after in range(45, 75, 3):
        assert measure(bench, "leftover-reply", times=1, after=after).estimate.delay == RIGHT


@pytest.mark.parametrize(("fault", "cause"), SILENCES.items())
def test_a_silence_is_overcome_once_and_named_if_it_lasts(
    fault, cause, simulated_bench, bench_file
):
    bench = simulated_bench(part_tolerance=0)
    with hwloop.open_rig(bench_file(bench, timeout=1), "nagumo") as rig:
        bench.inject(fault, times=1)
        assert hwloop.dispersion(rig, ["20ms"], snapshot=False).estimate.delay == RIGHT
        assert bench.faults_struck == [fault]
        bench.inject(fault)
        with pytest.raises(RigError, match=f"{cause}|Cannot reach"):
            hwloop.dispersion(rig, ["20ms"], snapshot=False)
    assert not bench.output_on


@pytest.mark.parametrize("generator", GENERATORS)
def test_a_clamped_level_keeps_the_output_off(generator, simulated_bench, measure):
    bench = simulated_bench(generator=generator)
    with pytest.raises(RigError, match=r"given 5.0 for its high level but holds 3.0"):
        measure(bench, "clamped-level")
    assert bench.peak_volts == 0


@pytest.mark.parametrize("scope", SCOPES)
def test_the_generator_waits_for_a_scope_that_is_slow_to_arm(scope, simulated_bench, measure):
    curve = measure(simulated_bench(scope=scope, part_tolerance=0), "slow-to-arm")
    assert (curve.estimate.delay, curve.notes) == (RIGHT, [])


def test_a_siglent_whose_delay_runs_backwards_is_found_out(simulated_bench, measure):
    bench = simulated_bench(scope="siglent-sds", part_tolerance=0)
    assert measure(bench, "reversed-delay").estimate.delay == RIGHT


def test_line_feeds_among_the_samples_are_samples(simulated_bench, bench_file):
    bench = simulated_bench(scope="siglent-sds", part_tolerance=0)
    with hwloop.open_rig(bench_file(bench), "nagumo") as rig:
        curve = hwloop.dispersion(rig, ["20ms"])
    assert b"\n" in curve.snapshot.waveforms[5].samples.tobytes()
    assert curve.estimate.delay == RIGHT


def test_a_build_that_outgrows_the_screen_gets_a_wider_one(simulated_bench, bench_file):
    large = circuits.preset("nagumo", Vc=24, Vs=8.4, Istim="10m")
    with hwloop.open_rig(bench_file(simulated_bench(large, part_tolerance=0)), "nagumo") as rig:
        curve = hwloop.dispersion(rig, ["20ms"])
    assert curve.snapshot.waveforms[15].values().max() == pytest.approx(28.3, abs=1)
    assert curve.estimate.delay == RIGHT


def test_a_wrong_probe_ratio_leaves_the_timing_right(simulated_bench, bench_file):
    path = bench_file(simulated_bench(part_tolerance=0), scope={"probe": 1})
    with hwloop.open_rig(path, "nagumo") as rig:
        assert hwloop.dispersion(rig, ["20ms"], snapshot=False).estimate.delay == RIGHT


@pytest.mark.parametrize(("bias", "cause"), [(6.0, "no pulse reaches stage 5"), (2.0, "by itself")])
def test_a_build_that_cannot_be_measured_says_why(bias, cause):
    with (
        hwloop.open_rig("virtual", "nagumo", build=circuits.preset("nagumo", Vs=bias)) as rig,
        pytest.raises(RigError, match=cause),
    ):
        hwloop.dispersion(rig, ["20ms"])


def test_a_pulse_that_dies_on_the_way_is_a_result():
    broken = circuits.preset("nagumo").changed({"9.r": "1Meg"})
    with hwloop.open_rig("virtual", "nagumo", build=broken) as rig:
        curve = hwloop.dispersion(rig, ["20ms"], snapshot=False)
    assert curve.estimate.shortest_period is None
    assert "no pulse reaches it" in curve.notes[0]


def test_the_user_is_told_where_to_move_a_probe(simulated_bench, bench_file, monkeypatch, caplog):
    bench = simulated_bench(scope="DS1202Z-E", part_tolerance=0)
    path, moves = bench_file(bench, simulation=None), []

    def obey():
        moves.append((caplog.messages[-1], bench.output_on))
        bench.move_probe(2, 10)

    with hwloop.open_rig(path, "nagumo") as rig, pytest.raises(InputError, match="Nobody is there"):
        rig.play([0.0], [5, 10])
    monkeypatch.setattr("builtins.input", obey)
    with caplog.at_level(logging.WARNING), hwloop.open_rig(path, "nagumo") as rig:
        curve = hwloop.dispersion(rig, ["20ms", "30ms"], taps=[5, 10, 15], snapshot=False)
    [(told, output_on)] = moves
    assert "channel 2 from stage 15 to stage 10" in told
    assert not output_on
    assert "back on stage 15" in caplog.messages[-1]
    last = {tap: times[-1] for tap, times in curve.recordings[0].pulses.items()}
    assert last[10] == pytest.approx((last[5] + last[15]) / 2, abs=3e-5)


def test_what_an_earlier_program_left_unread_is_thrown_away(simulated_bench, bench_file):
    bench = simulated_bench(part_tolerance=0)
    bench.inject("leftover-reply", times=1)
    with hwloop.open_rig(bench_file(bench), "nagumo") as rig:
        assert bench.faults_struck == ["leftover-reply"]
        assert hwloop.dispersion(rig, ["20ms"], snapshot=False).estimate.delay == RIGHT
