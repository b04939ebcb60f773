import importlib
import subprocess
import sys
from pathlib import Path

import pytest

from hwloop.cli import main

COMMANDS = sorted(p.stem for p in (Path(__file__).parents[2] / "hwloop/commands").glob("[a-z]*.py"))


def test_help_imports_nothing_heavy():
    script = (
        "import sys, analysis, circuits, firmware_io, hwloop.cli\n"
        "try: hwloop.cli.main(['--help'])\n"
        "finally: print({'numpy', 'numba', 'scipy', 'matplotlib', 'pyvisa'} & set(sys.modules))"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert printed.endswith("set()\n")
    assert all(command in printed for command in COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_a_place_in_the_docs(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert "--json" in capsys.readouterr().out
    assert f"| `{command}" in (Path(__file__).parents[2] / "docs/reference/commands.md").read_text(
        "utf-8"
    )


@pytest.mark.parametrize("package", ["analysis", "circuits", "firmware_io", "hwloop"])
def test_every_public_name_exists_and_is_documented(package):
    module = importlib.import_module(package)
    listed = (Path(__file__).parents[2] / "docs/reference/python.md").read_text("utf-8")
    for name in module.__all__:
        assert getattr(module, name).__doc__, name
        assert f"`{name}" in listed


def test_the_json_of_both_experiments(nagumo):
    found = nagumo("dispersion", "nagumo", "--periods", "20ms,15ms", "--taps", "5,15")
    assert found["period_s"] == [0.02, 0.015]
    assert found["delay_per_stage_s"] == [pytest.approx(1.0754e-3, rel=0.005), None]
    found = nagumo("transfer", "nagumo", "--mean", "20ms", "--sd", "1ms", "--pulses", 500)
    assert len({len(found[key]) for key in ("omega", "gain", "phase", "coherence")}) == 1
    assert found["cepstrum"][0] == pytest.approx(-0.436, rel=0.05)
    assert (found["b"], found["lost_pulses"]) == (pytest.approx(0.02, abs=0.04), 0)


def test_pulses_that_the_line_drops_are_reported(nagumo):
    found = nagumo("transfer", "nagumo", "--sd", "3ms", "--pulses", 600, "--out", "run")
    rows = Path("run/pulses.csv").read_text().splitlines()
    assert found["lost_pulses"] == 600 - sum(row.startswith("0,15,") for row in rows) > 0
    assert found["slow_variable"] is None


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("dispersion nagumoo", "Did you mean 'nagumo'"),
        ("dispersion missing.toml", "Cannot read missing.toml"),
        ("dispersion nagumo --on spicy", "Did you mean 'spice'"),
        ("dispersion nagumo --set Vs", "NAME=VALUE"),
        ("dispersion nagumo --periods 20mV", "in s"),
        ("dispersion nagumo --periods 20us", "would merge"),
        ("dispersion nagumo --periods 1e9", "limit"),
        ("dispersion nagumo --taps 15,5", "rising order"),
        ("dispersion nagumo --taps 5.5,15", "not a stage"),
        ("dispersion nagumo --fault C1=1n", "--on virtual"),
        ("transfer nagumo --sd 20ms", "below zero"),
        ("transfer nagumo --pulses 999999999999", "1,000,000"),
        ("transfer nagumo --pulses many", "invalid int"),
        ("transfer nagumo --seed -1", "seed"),
        ("netlist tunnel-diode --level opamp", "no op-amps"),
        ("compare nowhere", "not a run folder"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(nagumo, words, complaint):
    assert complaint in nagumo(*words.split(), exit_code=2)["error"]
