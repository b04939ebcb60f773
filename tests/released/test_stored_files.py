"""What the release wrote opens whole. The samples are its own output, less the pictures."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

import circuits
import hwloop
from firmware_io import Board, SimulatedBoard
from hwloop.results.tables import jsonable
from hwloop.rigs.bench.settings import read_settings

SAMPLES = Path(__file__).parents[1] / "samples" / "release-0.1"
RUNS = sorted(path.parent for path in SAMPLES.glob("*/run.json"))
STUDIES = {
    "tolerance": "tolerance nagumo --builds 16 --periods 20ms",
    "sweep": "sweep nagumo --vary Vs=3:5.5:4",
    "ring-modes": "ring modes",
}
EXCHANGES = [
    tuple(map(bytes.fromhex, line.split()))
    for line in (SAMPLES / "board-protocol.txt").read_text().splitlines()
]


def assert_holds(now, stored, rel, where=""):
    """All that was stored is there now. Keys may have been added, and sentences reworded."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(now[key], value, rel, f"{where}.{key}")
    elif isinstance(stored, list):
        assert len(now) == len(stored), where
        for one, other in zip(now, stored, strict=True):
            assert_holds(one, other, rel, where)
    elif isinstance(stored, float):
        assert now == pytest.approx(stored, rel=rel, abs=1e-12), where
    elif not (isinstance(stored, str) and stored.endswith(".")):
        assert now == stored, where


def test_there_is_a_run_of_each_released_experiment():
    experiments = "bias_sweep dispersion firing forced jitter ring statistics transfer"
    assert [folder.name for folder in RUNS] == experiments.split()


@pytest.mark.parametrize("folder", RUNS, ids=lambda folder: folder.name)
def test_a_run_gives_the_results_that_were_stored(folder):
    stored = json.loads((folder / "results.json").read_text())
    assert_holds(jsonable(hwloop.load_run(folder).results()), stored, rel=1e-6)


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_a_circuit_file_loses_nothing(path, tmp_path):
    circuits.save(circuits.load(path), tmp_path / "again.toml")
    again, stored = (tomllib.loads(p.read_text("utf-8")) for p in (tmp_path / "again.toml", path))
    assert_holds(again, stored, rel=1e-12)


def test_the_files_of_init_open():
    assert circuits.load(SAMPLES / "init/circuit.toml").parts == circuits.preset("nagumo").parts
    table = tomllib.loads((SAMPLES / "init/bench.toml").read_text("utf-8"))
    del table["format"]
    assert {5, 15} <= set(read_settings("bench.toml", table).scope.wiring.values())


def test_stored_blocks_are_resumed_and_not_measured_again(tmp_path):
    shutil.copytree(SAMPLES / "unfinished", tmp_path / "run")
    blocks = {path: path.stat().st_mtime_ns for path in tmp_path.glob("run/blocks/*")}
    with hwloop.open_rig("virtual", "nagumo", folder=tmp_path / "run", resume=True, seed=5) as rig:
        run = hwloop.dispersion(rig, ["20ms"], pulses=12, snapshot=False)
    assert run.estimate.delay == pytest.approx([1.063e-3], rel=1e-6)
    assert {path: path.stat().st_mtime_ns for path in tmp_path.glob("run/blocks/*")} == blocks


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_writes_the_results_that_it_did(name, nagumo):
    nagumo(*STUDIES[name].split(), "--out", "again")
    now, stored = (
        json.loads((p / "results.json").read_text()) for p in (Path("again"), SAMPLES / name)
    )
    # The model works in single precision, which rounds differently from one processor to another.
    assert_holds(now, stored, rel=2e-3)
    for table in (SAMPLES / name).glob("*.csv"):
        headings = [
            p.read_text("utf-8").partition("\n")[0] for p in (Path("again", table.name), table)
        ]
        assert headings[0].startswith(headings[1])


class ReleasedFirmware:
    """A port that gives the replies of the released firmware, to the very same requests."""

    def __init__(self):
        self.replies, self.unread = dict(EXCHANGES), b""

    @property
    def in_waiting(self):
        return len(self.unread)

    def write(self, data):
        self.unread += self.replies[data]

    def read(self, size):
        data, self.unread = self.unread[:size], self.unread[size:]
        return data

    def close(self):
        pass


def test_the_driver_works_a_board_with_the_released_firmware():
    with Board(ReleasedFirmware()) as board:
        capture = board.play([0, 0.02, 0.045], "0.2ms")
    assert capture.edges["D8"] - capture.played == pytest.approx([1e-3] * 3, abs=2e-6)
    assert capture.edges["D2"] - capture.played == pytest.approx([3e-3] * 3, abs=5e-6)


def test_a_board_plays_what_the_released_driver_asks_for():
    board = SimulatedBoard()
    for request, _ in EXCHANGES:
        board.write(request)
    assert [rise - board.rises[0] for rise in board.rises] == pytest.approx([0, 0.02, 0.045])
