"""What only the compiled firmware can show: its timing, its memory and its loading."""

import numpy as np
import pytest

from firmware_io import Board, BoardError, SimulatedBoard, build
from firmware_io.protocol import PINS

RAM_BYTES = 2048


def test_the_timing_bounds_hold_when_edges_collide_with_all_else(simavr):
    rng, true = np.random.default_rng(0), {pin: [] for pin in PINS}

    def wiring(time):
        # Around the end of the pulse, when the timer's interrupt runs too.
        together = time + rng.uniform(30e-6, 60e-6)
        for pin in PINS:
            true[pin].append(together + rng.uniform(0, 2e-6))
        return {pin: true[pin][-1:] for pin in PINS}

    simulated, times = SimulatedBoard(simavr, wiring), np.cumsum(rng.uniform(1.5e-3, 2e-3, 4000))
    capture = Board(simulated).play(times, 32e-6, pins=PINS)
    origin = np.median(simulated.rises - times)
    worst = {pin: np.abs(capture.edges[pin] + origin - true[pin]).max() for pin in PINS}
    assert worst["D8"] < 0.5e-6
    assert 1e-6 < worst["D2"] < worst["D3"] < 5e-6
    assert 20 < simulated._chip.deepest_stack < (RAM_BYTES - build().ram_bytes) / 2


def test_edges_at_every_count_around_the_timers_wrap(simavr):
    # A train starts on a multiple of half a lap. Each edge here is one tick further round.
    ticks = (65_536 + 1) * np.arange(1, 201) - 100
    for start in (0, 32_768):
        simulated = SimulatedBoard(simavr, lambda t: {"D8": [t + 4.096e-3], "D2": [t + 4.096e-3]})
        times = (3 * 65_536 * np.arange(200) + ticks + start) / 16e6
        capture = Board(simulated).play(times, 2.048e-3, lead=4.096e-3)
        assert np.ptp(simulated.rises - times) < 0.5e-6
        assert np.ptp(simulated.falls - times) < 0.5e-6
        assert capture.edges["D8"] == pytest.approx(times + 4.096e-3, abs=1e-6, rel=0)
        assert capture.edges["D2"] == pytest.approx(times + 4.096e-3, abs=5e-6, rel=0)


def test_output_edges_just_after_the_wrap_while_the_cpu_is_busy(simavr):
    rng, count = np.random.default_rng(0), np.arange(200)
    times = (65_536 * count + count % 4) / 16e6
    for lead in (4.096e-3, 6.144e-3):
        simulated = SimulatedBoard(simavr, lambda t: {"D2": [t + rng.uniform(4.08e-3, 4.095e-3)]})
        Board(simulated).play(times, 2.048e-3, lead=lead)
        assert np.ptp(simulated.rises - times) < 0.5e-6


def test_oscillating_inputs_end_the_run_with_a_reason(simavr):
    simulated = SimulatedBoard(simavr)
    board = Board(simulated)
    simulated.schedule(dict.fromkeys(PINS, simulated.time + 0.1 + 2e-6 * np.arange(30_000)))
    with pytest.raises(BoardError, match="oscillating comparator"):
        board.play(2e-3 * np.arange(100), 32e-6, pins=PINS)
    assert len(simulated.rises) == len(simulated.falls)
    assert len(board.play([0.0], 1e-3, lead=0.2).played) == 1


def memory_of(hex_text):
    records = [bytes.fromhex(line[1:]) for line in hex_text.split()]
    assert all(sum(record) % 256 == 0 for record in records)
    return b"".join(record[4:-1] for record in records if record[3] == 0)


@pytest.mark.needs("avr-gcc")
def test_build_writes_a_hex_file_without_warnings(nagumo, tmp_path):
    found = nagumo("firmware", "build", "--out", "uno.hex")
    assert len(memory_of((tmp_path / "uno.hex").read_text())) == found["flash_bytes"] < 30_720
    assert build().warnings == ""


@pytest.mark.needs("avr-gcc", "avrdude")
@pytest.mark.parametrize("forgetful", [False, True])
def test_avrdude_loads_the_firmware_into_a_stand_in_bootloader(flash, forgetful):
    class Forgetful(bytearray):
        def __setitem__(self, *_):
            pass

    memory = (Forgetful if forgetful else bytearray)(b"\xff" * 32_768)
    found = flash(memory, exit_code=3 if forgetful else 0)
    if forgetful:
        assert "mismatch" in found["error"]
    else:
        assert memory[: found["flash_bytes"]] == memory_of(build().hex)


def test_missing_tools_and_ports_are_named(nagumo, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "apt install gcc-avr" in nagumo("firmware", "build", exit_code=3)["error"]
    assert "no serial port" in nagumo("firmware", "flash", "--port", "none", exit_code=2)["error"]
    (tmp_path / "port").touch()
    assert "install avrdude" in nagumo("firmware", "flash", "--port", "port", exit_code=3)["error"]
    assert "left alone" in nagumo("firmware", "build", "--out", "port", exit_code=2)["error"]
