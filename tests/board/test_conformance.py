"""What the compiled firmware and the Python chip must both do."""

import itertools

import numpy as np
import pytest

from firmware_io import Board, BoardError, SimulatedBoard, calibrate
from firmware_io.protocol import BEGIN, PINS, POLL, Kind, Refusal, State, pack_words

MS = 16_000
INVALID = bytes([Kind.REFUSAL, 7, Refusal.INVALID])


def poll(first=0, received=0, wait=0, intervals=()):
    return POLL.pack(first, received, wait) + pack_words(intervals)


def irregular(count, low=2e-3, high=6e-3):
    return np.cumsum(np.random.default_rng(count).uniform(low, high, count))


def test_the_documented_exchange_byte_for_byte(chip):
    board = SimulatedBoard(chip)
    board.write(bytes.fromhex("00 05 04 01 ea c1 00"))
    assert board.read(99) == bytes.fromhex("00 03 82 01" + " 01" * 19 + " 03 67 2b 00")


def test_an_irregular_train_through_a_pty(chip, echo):
    wiring, times = echo(D8=1e-3, D2=1e-3, D3=1e-3), irregular(400)
    simulated = SimulatedBoard(chip, wiring)
    with simulated.serve() as port, Board(port, timeout=120) as board:
        assert board.simulated
        assert chip in board.identity.lower()
        capture = board.play(times, "200us", pins=PINS)
    rises = np.array(simulated.rises)
    assert np.array_equal(capture.played, times)
    assert np.ptp(rises - times) < 0.5e-6
    assert np.abs(simulated.falls - rises - 200e-6).max() < 0.5e-6
    errors = wiring.errors(capture, simulated)
    assert [len(each) for each in errors.values()] == [400] * 3
    assert np.abs(errors["D8"]).max() < 1e-6
    assert max(np.abs(errors[pin]).max() for pin in ("D2", "D3")) < 5e-6


def test_times_stay_right_past_the_wrap_of_the_32_bit_clock(chip, echo, cable):
    wiring = echo(D8=1e-3, D2=2e-3)
    simulated = SimulatedBoard(chip, wiring)
    lazy = cable(simulated, out=lambda data: simulated.idle(1.8) or data)
    # The Python chip is cheap enough for two hours.
    times = (
        np.array([0, 67.1, 249.9, 268.42, 268.44]) if chip == "simavr" else 245.0 * np.arange(30)
    )
    capture = Board(lazy).play(times, 1e-3)
    assert np.ptp(np.array(simulated.rises) - times) < 0.5e-6
    assert capture.edges["D8"] == pytest.approx(times + 1e-3, abs=1e-6, rel=0)
    assert capture.edges["D2"] == pytest.approx(times + 2e-3, abs=5e-6, rel=0)


def test_the_fastest_documented_train_is_sustained(chip, echo):
    simulated = SimulatedBoard(chip, echo(D8=1e-4, D2=2e-4, D3=3e-4))
    capture = Board(simulated).play(1.5e-3 * np.arange(1500), 32e-6, pins=PINS)
    assert [len(edges) for edges in capture.edges.values()] == [1500] * 3


def test_only_the_chosen_pins_are_timed(chip, echo):
    board = Board(SimulatedBoard(chip, echo(D8=1e-3, D2=2e-3, D3=3e-3)))
    for pin, delay in zip(PINS, (1e-3, 2e-3, 3e-3), strict=True):
        edges = board.play([0.0], 1e-4, pins=[pin], tail=0.01).edges
        assert edges == {pin: pytest.approx([delay], abs=5e-6)}


def test_a_link_that_damages_and_loses_frames_loses_no_pulse(chip, echo, cable):
    rng = np.random.default_rng(1)

    def spoil(data):
        luck, place = rng.random(), rng.integers(max(len(data), 1))
        if luck < 0.03:
            return b""
        if luck < 0.2:
            return data[:place] + rng.bytes(rng.integers(3)) + data[place + 1 :]
        return data * 2 if luck < 0.25 else data

    wiring, times = echo(D8=3e-3, D2=9e-3), irregular(600, 15e-3, 25e-3)
    simulated = SimulatedBoard(chip, wiring)
    capture = Board(cable(simulated, spoil, spoil, piece=7), timeout=120).play(times, 2e-4)
    assert np.ptp(np.array(simulated.rises) - times) < 0.5e-6
    assert capture.edges["D8"] == pytest.approx(times + 3e-3, abs=1e-6, rel=0)
    assert capture.edges["D2"] == pytest.approx(times + 9e-3, abs=5e-6, rel=0)
    assert "damaged serial frame" in capture.notes[0]


@pytest.mark.parametrize(
    ("period", "echoes", "pause", "cause"),
    [(5e-3, 1, 1.0, "underrun"), (20e-3, 8, 1.0, "overflow"), (0.1, 1, 5.0, "quiet for 2 s")],
)
def test_a_stalled_host_is_reported_and_the_output_stops_low(
    chip, cable, period, echoes, pause, cause
):
    delays, requests = 1e-3 * np.arange(1, echoes + 1), itertools.count()
    simulated = SimulatedBoard(chip, lambda time: {"D8": time + delays})

    def stall(data):
        if next(requests) == 20:
            simulated.idle(pause)
        return data

    board, times = Board(cable(simulated, stall)), period * np.arange(1000)
    with pytest.raises(BoardError, match=cause) as failure:
        board.play(times, period / 2, pins=["D8"])
    kept = failure.value.capture
    simulated.idle(1.0)
    assert 0 < len(kept.played) == len(simulated.rises) == len(simulated.falls) < 1000
    assert len(kept.edges["D8"]) >= echoes * (len(kept.played) - 1)
    expected = (times[:, None] + delays).ravel()[: len(kept.edges["D8"])]
    assert kept.edges["D8"] == pytest.approx(expected, abs=1e-6, rel=0)
    assert len(board.play([0, 0.02], 1e-3, pins=["D8"]).edges["D8"]) == 2 * echoes


def test_a_quiet_host_ends_even_a_long_pulse_within_two_seconds(chip, raw):
    board = raw(chip)
    board.ask(Kind.BEGIN, BEGIN.pack(1, 10_000 * MS, MS, 0))
    board.ask(Kind.POLL, poll(intervals=[10_001 * MS]))
    while not board.rises:
        board.idle(1.0)
        board.ask(Kind.POLL, poll(first=1))
    spoken = board.time
    board.idle(3.0)
    assert board.falls[0] - spoken == pytest.approx(2.0, abs=0.01)
    assert board.ask(Kind.STOP).state == State.HOST_QUIET


def test_stopping_within_a_pulse_leaves_the_next_train_upright(chip):
    simulated = SimulatedBoard(chip)
    board = Board(simulated)
    run = board.stream([0.0, 1.0], 0.4)
    while not simulated.rises:
        next(run)
    run.close()
    assert simulated.falls[0] - simulated.rises[0] < 0.1
    board.play([0.0, 0.01], 1e-3)
    widths = np.subtract(simulated.falls, simulated.rises)[1:]
    assert widths == pytest.approx([1e-3] * 2, abs=1e-6)


def test_chatter_is_reported_and_edges_100_us_apart_are_not_chatter(chip):
    def wiring(time):
        return {"D2": time + 1e-3 + 2e-6 * np.arange(3), "D3": time + 1e-3 + 1e-4 * np.arange(3)}

    times = irregular(150, 10e-3, 11e-3)
    capture = Board(SimulatedBoard(chip, wiring)).play(times, 1e-4, pins=PINS)
    assert [note[:11] for note in capture.notes] == ["Edges on D2"]
    assert len(capture.edges["D3"]) == 450


def test_a_repeated_request_does_nothing_twice(chip, raw):
    board = raw(chip, lambda time: {"D8": [time + 1e-4]})
    board.ask(Kind.BEGIN, BEGIN.pack(3, MS, MS, 1))
    for _ in range(2):
        assert board.ask(Kind.POLL, poll(intervals=[2 * MS] * 2)).accepted == 2
    assert board.ask(Kind.POLL, poll(first=1, intervals=[2 * MS] * 2)).accepted == 3
    board.idle(0.1)
    first, again = (board.ask(Kind.POLL, poll(first=3, received=1)) for _ in range(2))
    assert first == again
    assert (first.state, first.played, first.first_edge, len(first.edges)) == (State.DONE, 3, 1, 2)


def test_the_board_takes_no_more_intervals_than_it_can_hold(chip, raw):
    board = raw(chip)
    board.ask(Kind.BEGIN, BEGIN.pack(1000, MS, MS, 0))
    for first in range(0, 240, 24):
        status = board.ask(Kind.POLL, poll(first, intervals=[1000 * MS] * 24))
    assert (status.state, status.accepted, status.played) == (State.PLAYING, 128, 0)


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        (9, b""),
        (Kind.HELLO, b"?"),
        (Kind.BEGIN, b"short"),
        (Kind.BEGIN, BEGIN.pack(1, 511, MS, 0)),
        (Kind.BEGIN, BEGIN.pack(1, MS, 0, 0)),
        (Kind.BEGIN, BEGIN.pack(1, MS, MS, 8)),
        (Kind.POLL, poll() + b"odd"),
        (Kind.POLL, poll(received=1)),
        (Kind.POLL, poll(intervals=[MS + 511])),
        (Kind.POLL, poll(first=50, intervals=[2 * MS])),
        (Kind.POLL, poll(intervals=[2 * MS] * 25)),
    ],
)
def test_an_invalid_request_is_refused(chip, raw, kind, body):
    board = raw(chip)
    board.ask(Kind.BEGIN, BEGIN.pack(50, MS, MS, 0))
    assert board.ask(kind, body) == INVALID
    assert board.ask(Kind.POLL, poll())[:6] == (State.FILLING, 0, 0, 0, 0, 0)


def test_a_clock_error_is_measured_and_corrected(chip, echo):
    wiring = echo(D8=0.05)
    simulated = SimulatedBoard(chip, wiring, clock_ppm=4321.0)
    simulated.schedule({"D8": np.arange(300) / 100})
    # A calibration is absolute, whatever the board was thought to be.
    found = calibrate(Board(simulated, clock_ppm=-100), 3, reference="100Hz")
    assert found.clock_ppm == pytest.approx(4321.0, abs=0.05)
    capture = Board(simulated, clock_ppm=found.clock_ppm).play([0.0, 1.0], 1e-3, pins=["D8"])
    assert simulated.rises[1] - simulated.rises[0] == pytest.approx(1.0, abs=0.5e-6)
    assert capture.edges["D8"] == pytest.approx([0.05, 1.05], abs=1e-6)
