import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import hwloop
from analysis import InputError, RigError, Waveform
from hwloop.instruments.scope import Scope
from hwloop.instruments.simulated.families import GENERATORS

SCRIPT = (
    "import hwloop, sys; hwloop.dispersion(hwloop.open_rig(sys.argv[1], 'nagumo'), ['20ms'] * 900)"
)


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
        rig._station.source.link._resource.close()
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
    rig = hwloop.open_rig(bench_file(bench, timeout=1), "nagumo")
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
