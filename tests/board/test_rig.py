import csv
import json
import signal
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

import circuits
import hwloop
from analysis import InputError, RigError
from firmware_io import SimulatedBoard
from hwloop.rigs.board.simulated_line import WiredLine

SAMPLE = Path(__file__).parents[1] / "samples" / "format-1" / "board.toml"


@pytest.fixture
def bench(tmp_path):
    def write(port="python", rest="[board.taps]\nD8 = 15\nD2 = 5\n"):
        path = tmp_path / "bench.toml"
        path.write_text(f"[board]\nport = {json.dumps(port)}\n{rest}")
        return path

    return write


def read_pulses(path):
    times = defaultdict(list)
    with open(path, newline="") as file:
        for row in csv.DictReader(file):
            times[row["recording"], row["tap"]].append(float(row["time_s"]))
    return times


def test_the_wired_line_follows_the_batch_model_through_lost_pulses():
    line = circuits.preset("fhn3-negative")
    stimulus = np.cumsum(np.random.default_rng(0).uniform(8e-3, 60e-3, 40))
    wired, seen = WiredLine(line, {"D8": 1, "D2": 15}), {"D8": [], "D2": []}
    for time, following in zip(stimulus, [*stimulus[1:], np.inf], strict=True):
        for pin, edges in wired(time).items():
            seen[pin] += edges[edges < following].tolist()
    whole = line.simulate(stimulus, [1, 15]).pulses
    assert 20 < len(whole[15]) < 40
    assert seen["D8"] == pytest.approx(whole[1], abs=1e-8, rel=0)
    assert seen["D2"] == pytest.approx(whole[15], abs=1e-8, rel=0)


def test_the_known_dispersion_is_recovered(nagumo, bench, chip):
    periods = "15ms,17ms,18ms,20ms,30ms"
    found = nagumo("dispersion", "nagumo", "--on", bench(chip), "--periods", periods)
    assert found["simulated"] is True
    # From an independent integration of Horikawa's equations, good to 0.1 %.
    known = [None, *(pytest.approx(1e-3 * ms, rel=2e-3) for ms in (1.3530, 1.2078, 1.0754, 0.9488))]
    assert found["delay_per_stage_s"] == known


def test_5200_pulses_through_the_compiled_firmware(nagumo, bench, simavr):
    words = ("transfer", "nagumo", "--pulses", 5200, "--seed", 1)
    found = nagumo(*words, "--on", bench(simavr), "--out", "board")
    model = nagumo(*words, "--out", "model")
    assert (found["lost_pulses"], found["extra_pulses"]) == (0, 0)
    assert found["cepstrum"][0] == pytest.approx(-0.436, abs=0.015)
    assert found["cepstrum"][0] == pytest.approx(model["cepstrum"][0], abs=2e-4)
    measured, expected = (read_pulses(f"{name}/pulses.csv") for name in ("board", "model"))
    for tap in ("stimulus", "5", "15"):
        assert len(measured["0", tap]) == 5200
        assert measured["0", tap] == pytest.approx(expected["0", tap], abs=5e-6, rel=0)
    assert "simavr" in hwloop.load_run("board").source.details["board"]


def test_the_stored_sample_gives_three_taps_each_train_from_rest():
    line, train = circuits.preset("fhn3-negative"), 0.03 * np.arange(5)
    expected = line.simulate(train, [5, 10, 15]).pulses
    with hwloop.open_rig(SAMPLE, line) as rig:
        assert rig.default_taps == (5, 10, 15)
        for recording in rig.play_each([train, train], rig.default_taps):
            for tap, times in expected.items():
                assert recording.pulses[tap] == pytest.approx(times, abs=5e-6, rel=0)


def test_a_simulated_board_moves_its_own_wires_on_the_build_that_it_is_given(bench):
    line, train, taps = circuits.preset("nagumo"), 0.03 * np.arange(3), [2, 5, 9, 10]
    build = line.changed({"9.C1": "150n"})
    expected = build.simulate(train, taps).pulses
    with hwloop.open_rig(bench(), line, build=build) as rig:
        seen = rig.play(train, taps).pulses
        assert (rig.default_taps, rig.picture_taps) == ((5, 15), (2, 10))
    for tap in taps:
        assert seen[tap] == pytest.approx(expected[tap], abs=5e-6, rel=0)


def test_a_person_is_asked_to_move_one_wire(bench, monkeypatch, caplog):
    line = circuits.preset("nagumo")
    wired = WiredLine(line, {"D8": 15, "D2": 5})
    with SimulatedBoard("python", wired).serve() as port:
        with pytest.raises(InputError, match="Only a virtual bench or a simulated board"):
            hwloop.open_rig(bench(port), line, build=line)
        with hwloop.open_rig(bench(port), line) as rig:
            with pytest.raises(InputError, match=r"Nobody is there .* \[board.taps\]"):
                rig.play([0.0], [5, 7])
            monkeypatch.setattr("builtins.input", lambda: wired.move("D8", 7))
            seen = rig.play([0.0], [5, 7]).pulses
    assert seen[7] == pytest.approx(line.simulate(np.zeros(1), [7]).pulses[7], abs=5e-6)
    assert "Move the wire of D8 from stage 15 to stage 7" in caplog.text
    assert "Put the wire of D8 back on stage 15" in caplog.text


def fail_after(monkeypatch, pulses, failure):
    """Make the simulated board's port raise once, after so many pulses. Returns the boards."""
    write, failed = SimulatedBoard.write, []

    def flaky(self, data):
        if len(self.rises) >= pulses and not failed:
            failed.append(self)
            raise failure
        return write(self, data)

    monkeypatch.setattr(SimulatedBoard, "write", flaky)
    return failed


@pytest.mark.parametrize(("failure", "code"), [(OSError(5, "I/O"), 3), (KeyboardInterrupt(), 130)])
def test_a_broken_run_keeps_its_pulses_and_says_where(
    nagumo, bench, monkeypatch, caplog, failure, code
):
    boards = fail_after(monkeypatch, 300, failure)
    words = ("transfer", "nagumo", "--on", bench(), "--pulses", 400, "--out", "run")
    said = nagumo(*words, exit_code=code)["error"] + caplog.text
    assert str(Path("run", "board-pulses.csv")) in said
    kept = read_pulses("run/board-pulses.csv")
    assert 298 <= len(kept["0", "15"]) <= len(kept["0", "5"]) <= len(kept["0", "stimulus"])
    assert nagumo("analyse", "run/board-pulses.csv")["cepstrum"][0] == pytest.approx(-0.436, 0.1)
    boards[0].idle(1.0)
    assert len(boards[0].rises) == len(boards[0].falls) < 305
    assert nagumo(*words, "--resume")["pulses"] == 400
    assert read_pulses("run/board-pulses.csv") == kept
    assert nagumo("analyse", "run/board-pulses-2.csv")["pulses"] == 400


def test_without_a_folder_the_pulses_are_kept_only_after_a_failure(bench, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    fail_after(monkeypatch, 30, OSError(5, "I/O"))
    with hwloop.open_rig(bench(), "nagumo") as rig:
        rig.play(0.02 * np.arange(5), [5, 15])
    assert not list(tmp_path.glob("*/*.csv"))
    with hwloop.open_rig(bench(), "nagumo") as rig, pytest.raises(RigError) as failure:
        rig.play(0.02 * np.arange(50), [5, 15])
    [kept] = tmp_path.glob("*/*.csv")
    assert str(kept) in str(failure.value)


@pytest.mark.parametrize(
    ("port", "rest", "message"),
    [
        (3, "", "needs a port"),
        ("python", "", "needs a .scope., or else"),
        ("python", "clock_pmm = 1", "Did you mean 'clock_ppm'"),
        ("python", "clock_ppm = 1e6", "within ±30,000"),
        ("python", "taps = [5, 15]", "must be a table"),
        ("python", "taps = {D8 = 5, D4 = 15}", "Choose from: D8, D2, D3"),
        ("python", "taps = {D8 = 5, D2 = 5}", "same stage"),
        ("python", "taps = {D8 = 5, D2 = 21}", "Tap 21 is not a stage"),
    ],
)
def test_a_bad_bench_file_is_explained(bench, port, rest, message):
    with pytest.raises(InputError, match=message):
        hwloop.open_rig(bench(port, rest), "nagumo")


def test_a_served_board_with_a_fault_is_measured_from_another_process(nagumo, tmp_path):
    words = "firmware serve nagumo --write-bench served.toml --fault C1=120n --part-tolerance 0"
    command = [sys.executable, "-m", "hwloop", *words.split(), "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as server:
        try:
            assert "served.toml" in server.stderr.readline()
            found = nagumo("dispersion", "nagumo", "--on", "served.toml", "--periods", "30ms")
        finally:
            server.send_signal(signal.SIGTERM)
        stopped = json.loads(server.stdout.read())
    expected = nagumo("dispersion", "nagumo", "--set", "C1=120n", "--periods", "30ms")
    assert found["simulated"] is True
    assert found["delay_per_stage_s"] == pytest.approx(expected["delay_per_stage_s"], rel=1e-4)
    assert (server.returncode, stopped["pulses"] > 12) == (0, True)
    assert not (tmp_path / "served.toml").exists()
