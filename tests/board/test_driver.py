import itertools
import os

import numpy as np
import pytest

from analysis import InputError, RigError
from firmware_io import Board, BoardError, SimulatedBoard, calibrate, frames
from firmware_io.protocol import Kind


def test_a_slow_noisy_boot_and_reads_of_single_bytes(cable, echo):
    rng, requests = np.random.default_rng(0), itertools.count()
    booting = cable(
        SimulatedBoard("python", echo(D8=1e-3)),
        back=lambda reply: rng.bytes(30) if next(requests) < 12 else reply,
        piece=1,
    )
    capture = Board(booting, timeout=120).play([0.0, 0.01], 1e-4)
    assert capture.edges["D8"] == pytest.approx([0.001, 0.011], abs=1e-7)
    assert capture.notes == ()


def identity(body):
    return lambda reply: frames.encode(bytes([Kind.IDENTITY, 1]) + body)


@pytest.mark.parametrize(
    ("back", "message"),
    [
        (lambda _: b"", "It sent nothing.*not a nagumo board"),
        (lambda _: b"$GPGGA,123519\r\n", "GPGGA.*not a nagumo board"),
        (lambda _: frames.encode(b"\x01\x01"), "not a nagumo board"),
        (identity(b"other!\1\1\0"), "not a nagumo board"),
        (identity(b"nagumo\2\1\0"), "protocol 2.*firmware flash"),
    ],
)
def test_a_wrong_device_is_named_and_let_go(cable, back, message):
    port = cable(SimulatedBoard(), back=back)
    with pytest.raises(RigError, match=message):
        Board(port, timeout=0.01)
    assert port.closed


def test_ports_that_cannot_be_opened(tmp_path):
    (tmp_path / "file").touch()
    for name in ("absent", "file"):
        with pytest.raises(RigError, match="Cannot open"):
            Board(tmp_path / name)
    served = SimulatedBoard().serve()
    with served as port, Board(port, timeout=120), pytest.raises(RigError, match="Another"):
        Board(port)


def test_a_silent_pty_is_not_a_board():
    master, device = os.openpty()
    try:
        with pytest.raises(RigError, match="It sent nothing"):
            Board(os.ttyname(device), timeout=0.01)
    finally:
        os.close(master)
        os.close(device)


def test_unplugging_a_pty_keeps_what_was_measured():
    def wiring(time):
        if len(simulated.rises) > 200:
            raise ConnectionAbortedError("unplugged")
        return {"D8": [time + 1e-3]}

    simulated, times = SimulatedBoard("python", wiring), 0.02 * np.arange(1000)
    with (
        pytest.raises(ConnectionAbortedError),
        simulated.serve() as port,
        Board(port, timeout=120) as board,
        pytest.raises(BoardError, match="Lost the board") as failure,
    ):
        board.play(times, 1e-4)
    edges = failure.value.capture.edges["D8"]
    assert 195 <= len(edges) <= 200
    assert edges == pytest.approx(times[: len(edges)] + 1e-3, abs=1e-7)


def test_a_restart_within_a_run_is_reported(cable, chip):
    def restart(data):
        if len(port.board.rises) > 5:
            port.board = SimulatedBoard(chip)
        return data

    port = cable(SimulatedBoard(chip), restart)
    with pytest.raises(BoardError, match="it restarted") as failure:
        Board(port).play(0.02 * np.arange(100), 1e-4)
    assert len(failure.value.capture.played) > 5


@pytest.mark.parametrize("closing", [True, False])
def test_closing_or_opening_again_stops_a_run(closing):
    simulated = SimulatedBoard()
    board = Board(simulated)
    run = board.stream(0.1 * np.arange(50), 0.09, lead=0)
    while not simulated.rises:
        next(run)
    if closing:
        board.close()
    else:
        Board(simulated)
    simulated.idle(1.0)
    assert len(simulated.rises) == len(simulated.falls) == 1


def test_a_second_train_ends_the_first_and_is_not_harmed_by_it():
    board = Board(SimulatedBoard())
    first, second = (board.stream(0.1 * np.arange(1, 10), 1e-3) for _ in range(2))
    next(first), next(second)
    with pytest.raises(InputError, match="later train"):
        next(first)
    assert sum(len(update.capture.played) for update in second) == 9


@pytest.mark.parametrize(
    ("times", "width", "options", "message"),
    [
        ([0, 1e-3], 10e-6, {}, "at least 32 µs"),
        ([0, 1e-3], 0.99e-3, {}, "at least 32 µs"),
        ([0, 300], 1e-3, {}, "at most 250 s"),
        ([0, 1e300], 1e-3, {}, "at most 250 s"),
        ([-1, 0], 1e-3, {}, "below zero"),
        ([1, 0], 1e-3, {}, "later than"),
        ([0], "5V", {}, "width"),
        ([0], 1e-3, {"pins": ["D4"]}, "Choose from: D8, D2, D3"),
        ([0], 1e-3, {"pins": "D8"}, "as a list"),
    ],
)
def test_an_impossible_train_is_refused_before_anything_is_played(times, width, options, message):
    simulated = SimulatedBoard()
    with pytest.raises(InputError, match=message):
        Board(simulated).play(times, width, **options)
    assert not simulated.rises


def test_calibration_against_a_computer_with_uneven_delays():
    simulated, rng = SimulatedBoard(clock_ppm=-2500), np.random.default_rng(0)

    def clock():
        return simulated.time + rng.uniform(0, 1e-3) + rng.exponential(0.02) * (rng.random() < 0.2)

    found = calibrate(Board(simulated), 30, clock=clock)
    assert abs(found.clock_ppm + 2500) < 2 * found.error_ppm < 10


def test_the_calibrate_command(nagumo):
    simulated = SimulatedBoard(clock_ppm=800)
    simulated.schedule({"D8": np.arange(100.0)})
    with simulated.serve() as port:
        words = ("firmware", "calibrate", "--port", port, "--duration", "10s")
        found = nagumo(*words, "--reference", "1Hz")
        assert (found["clock_ppm"], found["simulated"]) == (pytest.approx(800, abs=0.05), True)
        assert "not a steady 2 Hz" in nagumo(*words, "--reference", "2Hz", exit_code=3)["error"]
        assert "simulated board" in nagumo(*words, exit_code=2)["error"]


@pytest.mark.parametrize("spelling", [(), ("python",), ("twin",)])
def test_every_spelling_of_the_python_chip_has_the_identity_in_stored_blocks(spelling):
    with Board(SimulatedBoard(*spelling)) as board:
        assert board.identity == "nagumo board (Python twin), firmware 1, protocol 1"
