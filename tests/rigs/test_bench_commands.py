import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import circuits
import hwloop
from analysis import InputError, RigError
from analysis.core.files import read_toml
from circuits.parameters.catalog import preset_names
from hwloop.rigs.bench.settings import read_settings

SAMPLE = Path(__file__).parents[1] / "samples/format-1/bench.toml"


def test_serve_until_interrupted(nagumo, tmp_path):
    path = tmp_path / "served.toml"
    words = f"serve nagumo --generator siglent-sdg --scope tektronix --json --write-bench {path}"
    command = [sys.executable, "-m", "hwloop", *words.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            ready = json.loads(server.stdout.readline())
            found = nagumo(
                "dispersion", "nagumo", "--on", path, "--periods", "20ms", "--taps", "3,18"
            )
        finally:
            server.terminate()
        assert (server.stdout.read(), server.wait()) == ("", 0)
    assert ready["scope"].startswith("TCPIP::127.0.0.1::")
    assert found["delay_per_stage_s"] == [pytest.approx(1.0754e-3, rel=0.02)]
    assert found["simulated"]
    assert "scope > CURV?" in Path(found["folder"], "scpi.log").read_text()
    assert "Cannot reach" in nagumo("dispersion", "nagumo", "--on", path, exit_code=3)["error"]


def test_serve_leaves_a_real_bench_file_alone(nagumo):
    Path("bench.toml").write_text("# mine")
    assert (
        "left alone"
        in nagumo("serve", "nagumo", "--write-bench", "bench.toml", exit_code=2)["error"]
    )


@pytest.mark.parametrize("name", [name for name in preset_names() if not name.startswith("usb")])
def test_init_writes_the_preset_and_a_valid_bench(name, nagumo):
    nagumo("init", name)
    written, meant = circuits.load("circuit.toml").to_table(), circuits.preset(name).to_table()
    assert written | {"name": name} == meant
    assert read_settings("bench.toml", read_toml("bench.toml", 1)).generator.limit == 6
    assert "left alone" in nagumo("init", name, exit_code=2)["error"]


@pytest.mark.parametrize(
    ("fault", "scope", "bias", "complaint"),
    [
        (None, {}, 4.2, None),
        ("swapped-probes", {}, 4.2, "swapped"),
        ("flat-channel", {}, 4.2, "stays flat"),
        (None, {"channels": {"1": 5, "2": 12}}, 4.2, "Count the stages"),
        (None, {"probe": 1}, 4.2, "probe's ratio"),
        (None, {}, 4.45, "check the bias"),
    ],
)
def test_doctor(fault, scope, bias, complaint, simulated_bench, bench_file, nagumo, monkeypatch):
    monkeypatch.setattr("hwloop.lines.checkup._suspects", lambda *_: None)  # slow, and tested apart
    bench = simulated_bench(circuits.preset("nagumo", Vs=bias))
    if fault:
        bench.inject(fault)
    path = bench_file(bench, scope=scope)
    found = nagumo("doctor", path, "--circuit", "nagumo", exit_code=3 if complaint else 0)
    failed = " ".join(check["detail"] for check in found["checks"] if check["ok"] is False)
    assert complaint in failed if complaint else "resting level" in str(found)


@pytest.mark.parametrize(
    ("name", "told"), [("fhn3-positive", False), ("tunnel-diode", True), ("bvp", True)]
)
def test_doctor_passes_other_healthy_circuits(name, told, simulated_bench, bench_file, nagumo):
    assert nagumo("doctor", bench_file(simulated_bench(name)), *["--circuit", name] * told)["ok"]


def test_a_bench_file_of_format_1_still_opens():
    settings = read_settings(SAMPLE, read_toml(SAMPLE, 1))
    assert (settings.generator.limit, settings.generator.output, settings.timeout) == (5.5, 2, 20)
    assert settings.scope.wiring == {1: 5, 2: 15, 4: "sync"}
    assert (settings.scope.probes[2], settings.scope.longest_block) == (1, 12)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('limit = "5.5V"', "", "most volts"),
        ('"5.5V"', '"5.5A"', "in V"),
        ("limit", "limt", "Did you mean 'limit'"),
        ("TCPIP::127.0.0.1::5025::SOCKET", "localhost", "VISA address"),
        ("::5025::", "::5025\\\\n*RST::", "VISA address"),
        ("1 = 5", "1 = 15", "its own stage"),
        ("1 = 5", "7 = 5", "Choose from: 1, 2, 3, 4"),
        ("1 = 5", "1 = 5.5", "whole number"),
        ('"rigol-dg1000z"', '"tektronix"', "Unknown driver"),
        ('"@py"', '"/lib/other.so"', "Unknown visa"),
    ],
)
def test_a_bad_bench_file_names_the_cause(old, new, complaint):
    table = tomllib.loads(SAMPLE.read_text().replace(old, new.replace("\\\\", "\\")))
    with pytest.raises(InputError, match=complaint):
        read_settings("bench.toml", table)


def test_instruments_in_each_others_place_are_refused(simulated_bench, bench_file):
    bench = simulated_bench(scope="DS1202Z-E")
    with pytest.raises(RigError, match="no generator with a driver"):
        hwloop.open_rig(bench_file(bench, generator={"address": bench.scope_address}), "nagumo")
    with pytest.raises(InputError, match="no channel 3"):
        hwloop.open_rig(bench_file(bench, scope={"channels": {"1": 5, "3": 15}}), "nagumo")
