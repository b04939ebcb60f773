import re
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from pyvisa_py.highlevel import PyVisaLibrary
from pyvisa_py.protocols.rpc import RPCError

import hwloop
from analysis import InputError, RigError, Waveform
from hwloop.instruments.scope import Scope
from hwloop.instruments.simulated.families import GENERATORS
from hwloop.instruments.simulated.server import PROTOCOLS

SCRIPT = (
    "import hwloop, sys; hwloop.dispersion(hwloop.open_rig(sys.argv[1], 'nagumo'), ['20ms'] * 900)"
)
# One shot that lasts, with no experiment around it.
WORKER_SCRIPT = """
import signal, sys, threading, time, tomllib
import numpy as np
from hwloop.instruments.scope import Scope, Setup, Trigger, View
from hwloop.rigs.bench.settings import read_settings
from hwloop.rigs.bench.station import Station

def wait(scope, _):
    while scope.link.query("*IDN?"):
        time.sleep(0.02)

def measure():
    with open(sys.argv[1], "rb") as file:
        station = Station(read_settings("bench", tomllib.load(file)), None, None)
    setup = Setup({1: View(5, 0)}, {1: 10}, Trigger(1, 4, True), 0.01, 0.05, 1e-4)
    station.capture(setup, lambda: station.source.load_train(np.zeros(1), 2e-4), 0)

Scope.wait = wait
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=measure, daemon=sys.argv[2] == "daemon").start()
sys.stdin.read()
"""


def sent(folder, role):
    return re.findall(f" {role} > (.*)", (folder / "scpi.log").read_text())


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.mark.parametrize("generator", GENERATORS)
def test_the_load_is_set_and_the_levels_are_read_before_the_output_goes_on(
    generator, simulated_bench, bench_file, connect, tmp_path
):
    bench = simulated_bench(generator=generator)
    left_behind = connect(bench.generator_address)
    if generator == "siglent-sdg":
        left_behind.write("C1:OUTP LOAD,50,PLRT,INVT;C1:BSWV HLEV,5,LLEV,4")
    else:
        left_behind.write(":OUTP1:POL INV;:VOLT:HIGH 5;LOW 4")
    left_behind.query("*IDN?")
    with hwloop.open_rig(bench_file(bench), "nagumo", folder=tmp_path) as rig:
        assert len(rig.play([0.0], [5, 15]).pulses[15]) == 1
    steps = "OUTP1? OFF", "LOAD( INF|,HZ)", "(HIGH |HLEV,)5", r"(HIGH|BSWV)\?"
    before = re.split("OUTP1? ON", " | ".join(sent(tmp_path, "generator")))[0]
    assert re.search(".*".join(steps), before)
    assert bench.peak_volts == 5


@pytest.mark.parametrize("generator", GENERATORS)
def test_nothing_beyond_the_limit_is_sent(generator, simulated_bench, bench_file, tmp_path):
    bench = simulated_bench(generator=generator)
    path = bench_file(bench, generator={"limit": "4.9V"})
    with (
        hwloop.open_rig(path, "nagumo", folder=tmp_path) as rig,
        pytest.raises(InputError, match="limit"),
    ):
        rig.play([0.0], [5, 15])
    assert not [
        command for command in sent(tmp_path, "generator") if re.search("VOLT|BSWV| ON", command)
    ]
    assert bench.peak_volts == 0


def test_the_limit_holds_below_zero_too(simulated_bench, bench_file):
    bench = simulated_bench("bvp")
    with (
        hwloop.open_rig(bench_file(bench, generator={"limit": 1}), "bvp") as rig,
        pytest.raises(InputError, match=r"reaches 1\.1 V"),
    ):
        rig.drive(Waveform("in", np.linspace(0, -1.1, 50), dt=1e-4), [1])
    assert bench.peak_volts == 0


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ZeroDivisionError])
def test_the_output_goes_off_through_a_lost_connection(
    failure, simulated_bench, bench_file, monkeypatch
):
    bench = simulated_bench()
    rig = hwloop.open_rig(bench_file(bench), "nagumo")
    rig.play([0.0], [5, 15])

    def fail(*_):
        assert bench.output_on
        rig._station.source.link._transport.close(politely=False)
        raise failure

    monkeypatch.setattr(Scope, "wait", fail)
    with pytest.raises(failure):
        rig.play([0.0], [5, 15])
    assert not bench.output_on
    rig.close()


def test_an_output_that_cannot_be_reached_is_shouted_about(
    simulated_bench, bench_file, monkeypatch
):
    bench = simulated_bench()
    rig = hwloop.open_rig(bench_file(bench, generator={"keep_trying": 0.2}), "nagumo")
    rig.play([0.0], [5, 15])
    monkeypatch.setattr(Scope, "wait", lambda *_: bench.close())
    with pytest.raises(RigError, match="OFF BY HAND"), rig:
        rig.play([0.0], [5, 15])


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_turns_the_output_off_even_in_a_bare_script(number, simulated_bench, bench_file):
    bench = simulated_bench()
    bench.inject("slow-to-arm")
    command = [sys.executable, "-c", SCRIPT, bench_file(bench)]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=restore) as process:
        wait_for(lambda: bench.output_on, process)
        process.send_signal(number)
        process.communicate(timeout=60)
    assert process.returncode != 0
    assert not bench.output_on


@pytest.mark.parametrize(
    ("number", "thread"),
    [
        (signal.SIGTERM, "lasting"),
        (signal.SIGINT, "lasting"),
        (signal.SIGINT, "daemon"),
        (None, "daemon"),
    ],
)
def test_the_output_goes_off_when_a_worker_thread_is_measuring(
    number, thread, simulated_bench, bench_file
):
    bench = simulated_bench()
    command = [sys.executable, "-c", WORKER_SCRIPT, bench_file(bench), thread]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            wait_for(lambda: bench.output_on, process)
            process.send_signal(number) if number else process.stdin.close()
            assert process.wait(60) == -(number or 0)
        finally:
            process.kill()
    assert not bench.output_on


def test_closing_a_rig_stops_the_thread_that_is_using_it(simulated_bench, bench_file, monkeypatch):
    bench, waiting, closed, errors = simulated_bench(), threading.Event(), threading.Event(), []
    rig, wait = hwloop.open_rig(bench_file(bench), "nagumo"), Scope.wait
    rig.play([0.0], [5, 15])
    monkeypatch.setattr(Scope, "wait", lambda *both: (waiting.set(), closed.wait(60), wait(*both)))

    def measure():
        with pytest.raises(RigError, match="rig closed") as error:
            rig.play([0.0], [5, 15])
        errors.append(error)

    worker = threading.Thread(target=measure)
    worker.start()
    assert waiting.wait(60)
    assert bench.output_on
    rig.close()
    assert not bench.output_on
    closed.set()
    worker.join()
    assert errors
    assert not bench.output_on


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_an_outage_of_a_second_is_outlasted(protocol, simulated_bench, bench_file):
    bench = simulated_bench(protocol=protocol)
    with hwloop.open_rig(bench_file(bench), "nagumo") as rig:
        bench.inject("outage", times=1, after=1)
        seen = rig.play([0.0], [5, 15])
        assert (bench.faults_struck, bench.output_on) == (["outage"], False)
    assert len(seen.pulses[15]) == 1


@pytest.mark.parametrize(
    ("protocol", "call", "error"),
    [
        ("hislip", "write", RuntimeError),
        ("vxi11", "write", ValueError),
        ("vxi11", "write", RPCError),
        ("socket", "read", RuntimeError),
    ],
)
def test_no_error_of_pyvisa_py_keeps_the_output_on(
    protocol, call, error, simulated_bench, bench_file, monkeypatch
):
    bench, real, failures = (
        simulated_bench(protocol=protocol),
        getattr(PyVisaLibrary, call),
        [error] * 3,
    )

    def fail(*arguments):
        if failures:
            raise failures.pop()("as pyvisa-py would")
        return real(*arguments)

    with hwloop.open_rig(bench_file(bench), "nagumo") as rig:
        generator = rig._station.source
        generator.load_train(np.zeros(1), 2e-4)
        generator.turn_on()
        monkeypatch.setattr(PyVisaLibrary, call, fail)
        generator.turn_off()
        assert (failures, bench.output_on) == ([], False)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_generator_that_stops_reading_is_given_up_with_its_output_off(
    protocol, simulated_bench, bench_file
):
    bench = simulated_bench(generator="siglent-sdg", protocol=protocol)
    with hwloop.open_rig(bench_file(bench), "nagumo") as rig:
        generator = rig._station.source
        generator.load_train(np.zeros(1), 2e-4)
        generator.turn_on()
        bench.inject("stalled-upload")
        generator.link.timeout = 1
        with pytest.raises(RigError, match="did not take C1:WVDT"):
            generator.load_samples(np.zeros(2_000_000, np.float32), 1e5)
        assert not bench.output_on


def test_resume_after_kill_measures_no_block_twice(simulated_bench, bench_file, nagumo, tmp_path):
    bench, out = simulated_bench(part_tolerance=0), tmp_path / "run"
    bench.inject("slow-to-arm", times=5)
    path = bench_file(bench, scope={"longest_block": "1.2s"})
    words = ["transfer", "nagumo", "--on", str(path), "--pulses", "400", "--out", str(out)]
    with subprocess.Popen(
        [sys.executable, "-m", "hwloop", *words], stderr=subprocess.PIPE
    ) as process:
        wait_for(lambda: len(list(out.glob("blocks/*.npz"))) >= 2, process)
        process.kill()
    kept = {block: block.stat().st_mtime_ns for block in out.glob("blocks/*.npz")}
    uploads = sum("DATA:ARB" in command for command in sent(out, "generator"))
    assert "--resume" in nagumo(*words, exit_code=2)["error"]
    found = nagumo(*words, "--resume")
    assert not bench.output_on
    assert {block: block.stat().st_mtime_ns for block in kept} == kept
    # One more block holds the snapshot, which is periodic and needs no upload.
    blocks = len(list(out.glob("blocks/*.npz"))) - 1
    assert sum(
        "DATA:ARB" in command for command in sent(out, "generator")
    ) == uploads + blocks - len(kept)
    assert (found["pulses"], found["lost_pulses"], found["extra_pulses"]) == (400, 0, 0)
    assert found["cepstrum"][0] == pytest.approx(-0.436, rel=0.05)
