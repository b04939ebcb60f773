import json
import math
from dataclasses import replace

import numpy as np
import pytest

import circuits
import hwloop
from analysis.core.errors import InputError
from analysis.core.records import Waveform
from hwloop.instruments.generator import OutputStuckError
from hwloop.instruments.simulated.bench import SimulatedBench
from hwloop.lines.live import view
from hwloop.lines.live.readings import read_levels
from hwloop.lines.live.session import Session
from hwloop.rigs.board.journal import Journal


def read(session):
    """Take a reading, work out a band for it, and return the gauges by name."""
    session.start()
    session.step()
    expectations, period = session.expectations, session.state.period
    while expectations.step() and not expectations.at(period).has_band:
        pass
    return {gauge.figure: gauge for gauge in session.gauges(session.state)}


@pytest.fixture(scope="module")
def shared(line):
    with Session("model", line) as session:
        while session.expectations.step():
            pass
        yield session


@pytest.fixture
def model(shared):
    """One session for many tests, since it keeps its band."""
    shared.reset_parts()
    shared.set_period("20ms")
    shared.step()
    shared.clear_curve()
    return shared


def test_the_delay_is_the_dispersion_experiments(model, line):
    model.set_part("C1", "120n")
    with hwloop.open_rig("model", line.changed({"C1": "120n"})) as rig:
        run = hwloop.dispersion(rig, ["20ms"], snapshot=False)
    assert read(model)["delay"].value == pytest.approx(run.estimate.delay[0], rel=1e-3)


@pytest.mark.parametrize("bias", [3.9, 4.2, 4.4])
def test_the_resting_level_is_the_closed_forms(model, bias):
    # The saturated converter gives Vs - Vc through R1, into R2.
    model.set_part("Vs", bias)
    assert read(model)["rest"].value == pytest.approx((bias - 12) * 1e3 / 3.2e3, abs=2e-3)


@pytest.mark.parametrize(("rest", "height", "rise"), [(-2, 16, 1e-3), (0.01, -0.05, 1e-7)])
def test_levels_are_read_through_noise_at_any_scale(rest, height, rise):
    times = np.arange(600) * rise / 10
    shape = np.exp(-(((times - 30 * rise) / (3 * rise)) ** 2))
    noise = np.random.default_rng(0).normal(0, 0.005, len(times))
    wave = Waveform("v", rest + height * (shape + noise), dt=rise / 10)
    found = read_levels(wave, np.array([27.5 * rise]), rise)
    assert found == pytest.approx((rest, height), abs=0.01 * abs(height))
    cut_short = read_levels(wave.window(0, 28 * rise), np.array([27.5 * rise]), rise)
    assert math.isnan(cut_short[1])


@pytest.mark.parametrize(
    ("part", "value", "figure"),
    [("Vs", 3.9, "delay"), ("Vs", 4.4, "delay"), ("C1", 80e-9, "delay"), ("Vs", 5.4, "delay"),
     ("Vc", 13.5, "height"), ("R2", 1200, "rest")],
)  # fmt: skip
def test_following_the_advice_mends_the_figure(model, part, value, figure):
    assert {gauge.state for gauge in read(model).values()} == {"good"}
    model.set_part(part, value)
    for _ in range(60):
        if (gauge := read(model)[figure]).state == "good":
            break
        name, way = gauge.trim
        now = model.state.parts.get(name, model.knobs[name].usual)
        model.set_part(name, now * (1 + 0.01 * way))
    assert gauge.state == "good"
    assert model.state.parts != {part: value}, "it was never out of its band"


@pytest.mark.parametrize(
    ("part", "value", "advice"),
    [
        ("Vs", 3.25, "Fires by itself: raise Vs"),
        ("Vs", 5.4, "Carries no pulse: lower Vs"),
        ("C2", "2u", "Loses pulses: lengthen the period"),
    ],
)
def test_a_line_with_no_delay_says_why(model, part, value, advice):
    model.set_part(part, value)
    gauges = read(model)
    assert gauges["delay"].advice == advice
    assert math.isnan(gauges["rest"].value) == ("itself" in advice)


def test_the_bias_is_not_advised_where_it_would_spoil_another_figure(model):
    model.set_part("R2", 1100)
    assert read(model)["rest"].trim[0] != "Vs"
    assert "diagnose" in view.status(model)["notes"][0]
    model.reset_parts()
    model.set_part("Vs", 3.55)
    assert {gauge.trim for gauge in read(model).values()} - {None} == {("Vs", 1)}
    assert not view.status(model)["notes"]


def test_the_band_holds_other_builds_and_not_worse_ones(model, line):
    gauge = read(model)["delay"]

    def share_inside(tolerance):
        delays = []
        for seed in range(20):
            with hwloop.open_rig(
                "model", line.built(tolerance, np.random.default_rng(seed))
            ) as rig:
                delays += list(hwloop.dispersion(rig, ["20ms"], snapshot=False).estimate.delay)
        return np.mean(np.abs(np.array(delays) - gauge.expected) <= gauge.allowed)

    assert share_inside(0.01) >= 0.95
    assert share_inside(0.05) < 0.7


def test_no_delay_is_shown_for_a_train_that_is_not_carried(model):
    model.set_period("10ms")
    model.step()
    gauge = view.status(model)["gauges"][0]
    assert (gauge["value"], gauge["state"]) == ("–", "failed")
    assert view.chart_data(model, "measured")["blocked"]["x"] == [10]


def test_the_curve_fills_in_and_restarts_when_a_part_moves(model):
    model.sweep()
    while model.step() is not None:
        pass
    assert sorted(model.state.curve.points) == sorted(model.line.plan.periods)
    model.set_part("Vs", 4.1)
    assert model.is_stale(model.state)
    model.step()
    assert not model.is_stale(model.state)
    assert list(model.state.curve.points) == [0.02]
    assert len(model.state.curve.earlier) == len(model.line.plan.periods)


@pytest.mark.slow
def test_what_is_saved_is_an_ordinary_run_of_the_line_as_it_was_turned(model, tmp_path):
    model.set_part("Vs", 4.0)
    for period in ("30ms", "10ms", "20ms"):
        model.set_period(period)
        model.step()
    run = hwloop.load_run(model.save(tmp_path))
    assert run.settings["periods"] == [0.01, 0.02, 0.03]
    assert run.estimate.delay[1] == pytest.approx(model.state.shot.reading.figures["delay"])
    assert run.circuit.values("Vs") == pytest.approx(4.0)
    assert run.source.simulated and run.snapshot.waveforms
    assert hwloop.compare(run, tolerance="0.2%").agree


@pytest.mark.parametrize("given", ["4k7", "fast", None, math.nan, [4.2], True, 10**400, "4.2F"])
def test_a_bad_setting_is_refused_and_changes_nothing(model, given):
    before = model.state
    with pytest.raises(InputError, match="Vs goes from"):
        model.set_part("Vs", given)
    with pytest.raises(InputError, match="period goes from"):
        model.set_period(given)
    assert model.state is before


def test_a_slider_keeps_a_faulty_stage_faulty(line):
    with Session("virtual", line, build=line.changed({"4.C1": "150n"})) as session:
        faulty = read(session)["delay"]
        session.set_part("C1", "105n")
        assert faulty.advice == "Too slow: lower Vs"
        assert read(session)["delay"].value > faulty.value
        assert session.state.shot.circuit == line


def test_a_bench_is_off_until_started_and_has_no_sliders(bench, bench_file, line):
    with Session(bench_file(bench), line, ideal=True) as session:
        session.set_period("25ms")
        assert session.step() is None and bench.peak_volts == 0
        with pytest.raises(InputError, match="Only a simulated rig"):
            session.set_part("Vs", 4)
        assert {gauge.state for gauge in read(session).values()} == {"good"}
        assert not session.is_stale(session.state)
        session.stop()
        assert session.is_stale(session.state) and not bench.output_on


def test_a_silent_instrument_shows_long_before_its_time_out(bench, bench_file, line):
    with Session(bench_file(bench), line, ideal=True) as session:
        session.start()
        session.step()
        shot = session.state.shot
        session.state = replace(session.state, shot=replace(shot, taken=shot.taken - 5, seconds=1))
        status = view.status(session)
    assert status["stale"] and "overdue" in status["alarm"]


def test_the_limit_holds(bench, bench_file, line):
    with Session(bench_file(bench, generator={"limit": 3}), line, ideal=True) as session:
        session.start()
        session.step()
        assert "limit of 3 V" in session.state.trouble
        assert not session.state.running and bench.peak_volts == 0


def test_taps_without_a_probe_are_refused(bench, bench_file, line):
    with pytest.raises(InputError, match="Move the probes"):
        Session(bench_file(bench), line, ideal=True, taps=[1, 8])


def test_stop_cuts_a_train_short_and_start_works_again(
    slow_bench, bench_file, line, measuring, until
):
    with measuring(Session(bench_file(slow_bench), line, ideal=True, period=3.0)) as session:
        session.start()
        until(lambda: slow_bench.output_on and slow_bench._breadboard.output.cycles > 1)
        session.stop()
        until(lambda: not session.state.playing, seconds=15)
        assert not slow_bench.output_on and session.state.shot is None
        assert not session.state.trouble
        session.set_period("20ms")
        session.start()
        until(lambda: session.state.shot)
    assert not slow_bench.output_on


def test_a_lost_scope_shows_at_once_and_stops_the_session(
    bench, bench_file, line, measuring, until
):
    with measuring(Session(bench_file(bench), line, ideal=True)) as session:
        alarms = []
        session.changed = lambda: alarms.append(session.state.trouble)
        session.start()
        until(lambda: session.state.shot)
        bench.inject("dropped-scope")
        until(lambda: not session.state.running)
        status = view.status(session)
    assert "Trying again" in next(filter(None, alarms))
    assert "scope" in status["alarm"] and status["stale"] and not bench.output_on


def test_an_output_that_cannot_be_turned_off_is_never_called_off(line, bench_file):
    with SimulatedBench(line) as bench:
        session = Session(bench_file(bench, generator={"keep_trying": 0.01}), line, ideal=True)
        bench.inject("outage", times=1)
        session.start()
        session.step()
        assert view.status(session)["output"]["text"] == "Output may be on"
        assert not session.state.running
        with pytest.raises(OutputStuckError):
            session.close()
        while session.state.stuck:
            session.step()
        assert not bench.output_on


def test_a_line_that_fires_by_itself_is_tried_until_it_is_trimmed(line):
    with Session("virtual", line) as session:
        session.set_part("Vs", 3.25)
        session.set_part("Vc", 15)
        session.start()
        for _ in range(3):
            session.step()
        assert session.state.running and "fires by itself" in session.state.trouble
        session.reset_parts()
        session.step()
        assert session.state.shot and not session.state.trouble


@pytest.fixture
def board_file(tmp_path):
    path = tmp_path / "board.toml"
    path.write_text('format = 1\n[board]\nport = "python"\n[board.taps]\nD2 = 2\nD8 = 6\n')
    return path


def test_stop_cuts_a_boards_train_short(line, board_file, monkeypatch):
    with Session(board_file, line, ideal=True, period=1.0) as session:
        updates = []
        monkeypatch.setattr(Journal, "write", lambda *_: updates.append(session.stop()))
        session.start()
        session.step()
    assert 1 <= len(updates) <= 2
    assert not (session.state.shot or session.state.playing or session.state.trouble)


def test_a_board_gives_the_delay_alone(line, board_file):
    with Session(board_file, line, ideal=True) as session:
        gauges = read(session)
        assert gauges["delay"].state == "good"
        assert gauges["height"].advice == "This rig times pulses only"
        data = view.chart_data(session, "measured")
        assert data["front"]["y"] == [2, 6] and data["timed6"]["x"]
        json.dumps([data, view.status(session)], allow_nan=False)


@pytest.mark.slow
@pytest.mark.needs("ngspice")
@pytest.mark.parametrize(("name", "bias", "factor"), [("nagumo", "Vs", 0.88), ("usb", "Rlo", 1.15)])
def test_a_build_is_set_against_the_op_amp_circuit(name, bias, factor):
    design = circuits.preset(name, stages=8)
    with hwloop.open_rig("spice-opamp", design) as rig:
        truth = hwloop.dispersion(rig, [2 * design.plan.mean], pulses=6, snapshot=False)
    with Session("virtual-opamp", design, period=2 * design.plan.mean) as session:
        gauges = read(session)
        assert gauges["delay"].expected == pytest.approx(truth.estimate.delay[0], rel=0.01)
        assert {gauge.state for gauge in gauges.values()} == {"good"}
        session.set_part(bias, factor * design.parts[bias])
        assert read(session)["delay"].trim == (bias, 1 if factor < 1 else -1)


def test_what_is_not_a_line_is_refused():
    with pytest.raises(InputError, match="not a line of stages"):
        Session("model", circuits.preset("bvp"))
