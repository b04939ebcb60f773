"""`nagumo doctor --loopback`, and its transcripts."""

import itertools
import json
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError
from hwloop.instruments.simulated.breadboard import Breadboard
from hwloop.instruments.simulated.families import GENERATORS, SCOPES
from hwloop.instruments.transcript import Transcript, anonymous_address
from hwloop.rigs.bench.loopback import replay_loopback, try_loopback

# A transcript from anybody's bench can be put here as it stands.
SAMPLES = sorted((Path(__file__).parents[1] / "samples" / "loopback").glob("*.jsonl"))
SMALL = {"generator": "SDG1032X", "scope": "TBS1072C"}


def verdicts(checks):
    return {check["check"]: check["ok"] for check in checks}


def failures(trial):
    return {check.check: check.detail for check in trial.checks if check.ok is not True}


def test_the_command_tries_everything_within_the_limit(simulated_bench, bench_file, nagumo):
    bench = simulated_bench(loopback=True, used=True, **SMALL)
    # The file is the one for the circuit, with its 10× probes, and a pulse above its limit.
    path = bench_file(bench, generator={"limit": 3}, scope={"channels": {"1": 5, "2": 15}})
    found = nagumo("doctor", path, "--loopback", "--out", "run")
    asked = {"levels", "burst", "upload", "deep memory", "time zero", "turning off"}
    assert asked <= {name for name, ok in verdicts(found["checks"]).items() if ok}
    assert (found["ok"], found["simulated"]) == (True, True)
    assert (bench.peak_volts, bench.output_on) == (pytest.approx(3), False)
    assert "No hardware was tried" in Path("run/report.html").read_text("utf-8")
    again = replay_loopback("run/transcript.jsonl")
    assert (failures(again), again.simulated) == ({}, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("generator", "scope", "protocol"),
    list(
        zip(
            itertools.cycle(GENERATORS),
            SCOPES,
            itertools.cycle(["socket", "vxi11", "hislip", "socket"]),
        )
    ),
)
def test_every_family_passes_and_replays_to_the_letter(
    generator, scope, protocol, simulated_bench, bench_file, tmp_path
):
    bench = simulated_bench(
        loopback=True, generator=generator, scope=scope, protocol=protocol, used=True
    )
    trial = try_loopback(bench_file(bench))
    assert not failures(trial)
    (path := tmp_path / "transcript.jsonl").write_text(trial.transcript.text())
    assert replay_loopback(path).transcript.text() == trial.transcript.text()


def test_no_cable_is_one_clear_failure(simulated_bench, bench_file, nagumo):
    bench = simulated_bench(loopback=True, **SMALL)
    del bench._breadboard.probes[1]
    found = nagumo("doctor", bench_file(bench), "--loopback", exit_code=3)
    [failed] = [check for check in found["checks"] if check["ok"] is False]
    assert "Join output 1 of the generator to channel 1" in failed["detail"]
    assert verdicts(found["checks"])["upload"] is None
    assert (Path(found["folder"]) / "transcript.jsonl").exists()


@pytest.mark.slow
def test_a_probe_serves_in_place_of_the_cable(simulated_bench, bench_file):
    trial = try_loopback(bench_file(simulated_bench("bvp", taps=[3], **SMALL)))
    assert "at 10×" in {check.check: check.detail for check in trial.checks}["cable"]


def test_a_circuit_left_in_place_fails(simulated_bench, bench_file):
    assert "forced record" in failures(try_loopback(bench_file(simulated_bench(**SMALL))))


def test_an_output_that_only_says_it_is_off_fails(simulated_bench, bench_file, monkeypatch):
    monkeypatch.setattr(Breadboard, "cut", lambda _: None)
    found = failures(try_loopback(bench_file(simulated_bench(loopback=True, **SMALL))))
    assert list(found) == ["turning off"]
    assert "still on" in found["turning off"]


def test_nothing_saved_names_a_serial_number_or_an_address(simulated_bench, bench_file, nagumo):
    bench = simulated_bench(loopback=True, **SMALL)
    bench._breadboard.serial = "C0FFEE42"
    bench.inject("dropped-scope", times=1, after=60)
    bench.inject("cr-lf")
    found = nagumo("doctor", bench_file(bench), "--loopback", "--out", "run")
    assert any("TCPIP::host::" in check["detail"] for check in found["checks"])
    port = bench.scope_address.split("::")[2]
    for path in Path("run").iterdir():
        assert not re.search(rf"C0FFEE42|127\.0\.0\.1|:{port}", path.read_text("utf-8")), path
    again = replay_loopback("run/transcript.jsonl")
    assert [check.ok for check in again.checks] == [check["ok"] for check in found["checks"]]
    assert not again.simulated
    assert "only at a second try" in Path("run/report.html").read_text("utf-8")


def test_a_serial_number_that_holds_another_is_crossed_out_whole():
    for number in range(100_000, 100_020):  # they are kept in a set, whose order varies
        transcript = Transcript({})
        transcript.add("generator", "*IDN?").reply = b"A,B,%d,1\n" % number
        transcript.add("scope", "*IDN?").reply = b"C,D,77.1/%d,2\n" % number
        assert "C,D,XXXXXXXXXXX,2" in transcript.text()


@pytest.mark.parametrize(
    "address",
    [
        "TCPIP0::lab-scope.example::5555::SOCKET",
        "TCPIP::lab-scope.example::hislip0,4880::INSTR",
        "TCPIP::lab-scope.example::inst0::INSTR",
        "USB0::0x1AB1::0x04CE::lab-scope::INSTR",
        "ASRL/dev/lab-scope::INSTR",
    ],
)
def test_an_address_keeps_only_its_kind(address):
    hidden = anonymous_address(address)
    assert "lab" not in hidden
    assert (hidden[:3], hidden[-5:]) == (address[:3], address[-5:])


def test_an_instrument_that_is_gone_is_a_failed_row(simulated_bench, bench_file, nagumo):
    bench = simulated_bench(loopback=True)
    path = bench_file(bench, timeout=1)
    bench.close()
    found = nagumo("doctor", path, "--loopback", exit_code=3)
    assert verdicts(found["checks"]) == {"connections": False}
    assert "127.0.0.1" not in json.dumps(found)


def test_wrong_requests_are_refused(simulated_bench, bench_file, nagumo):
    path = bench_file(simulated_bench(loopback=True))
    assert (
        "no circuit" in nagumo("doctor", path, "--loopback", "--set", "C1=1n", exit_code=2)["error"]
    )
    path = bench_file(simulated_bench(loopback=True), generator=None, board={"port": "x"})
    assert "[board]" in nagumo("doctor", path, "--loopback", exit_code=2)["error"]


def test_there_is_a_sample():
    assert SAMPLES


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_a_stored_transcript_gives_the_verdicts_that_it_gave(path):
    then = verdicts(Transcript.read(path).heading["checks"])
    now = {check.check: check.ok for check in replay_loopback(path).checks}
    assert {name: now[name] for name in then} == then


def test_a_replay_can_fail(tmp_path):
    text = SAMPLES[0].read_text()
    (path := tmp_path / "changed.jsonl").write_text(text.replace("LOAD,HZ,PLRT", "LOAD,50,PLRT"))
    assert "for its load" in failures(replay_loopback(path))["cable"]


@given(cut=st.integers(0, 4000), junk=st.sampled_from(["", "\n[]", '"}', "\n{}", "\0"]))
def test_a_damaged_transcript_is_read_or_refused(cut, junk, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "damaged.jsonl"
    path.write_text(SAMPLES[0].read_text()[:cut] + junk)
    try:
        Transcript.read(path)
    except InputError as error:
        assert "damaged.jsonl" in str(error)
